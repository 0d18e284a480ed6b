"""A run's doubts reach what it saves, and sizes past a limit are refused."""

import shutil

import pytest
from runs import mortstats, run, write_population

import mortstats as ms

THREE = ms.Flat(annual=0.03)
ANNUITY = ms.LifeAnnuity(age=65)


def test_the_doubts_of_a_choice_reach_its_saved_fit(workspace):
    folder = run(workspace, settings={"last_year": 1985, "populations": ["SYN_LC"]}).run_dir
    price = ms.value(ANNUITY, ms.load_fit(folder / "fits/SYN_LC-male.json"), THREE, paths=200)
    assert price.warnings == ("The models could not be backtested",)


def test_a_movement_that_cannot_be_split_says_why(workspace):
    run(workspace, settings={"populations": ["SYN_LC"], "last_year": 1990})
    shutil.rmtree(workspace / "data_raw")
    write_population(workspace, "SYN_LC", first_year=1995)
    later = ms.open_run(run(workspace).run_dir)
    moves = later.table("price_changes")
    assert moves.revisions.isna().all() and "the data start in 1995" in moves.reason[0]
    assert "the data start in 1995" in (later.path / "changes.html").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        "forecast --model lc --out f.parquet --paths 1000000000",
        "serve --interval 99999999999999w",
    ],
)
def test_sizes_past_a_limit_are_refused_before_any_work(workspace, arguments):
    assert "limit of" in mortstats(*arguments.split(), status=2, cwd=workspace).stderr
    assert not list(workspace.glob("*.parquet"))
