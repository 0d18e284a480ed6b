"""A book's cells and columns that are easy to misread are understood, refused or announced."""

import datetime as dt
from pathlib import Path

import pytest
from books import QUICK, THREE, makeham, men
from samples import hmd_text, save

import mortstats as ms
from mortstats.data.hmd.countries import NAMES, matching_code

INPUTS = Path(__file__).with_name("inputs")
HEADER, ROW = "policy_id,population,sex,age,product,amount", "1,AUT,M,65,annuity,1000"


def book(tmp_path, header="", *cells, top="", **options):
    """A book of annuities with further columns; each of `cells` ends one row."""
    rows = [f"{number}{ROW[1:]},{end}" for number, end in enumerate(cells)]
    text = "\n".join([f"{top}{HEADER},{header}", *rows]) + "\n"
    return ms.read_book(save(tmp_path, "b.csv", text), **options)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("book_error_cells.xlsx", "term (cell G3) holds the spreadsheet error #N/A"),
        ("book_uncached_formula.xlsx", "deferral (cell H2) holds a formula with no stored value"),
        ("book_not_available.csv", "term holds the spreadsheet error #N/A"),
    ],
)
def test_a_failed_lookup_rejects_its_row(name, reason):
    *sound, last = ms.read_book(INPUTS / name).rows.reason
    assert last.startswith(reason) and not any(sound)


@pytest.mark.parametrize(
    "error", ["#REF!", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#####", "Err:502"]
)
@pytest.mark.parametrize("column", ["term", "timing", "birth_date"])
def test_every_error_in_every_column_rejects(tmp_path, column, error):
    assert f"error {error}" in book(tmp_path, column, error).rows.reason[0]


def test_a_word_for_nothing_is_a_blank_and_is_noted(tmp_path):
    read = book(tmp_path, "term", "NA")
    assert read.rows.reason[0] == "" and "term 'NA' was read as an empty cell" in read.notes[0]


def test_units_of_a_book_are_understood_or_asked_about(tmp_path):
    assert book(tmp_path, "term_months,deferral (years)", "240,5").rows.term[0] == 20
    text = f"{HEADER} (£000)\n{ROW}\n"
    assert ms.read_book(save(tmp_path, "k.csv", text)).rows.amount[0] == 1e6
    assert "looks like a fraction" in book(tmp_path, "escalation %", "0.03").rows.reason[0]
    with pytest.raises(ms.InputError, match="the title speaks of 'thousands'"):
        book(tmp_path, "term", "", top="All amounts in thousands\n")
    with pytest.raises(ms.InputError, match="CHF and EUR cannot be added up"):
        ms.read_book(save(tmp_path, "c.csv", f"{HEADER}\n{ROW} CHF\n2{ROW[1:]}€\n"))


@pytest.mark.parametrize(
    ("name", "column", "dead"),
    [
        ("book_unread_terms.csv", "spouse_pct", "2"),
        ("book_benefit_columns.csv", "currency", "DEAD"),
    ],
)
def test_a_column_that_cannot_be_valued_is_refused_until_ignored(name, column, dead):
    with pytest.raises(ms.InputError, match=f"give --ignore-column {column}$"):
        ms.read_book(INPUTS / name)
    read = ms.read_book(INPUTS / name, ignore_columns=[column])
    assert read.rows.policy_id[read.rows.reason != ""].tolist() == [dead]
    assert "ignored as asked" in read.notes[0]


def test_each_benefit_column_changes_the_value():
    read = ms.read_book(INPUTS / "book_benefit_columns.csv", ignore_columns=["currency"])
    rows, spouses = read.rows.assign(population="SYN_LC"), {"female": makeham("female")}
    valued = ms.value_book(rows, makeham(), men(), THREE, QUICK, spouse_fits=spouses)
    values = valued["policy_values"].set_index("policy_id").best_estimate
    assert (values[["SPOUSE", "GUAR", "FACTOR", "INDEXED"]] > 1.01 * values["PLAIN"]).all()
    assert (values[["MONTHLY", "NRA"]] < 0.99 * values["PLAIN"]).all() and values["PREM"] < 0
    assert values["COUNT"] == pytest.approx(250 * values["PLAIN"])


def test_a_count_of_policies_is_read():
    assert ms.read_book(INPUTS / "book_model_points.csv").rows["count"].tolist() == [80, 20]


def test_synonyms_of_the_terms_are_valued():
    rows = ms.read_book(INPUTS / "book_unread_terms.csv", ignore_columns=["Status", "11"]).rows
    assert rows[["escalation", "frequency", "deferral"]].iloc[0].tolist() == [0.03, 12, 10]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Lives in row", "1 40"),
        ("NumPolicies", "80 20"),
        ("WIDOWSLUMP", "50 0"),
        ("Ccy", "EUR JPY"),
        ("denomination", "EUR JPY"),
        ("state", "alive deceased"),
        ("Date of event", " 2020-01-31"),
        ("single premium", "500 500"),
        ("lump sum", "0 9000"),
        ("increase basis", "CPI RPI"),
        ("deferal", "5 5"),
        ("Witwenrente", "60% 60%"),
        ("#REF!", "a b"),
        ("", "10 20"),
    ],
)
def test_other_columns_of_those_kinds_are_refused(tmp_path, header, cells):
    with pytest.raises(ms.InputError, match="--ignore-column"):
        book(tmp_path, header, *cells.split(" "))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Name", "Synthetic Sample"),
        ("Address line 1", "12 14"),
        ("Post code", "1010 1020"),
        ("account number", "1 2"),
        ("member no", "7 8"),
        ("spouse_name", "A B"),
        ("county", "Kent Fife"),
        ("valuta", "EUR EUR"),
        ("headcount", "1 1"),
        ("life status", "Alive in-force"),
        ("widow_pct", "0 "),
        ("expenses", " "),
    ],
)
def test_columns_that_change_nothing_are_passed_over_with_a_note(tmp_path, header, cells):
    assert book(tmp_path, header, *cells.split(" ")).notes == (
        f"b.csv: the column {header} is not used",
    )


def test_the_usual_words_are_valued():
    rows = ms.read_book(INPUTS / "book_words.csv").rows
    assert not rows.reason.any() and rows.frequency.tolist() == [12, 1, 1, 1, 1]
    assert {matching_code(text, NAMES) for text in rows.population} == {"AUT"}


@pytest.mark.parametrize("today", [1999, 2026, 2027, 2090])
def test_two_digit_years_do_not_depend_on_the_clock(tmp_path, monkeypatch, today):
    class Date(dt.date):
        @classmethod
        def today(cls):
            return cls(today, 6, 1)

    monkeypatch.setattr(dt, "date", Date)
    read = book(tmp_path, "born", "15-Mar-11", "15-Mar-10")
    assert read.rows.birth_date.dt.year.tolist() == [1911, 2010] and "two-digit" in read.notes[0]
    path = save(tmp_path, "t.txt", hmd_text(stamp="Last modified: 30-Mar-27"))
    assert ms.read(path)["AUT"].sources[0].last_modified == "2027-03-30"
