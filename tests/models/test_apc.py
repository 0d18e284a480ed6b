from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from checks import assert_mean, rng
from statsmodels.tsa.arima.model import ARIMA

from mortstats import InputError, Surface, bootstrap, fit_from_parameters, get_model
from mortstats.models.apc.fitter import Solution
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.apc.shape import Shape, curvature, slope
from mortstats.models.apc.terms import identified
from mortstats.models.registry import MODELS, Family
from mortstats.numerics.arima import estimate_arima, estimate_autoregression
from mortstats.numerics.trends import estimate_trend

APC_MODELS = [entry.name for entry in MODELS if entry.family == Family.AGE_PERIOD_COHORT]


@pytest.fixture(scope="module")
def window(synthetic):
    return synthetic("SYN_APC")["male"].select((60, 79), (1995, 2019))


def edited(surface, **cells):
    changed = {name: getattr(surface, name).copy() for name in cells}
    for name, (where, value) in cells.items():
        changed[name][where] = value
    return replace(surface, **changed)


def test_agrees_with_stmomo(shared, hmd):
    for row in pd.read_csv(shared / "reference" / "stmomo_fits.csv").itertuples():
        ages, years = (tuple(map(int, text.split("-"))) for text in (row.ages, row.years))
        model = get_model(row.model, link=row.link, clip=row.clip)
        statistics = model.fit(hmd(row.population)[row.sex], ages=ages, years=years).statistics
        assert (statistics.converged, statistics.npar, statistics.nobs) == (
            True,
            row.npar,
            row.nobs,
        ), row
        assert statistics.deviance <= row.deviance * (1 + 1e-6), row
        assert statistics.deviance >= row.deviance * (1 - (1e-6 if row.converged else 1e-4)), row


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", ["apc", "cbd", "m6", "m7", "plat"])
def test_linear_models_equal_a_statsmodels_glm(window, name, link):
    weights = rng().uniform(0.2, 1, window.m.shape)
    fit = get_model(name, link=link).fit(window.weighted(cells=weights))
    age, year = (axis.ravel() for axis in np.indices(window.m.shape))
    by_year = np.eye(year.max() + 1)[year]
    columns = [by_year * (age[:, None] - 10.0) ** power for power in range(len(fit.kt))]
    if name in ("apc", "plat"):
        columns.append(np.eye(age.max() + 1)[age])
    if name != "cbd":
        columns.append(np.eye(age.max() + year.max() + 1)[year - age])
    left, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    design, deaths, exposure = left[:, sizes > 1e-8], window.deaths.ravel(), window.exposure.ravel()
    if link == "log":
        glm = sm.GLM(
            deaths, design, sm.families.Poisson(), exposure=exposure, var_weights=weights.ravel()
        ).fit()
        assert fit.statistics.loglik == pytest.approx(glm.llf)
    else:
        lives = exposure + deaths / 2
        glm = sm.GLM(
            deaths / lives, design, sm.families.Binomial(), var_weights=weights.ravel() * lives
        ).fit()
    assert (fit.statistics.deviance, fit.statistics.npar) == pytest.approx(
        (glm.deviance, design.shape[1])
    )


def cubic(ages, all_ages):
    return slope(ages, all_ages) ** 3


