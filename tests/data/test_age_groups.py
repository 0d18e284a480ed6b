"""Tables in age groups: single ages are estimated, and each group's total is kept."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from runs import CONFIG
from samples import save

import mortstats as ms

STARTS = [0, 1, *range(5, 90, 5)]


def grouped(surface, starts=STARTS, years=None):
    """The surface as text, in groups from those ages."""
    labels = [f"{first}-{following - 1}" for first, following in pairwise(starts)]
    deaths, exposure = (
        np.add.reduceat(cells, starts) for cells in (surface.deaths, surface.exposure)
    )
    return "".join(
        f"{year},{label},{surface.sex},{deaths[row, column]},{exposure[row, column]}\n"
        for column, year in enumerate(surface.years)
        for row, label in enumerate([*labels, f"{starts[-1]}+"])
        if years is None or year in years
    )


def read(folder, *parts, **options):
    text = "year,age,sex,deaths,exposure\n" + "".join(parts)
    return ms.read(save(folder, "synthetic.csv", text), population="X", **options)["X"]


@pytest.mark.parametrize(
    "starts", [STARTS, [0, 15, 40, 50, 60, 65, 70, 80, 90], list(range(0, 100, 10))]
)
def test_a_known_table_comes_back_and_totals_are_kept(tmp_path, synthetic, starts):
    truth = synthetic("SYN_LC")["male"]
    found = read(tmp_path, grouped(truth, starts))
    men = found["male"]
    for name in ("deaths", "exposure"):
        sums = [np.add.reduceat(getattr(one, name), starts) for one in (men, truth)]
        np.testing.assert_allclose(*sums, rtol=1e-9)
    pooled = [
        one.deaths[55:90].sum(axis=1) / one.exposure[55:90].sum(axis=1) for one in (men, truth)
    ]
    np.testing.assert_allclose(*pooled, rtol=0.03)
    assert (men.age_groups, men.open_age) == (tuple(starts), 110)
    assert "single ages are estimated" in found.warnings[0]


def test_groups_may_change_over_the_years_and_subtotals_are_passed_over(tmp_path, synthetic):
    truth = synthetic("SYN_LC")["male"]
    finer = grouped(truth, [*STARTS, 90, 95], years=[2019])
    subtotal = grouped(truth, years=[2019]).splitlines(keepends=True)[-1]
    men = read(tmp_path, grouped(truth, years=[2018]), finer, subtotal)["male"]
    assert men.deaths[85:].sum(axis=0) == pytest.approx(truth.deaths[85:, -2:].sum(axis=0))
    assert men.deaths[95:, 1].sum() == pytest.approx(truth.deaths[95:, -1].sum())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "2019,60-69,m,9,900\n2019,65-74,m,9,900\n2019,80-84,m,9,900\n",
            "age 65 lies in two age groups",
        ),
        (
            "".join(f"2019,{age},m,9,900\n" for age in (50, 55, 60, 65)),
            "write each as one, such as 50-54",
        ),
    ],
)
def test_unclear_groups_are_refused(tmp_path, rows, message):
    with pytest.raises(ms.InputError, match=message):
        read(tmp_path, rows)


def test_chances_of_dying_within_each_group(tmp_path):
    hazards = 3e-5 * np.exp(0.1 * np.arange(50, 90))
    chances = -np.expm1(-hazards.reshape(-1, 5).sum(axis=1))
    rows = "".join(
        f"2019,{age}-{age + 4},m,{q}\n" for age, q in zip(range(50, 90, 5), chances, strict=True)
    )
    men = ms.read(save(tmp_path, "t.csv", f"year,age,sex,qx\n{rows}"), population="X")["X"]["male"]
    np.testing.assert_allclose(men.q[:, 0], -np.expm1(-hazards), rtol=0.02)


def test_closed_groups_cover_only_their_own_ages():
    path = Path(__file__).with_name("described") / "files" / "five_year_groups.csv"
    (population,) = ms.read(path).values()
    assert (population["male"].closed_ages, population["male"].open_age) == ((50, 94), None)
    assert population["male"].deaths[15:20, -1].sum() == pytest.approx(2855)


def test_a_run_prices_groups_but_puts_them_through_no_test(tmp_path, synthetic):
    read(tmp_path, grouped(synthetic("SYN_LC")["male"]))
    save(tmp_path, "mortstats.toml", CONFIG)
    run = ms.run(tmp_path / "synthetic.csv", workspace=tmp_path)
    assert run.summary()["annuity_65"].notna().all()
    assert all(
        run.table(name).empty for name in ("forecast_tests", "forecast_residuals", "cohort_tests")
    )
    assert "age groups" in run.table("forecast_verdicts")["verdict"][0]


def test_the_hmds_rates_in_groups(shared, hmd):
    men = ms.read(shared / "hmd" / "formats" / "AUT.Mx_5x1.txt")["AUT"]["male"]
    years = (2010, 2019)
    found, truth = (
        one.select((60, 89), years).rates.mean(axis=1) for one in (men, hmd("AUT")["male"])
    )
    np.testing.assert_allclose(found, truth, rtol=0.05)


@pytest.mark.slow
def test_real_groups_run_to_a_price(shared, tmp_path):
    eurostat = shared / "layouts" / "real" / "eurostat_age_groups.csv"
    austria = ms.read(eurostat, sex="total", populations="Austria")["Austria"]["total"]
    assert austria.select((65, 69), (2019, 2019)).exposure.sum() == pytest.approx(446_045)
    for path, code in (
        (eurostat, "Austria"),
        (shared / "hmd" / "formats" / "AUT.Mx_5x1.txt", "AUT"),
    ):
        settings = {"read": {"sex": "total"}}
        run = ms.run(path, workspace=tmp_path, populations=code, sexes="total", settings=settings)
        assert 15 < run.summary()["annuity_65"].item() < 17
