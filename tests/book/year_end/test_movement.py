import datetime as dt
import io
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scheme import Basis, Tranche, figures, frame, members, run, total

import mortstats as ms

OLD = Basis()
NEWS = ["deaths", "entrants", "other_changes", "increases"]
ASSUMPTIONS = ["mortality_basis", "inflation", "discount_curve"]


def steps(run):
    table = run.table("book_movement").set_index("step")["value"]
    assert table.index[0] == "opening" and table.index[-1] == "closing"
    assert table[:-1].sum() == pytest.approx(table["closing"], rel=1e-12)
    return table


def a_year_of(rows, basis, year, seed):
    """Return the rows a year on, and each step of the movement by plain sums."""
    rng = np.random.default_rng(seed)
    ids = sorted({row.member for row in rows})
    dead = set(rng.choice(ids, 4, replace=False))
    corrected = next(one for one in ids if one not in dead)
    opening = total(rows, basis, year)
    flows = [row.expected(basis, year) for row in rows]
    paid = sum(cash[times < 1].sum() for times, cash in flows)
    later = sum(
        cash[times >= 1] @ (1 + basis.rate) ** (1 - times[times >= 1]) for times, cash in flows
    )
    alive = [row for row in rows if row.member not in dead]
    assumed = [row.a_year_on(basis) for row in alive]
    granted = replace(basis, indices={"CPI": 0.045, "RPI": 0.05})
    actual = [
        replace(was, amount=2 * was.amount) if row.member == corrected else row.a_year_on(granted)
        for row, was in zip(alive, assumed, strict=True)
    ]
    rises = {"other_changes": 0, "increases": 0}
    for was, now in zip(assumed, actual, strict=True):
        step = "other_changes" if now.member == corrected else "increases"
        rises[step] += now.value(basis, year + 1) - was.value(basis, year + 1)
    entrants = members(3, seed, prefix=f"SYN{seed}")
    return actual + entrants, rises | {
        "opening": opening,
        "interest": later - opening + paid,
        "payments": -paid,
        "deaths": total(assumed, basis, year + 1) - later,
        "entrants": total(entrants, basis, year + 1),
    }


def test_each_step_of_two_year_ends_agrees_with_plain_sums(tmp_path):
    rows, basis = members(60), OLD
    run(tmp_path, rows, basis, 2024)
    later_bases = [
        Basis(
            0.045, {"CPI": 0.025, "RPI": 0.031}, {"pensioner": 0.8, "deferred": 1, "spouse": 1.2}
        ),
        Basis(0.035, {"CPI": 0.02, "RPI": 0.035}, {"pensioner": 0.85, "deferred": 1, "spouse": 1}),
    ]
    for year, new in enumerate(later_bases, start=2025):
        rows, expected = a_year_of(rows, basis, year - 1, seed=year)
        chain = [basis, replace(basis, factors=new.factors), replace(new, rate=basis.rate), new]
        values = [total(rows, one, year) for one in chain]
        expected |= dict(zip(ASSUMPTIONS, np.diff(values), strict=True)) | {"closing": values[-1]}
        shuffled = frame(rows).sample(frac=1, random_state=0)
        found = steps(run(tmp_path, shuffled, new, year))
        assert found.drop("unexplained").to_dict() == pytest.approx(expected, rel=2e-4)
        assert abs(found["unexplained"]) < 1e-9 * found["opening"]
        basis = new


def changed(rows, **changes):
    return [replace(rows[0], **changes), *rows[1:]]