@pytest.mark.parametrize(
    "terms",
    [
        Shape(static_age=True, free=3),
        Shape(static_age=True, fixed=(1,), free=1),
        Shape(static_age=False, fixed=(1, slope), free=2),
        Shape(static_age=False, fixed=(1, slope, curvature, cubic), cohort=1),
    ],
    ids=["three free", "mixed", "mixed without a(x)", "four fixed"],
)
def test_a_shape_with_any_terms_recovers_a_known_surface(window, terms):
    class Shaped(AgePeriodCohortModel):
        name: ClassVar[str] = "shaped"
        shape: ClassVar[Shape] = terms

    draw, ages, years = rng(), window.ages, window.years
    loadings = np.vstack([terms.fixed_loadings(ages, ages), draw.normal(size=(terms.free, 20))])
    loadings /= np.abs(loadings).max(axis=1, keepdims=True)
    logs = -4 + loadings.T @ draw.normal(0, 0.2, (terms.indices, len(years)))
    if terms.static_age:
        logs += 0.1 * (ages[:, None] - 70)
    if terms.has_cohorts:
        logs += draw.normal(0, 0.05, 200)[years - ages[:, None] - 1900]
    exposure = np.full(logs.shape, 1e9)
    deaths = draw.poisson(np.exp(logs) * exposure)
    fit = Shaped().fit(Surface.from_arrays(ages, years, deaths=deaths, exposure=exposure))
    fitted = fit.statistics
    freedom = fitted.nobs - fitted.npar
    assert fitted.converged and abs(fitted.deviance - freedom) < 4 * np.sqrt(2 * freedom)
    np.testing.assert_allclose(np.log(fit.fitted_rates()), logs, atol=2e-3)
    assert fit.simulate_rates(5, 3, rng()).shape == (3, 5, 20)


def test_lc_svd_is_the_svd(window):
    logs = np.log(window.rates)
    left, sizes, right = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    fit = get_model("lc_svd").fit(window)
    np.testing.assert_allclose(fit.bx[0], left[:, 0] / left[:, 0].sum(), atol=1e-8)
    np.testing.assert_allclose(fit.kt[0], sizes[0] * right[0] * left[:, 0].sum(), atol=1e-6)
    assert fit.statistics.deviance > get_model("lc").fit(window).statistics.deviance


@pytest.mark.parametrize("name", APC_MODELS)
def test_recovers_its_own_parameters_and_rebuilds_from_them(window, name):
    model = get_model(name, **({"cohort_trend": False} if name == "rh" else {}))
    truth = model.fit(window)
    exposure = window.exposure * 1e6
    estimated = model.fit(
        replace(
            window, deaths=rng().poisson(truth.fitted_rates() * exposure) * 1.0, exposure=exposure
        )
    )
    assert estimated.statistics.converged
    for key in ("ax", "bx", "kt", *([] if truth.gc is None else ["gc"])):
        np.testing.assert_allclose(
            getattr(estimated, key), getattr(truth, key), atol=3e-3, err_msg=key
        )
    rebuilt = fit_from_parameters(name, estimated.parameters())
    np.testing.assert_allclose(rebuilt.fitted_rates(), estimated.fitted_rates(), rtol=1e-12)


@pytest.mark.parametrize("name", ["lc", "lc2", "apc", "m7", "plat"])
def test_forecasts_do_not_depend_on_the_constraints(window, name):
    model = get_model(name)
    _, cells = model.prepare(window, None)
    terms = identified(model.estimate(window, cells).terms, model.shape, cells)
    x, t, c = (
        cells.ages - cells.ages.mean(),
        cells.years - 2000.0,
        cells.cohorts + cells.ages.mean() - 2000,
    )
    if name.startswith("lc"):
        mix = np.array([[2, 1], [0.5, -3.0]])[: len(terms.k), : len(terms.k)]
        other = replace(
            terms,
            a=terms.a - 7 * terms.b[0],
            b=np.linalg.solve(mix.T, terms.b),
            k=mix @ (terms.k + np.eye(len(mix), 1) * 7),
        )
    elif name == "apc":
        other = replace(terms, a=terms.a + 0.1 * x, k=terms.k - 0.1 * t, g=terms.g + 0.1 * c)
    elif name == "m7":
        other = replace(
            terms,
            k=terms.k - 0.01 * np.array([t**2 + x.var(), -2 * t, t * 0 + 1]),
            g=terms.g + 0.01 * c**2,
        )
    else:
        other = replace(
            terms,
            a=terms.a - 0.01 * x**2,
            k=terms.k - 0.01 * np.array([t**2, 2 * t]),
            g=terms.g + 0.01 * c**2,
        )
    np.testing.assert_allclose(other.predictor(cells), terms.predictor(cells), atol=1e-10)
    first, second = (
        model.build(window, cells, Solution(version, True)).simulate_rates(20, 5, rng())
        for version in (terms, other)
    )
    np.testing.assert_allclose(first, second, rtol=1e-7)


