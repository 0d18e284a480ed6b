"""Standard tables against their published values. The tables are other people's, and are not shipped."""

import numpy as np
import pandas as pd
import pytest
from samples import save

import mortstats as ms
from mortstats.basis.experience.analysis import credibility

PRI = {"F": ("t3531.xml", "t3533.xml", "t3609.xml"), "M": ("t3532.xml", "t3534.xml", "t3610.xml")}


@pytest.fixture(scope="module")
def bases(shared):
    return shared / "bases"


def law(year=2020, **keys):
    return ms.on_basis(ms.read_basis(**keys), valuation_year=year)


def q_of(fit, years, age):
    return -np.expm1(-fit.central_rates(years, (age, age))[:, 0])


def test_all_the_pri_2012_factors(bases):
    published = pd.read_csv(bases / "pri2012_annuities.csv")
    assert len(published) == 32
    for (scale, sex), rows in published.groupby(["scale", "sex"]):
        young, old, mp2020 = (bases / name for name in PRI[sex])
        fit = law(
            table=[young, old],
            switch_age=62,
            base_year=2012,
            improvements=mp2020 if scale == "MP-2020" else bases / "mp2021.csv",
            sex={"F": "female", "M": "male"}[sex],
        )
        for row in rows.itertuples():
            terms = {"deferral": max(62 - row.age, 0), "frequency": 12, "approximation": "11/24"}
            price = ms.value(ms.LifeAnnuity(age=row.age, **terms), fit, ms.Flat(annual=0.04))
            assert price.value == pytest.approx(row.published, abs=5e-5), row


def test_a_scale_by_age_alone(bases):
    fit = law(2011, table=bases / "t2585.xml", base_year=2012, improvements=bases / "t2583.xml")
    assert (1000 * q_of(fit, 3, 30)).round(3).tolist() == [0.741, 0.734, 0.726]


@pytest.mark.parametrize("sex", ["female", "male"])
def test_convergence_rebuilds_mp_2021(bases, sex):
    keys = {"long_term_rate": 0.0135, "scale": bases / "mp2021.csv", "from_year": 2017}
    converging = ms.read_basis(improvements=keys, sex=sex).improvements
    cells = np.arange(40, 96)[:, None], np.arange(2010, 2060)
    np.testing.assert_allclose(
        converging.as_scale().at(*cells), converging.scale.at(*cells), atol=1e-4
    )


def test_two_lives_on_the_standard_ultimate_table(bases, tmp_path):
    ages = np.arange(20, 131)
    q = -np.expm1(-0.00022 - 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124))
    pd.DataFrame({"age": ages, "q": q}).to_csv(tmp_path / "sult.csv", index=False)
    published = pd.read_csv(bases / "sult_5pct.csv").iloc[::7]
    text = '[model]\nname = "table"\ntable = "sult.csv"\n[rates]\nannual = 0.05\n'
    for row in published.itertuples():
        for status in ("joint", "last_survivor", "reversionary"):
            text += f'[[instrument]]\nkind = "joint_annuity"\nstatus = "{status}"\n'
            text += f"age = {row.x}\nsecond_age = {row.y}\n"
    values = [price.value for price in ms.price_file(save(tmp_path, "v.toml", text))]
    np.testing.assert_allclose(values, published.iloc[:, -3:].to_numpy().ravel(), atol=1e-6)


@pytest.mark.parametrize(
    ("column", "expectancy", "annuity"),
    [("RG48M", 19.628, 14.587), ("RG48F", 23.851, 17.181), ("SIM92", 15.392, 11.747)],
)
def test_the_italian_tables(bases, column, expectancy, annuity):
    fit = law(table=bases / "italy_lx_lifecontingencies.csv", column=column, improvements="none")
    assert fit.survival(np.arange(1, 56), 65).sum() + 0.5 == pytest.approx(expectancy, abs=5e-4)
    price = ms.value(ms.LifeAnnuity(age=65, timing="arrears"), fit, ms.Flat(annual=0.025))
    assert price.value == pytest.approx(annuity, abs=5e-4)


