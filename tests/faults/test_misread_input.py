"""Input that is easy to misread is understood, refused or announced."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from books import QUICK, THREE, makeham, men
from runs import make_workspace, mortstats, run
from samples import hmd_text, rate, save, workbook

import mortstats as ms
from mortstats.data.hmd.countries import NAMES, matching_code

INPUTS = Path(__file__).with_name("inputs")
HEADER, ROW = "policy_id,population,sex,age,product,amount", "1,AUT,M,65,annuity,1000"


def book(tmp_path, header="", *cells, top="", **options):
    """A book of annuities with further columns; each of `cells` ends one row."""
    rows = [f"{number}{ROW[1:]},{end}" for number, end in enumerate(cells)]
    text = "\n".join([f"{top}{HEADER},{header}", *rows]) + "\n"
    return ms.read_book(save(tmp_path, "b.csv", text), **options)


def curve(tmp_path, text, **options):
    return ms.read_curve(save(tmp_path, "c.csv", text), **options)


def table(tmp_path, text, **options):
    return ms.read(save(tmp_path, "t.csv", text), **{"population": "X"} | options)["X"]


def test_per_cent_cells_under_a_per_cent_header_are_divided_once():
    assert ms.read_curve(INPUTS / "curve_percent_cells.xlsx").rates.tolist() == [0.021, 0.028, 0.03]
    assert ms.read_book(INPUTS / "book_percent_cells.xlsx").rows.escalation.tolist() == [0.03]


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


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((INPUTS / "curve_calendar_years.csv").read_text(), "calendar years"),
        ((INPUTS / "curve_term_in_months.csv").read_text(), "months"),
        ("term,rate\n3,0.01\n12,0.02\n60,0.03\n120,0.03\n", "look like months"),
        ("maturity,rate\n2030-12-31,0.02\n", "is a date"),
        ("maturity,rate\n47848,0.02\n51501,0.02\n", "look like dates"),
        ("maturity,rate\n1,0.98\n20,0.55\n", "discount factors"),
        ("maturity,rate (%)\n1,0.021\n30,0.03\n", "look like fractions"),
        (
            "Spot rates in per cent\nmaturity,rate\n1,0.1\n30,0.2\n",
            "the title speaks of 'per cent'",
        ),
        ("maturity,rate (years)\n1,0.01\n", "cannot be read as a rate"),
        ("maturity,rate,spread\n1,0.01,0.002\n", "--ignore-column"),
        ("maturity,rate\n1,#N/A\n", "spreadsheet error"),
    ],
)
def test_doubtful_curves_are_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ms.InputError, match=cause):
        curve(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "term (months),rate (bp)\n6,200\n120,350\n",
        "months,rate_pct\n6,2\n120,3.5\n",
        "tenor,rate\n6 months,200bp\n10 years,35‰\n",
        "maturity,rate\nyears,%\n0.5,2\n10,3.5\nAverage,2.75\n",
        "Floored at 0%\nmaturity,rate,currency\n0.5,0.02,EUR\n10,0.035,EUR\n",
    ],
)
def test_units_of_a_curve_are_understood(tmp_path, text):
    assert curve(tmp_path, text) == ms.ZeroCurve(maturities=[0.5, 10], rates=[0.02, 0.035])


def test_maturities_given_in_python_are_doubted_too():
    with pytest.raises(ms.InputError, match="calendar years"):
        ms.ZeroCurve(maturities=[2027, 2100], rates=[0.02, 0.03])


def test_units_of_a_book_are_understood_or_asked_about(tmp_path):
    assert book(tmp_path, "term_months,deferral (years)", "240,5").rows.term[0] == 20
    text = f"{HEADER} (£000)\n{ROW}\n"
    assert ms.read_book(save(tmp_path, "k.csv", text)).rows.amount[0] == 1e6
    assert "looks like a fraction" in book(tmp_path, "escalation %", "0.03").rows.reason[0]
    with pytest.raises(ms.InputError, match="the title speaks of 'thousands'"):
        book(tmp_path, "term", "", top="All amounts in thousands\n")
    with pytest.raises(ms.InputError, match="CHF and EUR cannot be added up"):
        ms.read_book(save(tmp_path, "c.csv", f"{HEADER}\n{ROW} CHF\n2{ROW[1:]}€\n"))


@pytest.mark.parametrize("header", ["qx (‰)", "qx per 1,000", "1000qx", "1000 q(x)"])
def test_units_of_a_mortality_table_are_understood(tmp_path, header):
    assert table(tmp_path, f'year,age,sex,"{header}"\n2018,65,m,0.9\n')["male"].q.item() == 0.0009


def test_an_unmarked_open_group_is_noticed():
    with pytest.warns(ms.MortstatsWarning, match=r"85\+, since its exposure is 5\.9 times"):
        men = ms.read(INPUTS / "experience_open_group_unmarked.csv", population="X")["X"]["male"]
    assert men.open_age == 85 and ms.get_model("lc").fit(men).last_age == 84


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("grouped", [True, False])
def test_only_a_real_open_group_is_taken_for_one(hmd, tmp_path, counts, grouped):
    rows = hmd("SWE")["female"].select((60, 110), (2000, 2019)).to_frame()
    rows = rows.assign(age=rows.age.clip(upper=90)) if grouped else rows[rows.age <= 90]
    rows = rows.groupby(["sex", "year", "age"])[["deaths", "exposure"]].sum()
    rows = rows if counts else (rows.deaths / rows.exposure).rename("mx")
    assert table(tmp_path, rows.to_csv())["female"].open_age == (90 if grouped else None)


@pytest.mark.parametrize("options", [{}, {"sex": "female"}])
def test_m_beside_f_is_a_sex(options):
    path = INPUTS / "experience_sex_columns_F_M.csv"
    read = ms.read(path, population="X", kind="rates", **options)["X"]
    assert (read["female"].m[0, 0], read["male"].m[0, 0]) == (0.007, 0.013)


@pytest.mark.parametrize("header", ["H,M", "M,V", "M,Notes"])
def test_m_that_could_be_either_is_asked_about(tmp_path, header):
    with pytest.raises(ms.InputError, match="could be a sex or the death rate"):
        table(tmp_path, f"Year,Age,{header}\n2018,65,0.01,0.02\n", sex="female")


def test_a_commutation_column_is_no_death_rate():
    men = ms.read(INPUTS / "period_table_commutation_age.csv", population="X")["X"]["male"]
    assert men.q[0, 0] == 0.015 and np.isnan(men.m).all()


def test_a_column_of_head_counts_is_the_exposure_and_one_of_codes_is_not(tmp_path):
    (read,) = ms.read(INPUTS / "experience_population_column.csv").values()
    assert read["male"].exposure[0, 0] == 3120 and "mid-year counts" in read.warnings[0]
    rows = "".join(f"{code},2018,{age},m,0.01\n" for code in (40, 752) for age in (65, 66))
    coded = ms.read(save(tmp_path, "t.csv", f"population,year,age,sex,mx\n{rows}"))
    assert list(coded) == ["40", "752"]


def test_counts_that_no_fit_can_use_are_announced(tmp_path):
    with pytest.warns(ms.MortstatsWarning, match="41 deaths have no exposure"):
        ms.read(INPUTS / "experience_missing_exposure.csv")
    text = "year,age,sex,deaths,exposure\n2018,65,m,#N/A,100\n2018,66,m,2,100\n"
    first, second = table(tmp_path, text).warnings
    assert "line 2: deaths is #N/A" in first and "where nobody died, write 0" in second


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


def test_an_hmd_table_with_its_points_replaced_by_commas(tmp_path):
    text = hmd_text(years=(2000,)).rsplit("  2000", 1)[0] + "2000 110+ . 0.500000 .\n"
    austria = ms.read(save(tmp_path, "t.txt", text.replace(".", ",")))["AUT"]
    assert np.isnan(austria["female"].m[-1, 0]) and austria["male"].m[60, 0] == rate(2000, 60, 1)


def test_rows_of_totals_and_units_are_passed_over_with_a_note(tmp_path):
    lines = ["year,age,sex,deaths,exposure", ",years,,number,thousands", "2018,65,Total,41,3.1"]
    read = table(tmp_path, "\n".join([*lines, "2018,All ages,Total,41,3.1", "Total,,,41,3.1", ""]))
    assert read["total"].exposure.tolist() == [[3100]]
    assert (
        "line 2 was read as the units" in read.warnings[0]
        and "line 4 is a total" in read.warnings[1]
    )
    rows = [
        HEADER.split(","),
        ROW.split(","),
        ["2", "AUT", "total", 65, None, 5],
        ["Total", *[None] * 4, 1005],
    ]
    policies = ms.read_book(save(tmp_path, "b.xlsx", workbook(Book=rows)))
    assert policies.rows.line.tolist() == [2, 3] and "row 4 is a total" in policies.notes[0]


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