@pytest.mark.parametrize(
    ("step", "basis", "edit"),
    [
        ("discount_curve", replace(OLD, rate=0.05), list),
        ("inflation", replace(OLD, indices={"CPI": 0.03, "RPI": 0.03}), list),
        ("mortality_basis", replace(OLD, factors=OLD.factors | {"spouse": 1}), list),
        ("entrants", OLD, lambda rows: rows + members(2, prefix="NEW")),
        ("other_changes", OLD, lambda rows: changed(rows, amount=rows[0].amount + 1)),
        ("other_changes", OLD, lambda rows: rows[3:]),
    ],
)
def test_one_change_on_the_same_day_moves_one_step(tmp_path, step, basis, edit):
    rows = members(8)
    run(tmp_path, rows, OLD, 2024)
    found = steps(run(tmp_path, edit(rows), basis, 2024))
    assert found[step] == pytest.approx(found["closing"] - found["opening"]) != 0
    assert found.drop(["opening", "closing", step]).abs().max() < 1e-6


def test_a_year_as_expected_moves_no_assumption_and_raises_no_alert(tmp_path):
    rows = [row for row in members(30) if row.age < 70]
    run(tmp_path, rows, OLD, 2024)
    later = run(tmp_path, [row.a_year_on(OLD) for row in rows], OLD, 2025)
    found = steps(later)
    assert found["deaths"] > 0 and not later.manifest.alerts
    assert found[[*NEWS[1:], *ASSUMPTIONS, "unexplained"]].abs().max() < 1e-5


def test_those_who_are_gone_are_listed_with_what_was_assumed(tmp_path):
    rows = [Tranche(name, "male", 70, "pensioner", 1000, "0") for name in "ABCDEF"]
    first = run(tmp_path, rows, OLD, 2024)
    later = frame([row.a_year_on(OLD) for row in rows]).astype({"annual pension": object})
    later.loc[[1, 2], "status"] = ["dead", "transferred"]
    later.loc[3, "annual pension"] = "unknown"
    widow = Tranche("B", "female", 68, "pensioner", 500, "0")
    after = run(tmp_path, pd.concat([later[1:], frame([widow])]), OLD, 2025)
    listed = after.table("book_unmatched")
    assert listed[["policy_id", "change"]].to_numpy().tolist() == [
        ["A", "missing from the later file, and taken to have died"],
        ["B", "died"],
        ["C", "left, other than by death"],
        ["D", "rejected in one of the runs"],
        ["B", "a pension that follows the member's death"],
    ]
    each = rows[0].a_year_on(OLD).value(OLD, 2025)
    surviving = OLD.survival("pensioner", "male", 70, 2024, 1)
    found = steps(after)
    deaths = (4 - 6 * surviving) * each + widow.value(OLD, 2025)
    assert found[NEWS].tolist() == pytest.approx([deaths, 0, -2 * each, 0], rel=1e-4, abs=1e-6)
    assert "2 members died" in after.table("book_movement")["method"][3]
    assert [alert.kind for alert in after.manifest.alerts] == ["book-move"]
    tables, _ = ms.diff_runs(first, after)
    assert tables["book_movement"].equals(after.table("book_movement"))


def test_guarantees_retirements_cover_and_model_points_leave_little_unexplained(tmp_path):
    book = pd.read_csv(
        io.StringIO(
            "policy_id,sex,birth_date,status,product,amount,frequency,timing,commencement_date,"
            "guarantee,escalation,remaining term,premium,count\n"
            "1,M,1955-03-17,pensioner,pension,9000,12,arrears,2021-12-31,10,0,,,1\n"
            "2,F,1960-08-02,deferred,pension,7000,1,advance,2025-08-02,5,0,,,1\n"
            "3,F,1950-01-30,pensioner,pension,1000,4,advance,2010-01-01,0,0,,,200\n"
            "4,M,1975-05-05,deferred,endowment,50000,,,,,,12,3000,1\n"
            "5,M,1975-05-05,deferred,term assurance,50000,,,,,,0.5,,1\n"
        )
    )
    run(tmp_path, book, OLD, 2024)
    book.loc[2:3, ["count", "remaining term"]] = [[195, np.nan], [1, 11]]
    after = run(tmp_path, book[:4], OLD, 2025)
    found = steps(after)
    assert abs(found["unexplained"]) < 5e-5 * found["opening"]
    assert after.table("book_movement")["method"][3].startswith("5 members died")
    assert after.table("book_unmatched")["change"].tolist() == ["reached the end of its term"]