@pytest.mark.parametrize(
    ("column", "gamma", "error"), [("RG48M", 0.518, 1.428), ("RG48F", 0.371, 2.061)]
)
def test_luciano_and_vignas_calibrations_to_rg48(bases, column, gamma, error):
    fit = law(table=bases / "italy_lx_lifecontingencies.csv", column=column, improvements="none")
    years = np.arange(1, 46)
    survival = fit.survival(years, 65)
    theirs = ms.fit_from_parameters(
        "cir", {"k": 0.015, "gamma": gamma, "sigma": 0, "mu0": -np.log(survival[0])}
    )
    assert ((theirs.survival(years) - survival) ** 2).sum() == pytest.approx(error, abs=5e-4)
    refitted = ms.compare_intensities(survival, 65).set_index("model").squared_error
    assert 100 * refitted["dahl"] < refitted["cir"] < error / 3


def test_credibility(bases):
    rows = pd.read_csv(bases / "credibility_example.csv")
    for sizes, published in ((rows["size"] ** 0, 0.50634), (rows["size"], 0.37644)):
        q = (sizes @ rows.deaths) / (sizes @ rows.exposed)
        binomial = sizes**2 @ rows.exposed * q * (1 - q)
        assert credibility(sizes @ rows.deaths, binomial) == pytest.approx(published, abs=5e-6)


def test_scotland_against_england(hmd, tmp_path):
    hmd("GBR_SCO")["male"].select((60, 89), (2015, 2019)).to_frame().to_csv(
        tmp_path / "s.csv", index=False
    )
    men = ms.analyse_experience(tmp_path / "s.csv", hmd("GBRTENW"))["male"]
    assert (men.actual, men.expected, men.ratio) == pytest.approx(
        (102_907, 86_478.94, 1.189966), rel=1e-6
    )
    assert (men.intercept, men.slope) == pytest.approx((0.0113675, 0.9493053), abs=1e-6)
    assert men.basis.factors(np.array([60]))[0] > 1.25 > 1.15 > men.basis.factors(np.array([89]))[0]


def test_select_generational_and_several_tables(bases):
    vbt = {"table": bases / "t3265.xml", "improvements": "none"}
    fresh = -np.expm1(-law(**vbt, duration=0).central_cohorts([18], 30)[0])
    ultimate = -np.expm1(-law(**vbt).central_cohorts([18], 30)[0])
    assert fresh[:2] == pytest.approx([0.00069, 0.00072]) and (fresh[25:] == ultimate[25:]).all()
    assert "ultimate rates" in ms.read_basis(**vbt).describe()
    french = law(table=bases / "t1577.xml")
    # The file holds survivors: of those born in 1956, these at 80 and 70.
    at_70, at_80 = french.survival([5, 15], 65)
    assert at_80 / at_70 == pytest.approx(0.86545 / 0.93613)
    with pytest.raises(ms.InputError, match="lacks rates for those now aged 5"):
        french.survival([10], 5)
    assert (
        "Healthy"
        in ms.read_basis(table=bases / "t3123.xml", column="2", improvements="none").describe()
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"table": "t3609.xml"}, "not mortality"),
        ({"table": "t3532.xml"}, "ends too early: at age 80"),
        ({"table": "t3123.xml"}, "Choose one by its number"),
        ({"table": "t3534.xml", "improvements": "t3534.xml"}, "not improvements"),
        ({"table": "t3534.xml", "improvements": "mp2021.csv"}, "several sexes"),
        ({"table": "t3534.xml", "improvements": "t3610.xml"}, "rates for ages 50-120, not 40"),
    ],
)
def test_a_wrong_table_gets_a_clear_error(bases, keys, message):
    with pytest.raises(ms.InputError, match=message):
        law(base_year=2012, **{key: bases / name for key, name in keys.items()}).survival([5], 40)


def test_a_small_scheme_is_told_so_and_priced_right_against_its_country(shared, hmd, tmp_path):
    path = shared / "faults" / "scheme_15_years.csv"
    with pytest.warns(ms.MortstatsWarning, match="too small .* --experience FILE --against CODE"):
        ms.run(path, workspace=tmp_path, settings={"models": ["outlook"]})
    national = ms.get_model("outlook").fit(hmd("AUT")["male"])
    bases = ms.analyse_experience(path, hmd("AUT"))["male"].basis, ms.read_basis(factor=0.8)
    ours, truth = (
        ms.value(
            ms.LifeAnnuity(age=65), ms.on_basis(basis, national), ms.Flat(annual=0.03), paths=2000
        ).value
        for basis in bases
    )
    assert ours == pytest.approx(truth, rel=0.01)
