"""What every fit says about itself: parameters, residuals, summary and plots."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import mortstats as ms
from mortstats.models.registry import MODELS
from mortstats.numerics.fans import LEVELS, fan, steady_fan

AGES, YEARS = (60, 84), (1995, 2019)


@pytest.fixture(scope="module")
def country(synthetic):
    return synthetic("SYN_LC")


@pytest.fixture(scope="module", params=ms.MODEL_NAMES)
def fit(request, country, synthetic):
    options = {"markov_aging": {"states": 30}, "subordinated_markov": {"states": 2}}
    model = ms.get_model(request.param, **options.get(request.param, {}))
    if request.param == "li_lee":
        group = [country, synthetic("SYN_APC")]
        return model.fit_population(country, group=group, ages=AGES, years=YEARS)["male"]
    if request.param == "product_ratio":
        return model.fit_population(country, ages=AGES, years=YEARS)["male"]
    return model.fit(country["male"], ages=AGES, years=YEARS)


def test_every_model_is_a_public_class():
    assert all(getattr(ms, entry.load().__name__) is entry.load() for entry in MODELS)


def test_each_parameter_has_an_error_or_the_reason(fit):
    table = fit.parameter_table()
    assert table.index.is_unique and np.isfinite(table.estimate).all()
    assert (table.std_error.isna() == (table.note != "")).all()
    known = table.dropna(subset="std_error")
    assert (known.q025 < known.estimate).all() and (known.estimate < known.q975).all()
    assert fit.params.equals(table.estimate) and fit.std_errors.equals(table.std_error)


def test_the_summary_fits_a_screen_and_shows_the_risk(fit):
    summary, lines = fit.summary(), repr(fit).splitlines()
    assert isinstance(summary, str) and len(lines) <= 30 and max(map(len, lines)) <= 100
    assert summary.html == fit._repr_html_() and "<table>" in summary.html
    if isinstance(fit, ms.SurfaceFit):
        assert "drift" in summary.lower() and "volatility" in summary.lower()


def test_plots_draw_the_tables(fit):
    assert all(np.isfinite(trace.y).any() for trace in fit.plot().data)
    drawn, residuals = fit.plot_residuals().data[-1].y, fit.residuals()
    assert np.sort(drawn) == pytest.approx(np.sort(residuals.residual))
    if isinstance(fit, ms.SurfaceFit):
        mean, observed = fit.plot_forecast(70, 12).data[-2:]
        assert mean.y == pytest.approx(fit.forecast(12, (70, 70))["mean"])
        assert observed.x[-1] == 2019


def test_a_saved_fit_gets_its_data_back(fit, country, synthetic, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert "observed" not in fit.parameters() and copy.deepcopy(fit).observed is fit.observed
    assert pickle.loads(pickle.dumps(fit)).observed is None
    saved = ms.load_fit(tmp_path / "fit.json")
    assert saved.params.equals(fit.params)
    with pytest.raises(ms.InputError, match="with_data"):
        saved.residuals()
    assert saved.with_data(country).residuals().equals(fit.residuals())
    with pytest.raises(ms.InputError, match="not the data"):
        saved.with_data(synthetic("SYN_CBD"))


@pytest.mark.parametrize(
    "model", [ms.LeeCarter(), ms.M7(link="logit", clip=3), ms.LeeYang(), ms.GompertzGBM()]
)
def test_squared_residuals_add_up_to_the_deviance(model, country):
    fit = model.fit(country["male"].weighted({2010: 0}), ages=AGES, years=YEARS)
    residuals = fit.residuals()
    assert (residuals.residual**2).sum() == pytest.approx(fit.statistics.deviance, rel=1e-4)
    assert len(residuals) == fit.statistics.nobs and 2010 not in residuals.year.values
    assert (np.sign(residuals.observed - residuals.fitted) == np.sign(residuals.residual)).all()


@pytest.mark.parametrize(
    ("model", "truth"),
    [(ms.LeeCarter(), "SYN_LC"), (ms.Outlook(), "SYN_LC"), (ms.FilteredLognormal(), "SYN_GBM")],
)
def test_residuals_under_a_suitable_model_are_near_standard(model, truth, synthetic):
    fit = model.fit(synthetic(truth)["male"], ages=AGES)
    residuals = fit.residuals().query("60 <= age <= 84")
    assert abs(residuals.residual.mean()) < 0.2 and 0.85 < residuals.residual.std() < 1.5
    assert np.abs(np.log(residuals.observed / residuals.fitted)).mean() < 0.05


def test_a_population_s_name_stays_text(country):
    named = replace(country["male"], population="<b>x</b>")
    fit = ms.CBD().fit(named, ages=AGES, years=YEARS)
    assert "<b>" not in fit.summary().html + fit.plot().layout.title.text


def test_a_steady_fan_is_nearer_the_truth_and_smooth(country):
    fit = ms.Outlook().fit(country["male"]).as_of(2019)
    noisy = fit.replace(risk=fit.risk.replace(passing=[0.03]))
    rates = np.log(noisy.simulate_rates(30, 40_000, 0, (75, 75))[..., 0])
    truth, misses, bends = fan(rates), {}, {}
    for estimator in (fan, steady_fan):
        fans = [estimator(part) for part in np.split(rates, 40)]
        errors = np.array([[one[name] - truth[name] for name in LEVELS] for one in fans])
        misses[estimator] = np.sqrt((errors**2).mean())
        bends[estimator] = np.diff(errors, 2).std()
        assert np.abs(errors.mean(axis=0) / rates.std(axis=0)).max() < 0.05
    assert misses[steady_fan] < misses[fan] and bends[steady_fan] < 0.55 * bends[fan]


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("cohort_sqrt", "2004-2019"),
        ("outlook", "1994-2019"),
        ("life_table", "2019-2019"),
        ("lc", "1990-2019"),
    ],
)
def test_a_summary_gives_the_years_that_were_used(country, name, years):
    men = country["male"].weighted({2010: 0})
    fit = ms.get_model(name).fit(men, ages=AGES, years=(1990, 2019))
    assert fit.summary().splitlines()[1].endswith(f"years {years}")
    assert fit.origin.years == (1990, 2019)
