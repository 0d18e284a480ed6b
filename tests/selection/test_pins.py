"""A pin replaces one forecast, and touches nothing else."""

import pandas as pd
import pytest
from runs import make_workspace
from samples import save

import mortstats as ms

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
