import numpy as np
import pytest
from checks import assert_mean, rng
from scipy import optimize

from mortstats import Surface, fit_from_parameters, get_model
from mortstats.data.cohorts import CohortDataset, cohort_dataset
from mortstats.models.cohort.estimate import estimate_plain
from mortstats.models.cohort.filter import estimate_filtered, gompertz_lines
from mortstats.models.cohort.law import Transition, simulate_together

LAWS = {"cohort_gaussian": 0.002, "cohort_sqrt": 0.02, "cohort_lognormal": 0.1}
TIMES = [0.5, 5, 20]


def law(name, **changes):
    return fit_from_parameters(name, {"a": 0.07, "sigma": LAWS[name], "mu0": 0.03} | changes)


@pytest.mark.parametrize("price", [0, 0.3])
@pytest.mark.parametrize("name", LAWS)
def test_mean_and_variance_agree_with_simulation(name, price):
    fit = law(name).with_market_price_of_risk(price)
    alone = fit.simulate_survival(TIMES, 30_000, rng())
    together = simulate_together([fit, fit], np.array([[1, 0.5], [0.5, 1]]), TIMES, 30_000, rng())
    for paths in (alone, together[:, 1]):
        assert_mean(paths, fit.survival(TIMES))
        assert_mean((paths - fit.survival(TIMES)) ** 2, fit.survival_variance(TIMES))
    assert np.corrcoef(together[:, :, 1].T)[0, 1] == pytest.approx(0.5, abs=0.03)
    assert (fit.survival(TIMES) > law(name).survival(TIMES)).all() == bool(price)


def test_theorem_as_printed():
    a, sigma, t = 0.07, 0.002, 20
    m = sigma**2 / (4 * a**3) * (2 * a * t - 4 * np.exp(a * t) + np.exp(2 * a * t) + 3)
    assert law("cohort_gaussian").survival(t) == pytest.approx(
        np.exp(m + 0.03 * (1 - np.exp(a * t)) / a), rel=1e-12
    )
    d = np.sqrt(a**2 + 2 * 0.02**2)
    n = 2 * (1 - np.exp(t * d)) / (d + a + (d - a) * np.exp(t * d))
    assert law("cohort_sqrt").survival(t) == pytest.approx(np.exp(0.03 * n), rel=1e-12)


@pytest.mark.parametrize("name", LAWS)
def test_no_growth_and_no_volatility(name):
    np.testing.assert_allclose(
        law(name, a=0, sigma=0).survival(TIMES), np.exp(-0.03 * np.array(TIMES))
    )
    np.testing.assert_allclose(law(name, a=1e-12).survival(TIMES), law(name, a=0).survival(TIMES))


def test_chance_of_a_negative_rate():
    fit, draws = law("cohort_gaussian", sigma=0.01), rng()
    force, lowest = np.full((2, 10_000), 0.03)
    for _ in range(1000):
        force = force * (1 + 0.07 * 0.01) + 0.01 * 0.1 * draws.standard_normal(len(force))
        lowest = np.minimum(lowest, force)
    # The constant corrects for watching the path only at the steps.
    assert_mean(lowest < 0.5826 * 0.01 * 0.1, fit.chance_negative(10))


def cohorts(beta, sigma, count, years, exposure=None, passing=0.0):
    draws, force = rng(), [np.full(count, 0.002)]
    for _ in range(years - 1):
        force.append(
            Transition.of(beta, 0.07, sigma, 1.0).advance(force[-1], draws.standard_normal(count))
        )
    force = np.array(force) * np.exp(passing * draws.standard_normal((years, count)))
    lives = np.full_like(force, exposure or np.nan)
    deaths = draws.poisson(force * lives) * 1.0 if exposure else lives
    observed = deaths / lives if exposure else force
    return CohortDataset(
        np.arange(years), -np.arange(count), observed, deaths, lives, np.ones_like(force)
    )


