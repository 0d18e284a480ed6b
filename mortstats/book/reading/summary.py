"""What a book was understood to hold, in an actuary's words, with each default that applied."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortstats.book.products import PRODUCTS, are_annuities
from mortstats.book.reading.row_checks import RowChecks
from mortstats.records import BoolArray
from mortstats.wording import counted, listing

_SMALL_PENSIONS = (50, 1500)
"""In the larger currencies, a median between these is more like a month's pension than a year's."""
_ENOUGH_ROWS = 10
"""The median of fewer pensions says too little."""
_HOW_OFTEN = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}


def holdings(rows: pd.DataFrame) -> Iterator[str]:
    """Describe each product among the sound rows: how many, how large and, for pensions, how paid."""
    sound = (rows["reason"] == "").to_numpy()
    counts = rows["count"].to_numpy()
    for code, product in enumerate(PRODUCTS):
        own = sound & (rows["product"] == code).to_numpy()
        if not (total := counts[own].sum()):
            continue
        mean = counts[own] @ rows["amount"].to_numpy()[own] / total
        noun = product.noun if total == 1 else f"{product.noun}s"
        size = f"{total:,.10g} {noun}, on average {mean:,.{0 if mean >= 100 else 2}f}"
        yield f"{size} a year, {_how_paid(rows, own)}" if product.is_annuity else size


def _how_paid(rows: pd.DataFrame, own: BoolArray) -> str:
    often = [_HOW_OFTEN[frequency] for frequency in np.unique(rows["frequency"][own]).tolist()]
    timings = ["arrears" if late else "advance" for late in np.unique(rows["arrears"][own])]
    return f"paid {listing(often, 'or')} in {listing(timings, 'or')}"


def defaults(checks: RowChecks, rows: pd.DataFrame) -> Iterator[str]:
    """Name each default that gave a row its value, and each amount that was scaled."""
    pensions = checks.sound & are_annuities(rows["product"])
    yield from _scaled_amounts(checks, bool(pensions.any()))

    def blank(name: str, among: BoolArray, consequence: str) -> Iterator[str]:
        lacking = among & checks.is_blank(name) if name in checks.columns and among.any() else among
        if count := int(lacking.sum()):
            where = "" if count == among.sum() else f" in {counted(count, 'row')}"
            yield f"No {name.replace('_', ' ')} was given{where}, so {consequence}"

    yield from blank(
        "frequency", pensions, "pensions are paid yearly, which is worth about 4% more than monthly"
    )
    yield from blank("timing", pensions, "pensions are paid in advance")
    yield from blank("escalation", pensions, "pensions in payment do not increase")
    if pensions.any() and not checks.can_defer:
        yield "No retirement age was given, so every pension is paid from the valuation date"
    waiting = pensions & ((rows["deferral"] > 0) | (rows.get("retirement_age", 0) > 0)).to_numpy()
    yield from blank("revaluation", waiting, "pensions do not increase before they start")
    if "spouse_sex" in rows:
        married = pensions & (rows["spouse_fraction"] > 0).to_numpy()
        yield from blank("spouse_sex", married, "spouses are of the other sex")
    elif pensions.any():
        yield "No pension goes on to a spouse"
    if "guarantee" in rows and "guarantee_is_whole" not in rows:
        yield "Guarantees are the years still to run, from the valuation date or a later first payment"
    if "premium" in rows:
        paying = checks.sound & (rows["premium"] > 0).to_numpy()
        yield from blank("premium_frequency", paying, "premiums are yearly")
    ages = rows["age"].to_numpy()[checks.sound]
    if len(stated := ages[~np.isnan(ages)]) and not (stated % 1).any():
        yield "Ages are whole numbers and are taken as exact; add a half to ages last birthday"


def _scaled_amounts(checks: RowChecks, has_pensions: bool) -> Iterator[str]:
    table = checks.table
    for name in ("amount", "premium"):
        if name not in checks.columns:
            continue
        column = checks.columns[name]
        header = repr(table.given_name(column))
        period = table.period(column)
        if period and period.times_a_year != 1:
            yield f"Column {header} is for a {period.name}, so it was multiplied by {period.times_a_year:.4g}"
        elif period is None and (name == "premium" or has_pensions):
            yield f"Column {header} names no period, so it is taken to be for a year"
        if units := table.units(column):
            yield f"Column {header} is in {listing(units)}"


def doubts_of_period(checks: RowChecks, rows: pd.DataFrame) -> Iterator[str]:
    """Doubt pensions that name no period and are of the size of a month's."""
    amounts = rows["amount"][checks.sound & are_annuities(rows["product"])]
    if len(amounts) < _ENOUGH_ROWS or checks.table.period(checks.columns["amount"]):
        return
    if _SMALL_PENSIONS[0] <= (median := amounts.median()) <= _SMALL_PENSIONS[1]:
        yield (
            f"{checks.table.label}: the median pension is only {median:,.0f} a year. Say which period "
            "the amounts are for, by calling them 'amount (per month)' or 'amount (per year)'"
        )
