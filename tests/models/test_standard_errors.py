"""Standard errors against statsmodels, and against the scatter of estimates over simulated data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.arima.model import ARIMA

import mortstats as ms

AGES, YEARS = np.arange(60, 80), np.arange(1990, 2020)
EXPOSURE = np.full((len(AGES), len(YEARS)), 50_000.0)


def surface(rates, rng, **labels):
    deaths = rng.poisson(rates * EXPOSURE)
    return ms.Surface.from_arrays(AGES, YEARS, deaths=deaths, exposure=EXPOSURE, **labels)


def gompertz(levels):
    return (0.002 + 1e-5 * np.exp(0.105 * (AGES[:, None] + 0.5))) * np.exp(levels)


def stated_over_scatter(fits, labels):
    tables = [fit.parameter_table().loc[labels] for fit in fits]
    scatter = np.std([table.estimate for table in tables], axis=0, ddof=1)
    stated = np.sqrt(np.mean([table.std_error**2 for table in tables], axis=0))
    return pd.Series(stated / scatter, labels)


def test_cbd_has_the_errors_of_a_quasi_poisson_regression(synthetic):
    men = synthetic("SYN_LC")["male"].select((60, 79), (2005, 2019))
    years = np.kron(np.ones((20, 1)), np.eye(15))
    design = np.hstack([years, years * np.repeat(men.ages - 69.5, 15)[:, None]])
    family = sm.families.Poisson()
    peer = sm.GLM(men.deaths.ravel(), design, family, exposure=men.exposure.ravel()).fit(scale="X2")
    ours = ms.CBD().fit(men).parameter_table().query("by == 'year'")
    assert peer.scale > 2 and ours.std_error.to_numpy() == pytest.approx(peer.bse, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "labels"),
    [
        (ms.LeeCarter(), ["a[60]", "b[79]", "k[1990]"]),
        (ms.LeeCarterSVD(), ["a[70]", "b[70]", "k[2005]"]),
        (ms.RenshawHaberman(cohort_trend=False), ["a[60]", "b[70]", "k[2019]", "g[1935]"]),
        (ms.M7(link="logit"), ["k1[2019]", "k2[1990]", "k3[2005]", "g[1950]"]),
        (ms.LeeYang(), ["q[60]", "q[70]"]),
    ],
)
def test_terms_scatter_as_stated_when_deaths_are_redrawn(model, labels):
    rng = np.random.default_rng(0)
    loading = np.linspace(1.3, 0.7, len(AGES))[:, None]
    start = surface(gompertz(loading * np.cumsum(rng.normal(-0.02, 0.03, len(YEARS)))), rng)
    fitted = model.fit(start).residuals().pivot(index="age", columns="year", values="fitted")
    fits = [model.fit(surface(fitted.to_numpy(), rng)) for _ in range(120)]
    scatter = np.std([_estimates(fit, labels) for fit in fits], axis=0, ddof=1)
    assert fits[0].std_errors[labels].to_numpy() == pytest.approx(scatter, rel=0.2)


def _estimates(fit, labels):
    """Without its data, a fit skips the work of its errors."""
    return fit.replace(observed=None).params[labels]


def walk(rng, passing=0.0):
    lasting = np.cumsum(rng.normal(-0.015, 0.02, len(YEARS)))
    return lasting - lasting[-1] + rng.normal(0, passing, len(YEARS))


def reverting(rng):
    levels = [rng.normal(0, 0.04)]
    for shock in rng.normal(0, 0.04 * np.sqrt(1 - 0.5**2), len(YEARS) - 1):
        levels.append(0.5 * levels[-1] + shock)
    return np.array(levels)


@pytest.mark.parametrize(
    ("model", "levels", "labels"),
    [
        (ms.CBD(), walk, ["drift1", "volatility1"]),
        (ms.GompertzGBM(), walk, ["A", "B", "C", "b"]),
        (ms.LeeYang(), lambda rng: walk(rng, 0.015), ["drift", "sigma_x", "trend[70]"]),
    ],
)
def test_time_series_scatter_as_stated(model, levels, labels):
    rng = np.random.default_rng(1)
    fits = [model.fit(surface(gompertz(levels(rng)), rng)) for _ in range(120)]
    assert stated_over_scatter(fits, labels).between(0.75, 1.3).all()


def test_reversion_has_errors_only_where_the_data_show_it():
    rng, model = np.random.default_rng(2), ms.MilevskyPromislow()
    pattern = 1e-5 * np.exp(0.105 * AGES[:, None])
    fits = [model.fit(surface(pattern * np.exp(reverting(rng)), rng)) for _ in range(120)]
    assert stated_over_scatter(fits, ["xi1"]).between(0.75, 1.3).all()
    tables = [fit.parameter_table() for fit in fits]
    covered = [table.q025["alpha"] < np.log(2) < table.q975["alpha"] for table in tables]
    assert np.mean(covered) > 0.85
    trending = model.fit(surface(pattern * np.exp(walk(rng)), rng))
    assert trending.std_errors[["alpha", "xi0", "y0"]].isna().all()


@pytest.mark.parametrize(
    ("model", "labels"),
    [
        (ms.CohortLognormal(), ["drift", "volatility"]),
        (ms.FilteredLognormal(), ["drift", "volatility", "passing"]),
    ],
)
def test_diffusions_scatter_as_stated(model, labels):
    rng, fits = np.random.default_rng(3), []
    rows = AGES[:, None] - YEARS + YEARS[-1] - AGES[0]
    for _ in range(80):
        shocks = rng.normal(0, 0.04, (rows.max() + 1, len(YEARS)))
        lasting = (shocks.cumsum(axis=1) - shocks.sum(axis=1)[:, None])[rows, np.arange(len(YEARS))]
        rates = 1e-5 * np.exp(0.1 * AGES[:, None] + lasting)
        if isinstance(model, ms.FilteredLognormal):
            data = surface(rates * rng.lognormal(0, 0.04, rates.shape), rng)
        else:
            data = ms.Surface.from_arrays(AGES, YEARS, m=rates)
        fits.append(model.fit(data, ages=(74, 79) if labels[-1] == "volatility" else (70, 79)))
    fits = [fit for fit in fits if fit.std_errors[labels].notna().all()]
    assert len(fits) > 70 and stated_over_scatter(fits, labels).between(0.7, 1.4).all()


def test_arima_errors_are_those_of_statsmodels():
    rng, years = np.random.default_rng(4), np.arange(1700, 2020)
    steps = sm.tsa.arma_generate_sample([1, -0.6], [1, 0.4], len(years), 0.01, rng.standard_normal)
    rates = np.exp(0.1 * (AGES[:, None] - 100) + np.cumsum(steps - 0.002))
    exposure = np.full(rates.shape, 1e9)
    data = ms.Surface.from_arrays(AGES, years, deaths=rates * exposure, exposure=exposure)
    fit = ms.LeeCarter(index="arima", index_order=(1, 1, 1)).fit(data)
    peer = ARIMA(fit.kt[0], order=(1, 1, 1), trend="t").fit(cov_type="approx")
    labels = ["drift", "ar_lag1", "ma_lag1"]
    assert fit.params[labels].to_numpy() == pytest.approx(peer.params[:3], abs=2e-3)
    assert fit.std_errors[labels].to_numpy() == pytest.approx(peer.bse[:3], rel=0.1)


def test_the_outlook_s_errors_cover_its_sampling_scatter():
    """They are posterior deviations, with older years counting for less, so they err on the wide side."""
    rng = np.random.default_rng(5)
    rates = gompertz(-0.02 * (YEARS - YEARS[-1]))
    fits = [ms.Outlook().fit(surface(rates, rng, sex="male")) for _ in range(40)]
    assert stated_over_scatter(fits, ["drift", "level[70]"]).between(1, 3).all()


def test_li_lee_scatters_as_stated():
    rng, model, fits = np.random.default_rng(6), ms.LiLee(), []
    tilt = np.linspace(1.5, 0.5, len(AGES))[:, None]
    for _ in range(80):
        common = gompertz(walk(rng))
        group = ms.Surface.from_arrays(AGES, YEARS, deaths=1e9 * common, exposure=1e9 + 0 * common)
        country = surface(common * np.exp(2 * tilt * reverting(rng)), rng)
        fits.append(model.fit_population({"total": country}, group=[{"total": group}])["total"])
    labels = ["drift", "volatility", "phi", "kappa_volatility", "beta[65]"]
    assert stated_over_scatter(fits, labels).between(0.7, 1.4).all()