def test_zero_deaths_are_data_and_a_log_fit_names_the_cell(window):
    data = edited(window, deaths=((3, 4), 0), exposure=((3, 4), 5000))
    statistics = get_model("lc").fit(data).statistics
    assert (
        statistics.converged
        and statistics.nobs == window.m.size
        and np.isfinite(statistics.deviance)
    )
    with pytest.raises(InputError, match="age 63 in 1999 is zero"):
        get_model("lc_svd").fit(data)


@pytest.mark.parametrize("name", ["lc", "m7", "rh"])
def test_no_exposure_and_an_age_without_deaths_get_no_weight(window, name):
    fit = get_model(name).fit(edited(window, deaths=(5, 0), exposure=((9, 9), 0)))
    assert fit.statistics.nobs == window.m.size - len(window.years) - 1
    assert "No deaths in age 65" in " ".join(fit.statistics.notes)
    assert np.isfinite(fit.ax).all() and np.isfinite(fit.central_rates(5)).all()


def test_a_likelihood_without_a_maximum_is_not_converged(window):
    first = int(get_model("lc").fit(window).kt[0].argmax())
    only = np.eye(len(window.years))[first] * window.deaths[5]
    assert not get_model("lc").fit(edited(window, deaths=(5, only))).statistics.converged


def test_jump_off():
    ages, years = np.arange(50, 100), np.arange(2000, 2020)
    rates = np.tile(0.010 * np.exp(-0.02 * (years - 2019)), (50, 1))
    data = Surface.from_arrays(ages, years, deaths=rates * 1e9, exposure=np.full_like(rates, 1e9))
    # So little exposure that these two cells leave the fit, b = 0.02 and drift −1, as it is.
    data = edited(data, deaths=(np.s_[:2, -1], [0.012, 0]), exposure=(np.s_[:2, -1], 1))
    start = {
        way: get_model("lc", jump_off=way).fit(data).central_rates(1)[0]
        for way in ("fitted", "observed", "shrunk")
    }
    assert (start["fitted"][0], start["observed"][0]) == pytest.approx(
        (0.009802, 0.011762), abs=5e-7
    )
    assert (start["observed"][1], start["shrunk"][0]) == pytest.approx(
        (0.009802, 0.009802), abs=5e-7
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": "arima", "cohort_order": (1, 0, 1)},
        {"index": "local_trend"},
        {"link": "logit"},
    ],
)
def test_paths_centre_on_the_central_forecast(window, options):
    fit = get_model("m6", parameter_uncertainty=True, **options).fit(window)

    def link(m):
        return np.log(m / (1 - m / 2) if options.get("link") else m)

    assert_mean(
        link(fit.simulate_rates(8, 4000, rng()))[:, -1, ::9], link(fit.central_rates(8))[-1, ::9]
    )


def test_random_walk_variance_with_and_without_drift_uncertainty(window):
    for uncertain in (False, True):
        fit = get_model("lc", parameter_uncertainty=uncertain).fit(window)
        steps = np.diff(fit.kt[0])
        variance = steps.var(ddof=1) * fit.bx[0, 3] ** 2 * (20 + uncertain * 20**2 / len(steps))
        assert np.log(fit.simulate_rates(20, 20_000, rng())[:, -1, 3]).var() == pytest.approx(
            variance, rel=0.04
        )


