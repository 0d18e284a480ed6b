"""The models of smoothed rates, against known truths and second routes."""

import numpy as np
import pytest
import statsmodels.api as sm
from checks import rng
from runs import make_workspace
from scipy import linalg

import mortstats as ms
from mortstats.demography.smoothing import roughness, spline_basis
from mortstats.models.registry import competing_models
from mortstats.models.smooth.curves import smoothed_by_year

AGES, YEARS = np.arange(55, 90), np.arange(1985, 2020)
NEW = ["m8", "plat_full", "p_spline", "functional", "product_ratio"]


def truth(years, gap=0.0):
    pace = np.interp(AGES, [55, 89], [0.025, 0.01])
    return -10.5 + 0.1 * AGES[:, None] - np.outer(pace, np.asarray(years) - 2019) + gap


def observed(logs, sex="male", lives=1e6):
    exposure = np.full(logs.shape, lives)
    deaths = rng(len(sex)).poisson(np.exp(logs) * exposure)
    return ms.Surface.from_arrays(AGES, YEARS, deaths=deaths, exposure=exposure, sex=sex)


@pytest.mark.parametrize("model", [ms.PSpline(), ms.Functional()])
def test_a_steady_trend_is_recovered_and_continued(model):
    fit = model.fit(observed(truth(YEARS)))
    np.testing.assert_allclose(np.log(fit.central_rates(20)), truth(range(2020, 2040)).T, atol=0.02)
    assert fit.residuals().residual.std() == pytest.approx(1, abs=0.1)


def test_the_p_splines_forecast_is_the_penalised_fit_to_a_grid_that_runs_on():
    """The second route solves for past and future coefficients at once, with dense matrices."""
    data = observed(truth(YEARS) + 0.05 * np.sin(YEARS / 5), lives=1e4).select((60, 74))
    fit = ms.PSpline(penalties=(50, 200)).fit(data)
    by_age, by_year = spline_basis(data.ages, 5), spline_basis(np.arange(1985, 2032), 5)
    knots, known, columns = *fit.coefficients.shape, by_year.shape[1]
    is_past = np.arange(columns) < known
    new = np.diff(np.eye(columns), 2)[:, known - 2 :]
    penalty = 200 * np.kron(np.eye(knots), roughness(columns))
    penalty += 50 * np.kron(roughness(knots), np.diag(is_past) + new @ new.T)
    design, ahead = (np.kron(by_age, rows) for rows in (by_year[:35], by_year[-1:]))
    deaths, exposure = data.deaths.ravel(), data.exposure.ravel()
    logs = np.log(deaths / exposure)
    for _ in range(10):
        mean = exposure * np.exp(logs)
        information = design.T * mean @ design + penalty
        theta = linalg.solve(information, design.T @ (mean * logs + deaths - mean))
        logs = design @ theta
    np.testing.assert_allclose(np.log(fit.central_rates(12)[-1]), ahead @ theta, atol=1e-5)
    dispersion = fit.statistics.deviance / (fit.statistics.nobs - fit.statistics.npar)
    deviations = np.sqrt(dispersion * np.diag(ahead @ linalg.solve(information, ahead.T)))
    simulated = np.log(fit.simulate_rates(12, 20_000, rng())[:, -1]).std(axis=0)
    np.testing.assert_allclose(simulated, deviations, rtol=0.03)


def test_each_years_curve_is_near_a_spline_glm_and_nearer_the_truth():
    logs = truth(YEARS) + 0.1 * np.sin(AGES / 4)[:, None]
    data = observed(logs, lives=1e8)
    curves = smoothed_by_year(data).logs
    family, offset = sm.families.Poisson(), np.log(data.exposure[:, 0])
    glm = sm.GLM(data.deaths[:, 0], spline_basis(AGES, 5), family, offset=offset).fit()
    np.testing.assert_allclose(curves[0], np.log(glm.mu) - offset, atol=1e-3)
    noisy = observed(logs, lives=1e4)
    assert (smoothed_by_year(noisy).logs.T - logs).std() < 0.5 * (np.log(noisy.rates) - logs).std()


