"""The steps that take models: each gives what a run gives."""

import numpy as np
import pandas as pd
import pytest
from runs import make_workspace

import mortstats as ms
from mortstats.workbench import progress

WINDOW = {"ages": (55, 89), "years": (1990, 2019)}
MODELS = ["outlook", "lc", "cohort_lognormal"]
OPTIONS = ms.LeagueOptions(origins=3)


@pytest.fixture(scope="module")
def men(synthetic):
    return synthetic("SYN_APC")["male"]


@pytest.fixture(scope="module", params=["synthetic", pytest.param("real", marks=pytest.mark.slow)])
def run_and_data(request, tmp_path_factory):
    place = make_workspace(tmp_path_factory.mktemp("steps"), ["SYN_LC"])
    source, code = place / "data_raw", "SYN_LC"
    if request.param == "real":
        source, code = request.getfixturevalue("shared") / "hmd" / "hmd-2024.zip", "SWE"
    settings = {"models": MODELS, "sexes": ["female", "male", "total"], "pins": {"*": "outlook"}}
    run = ms.run(
        source, workspace=place, settings=settings | {"populations": [code], "until": "select"}
    )
    return run, ms.read(source, populations=code)[code]


def test_a_backtest_gives_the_runs_own_scores(run_and_data):
    run, population = run_and_data
    scores = ms.backtest(MODELS, population, OPTIONS)
    totals = (
        scores.assign(crps=scores.crps * scores.cells)
        .groupby(["model", "sex"])[["crps", "cells"]]
        .sum()
    )
    # A run does not backtest the total, and pools the cells of the two sexes for it.
    for model in MODELS:
        totals.loc[(model, "total"), :] = totals.loc[model].drop("total").sum()
    theirs = run.table("selection").set_index(["model", "sex"]).crps.sort_index()
    assert len(scores) == 27
    np.testing.assert_allclose((totals.crps / totals.cells).astype(float), theirs, rtol=1e-12)


def test_the_residuals_and_their_correlation_are_the_runs_own(run_and_data):
    run, population = run_and_data
    men = population["male"].weighted(ms.DEFAULT_YEAR_WEIGHTS)
    residuals = ms.forecast_residuals("outlook", men, population=population)
    for name, ours in (("residuals", residuals), ("correlations", ms.fit_correlation(residuals))):
        theirs = run.table(f"forecast_{name}").query("sex == 'male'").reset_index(drop=True)
        shared = theirs.columns.intersection(ours.columns)
        pd.testing.assert_frame_equal(ours[shared], theirs[shared], check_dtype=False)


def test_objects_are_used_as_they_are_and_labelled(men):
    models = {"textbook": ms.LeeCarter(), "as in a run": "lc"}
    scores = ms.backtest(models, [men], OPTIONS).set_index("model")
    assert (scores.crps["textbook"].to_numpy() != scores.crps["as in a run"].to_numpy()).all()
    assert (
        scores.crps["textbook"].tolist() == ms.backtest(ms.LeeCarter(), men, OPTIONS).crps.tolist()
    )


def test_a_forecast_that_cannot_be_made_keeps_its_row_and_says_why(men):
    bare = ms.Surface.from_arrays(men.ages, men.years, m=men.rates, population="BARE")
    short = ms.Surface.from_arrays(
        men.ages, men.years[-8:], m=men.rates[:, -8:], population="SHORT"
    )
    with pytest.warns(ms.MortstatsWarning, match="4 of 7 rows have no score"):
        scores = ms.backtest("lc", [men, bare, short], OPTIONS).set_index("population")
    assert scores.note["BARE"].str.contains("deaths and exposures").all()
    assert "too short" in scores.note["SHORT"] and scores.crps.isna().equals(scores.note != "")
    with pytest.raises(ms.InsufficientData, match="too short"):
        ms.backtest("lc", short)


@pytest.mark.parametrize(
    ("models", "data", "cause"),
    [
        ("lc3", None, "unknown model"),
        (ms.LeeCarter, None, r"not its class: LeeCarter\(\)"),
        (ms.CIR(), None, "a model that forecasts"),
        ([ms.CBD(), "cbd"], None, "label them"),
        ([], None, "no model"),
        ("lc", "hmd.zip", "what `read` gives"),
    ],
)
def test_a_wrong_backtest_is_refused(men, models, data, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.backtest(models, data or men)


def test_only_a_long_backtest_shows_its_progress(men, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 1e9)
    ms.backtest(["lc", "cbd"], men, OPTIONS)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    ms.backtest(["lc", "cbd"], men, OPTIONS, progress=False)
    assert capsys.readouterr() == ("", "")
    ms.backtest(["lc", "cbd"], men, OPTIONS)
    assert capsys.readouterr().err.endswith("Backtesting: 1 of 2\rBacktesting: 2 of 2\n")


def test_fits_to_the_same_cells_are_compared_by_their_own_statistics(men):
    fits = [
        ms.get_model(name).fit(men, **WINDOW)
        for name in ("lc", "apc", "m8", "p_spline", "functional")
    ]
    found = ms.compare(fits).set_index("model")
    for fit in fits:
        for name in ("loglik", "deviance", "npar", "aic", "bic"):
            assert found.loc[fit.name, name] == pytest.approx(getattr(fit.statistics, name))
    assert found.index[0] == "apc" and not found.left_out.any()


def test_other_cells_and_links_are_brought_to_common_ones(men):
    fits = {
        "log": ms.APC().fit(men, **WINDOW),
        "logit": ms.APC(link="logit", clip=3).fit(men, **WINDOW),
    }
    with pytest.warns(ms.MortstatsWarning, match="1,038 they share"):
        found = ms.compare(fits).set_index("model")
    assert found.left_out.to_dict() == {"log": 12, "logit": 0}
    assert found.loglik["logit"] == pytest.approx(found.loglik["log"], rel=0.01)


def test_fits_that_cannot_be_compared_are_refused(men, synthetic):
    fit, cbd = ms.LeeCarter().fit(men, **WINDOW), ms.CBD()
    for others, cause in [
        (cbd.fit(synthetic("SYN_LC")["male"], **WINDOW), "different deaths"),
        (cbd.fit(men, ages=(20, 40)), "no age and year in common"),
        (
            ms.fit_from_parameters("cir", {"k": 0.1, "gamma": 0.3, "sigma": 0.01, "mu0": 0.01}),
            "to a surface",
        ),
        (fit, "label them"),
    ]:
        with pytest.raises(ms.InputError, match=cause):
            ms.compare([fit, others])