def test_drift_is_per_elapsed_year_and_fades_smoothly_with_weight():
    years = np.array([2014, 2015, 2016, 2017, 2018, 2019, 2023])
    index = np.array([[0, -1.2, -1.9, -3.1, -4, -5, -9.0]]).T
    assert estimate_trend(index, years, np.ones(7)).drift == pytest.approx(-1)
    shocked, later = np.vstack([index, [[5.0]]]), np.append(years, 2024)
    faint = estimate_trend(shocked, later, np.append(np.ones(7), 1e-9))
    assert (faint.drift[0], faint.level[0]) == pytest.approx((-1, -10), abs=1e-6)


def test_local_trend_equals_a_state_space_smoother():
    index = np.cumsum(np.cumsum(rng().normal(0, 0.2, 30)) + rng(1).normal(0, 1, 30))
    estimated = estimate_trend(index[:, None], np.arange(30), np.ones(30), passing=2.0, wander=0.05)
    model = sm.tsa.statespace.MLEModel(index, k_states=2, initialization="diffuse")
    model["design"], model["transition"], model["selection"] = (
        [[1.0, 0]],
        [[1.0, 1], [0, 1]],
        np.eye(2),
    )
    model["obs_cov"], model["state_cov"] = (
        [[2.0]],
        np.diag([1.0, 0]) + 0.05 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]]),
    )
    assert (estimated.level[0], estimated.drift[0]) == pytest.approx(
        model.ssm.filter().filtered_state[:, -1], rel=1e-6
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 1, 1), (2, 0, 0), (0, 2, 1)])
def test_arima_forecasts_equal_statsmodels(order):
    series = np.cumsum(rng().normal(-0.5, 1, 60)) if order[1] else rng().normal(3, 1, 60)
    series /= np.diff(series).std()
    estimated = estimate_arima(series[:, None], np.arange(60), order, False)[0]
    expected = ARIMA(series, order=order, trend="ctn"[order[1]]).fit().get_forecast(15)
    np.testing.assert_allclose(estimated.mean(15)[:, 0], expected.predicted_mean, atol=1e-3)
    if order[1] < 2:
        np.testing.assert_allclose(
            estimated.shocks(15, 40_000, rng())[..., 0].std(axis=0), expected.se_mean, rtol=0.02
        )


def test_the_quick_autoregression_is_yule_walker():
    series = np.cumsum(rng().normal(0.1, 1, 50))
    (slope,), sigma = sm.regression.yule_walker(np.diff(series), method="mle", result_object=False)
    process = estimate_autoregression(series, 1, False).processes[0]
    step = np.diff(series).mean()
    assert (process.sigma, process.mean(1)[0]) == pytest.approx(
        (sigma, series[-1] + step + slope * (series[-1] - series[-2] - step))
    )


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_bootstrap_spread_is_the_sampling_error(synthetic, method, link):
    data = synthetic("SYN_CBD")["male"].select((60, 69), (2005, 2019))
    resampled = bootstrap(get_model("cbd", link=link), data, 300, rng(), method=method)
    levels = np.array([fit.kt[0] for fit in resampled.fits])
    assert resampled.failed == 0
    assert np.mean(levels.std(axis=0) * np.sqrt(data.deaths.sum(axis=0))) == pytest.approx(
        1, abs=0.2
    )
    assert resampled.blend().simulate_rates(3, 10, rng()).shape == (10, 3, 10)


def test_a_replicate_equals_a_fit_from_scratch(window):
    (replicate,) = bootstrap(get_model("lc"), window, 1, rng()).fits
    fit = get_model("lc").fit(replace(window, deaths=rng().poisson(window.deaths) * 1.0))
    np.testing.assert_allclose(replicate.fitted_rates(), fit.fitted_rates(), rtol=2e-5)


def test_failed_replicates_are_counted(window):
    rare = np.zeros(len(window.years))
    rare[[0, 12]] = 1
    resampled = bootstrap(get_model("lc"), edited(window, deaths=(5, rare)), 20, rng())
    assert 0 < resampled.failed < 20 and len(resampled.fits) + resampled.failed == 20
