from dataclasses import replace

import numpy as np
import pytest
from checks import rng

import mortstats as ms
from mortstats.demography.closure import close_rates
from mortstats.demography.smoothing import spline_basis


def test_a_rate_of_three_and_the_open_group():
    table = ms.life_table([3, 0.8], 109)
    assert (table.q[0], table.life_expectancy[1]) == pytest.approx((0.950213, 1.25), abs=5e-7)
    np.testing.assert_allclose(ms.life_table(np.full(30, 0.05), 0).life_expectancy, 20)


def test_a_table_from_55_has_the_same_expectancy_at_65(synthetic):
    surface = synthetic("SYN_LC")["total"]
    full, part = (
        ms.period_table(data, 2019).set_index("age")
        for data in (surface, surface.select((55, 110)))
    )
    assert part.life_expectancy[65] == pytest.approx(full.life_expectancy[65], rel=1e-12)


def test_expectancy_is_the_hmds(hmd):
    # AUT.mltper_1x1.txt, 2019, age 65.
    assert ms.period_table(hmd("AUT")["male"], 2019).life_expectancy[65] == pytest.approx(
        18.5, abs=0.05
    )


def test_a_cohort_follows_the_diagonal():
    surface = ms.Surface.from_arrays(
        [65, 66, 67], [2020, 2021, 2022], m=[[0.01, 1, 1], [0.02, 0.018, 1], [0.03, 1, 0.03]]
    )
    assert ms.cohort_table(surface, 65, 2020).survivors[2] == pytest.approx(0.972388, abs=5e-7)
    assert ms.period_table(surface, 2020).survivors[2] == pytest.approx(0.970446, abs=5e-7)


@pytest.mark.parametrize("rule", ["kannisto", "gompertz", "constant"])
def test_each_closure_continues_its_own_law(rule):
    odds = 0.05 * np.exp(0.11 * np.arange(41))
    rates = {
        "kannisto": odds / (1 + odds),
        "gompertz": odds,
        "constant": np.minimum(odds, odds[9]),
    }[rule]
    np.testing.assert_allclose(close_rates(rates[:10], np.arange(1, 32), rule), rates[10:])


def test_the_closure_does_not_jump(synthetic):
    surface = synthetic("SYN_LC")["male"]
    values = [
        ms.value(
            ms.LifeAnnuity(age=65),
            ms.get_model("lc").fit(replace(surface, deaths=surface.deaths * k), ages=(55, 89)),
            ms.Flat(annual=0.03),
            paths=200,
        ).value
        for k in (1, 1.001)
    ]
    assert 0 < 1 - values[1] / values[0] < 5e-4


def test_a_fit_to_89_goes_on_to_120(synthetic):
    fit = ms.get_model("cbd", closure="gompertz").fit(synthetic("SYN_CBD")["male"], ages=(55, 89))
    period, cohort = ms.period_table(fit, 2020).set_index("age"), ms.cohort_table(fit, 65)
    assert period.index[-1] == cohort.age.iloc[-1] == 120
    assert np.diff(np.log(period.m.loc[80:])) == pytest.approx(fit.period_process.mean(1)[0, 1])
    for basis, expected in (
        ("period", period.life_expectancy[65]),
        ("cohort", cohort.life_expectancy[0]),
    ):
        row = ms.life_expectancy(fit, 65, 2, rng(), basis=basis).iloc[0]
        assert row.q025 < row.q25 < expected < row.q75 < row.q975
    assert cohort.life_expectancy[0] > period.life_expectancy[65] + 0.5


def test_smoothing_recovers_improvement_and_solves_the_penalised_equations():
    ages, years = np.arange(55, 90), np.arange(1990, 2020)
    pace = 0.02 + 0.01 * np.sin((ages[:, None] - 55) / 10)
    exposure = np.full((35, 30), 1e5)
    deaths = rng().poisson(exposure * np.exp(-10 + 0.09 * ages[:, None] - pace * (years - 1990)))
    surface = ms.Surface.from_arrays(ages, years, deaths=deaths, exposure=exposure)
    smoothed = ms.smooth(surface)
    assert (
        smoothed.converged
        and np.abs(smoothed.improvement().to_numpy() + np.expm1(-pace)).max() < 0.003
    )
    fixed = ms.smooth(surface, penalties=(10, 300))
    first, second = spline_basis(ages, 5), spline_basis(years, 5)
    basis = np.kron(first, second)
    theta = np.linalg.lstsq(basis, np.log(fixed.rates).ravel())[0].reshape(first.shape[1], -1)
    rough = [np.diff(np.eye(size), 2, axis=0) for size in theta.shape]
    pull = 10 * rough[0].T @ rough[0] @ theta + 300 * theta @ rough[1].T @ rough[1]
    np.testing.assert_allclose(
        basis.T @ (deaths - exposure * fixed.rates).ravel(), pull.ravel(), atol=1e-3
    )
