"""Bases, experience and tables on synthetic data."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from checks import rng
from runs import CONFIG, make_workspace, mortstats, run
from samples import save

import mortstats as ms
from mortstats.basis.experience.files import read_experience
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.pipeline.storage.notices import result_warnings

THREE, ANNUITY = ms.Flat(annual=0.03), ms.LifeAnnuity(age=65)
BOOK = "id,population,sex,age,product,amount\n1,SYN_LC,m,65,annuity,1\n"
OUTLOOK = {"models": ["outlook", "lc"]}


@pytest.fixture(scope="module")
def country(synthetic):
    return synthetic("SYN_LC", first_year=1976)


@pytest.fixture(scope="module")
def fits(country):
    return ms.get_model("outlook").fit_population(country)


def period_table(folder, surface, year, factor=1.0):
    rates = factor * surface.select((40, 105), (year, year)).rates[:, 0]
    table = pd.DataFrame({"age": np.arange(40, 106), "q": -np.expm1(-rates)})
    return save(folder, "table.csv", table.to_csv(index=False))


def scheme(surface, factor, lives, draw):
    cells = surface.select((60, 94), (2010, 2017)).to_frame()
    cells["exposure"] *= 8 * lives / cells.exposure.sum()
    cells["deaths"] = draw.poisson(factor * cells.m * cells.exposure)
    return cells[["year", "age", "sex", "deaths", "exposure"]].to_csv(index=False)


def test_a_factor_scales_each_scenario_and_is_saved(fits, tmp_path):
    law = ms.on_basis(ms.read_basis(factor=0.75), fits["male"], valuation_year=2022)
    national = fits["male"].as_of(2022).simulate_survival([10, 30], 5, rng(), 65)
    np.testing.assert_allclose(law.simulate_survival([10, 30], 5, rng(), 65), national**0.75)
    law.save(tmp_path / "law.json")
    assert ms.load_fit(tmp_path / "law.json") == law


@pytest.mark.parametrize("name", ["outlook", "lc"])
def test_the_countrys_own_table_improved_by_its_forecast_is_that_forecast(country, tmp_path, name):
    men = country["male"]
    fit = ms.get_model(name).fit(men, ages=(55, 99))
    keys = {"table": period_table(tmp_path, men, 2005), "base_year": 2005, "closure": "kannisto"}
    law = ms.on_basis(ms.read_basis(**keys), fit, men)
    ours, national = (ms.value(ANNUITY, one, THREE, paths=2000).value for one in (law, fit))
    still = ms.value(
        ANNUITY, ms.on_basis(ms.read_basis(**keys, improvements="none"), fit), THREE
    ).value
    assert ours == pytest.approx(national, rel=0.015) and still < 0.92 * national


def test_convergence_starts_from_the_countrys_improvements(country, fits):
    law = ms.on_basis(
        ms.read_basis(improvements={"long_term_rate": 0.03}), fits["male"], country["male"]
    )
    q = -np.expm1(-law.central_rates(30, (55, 55))[:, 0])
    falls = 1 - q[1:] / q[:-1]
    assert falls[0] < 0.02 and falls[-1] == pytest.approx(0.03)
    np.testing.assert_allclose(
        law.central_rates(1, (60, 90)), fits["male"].central_rates(1, (60, 90)), rtol=0.04
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n60,0.01\n62,0.02\n", "no figure for age 61"),
        ("age,q\n60,10\n61,12\n", "per thousand"),
        ("age,q\n" + "".join(f"{age},0.05\n" for age in range(20, 121)), "do not rise with age"),
        ("age,q\n60,0.01\n60,0.02\n", "listed twice"),
        ("age,a,b\n60,0.01,0.02\n", "Say which with `column`"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(ms.InputError, match=message):
        ms.read_basis(table=save(tmp_path, "t.csv", text), improvements="none")


def test_two_lives_agree_with_a_simulation_of_each_life(fits):
    draw, years = rng(5), np.arange(56)
    survival = [
        fits[sex].simulate_survival(years, 40_000, rng(), age)
        for sex, age in (("male", 70), ("female", 65))
    ]
    man, woman = (curves > draw.random((len(curves), 1)) for curves in survival)
    for status, paid in (
        ("joint", man & woman),
        ("last_survivor", man | woman),
        ("reversionary", ~man & woman),
    ):
        annuity = ms.JointAnnuity(age=70, second_age=65, status=status)
        price = ms.value(annuity, fits["male"], THREE, second_life=fits["female"], paths=2000)
        values = paid @ 1.03 ** -years.astype(float)
        assert abs(price.value - values.mean()) < 4 * values.std() / 200


def test_two_lives_share_their_scenarios():
    law = ms.fit_from_parameters(
        "cohort_gaussian", {"a": 0.09, "sigma": 0.002, "mu0": 0.01, "age": 65}
    )
    both = ms.JointAnnuity(age=65, second_age=65, status="joint", deferral=20, term=1)
    price, mean = ms.value(both, law, ms.Flat(annual=0), paths=40_000), law.survival([20])[0]
    assert price.value - mean**2 == pytest.approx(law.survival_variance([20])[0], rel=0.1)


def test_exposures_agree_with_a_count_of_days(tmp_path):
    draw, rows, expected = rng(), [], {}
    for _ in range(60):
        born = dt.date(1940, 1, 1) + dt.timedelta(int(draw.integers(4000)))
        entry = dt.date(2009, 1, 1) + dt.timedelta(int(draw.integers(1200)))
        left, how = entry + dt.timedelta(int(draw.integers(1, 2200))), draw.integers(3)
        amount = int(draw.integers(1, 9))
        rows.append(
            f"M,{born:%d/%m/%Y},{entry},{left if how == 1 else ''},{left if how == 2 else ''},{amount}"
        )
        for day in pd.date_range(max(entry, dt.date(2010, 1, 1)), "2013-12-31"):
            age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
            cell = expected.setdefault((age, day.year), np.zeros(3))
            if how and day.date() >= left:
                cell[0] += how == 2 and day.date() == left
                break
            cell[1:] += np.array([1, amount]) / (365 + day.is_leap_year)
    path = save(
        tmp_path,
        "m.csv",
        "sex,birth date,entry date,exit date,death date,pension\n" + "\n".join(rows),
    )
    options = ExperienceOptions(start="2010-01-01", end="2013-12-31")
    cells = read_experience(path, options, ms.ReadOptions()).cells.set_index(["age", "year"])
    counted = pd.DataFrame(expected, ["deaths", "exposure", "amount_exposure"]).T.rename_axis(
        ["age", "year"]
    )
    gaps = cells[counted.columns].sub(counted, fill_value=0).abs().max()
    # A birthday is a share of the year, which a leap day moves by under a day.
    assert gaps.deaths == 0 and gaps.exposure < 0.02 and gaps.amount_exposure < 0.1
    assert cells.exposure.sum() == pytest.approx(counted.exposure.sum()) and cells.deaths.sum() > 5
    whole = read_experience(path, ExperienceOptions(), ms.ReadOptions())
    assert whole.cells.deaths.sum() == pd.read_csv(path)["death date"].count()
    assert "the file's latest date" in whole.notes[-1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("M,1950-01-01,2010-01-01,,2009-01-01", "line 2: the death is before the entry"),
        ("M,1950-01-01,,,", "line 2: the birth date or the entry date is missing"),
        ("M,1950-01-01,2010-01-01,soon,", "'soon', not a date"),
        ("M,01/02/1950,2010-01-01,,", "--date-order"),
    ],
)
def test_a_bad_member_is_named(country, tmp_path, row, message):
    with pytest.raises(ms.InputError, match=message):
        ms.analyse_experience(
            save(tmp_path, "m.csv", f"sex,dob,entry,exit,death\n{row}\n"), country
        )


def test_dates_of_unknown_meaning_are_not_passed_over(tmp_path):
    text = "sex,dob,entry,death,withdrawn\nM,1950-01-15,2010-01-01,,2011-01-01\n"
    path, options = save(tmp_path, "m.csv", text), ExperienceOptions(end="2012-12-31")
    with pytest.raises(ms.InputError, match="'withdrawn' holds dates"):
        read_experience(path, options, ms.ReadOptions())
    for reading, years in (
        ({"columns": {"withdrawn": "exit_date"}}, 1),
        ({"ignore_columns": ["withdrawn"]}, 3),
    ):
        cells = read_experience(path, options, ms.ReadOptions(**reading)).cells
        assert cells.exposure.sum() == pytest.approx(years)


def test_intervals_by_lives_and_amounts_cover_and_few_deaths_earn_little_credit(country, tmp_path):
    cells = country["male"].select((70, 79), (2010, 2010)).to_frame().assign(exposure=100.0)
    rows = pd.concat(
        [cells.assign(amount=size, team=team) for size in (1, 10) for team in range(300)]
    )
    rows["deaths"] = rng().poisson(0.7 * rows.m * rows.exposure)
    ratios = ms.analyse_experience(
        save(tmp_path, "e.csv", rows.to_csv(index=False)), country, by=["team"]
    )["male"].ratios
    for _, teams in ratios.query("by == 'team'").groupby("weight"):
        assert 0.92 < ((teams.q025 < 0.7) & (teams.q975 > 0.7)).mean() < 0.99
    one = ms.analyse_experience(
        save(tmp_path, "e.csv", rows.query("team == 0").to_csv(index=False)), country
    )["male"]
    assert one.credibility == pytest.approx(np.sqrt(one.actual / 1082.2), rel=1e-3)
    assert one.ratio < one.factor < 1 and one.basis.estimate.factor_error > 0.15


@pytest.mark.slow
def test_a_run_prices_and_values_a_book_on_the_most_specific_basis(country, tmp_path):
    workspace = make_workspace(tmp_path)
    period_table(workspace, country["male"], 2010, 0.7)
    table = 'table = "table.csv"\nbase_year = 2010\nclosure = "kannisto"\n'
    save(
        workspace,
        "mortstats.toml",
        f'{CONFIG}[basis.male]\nfactor = 2\n[basis."SYN_LC/male"]\n{table}',
    )
    ran = ms.run(workspace=workspace, settings=OUTLOOK, portfolio=save(workspace, "b.csv", BOOK))
    prices = (
        ran.table("prices").query("instrument == 'annuity_65'").set_index(["population", "model"])
    )
    ours, value = prices.loc["SYN_LC", "auto"], prices.value
    assert ours.value > 1.05 * value["SYN_LC", "national"] and ours.q975 > 1.02 * ours.value
    assert value["SYN_CBD", "auto"] < 0.9 * value["SYN_CBD", "national"]
    assert ran.table("policy_values").best_estimate.item() == pytest.approx(ours.value, rel=2e-3)
    assert all(
        "table.csv" in (ran.path / name).read_text()
        for name in ("index.html", "book.html", "populations/SYN_LC.html")
    )
    saved = ms.load_fit(ran.path / "fits" / "SYN_LC-male-basis.json")
    assert ms.value(ANNUITY, saved, THREE, paths=2000).value == pytest.approx(ours.value, rel=2e-3)
    fixed = {"populations": ["SYN_LC"], "basis": {"SYN_LC/male": {"improvements": "none"}}}
    still = ms.run(workspace=workspace, settings=OUTLOOK | fixed, portfolio=workspace / "b.csv")
    assert "without scenarios" in still.table("prices").flag[0] and not still.manifest.failed
    assert "In the book, SYN_LC male: the basis has no scenarios" in result_warnings(still.path)[1]
    (workspace / "table.csv").unlink()
    assert ms.verify(ran.path, recompute=True).differences == []
    with pytest.raises(ms.InputError, match="matches no population"):
        run(make_workspace(tmp_path / "other"), settings={"basis": {"SYN_XX": {"factor": 2}}})


@pytest.mark.slow
def test_experience_from_the_command_line_and_in_a_run(country, tmp_path):
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    path = save(workspace, "scheme.csv", scheme(country["male"], 0.8, 2000, rng()))
    common = ["--against", "SYN_LC", "--workspace", workspace, "--json"]
    (men,) = json.loads(mortstats("experience", path, *common).stdout)
    assert men["factor"] == pytest.approx(
        men["credibility"] * men["actual"] / men["expected"] + 1 - men["credibility"]
    )
    done = mortstats("run", "--direct", "--models", "outlook", "--experience", path, *common)
    ran = ms.open_run(json.loads(done.stdout)["run_dir"])
    assert ran.table("experience").factor.item() == pytest.approx(men["factor"])
    prices = ran.table("prices").query("instrument == 'annuity_65'").set_index("model")
    assert prices.value["auto"] > prices.value["national"]
    assert "Actual over expected by age" in (ran.path / "populations" / "SYN_LC.html").read_text()
    law = ms.load_fit(ran.path / "fits" / "SYN_LC-male-basis.json")
    known = law.replace(basis=law.basis.replace(estimate=None))
    noise = np.log(
        law.simulate_cohorts([65], 1, 4000, rng()) / known.simulate_cohorts([65], 1, 4000, rng())
    )
    assert (
        noise.std() == pytest.approx(law.basis.estimate.factor_error, rel=0.05)
        and noise.std() > 0.03
    )
    assert ms.verify(ran.path, recompute=True).differences == []


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xml"])
def test_a_written_table_reads_back_to_the_same_prices(tmp_path, suffix):
    workspace, out = make_workspace(tmp_path, ["SYN_LC"]), tmp_path / f"q.{suffix}"
    common = ["--workspace", workspace, "--model", "outlook", "--first-age", 60, "--out", out]
    mortstats("table", *common)
    fit = ms.get_model("outlook").fit_population(ms.read(workspace / "data_raw")["SYN_LC"])["male"]

    def read_back():
        return ms.value(
            ANNUITY, ms.on_basis(ms.read_basis(table=out), valuation_year=2017), THREE
        ).value

    assert read_back() == pytest.approx(ms.value(ANNUITY, fit, THREE).value, rel=3e-4)
    if suffix == "csv":
        central = read_back()
        mortstats("table", *common, "--quantile", 0.005)
        assert 1.03 < read_back() / central < 1.12
