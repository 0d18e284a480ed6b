"""The tests of the priced forecast, from its residuals to the caution beside its price."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from checks import rng
from runs import make_workspace
from scipy import special

import mortstats as ms
from mortstats.diagnostics.correlation import structured_matrix
from mortstats.selection.validation.residuals import Cells, ForecastErrors

AGES, YEARS = np.arange(101), np.arange(1975, 2020)


def men(shifts=0.0, size=1e6, years=YEARS, seed=0):
    """Synthetic men with a steady trend, and `shifts` [age, year] of their logits."""
    logits = -10.3 + 0.1 * np.maximum(AGES, 15)[:, None] - 0.02 * (years - 2019) + shifts
    rates = special.expit(logits)
    exposure = size * np.exp(-np.cumsum(rates, axis=0)) + 1
    deaths = rng(seed).poisson((rates * exposure).T).T
    return ms.Surface.from_arrays(AGES, years, deaths=deaths, exposure=exposure, sex="male")


def passing_shocks(structure, level, shape, size=0.025):
    root = np.linalg.cholesky(structured_matrix(structure, level, shape, AGES))
    return size * root @ rng(3).standard_normal((len(AGES), len(YEARS)))


def chosen(surface, *models, **more):
    return ms.select(surface, ms.LeagueOptions(origins=2), models=models or ["outlook"], **more)


@pytest.mark.parametrize("model", ["outlook", "lc", "cohort_lognormal_filtered"])
def test_a_prediction_does_not_move_when_later_years_do(model):
    later = 0.2 * (YEARS > 2010) * np.linspace(0, 1, len(AGES))[:, None]
    before, after = (
        chosen(men(shifts), model).findings["forecast_residuals"] for shifts in (0, later)
    )
    assert set(before.model) == {model} and before.year.unique().tolist() == list(range(1995, 2020))
    pd.testing.assert_frame_equal(before.query("year <= 2010"), after.query("year <= 2010"))
    (first, changed), (second, moved) = (
        (before.query("year == @year"), after[after.year == year]) for year in (2011, 2012)
    )
    assert first.predicted.equals(changed.predicted) and (changed.residual > first.residual).all()
    assert (moved.predicted != second.predicted).all()


def test_a_prediction_is_the_mean_of_the_scenarios_of_a_fit_to_the_years_before():
    surface = men(size=1e4)
    rows = chosen(surface).findings["forecast_residuals"].query("year == 2005")
    rates = (
        ms.Outlook().fit(surface.until(2004)).simulate_cohorts(rows.age.tolist(), 1, 40_000, rng())
    )
    lives = surface.exposure[rows.age, 2005 - YEARS[0]]
    observed = rng(1).poisson(rates[..., 0] * lives) / lives
    assert rows.birth_year.tolist() == list(range(1930, 1950))
    np.testing.assert_allclose(rows.predicted, rates.mean(axis=0)[:, 0], rtol=1e-3)
    plain = (rows.observed - rows.predicted) / observed.std(axis=0)
    np.testing.assert_allclose(rows.residual, plain, atol=0.15)


def test_residuals_are_standard_normal_when_only_a_few_die():
    predicted = np.full((100_000, 1), 0.01)
    observed = rng().poisson(8, predicted.shape) / 800
    cells = Cells(np.arange(len(predicted)), np.zeros(1))
    residuals = ForecastErrors(cells, observed, predicted, predicted[..., None] / 800).residuals
    assert [residuals.mean(), residuals.std()] == pytest.approx([0, 1], abs=0.02)
    assert abs((residuals**3).mean()) < 0.12


def test_the_verdict_passes_the_model_that_made_the_data(synthetic):
    choice = chosen(synthetic("SYN_CBD")["male"], "cbd")
    assert choice.findings["forecast_tests"].set_index("test").passes["verdict"] and not choice.flag


@pytest.mark.parametrize(
    ("shifts", "model", "test", "meaning"),
    [
        (0.0, "gompertz_gbm", "bias", "death benefits may be priced too high"),
        (0.12 * np.sin(YEARS / 2), "outlook", "ljung_box", "run on from year to year"),
        (0.4 * (YEARS == 2012), "outlook", "shapiro_wilk", "not normal"),
    ],
    ids=["the wrong trend", "a cycle", "an epidemic"],
)
def test_the_verdict_rejects_a_forecast_that_is_known_to_be_wrong(shifts, model, test, meaning):
    choice = chosen(men(shifts), model)
    passes = choice.findings["forecast_tests"].set_index("test").passes
    assert not passes["verdict"] and not passes[test] and meaning in choice.flag


def test_a_mixture_is_predicted_between_its_parts_by_todays_weights(synthetic):
    surface = synthetic("SYN_LC")["male"]
    mixed = chosen(surface, "lc", "lc2")
    keys = ["birth_year", "year"]
    parts = [
        weight * chosen(surface, name).findings["forecast_residuals"].set_index(keys).predicted
        for name, weight in mixed.fit.shares.items()
    ]
    rows = mixed.findings["forecast_residuals"].set_index(keys)
    assert len(parts) == 2 and set(rows.model) == {"auto"}
    np.testing.assert_allclose(rows.predicted, sum(parts))


def test_the_scenarios_carry_the_correlation_that_the_errors_show(tmp_path):
    def neighbours_and_far(choice):
        rates = choice.fit.simulate_cohorts([70, 71, 85], 1, 20_000, rng())[..., 0]
        return np.corrcoef(rates.T)[0, 1:]

    alike, near = (
        chosen(men(passing_shocks(*truth)))
        for truth in (("equal", 0.99, None), ("linear", 0.95, 8))
    )
    best = near.findings["forecast_correlations"].iloc[0]
    carried = near.fit.components[0].risk.cohorts[0]
    assert best.structure == carried.structure == "linear" and carried.shape == best["shape"]
    (_, far_if_alike), (neighbours, far) = map(neighbours_and_far, (alike, near))
    assert far_if_alike > far + 0.15 and neighbours > far + 0.25
    near.fit.save(tmp_path / "fit.json")
    assert ms.load_fit(tmp_path / "fit.json").components[0].risk.cohorts == (carried,)


def test_a_small_population_keeps_near_the_usual_correlation_and_says_so():
    choice = chosen(men(passing_shocks("linear", 0.95, 8), size=2000))
    assert choice.fit.components[0].risk.cohorts[0].credibility < 0.1
    assert "near that of other countries" in choice.findings["forecast_verdicts"].correlation[0]


@pytest.mark.parametrize(("years", "why"), [(4, "needs 5 years"), (12, "there are 7")])
def test_short_data_are_said_to_be_untested(years, why):
    findings = chosen(men(years=YEARS[-years:])).findings
    verdict = findings["forecast_verdicts"].iloc[0]
    assert verdict.passes is None and why in verdict.verdict and "too few" in verdict.correlation
    assert "forecast_tests" not in findings.names
    assert ("forecast_residuals" in findings.names) == (years == 12)


def test_a_handful_of_deaths_is_untested_and_not_rejected_for_being_whole_numbers():
    choice = chosen(men(size=40))
    assert "under 4 deaths a year" in choice.findings["forecast_verdicts"].verdict[0]
    assert "fails its tests" not in choice.flag


def test_years_without_weight_and_missing_cells_are_left_out_and_named():
    surface = men().weighted({2003: 0})
    deaths = surface.deaths.copy()
    deaths[75, 2010 - YEARS[0]] = np.nan
    findings = chosen(replace(surface, deaths=deaths, m=deaths / surface.exposure)).findings
    rows = findings["forecast_residuals"]
    assert len(rows) == 25 * 20 - 1 and rows.residual.notna().all() and 2003 not in set(rows.year)
    assert "1994–2002, 2004–2019" in findings["forecast_verdicts"].verdict[0]
    assert "1930–1934, 1936–1949" in findings["forecast_verdicts"].verdict[0]


def test_rates_alone_get_the_noise_that_their_roughness_implies():
    counted = men(size=3e4)
    bare = ms.Surface.from_arrays(AGES, YEARS, m=counted.rates, sex="male")
    spreads = [chosen(one).findings["forecast_residuals"].residual.std() for one in (counted, bare)]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.15)


def test_a_failure_stands_beside_the_price_and_needs_attention(tmp_path):
    run = ms.run(workspace=make_workspace(tmp_path, ["SYN_GBM"]), settings={"models": ["lc"]})
    assert not run.table("forecast_tests").set_index("test").passes["verdict"]
    assert run.table("prices").query("model == 'auto'").flag.str.contains("fails its tests").all()
    attention = (run.path / "index.html").read_text().partition("Needs attention")[2]
    assert "fails its tests" in attention
    page = (run.path / "populations" / "SYN_GBM.html").read_text()
    titles = [
        "Data",
        "errors",
        "Tests of the forecast",
        "between cohorts",
        "of model",
        "The prices",
    ]
    places = [page.index(f"{title}</h3>") for title in titles]
    assert places == sorted(places) and "serious alternative" not in page[: places[-1]]
