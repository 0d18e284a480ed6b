"""Each quick way to a forecast's figures, against the plain way."""

import datetime as dt

import numpy as np
import pytest
from checks import rng
from scipy import special

import mortstats as ms
from mortstats.findings import Findings
from mortstats.models.blend import blend
from mortstats.models.cohort.law import CohortDiffusion, simulate_together
from mortstats.models.dated import at_date
from mortstats.models.registry import competing_models
from mortstats.numerics.fans import LEVELS
from mortstats.numerics.gaussian_fans import gaussian_fan
from mortstats.pipeline.steps import fans
from mortstats.seeds import antithetic


@pytest.fixture(scope="module")
def fit_of(synthetic):
    men = synthetic("SYN_APC")["male"].select(years=(1990, 2019)).weighted({2019: 0})

    def fitted(name):
        if name == "mid-year":
            return at_date(fitted("m7"), dt.date(2020, 4, 30))
        if name == "on a basis":
            return ms.on_basis(ms.read_basis(factor=0.8), fitted("outlook"))
        if name == "blend":
            return blend([fitted("m7"), fitted("cohort_sqrt_filtered")], [0.5, 0.5], spread=1.2)
        return ms.get_model(name).fit(men, ages=(55, 89))

    return fitted


@pytest.mark.parametrize("name", [*competing_models(), "blend", "mid-year", "on a basis"])
def test_pairs_at_once_are_the_twins_one_by_one(fit_of, name):
    fit = fit_of(name)
    twins = [fit.simulate_rates(12, 6, twin) for twin in antithetic(rng())]
    np.testing.assert_allclose(fit.paired_rates(12, 6, rng()), np.concatenate(twins), rtol=1e-9)
    assert not np.allclose(*twins)


@pytest.mark.parametrize("name", [*competing_models(), "blend", "mid-year", "on a basis"])
@pytest.mark.parametrize("ages", [[55, 65], [60], [40, 89, 100], list(range(50, 95))])
def test_cohorts_alone_meet_the_rates_of_the_whole_surface(fit_of, name, ages):
    fit, years = fit_of(name).as_of(2021), np.arange(28)
    twins = [fit.simulate_rates(28, 3, twin, (40, 120)) for twin in antithetic(rng())]
    attained = np.array(ages)[:, None] + years
    expected = np.concatenate(twins)[:, years, np.minimum(attained, 120) - 40]
    expected[:, attained >= 120] = np.inf
    np.testing.assert_allclose(fit.paired_cohorts(ages, 28, 3, rng()), expected, rtol=1e-9)
    alone = fit.simulate_cohorts(ages, 28, 3, antithetic(rng())[0])
    np.testing.assert_allclose(alone, expected[:3], rtol=1e-9)


def test_a_blend_pairs_a_model_that_lacks_its_ages(fit_of, synthetic):
    narrow = ms.LeeCarter().fit(synthetic("SYN_APC")["male"], ages=(60, 80), years=(1990, 2019))
    mixed = blend([fit_of("m7"), narrow], [0.0, 1.0])
    logs = np.log(mixed.paired_rates(5, 4, rng())[..., :26])
    central = np.log(narrow.central_rates(5, (55, 80)))
    np.testing.assert_allclose((logs[:4] + logs[4:]) / 2, [central] * 4)
    assert logs.std(axis=0).min() > 1e-4


@pytest.mark.parametrize("name", ["cohort_gaussian", "cohort_sqrt", "cohort_lognormal"])
def test_diffusions_in_pairs_are_the_twins_one_by_one(name):
    laws = [CohortDiffusion(name=name, a=0.08, sigma=0.001, mu0=mu0) for mu0 in (0.01, 0.03)]
    together = (laws, np.array([[1, 0.4], [0.4, 1]]), [0, 0.7, 3], 5)
    twins = [simulate_together(*together, twin) for twin in antithetic(rng())]
    np.testing.assert_allclose(
        simulate_together(*together, rng(), paired=True), np.concatenate(twins), rtol=1e-12
    )


def test_the_fan_of_a_lognormal_is_exact():
    loadings = np.array([[0.3, 0.4, 0.0], [0.0, -0.1, 0.0], [0.0, 0.0, 0.0]])
    found = gaussian_fan(lambda normals: np.exp((loadings[:, None] @ normals)[:, 0]), 3, 3)
    deviations = np.array([0.5, 0.1, 0.0])
    np.testing.assert_allclose(found["mean"], np.exp(deviations**2 / 2), rtol=1e-7)
    for name, level in LEVELS.items():
        np.testing.assert_allclose(found[name], np.exp(deviations * special.ndtri(level)), 1e-7)


def test_a_fan_allows_for_curvature_across_its_gradient():
    found = gaussian_fan(lambda normals: normals[:, 0] + 0.05 * normals[:, 1] ** 2, 1, 2)
    assert found["mean"] == pytest.approx(0.05)
    assert found["q975"] == pytest.approx(special.ndtri(0.975) + 0.05)


@pytest.mark.parametrize("sex", ["male", "total"])
def test_the_outlooks_fans_are_those_of_its_scenarios(synthetic, monkeypatch, sex):
    shocked = {
        one: surface.weighted({2018: 0, 2019: 0})
        for one, surface in synthetic("SYN_LC").period.items()
    }
    fit, ages = ms.Outlook().fit_population(shocked)[sex].as_of(2021), np.array([55, 80, 100])
    monkeypatch.setattr(fans, "_PATHS", 20_000)
    rates, expectancy = fans._without_simulating(fit, ages)
    simulated_rates, simulated_expectancy = fans._by_simulation(fit, ages, rng())
    for name in rates:
        # Four standard errors of the 2.5% quantile of that many paths.
        width = simulated_rates["q975"] - simulated_rates["q025"]
        assert (np.abs(rates[name] - simulated_rates[name]) < 0.02 * width).all()
        width = simulated_expectancy["q975"] - simulated_expectancy["q025"]
        assert (np.abs(expectancy[name] - simulated_expectancy[name]) < 0.02 * width).all()


@pytest.mark.parametrize("code", ["USA", "ISL"])
def test_observed_expectancies_at_once_are_those_of_each_years_table(hmd, code):
    """Iceland's oldest ages are often empty, so its tables need closing."""
    men, findings = hmd(code)["male"], Findings()
    fans._add_observed_expectancy(findings, men, "kannisto")
    found, old = findings.columns("life_expectancy"), men.select(ages=(65, 110))
    expected = [ms.period_table(old, year).life_expectancy.iloc[0] for year in men.years[-30:]]
    np.testing.assert_allclose(found["observed"], expected, rtol=1e-12)