def test_the_functional_model_finds_known_components_and_is_lee_carter_with_one():
    walk, swings = rng(1).normal(-0.02, 0.02, 35).cumsum(), rng(2).normal(0, 0.02, 35)
    tilt = (AGES - 72) / 17
    data = observed(-10.5 + 0.1 * AGES[:, None] + walk + np.outer(tilt, swings), lives=1e8)
    curves = ms.Functional(components=2).fit(data).curves
    assert np.corrcoef(curves.scores[0], walk)[0, 1] > 0.999
    assert abs(np.corrcoef(curves.shapes[1], tilt)[0, 1]) > 0.999
    one, svd = ms.Functional(components=1).fit(data), ms.LeeCarterSVD().fit(data)
    np.testing.assert_allclose(one.curves.fitted, np.log(svd.fitted_rates()), atol=2e-3)
    # What the one component leaves still reaches the intervals.
    tilts = np.log(one.simulate_rates(1, 5000, rng())[:, 0]) @ tilt / (tilt @ tilt)
    assert tilts.std() == pytest.approx(swings.std(), rel=0.1)


@pytest.fixture(scope="module")
def sexes():
    """Men's excess is 0.5 on average, and has lately been small."""
    gap = 0.5 + 0.1 * np.sin((YEARS - 2019) / 3 - 1.5)
    walk = rng(1).normal(0, 0.02, 35).cumsum()
    return {
        "female": observed(truth(YEARS, walk - gap / 2), "female"),
        "male": observed(truth(YEARS, walk + gap / 2)),
    }


def test_the_gap_between_the_sexes_returns_to_its_mean_and_stays_bounded(sexes):
    fits = ms.ProductRatio().fit_population(sexes)
    gaps = np.log(fits["male"].central_rates(80) / fits["female"].central_rates(80)).mean(axis=1)
    assert gaps[0] < 0.43 and gaps[-1] == pytest.approx(0.5, abs=0.02)
    women, men = (
        np.log(fits[sex].simulate_rates(80, 2000, rng(), (70, 70)))[:, -1] for sex in sexes
    )
    assert (men - women).std() == pytest.approx(0.1 / np.sqrt(2), rel=0.15) and men.std() > 0.15


def test_the_product_is_the_functional_model_of_the_sexes_geometric_mean(sexes):
    fits = ms.ProductRatio().fit_population(sexes)
    mean = np.sqrt(sexes["female"].rates * sexes["male"].rates)
    alone = ms.Functional().fit(
        sexes["male"].from_arrays(AGES, YEARS, deaths=mean * 1e6, exposure=mean * 0 + 1e6)
    )
    product = np.sqrt(fits["female"].central_rates(10) * fits["male"].central_rates(10))
    np.testing.assert_allclose(product, alone.central_rates(10), rtol=0.01)
    assert (np.diff(fits["male"].for_sex("total").central_rates(5, (55, 120)), axis=1) > 0).all()
    with pytest.raises(ms.InsufficientData, match="needs women and men"):
        ms.ProductRatio().fit(sexes["male"])


def test_the_new_models_compete_and_are_pinned_only_when_named(tmp_path):
    assert not set(NEW) & set(competing_models())
    settings = {
        "models": NEW,
        "sexes": ["female", "male", "total"],
        "pins": {"male": "product_ratio"},
    }
    run = ms.run(workspace=make_workspace(tmp_path, ["SYN_LC"]), settings=settings)
    assert (run.table("status").outcome != "failed").all()
    annuities = run.table("prices").query("instrument == 'annuity_65'")
    for _, prices in annuities.groupby("sex"):
        assert set(NEW) <= set(prices.model) and prices.value.max() < 1.15 * prices.value.min()
    assert set(run.table("forecast_tests").query("sex == 'male'").model) == {"product_ratio"}
