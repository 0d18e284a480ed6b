"""What a reader rejects or passes over reaches the run."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from runs import make_workspace, mortstats, run
from samples import save

import mortstats as ms

HEADER, ROW = "policy_id,population,sex,age,product,amount", "1,AUT,M,65,annuity,1000"


@pytest.mark.slow
def test_rejected_rows_are_announced_everywhere_and_every_time(workspace):
    rows = ["1,Synthetic Lee-Carter,M,65,annuity,750,5", "2,SYN_LC,M,65,gilt,250,5"]
    path = save(
        workspace, "b.csv", "\n".join([f"{HEADER},bonus", *rows, "3,SYN_LC,M,65,annuity,1e308,5"])
    )
    command = [
        "run",
        "--workspace",
        workspace,
        "--portfolio",
        path,
        "--direct",
        "--excel",
        "--json",
    ]
    assert "--ignore-column bonus" in mortstats(*command, status=2).stderr
    first, again = (mortstats(*command, "--ignore-column", "bonus") for _ in range(2))
    result = json.loads(first.stdout)
    folder = Path(result["run_dir"])
    places = [
        first.stderr,
        again.stderr,
        result["warnings"][0],
        (folder / "book.html").read_text(),
        openpyxl.load_workbook(folder / "tables.xlsx")["READ FIRST"]["A1"].value,
    ]
    sentence = "2 of 3 rows, with 25.0% of the amounts, not counting 1 whose amount cannot be read"
    assert [sentence in place for place in places] == [True] * 5
    assert "past the limit of 1e+15" in first.stderr and "Nothing changed" in again.stderr
    assert ms.open_run(folder).manifest.settings["read"]["ignore_columns"] == ["bonus"]


def test_what_a_curve_file_passes_over_reaches_the_run(workspace):
    path = save(workspace, "c.csv", "maturity,rate\n-,%\n70,3\n")
    notes = ms.open_run(run(workspace, curve=path).run_dir).manifest.notes
    assert notes == (
        "c.csv, line 2 was read as the units of the columns",
        "The settings inflation, book.scenarios and book.refits have no effect, as the run has no book",
    )


def test_a_run_made_on_a_curve_that_is_now_refused_can_still_be_compared(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    rates = {"kind": "zero", "maturities": [2025, 2100], "rates": [0.01, 0.04]}
    with monkeypatch.context() as patch:
        patch.setattr("mortstats.pricing.discounting.curves.why_not_years", lambda *_, **__: None)
        run(workspace, settings={"rates": rates})
    changes = pd.read_parquet(run(workspace).run_dir / "changes" / "price_changes.parquet")
    assert (changes.model_or_settings == changes.change).all() and len(changes) == 6