@pytest.mark.parametrize("date", [dt.date(2025, 6, 30), dt.date(2027, 3, 31)])
def test_any_later_day_on_a_curve(tmp_path, date):
    curve = tmp_path / "curve.csv"
    curve.write_text("maturity,rate\n1,2%\n10,3.5%\n120,4%\n")
    book = frame([row for row in members(40, tranches=1) if row.status == "pensioner"])
    for whose in ("", "spouse_"):
        book[f"{whose}birth_date"] = (2024 - book.pop(f"{whose}age")).astype(str) + "-05-20"
    settings = {"rates": {"file": str(curve)}}
    run(tmp_path, book, OLD, 2024, settings)
    found = steps(run(tmp_path, book, OLD, date, settings))
    assert abs(found["unexplained"]) < 5e-4 * found["opening"]
    # Rising rates were expected to roll forward, so the same curve again is a fall in rates.
    assert found["discount_curve"] > 0 and found["other_changes"] == found["increases"] == 0


def test_without_identifiers_no_death_is_claimed(tmp_path):
    rows = members(5, tranches=1)
    run(tmp_path, frame(rows).drop(columns="member_id"), OLD, 2024)
    later = frame([row.a_year_on(OLD) for row in rows[1:]]).drop(columns="member_id")
    found = steps(run(tmp_path, later, OLD, 2025))
    assert "deaths" not in found and abs(found["unexplained"]) < 1e-6


def test_since_names_the_run_and_a_lost_file_is_said(tmp_path):
    rows = members(4)
    first = run(tmp_path, rows, OLD, 2024)
    run(tmp_path, rows, replace(OLD, rate=0.05), 2024)
    again = ms.run(
        workspace=tmp_path,
        portfolio=tmp_path / "synthetic members.csv",
        valuation_date="2024-12-31",
        settings=replace(OLD, rate=0.03).settings(tmp_path) | {"alerts": {"book_move": 9}},
        since=first.path.name,
    )
    assert steps(again)["opening"] == pytest.approx(figures(first)["best_estimate"])
    shutil.rmtree(tmp_path / "data_clean" / "inputs")
    movement = ms.diff_runs(first, again)[0]["book_movement"]
    assert movement["step"].tolist() == ["opening", "unexplained", "closing"]
    assert "no longer holds" in movement["method"][1]


def test_the_page_and_the_workbook_reconcile(tmp_path):
    rows = members(10)
    run(tmp_path, rows, OLD, 2024)
    later = frame([row.a_year_on(OLD) for row in rows])
    later.loc[:2, "status"] = "dead"
    after = run(tmp_path, later, OLD, 2025, {"excel": True})
    value = figures(after)["best_estimate"]
    sheet = openpyxl.load_workbook(after.path / "tables.xlsx", data_only=True)["Valuation"]
    lines = [[cell for cell in row if cell is not None] for row in sheet.values if row[0]]
    by_label = {line[0]: line[1:] for line in lines}
    assert lines[0] == ["The book on 31 December 2025"]
    assert [by_label[name] for name in ("Priced", "Rejected", "Rows in the file")] == [
        [27],
        [3],
        [30],
    ]
    assert by_label["Closing value"] + by_label["Best estimate"] == pytest.approx([value, value])
    totals = [line[-1] for line in lines if line[0] == "Total"]
    assert totals[:2] == pytest.approx([value, value])
    page = (after.path / "book.html").read_text(encoding="utf-8")
    for words in ("waterfall", "Inflation, RPI", "spouses of", "has no national data", "9 members"):
        assert words in page
    assert "Solvency II life" not in page
    assert ms.verify(after, recompute=True).ok
