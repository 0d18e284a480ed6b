"""A clean curve, altered as users do, gives the clean discounting or a message that names the cause."""

import datetime as dt

import numpy as np
from alterations import HARMLESS, altered, check_outcome, continue_on_another_sheet
from hypothesis import given, settings
from hypothesis import strategies as st

import mortstats as ms

YEARS = np.arange(1, 21)
RATES = np.round(0.021 + YEARS / 2000, 4)
FACTORS = (1 + RATES) ** -YEARS
HEADER = ["maturity", "rate"]
ROWS = list(zip(YEARS.tolist(), RATES.tolist(), strict=True))
FORWARDS = np.append(1, FACTORS[:-1]) / FACTORS - 1
QUOTATIONS = {
    "one-year forward rate": FORWARDS,
    "continuously compounded rate": np.log1p(RATES),
    "rate compounded semi-annually": 2 * (np.sqrt(1 + RATES) - 1),
    "discount factor": FACTORS,
    "par yield": (1 - FACTORS) / np.cumsum(FACTORS),
}


def quote_otherwise(draft, draw):
    """The same curve in other terms, which the header, the title or a footnote names."""
    words = draw(st.sampled_from(list(QUOTATIONS)))
    values = iter(QUOTATIONS[words].tolist())
    place = draw(st.sampled_from(["header", "title", "footnote"]))
    draft.change("rate", words if place == "header" else "rate", lambda _: next(values))
    if place == "title":
        draft.title.append([f"{words.capitalize()}, by term"])
    if place == "footnote":
        draft.footer.append([f"Note: each figure is a {words}"])
    if words == "par yield":
        draft.causes.append("par yields")


def restate_the_rates(draft, draw):
    if (header := draft.header[1]) == "discount factor" or draft.rows[0][1] > 0.5:
        return
    form = draw(st.sampled_from(["%", "bp", "cells", "title", "unsaid"]))
    if form == "cells":
        draft.change(header, header, lambda rate: f"{100 * rate:.12f}%")
        return
    name = f"{header} ({form})" if form in ("%", "bp") else header
    draft.change(header, name, lambda rate: rate * (10_000 if form == "bp" else 100))
    if form == "title":
        draft.title.append(["All figures in %"])
    if form in ("title", "unsaid"):
        draft.causes.append("speaks of '%'|looks like per cent")


def restate_the_maturities(draft, draw):
    forms = {
        "Tenor": lambda years: f"{years}Y",
        "Term (months)": lambda years: 12 * years,
        "Term in years": float,
        "Laufzeit": int,
        "Year": lambda years: 2025 + years,
        "Maturity": lambda years: dt.date(2025 + years, 12, 31),
    }
    header = draw(st.sampled_from(list(forms)))
    draft.change("maturity", header, forms[header])
    draft.causes.append("'Laufzeit'|'Term in years'|calendar years|is a date")


def add_a_column(draft, draw):
    columns = {
        "Currency": ["EUR"] * len(YEARS),
        "Date": [dt.date(2025, 12, 31)] * len(YEARS),
        "Spread": [0] * len(YEARS),
        "Last year": (RATES - 0.004).tolist(),
    }
    header = draw(st.sampled_from(list(columns)))
    draft.add_column(header, columns[header])


def add_another_curve(draft, draw):
    """Yearly spot rates would contradict a title or a footnote on how the rates are quoted."""
    is_quoted = draft.title or draft.footer
    header = draw(st.sampled_from(["Illiquidity premium", *([] if is_quoted else ["Spot"])]))
    draft.add_column(header, (RATES if header == "Spot" else RATES / 10).tolist())
    draft.causes.append(header)


def add_a_total(draft, draw):
    label = draw(st.sampled_from(["Total", "Average"]))
    draft.rows.append([label, 0.026, *[""] * (len(draft.header) - 2)])


def reverse_the_rows(draft, draw):
    draft.rows.reverse()


def add_a_sheet_of_figures(draft, draw):
    draft.sheets["Payments"] = [["Due", "Amount"], *([2025 + n, 1000 * n] for n in range(1, 9))]
    draft.causes.append("'Payments'")


def move_the_last_rows(draft, draw):
    """If the first years move and the sheet is read alone, forward rates lack them."""
    continue_on_another_sheet(draft, draw)
    draft.causes.append("leave years out")


def is_clean(curve):
    return curve.maturities[-1] == YEARS[-1] and np.allclose(
        curve.discount(YEARS), FACTORS, rtol=1e-10, atol=0
    )


def check(folder, alterations, draw):
    draft = altered(HEADER, ROWS, alterations, draw)
    path = draft.write(folder, draw)

    def read(curve_column=None, curve_sheet=None, **options):
        curve = ms.read_curve(path, column=curve_column, sheet=curve_sheet, **options)
        account = curve.account
        assert (account.used, account.rejected) == (len(curve.rates), 0)
        assert account.rows == account.used + account.passed_over
        # No note excuses a wrong curve, except one that names a sheet with more of its rows.
        return curve, " ".join(note for note in curve.notes if "'More'" in note)

    check_outcome(draft, read, is_clean)


@settings(max_examples=200)
@given(st.data())
def test_any_alteration(tmp_path_factory, data):
    alterations = [quote_otherwise, restate_the_rates, restate_the_maturities, add_a_column]
    alterations += [add_another_curve, *HARMLESS, reverse_the_rows, add_a_total]
    alterations += [add_a_sheet_of_figures, move_the_last_rows]
    check(tmp_path_factory.mktemp("curve"), alterations, data.draw)


@given(st.data())
def test_harmless_alterations_need_no_option(tmp_path_factory, data):
    alterations = [add_a_column, *HARMLESS, reverse_the_rows, add_a_total]
    check(tmp_path_factory.mktemp("curve"), alterations, data.draw)