@pytest.mark.parametrize(("beta", "sigma"), [(0, 1e-4), (0.5, 1e-3), (1, 0.02)])
def test_estimates_recover_the_truth(beta, sigma):
    plain = estimate_plain(cohorts(beta, sigma, 300, 40), beta)
    # The paper's step is Euler's, so its a is exp(a) − 1 unless β = 1.
    assert plain.a.mean() == pytest.approx(0.07 if beta == 1 else np.expm1(0.07), abs=1e-3)
    assert plain.sigma.mean() == pytest.approx(sigma, rel=0.06)
    noisy = cohorts(beta, sigma, 300, 40, exposure=3e5, passing=0.015)
    filtered = estimate_filtered(noisy, beta)
    assert (filtered.sigma[0], filtered.passing_sigma) == pytest.approx((sigma, 0.015), rel=0.1)
    assert filtered.a.mean() == pytest.approx(0.07, abs=1e-3)
    assert filtered.residuals.std() == pytest.approx(1, abs=0.03)
    assert estimate_plain(noisy, beta).sigma.mean() > 1.8 * sigma


def test_the_filter_maximises_the_likelihood_of_second_differences():
    data = cohorts(1, 0.02, 6, 25, exposure=3e5, passing=0.02)
    contrasts = np.diff(np.log((data.deaths + 0.5) / data.exposure), 2, axis=0)
    sampling = 1 / (data.exposure * np.exp(gompertz_lines(data)[0]))
    twice, once = np.diff(np.eye(25), 2, axis=0), np.diff(np.eye(24), axis=0)

    def covariances(x):
        return x[0] ** 2 * once @ once.T + (twice * (sampling.T[:, None] + x[1] ** 2)) @ twice.T

    def innovations(x):
        return np.linalg.solve(np.linalg.cholesky(covariances(x)), contrasts.T[..., None])[..., 0].T

    best = optimize.minimize(
        lambda x: np.linalg.slogdet(covariances(x))[1].sum() + (innovations(x) ** 2).sum(),
        [0.01, 0.01],
        method="Nelder-Mead",
    )
    estimated = estimate_filtered(data, 1)
    assert (estimated.sigma[0], estimated.passing_sigma) == pytest.approx(np.abs(best.x), rel=0.01)
    np.testing.assert_allclose(
        estimated.residuals, innovations([estimated.sigma[0], estimated.passing_sigma]), atol=1e-3
    )


def test_datasets_are_diagonals_with_reasons_for_omissions():
    ages, years = np.arange(60, 70), np.arange(2000, 2006)
    m = ages[:, None] + years / 10_000
    m[4, 4], m[5, 4] = 0, np.nan
    data = cohort_dataset(Surface.from_arrays(ages, years, m=m), 3, (61, 67))
    assert data.force[:, -1].tolist() == [65.2003, 66.2004, 67.2005]
    assert data.birth_years[-1] == 2005 - 67
    assert data.omissions() == {1944: "no rate in 2003", 1939: "no rate in 2004"}
    assert "zero" in data.omissions(positive=True)[1940]


def test_surface_forecast_follows_each_cohorts_law(synthetic):
    fit = get_model("cohort_lognormal").fit(synthetic("SYN_GBM")["male"], ages=(55, 89))
    assert (fit.structure, fit.a.mean()) == ("equal", pytest.approx(0.078, abs=0.01))
    rates, cohort = fit.simulate_rates(5, 20_000, rng()), fit.cohort(70)
    assert_mean(rates[:, 4, 75 - 55], cohort.mu0 * np.exp(5 * cohort.a))
    assert np.log(rates[:, 4, 75 - 55]).std() == pytest.approx(cohort.sigma * np.sqrt(5), rel=0.03)
    forced = get_model("cohort_lognormal", structure="shrinkage", history=30).fit(
        synthetic("SYN_GBM")["male"], ages=(55, 89)
    )
    assert (forced.structure, forced.statistics.nobs) == ("shrinkage", 35 * 29)
