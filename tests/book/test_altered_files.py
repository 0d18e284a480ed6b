"""A clean book, altered as users do, gives the clean policies or a message that names the cause."""

import datetime as dt

import pandas as pd
from alterations import HARMLESS, altered, check_outcome, continue_on_another_sheet
from hypothesis import given, settings
from hypothesis import strategies as st

import mortstats as ms
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.policies import policies_at

HEADER = ["id", "population", "sex", "dob", "annual pension", "NRA", "status"]
ROWS = [
    [
        f"P{n}",
        "AUT",
        "MF"[n % 2],
        dt.date(1945 + 4 * n, 1 + n, 3 + 3 * n),
        1200 * (5 + n),
        65,
        status,
    ]
    for n, status in enumerate(["pensioner"] * 5 + ["deferred"] * 3)
]
DATE = dt.date(2025, 12, 31)
SPELLINGS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y%m%d"]


def respell_dates(draft, draw):
    spelling = draw(st.sampled_from(SPELLINGS))
    draft.change("dob", "Date of birth", lambda day: f"{day:{spelling}}")


def restate_amounts(draft, draw):
    forms = {
        "Monthly pension": 12,
        "Pension (per month)": 12,
        "pension_pm": 12,
        "Quarterly annuity": 4,
        "Annual pension (£000)": 1000,
        "Monatsrente": 12,
        "Jahresrente": 1,
        "Gross monthly benefit": 12,
    }
    header = draw(st.sampled_from([*forms, "Amount"]))
    draft.change("annual pension", header, lambda amount: amount / forms.get(header, 12))
    if header == "Amount":
        draft.title.append(
            [draw(st.sampled_from(["All amounts per month", "Monthly pensions (EUR)"]))]
        )
        draft.add_column("product", ["pension"] * len(draft.rows))
    draft.causes.append(f"{header}|per month")


def rename_the_terms(draft, draw):
    draft.change("NRA", draw(st.sampled_from(["NPA", "Normal pension age", "Ruhestand"])))
    draft.change("status", draw(st.sampled_from(["Member type", "Category"])))
    draft.causes.append("NPA|Normal pension age|Ruhestand|has not retired")


def add_a_dead_member(draft, draw):
    header, mark = draw(
        st.sampled_from(
            [("DoD", "12-Mar-2025"), ("Date of death", "2025-03-12"), ("Life", "Deceased")]
        )
    )
    draft.rows.append(["P99", *draft.rows[0][1:]])
    draft.add_column(header, [""] * (len(draft.rows) - 1) + [mark])
    draft.causes.append(header)


def add_figures(draft, draw):
    header, entry = draw(
        st.sampled_from([("Salary", 30_000), ("Joined", "4 May 1990"), ("Post code", 1010)])
    )
    draft.add_column(header, [entry] * len(draft.rows))
    draft.causes.append(header)


def add_a_total(draft, draw):
    total = [""] * len(draft.header)
    total[draw(st.integers(0, 2))] = draw(st.sampled_from(["Total", "Grand total", "Summe"]))
    total[4] = sum(row[4] for row in draft.rows)
    draft.rows.insert(draw(st.integers(1, len(draft.rows))), total)


def repeat_the_header(draft, draw):
    draft.rows.insert(4, list(draft.header))


def policies(book):
    rows = with_dated_reasons(book.rows, DATE)
    terms = policies_at(rows[rows.reason == ""], DATE, None)
    return pd.DataFrame(
        {"age": terms.age, "benefit": terms.benefit, "deferral": terms.deferral}
    ).round(6)


def check(folder, alterations, draw):
    clean = altered(HEADER, ROWS, [lambda *_: None], draw)
    expected = policies(ms.read_book(clean.write(folder, draw)))
    draft = altered(HEADER, ROWS, alterations, draw)
    path = draft.write(folder, draw)

    def read(**options):
        book = ms.read_book(path, **options)
        assert book.account.rows == len(book.rows) + book.account.passed_over
        # What the user asked for is no excuse, unless it is to leave out a sheet or a column.
        told = [
            note
            for note in book.notes
            if "was read as" not in note and "makes each row" not in note
        ]
        return book, " ".join([*told, *book.rows.reason])

    check_outcome(draft, read, lambda book: policies(book).equals(expected))


@settings(max_examples=150)
@given(st.data())
def test_any_alteration(tmp_path_factory, data):
    alterations = [respell_dates, restate_amounts, rename_the_terms, add_a_dead_member, add_figures]
    alterations += [*HARMLESS, add_a_total, repeat_the_header, continue_on_another_sheet]
    check(tmp_path_factory.mktemp("book"), alterations, data.draw)


@given(st.data())
def test_harmless_alterations_need_no_option(tmp_path_factory, data):
    alterations = [respell_dates, *HARMLESS, add_a_total, repeat_the_header]
    check(tmp_path_factory.mktemp("book"), alterations, data.draw)
