"""A pin replaces one forecast, and touches nothing else."""

import numpy as np
import pandas as pd
import pytest
from runs import make_workspace, run_json, write_population
from samples import save

import mortstats as ms
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.cohort_study.datasets import study_datasets
from mortstats.selection.cohort_study.trials import (
    COHORT_MODELS,
    extract_residuals,
    fit_correlations,
    run_tests,
)

BOOK = """policy_id,population,sex,age,product,amount,spouse_fraction,spouse_age,spouse_sex
1,SYN_LC,male,70,annuity,1000,0.5,67,female
2,SYN_LC,female,72,annuity,1000,0,,
"""
SETTINGS = {"sexes": ["female", "male", "total"]}


@pytest.fixture
def place(tmp_path):
    return make_workspace(tmp_path, ["SYN_LC"])


def rows(run, name, sexes):
    table = run.table(name)
    return table[table.sex.isin(sexes) & (table.population != "ALL")].reset_index(drop=True)


@pytest.mark.parametrize(
    ("models", "pin"),
    [
        (["outlook"], "lc"),
        (["cbd", "cohort_sqrt"], "cohort_lognormal"),
        (["lc", "cbd"], "outlook"),
        (["outlook", "lc"], "league"),
        (["outlook", "lc"], "leading"),
    ],
)
def test_pinning_the_men_changes_no_row_of_the_other_sexes(place, models, pin):
    settings = SETTINGS | {"models": models}
    book = save(place, "book.csv", BOOK)
    free = ms.run(workspace=place, settings=settings, portfolio=book)
    pins = {"pins": {"SYN_LC/male": pin}}
    pinned = ms.run(workspace=place, settings=settings | pins, portfolio=book)
    for name in free.table_names:
        others = ["female", "total"]
        pd.testing.assert_frame_equal(
            rows(pinned, name, others), rows(free, name, others), obj=name
        )
    before, after = (
        rows(run, "prices", ["male"]).set_index(["model", "instrument"]).value.sort_index()
        for run in (free, pinned)
    )
    assert (before["auto"] != after["auto"]).all()
    assert after[before.drop("auto").index].equals(before.drop("auto"))
    (reason,) = rows(free, "selection", ["male"]).query("selected").reason
    assert rows(pinned, "selection", ["male"]).query("selected").reason.item().endswith(reason)


@pytest.mark.parametrize("pinned", ["male", "female"])
def test_a_couple_is_worth_the_same_in_a_run_of_one_sex(place, pinned):
    settings = {"models": ["outlook"], "pins": {f"SYN_LC/{pinned}": "lc"}}
    book = save(place, "book.csv", BOOK)
    whole, alone = (
        rows(
            ms.run(workspace=place, settings=settings | {"sexes": sexes}, portfolio=book),
            "policy_values",
            ["male"],
        )
        for sexes in (["female", "male"], ["male"])
    )
    assert len(whole) == 1
    pd.testing.assert_frame_equal(alone, whole)


def test_a_pin_needs_no_other_model(synthetic):
    assert ms.select(synthetic("SYN_LC")["male"], models=[], pin="lc").fit.shares == {"lc": 1}


def test_a_pinned_diffusion_says_how_its_fit_differs_from_the_tested_one(synthetic):
    men = synthetic("SYN_GBM")["male"]
    chosen = ms.select(men, models=["lc"], pin="cohort_lognormal")
    (priced,) = chosen.fit.components
    tested = ms.diagnose(men, models="cohort_lognormal")["correlations"].query("rank == 1")
    short, long = tested.structure
    assert f"aged 55–89 over 2005–2019, with the {priced.structure} correlation" in chosen.reason
    assert f"aged 39–75 over 2005–2019 with the {short} correlation" in chosen.reason
    assert f"aged 64–75 over 1980–2019 with the {long} correlation" in chosen.reason


@pytest.mark.parametrize("code", ["SYN_GBM", pytest.param("NLD", marks=pytest.mark.slow)])
def test_the_leading_diffusion_is_priced_as_it_was_tested(request, synthetic, code):
    population = synthetic(code) if code == "SYN_GBM" else request.getfixturevalue("hmd")(code)
    men = population["male"].weighted(ms.DEFAULT_YEAR_WEIGHTS)
    options = ms.CohortOptions()
    cases = extract_residuals(study_datasets(men, options, weighted=True), COHORT_MODELS, options)
    tested = choose_cohort_model(fit_correlations(run_tests(cases, None)), (70, 72)).chosen.longest
    chosen = ms.select(men, models=["outlook", "lc"], pin="leading")
    (fit,) = chosen.fit.components
    rows = tested.data.ages - fit.first_age
    assert (fit.name, fit.structure) == (tested.model, tested.correlations[0].structure)
    for name in ("a", "sigma", "mu0"):
        np.testing.assert_allclose(getattr(fit, name)[rows], getattr(tested.estimates, name))
    np.testing.assert_allclose(fit.correlation[np.ix_(rows, rows)], tested.correlations[0].matrix)
    assert set(chosen.findings["forecast_tests"].model) == {tested.model}
    assert chosen.table.model.is_unique and "that were tested" in chosen.reason


def test_a_pin_for_every_population_gives_way_to_a_named_one(tmp_path):
    place = make_workspace(tmp_path)
    run = ms.run(workspace=place, settings={"pins": {"*": "cbd", "SYN_LC": "lc"}})
    pinned = run.table("selection").query("pinned")
    assert dict(zip(pinned.population, pinned.model, strict=True)) == {
        "SYN_CBD": "cbd",
        "SYN_LC": "lc",
    }


def test_the_flag_pins_every_population_and_a_revision_is_refitted_as_pinned(tmp_path):
    place = make_workspace(tmp_path)
    command = ("--workspace", place, "--direct", "--workers", 1, "--pin", "leading")
    run_json(*command)
    write_population(place, "SYN_LC", revision=1.05)
    run = ms.open_run(run_json(*command)["run_dir"])
    pinned, leading = run.table("selection").query("pinned"), run.table("cohort_selection")
    assert pinned.model.tolist() == leading.query("selected").model.tolist() and len(pinned) == 2
    moves = pd.read_parquet(run.path / "changes" / "price_changes.parquet").query("change != 0")
    assert len(moves) and np.allclose(moves.revisions, moves.change)
