"""The numbers of a policy file. Rows whose numbers cannot be are rejected."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from mortstats.arguments import MAX_AMOUNT
from mortstats.book.inflation import INCREASES, INDICES
from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.reading import units
from mortstats.data.reading.discretion import WITHHELD, is_harmless
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING, NumberColumn, by_distinct, read_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray
from mortstats.wording import listing

_YEARLY_RATES = (
    *(f"{name}{limit}" for name in INCREASES for limit in ("", "_floor", "_cap")),
    "loan_rate",
)
_AGES = ("age", "spouse_age", "retirement_age")
_SPANS = ("term", "deferral", "premium_term")
_FREQUENCIES = ("frequency", "premium_frequency")
_QUANTITIES = {
    **dict.fromkeys((*_AGES, "entry_age", "duration", "policy_term"), units.YEARS),
    "amount": units.MONEY,
    "count": units.DEATHS,
    **dict.fromkeys((*_SPANS, "guarantee"), units.YEARS),
    **dict.fromkeys((*_YEARLY_RATES, "spouse_fraction", "mortality_factor"), units.RATE),
    **dict.fromkeys(_FREQUENCIES, units.NUMBER),
    "premium": units.MONEY,
}
_SMALLEST_UNDER_A_UNIT = dict.fromkeys(_YEARLY_RATES, 1e-3) | {"spouse_fraction": 0.01}
"""Up to these, a bare number under a header such as `%` is more likely a fraction."""
_MOST_LIVES = 10**9
"""The most policies that one row may stand for."""
_LONGEST_GUARANTEE = 50
"""The most years for which a pension may be guaranteed."""
_PAYMENTS_A_YEAR = {
    **dict.fromkeys(("annual", "annually", "yearly", "a", "y"), 1),
    **dict.fromkeys(("halfyearly", "semiannual", "semiannually", "h"), 2),
    **dict.fromkeys(("quarterly", "q"), 4),
    **dict.fromkeys(("monthly", "m"), 12),
}
INDEX_WORDS = [name.casefold() for name in INDICES]


class PolicyFigures(NamedTuple):
    """A file's `numbers` by name, NaN where blank. `linked` marks the increases that follow inflation.

    Which of the `INDICES` they follow is in `indices`.
    """

    numbers: dict[str, FloatArray]
    linked: dict[str, BoolArray]
    indices: dict[str, np.ndarray]


def read_figures(checks: RowChecks, options: ReadOptions) -> PolicyFigures:
    table = checks.table
    present = {name: checks.columns[name] for name in _QUANTITIES if name in checks.columns}
    for name in ("amount", "premium", "guarantee", *_SPANS):
        if name in present:
            require_unit_in_header(table, present[name], name, _QUANTITIES[name])
    by_position = read_numbers(
        table, {present[name]: _QUANTITIES[name] for name in present}, options.decimal
    )
    read = {name: by_position[column] for name, column in present.items()}
    # One blank column stands for all that the file lacks, as a million rows would make each large.
    numbers = dict.fromkeys(_QUANTITIES, np.broadcast_to(np.nan, len(table)))
    indices = {name: _indices(checks, name) for name in INCREASES}
    linked = {name: index >= 0 for name, index in indices.items()}
    for name, column in read.items():
        numbers[name] = column.values
        unreadable = column.unreadable
        if name in _FREQUENCIES:
            worded = _frequencies_in_words(checks, name)
            numbers[name] = np.where(unreadable, worded, numbers[name])
            unreadable = unreadable & np.isnan(worded)
        if name in INCREASES:
            checks.reject(unreadable & ~linked[name], "is not a number, or 'inflation'", name)
        else:
            checks.reject(unreadable, "is not a number", name)
        if name not in ("age", "amount", "entry_age", "duration"):
            checks.note_words_for_nothing(name, np.isnan(column.values) & ~column.unreadable)
        _reject_fractions_under_a_unit(checks, name, column)
    if "entry_age" in present:
        _bring_up_to_date(checks, numbers)
    if "mortality_factor" in present:
        is_signed = np.asarray(pc.starts_with(checks.text("mortality_factor"), "+"))
        cause = "could be a loading or a factor; write 150% for half as much again"
        checks.reject(is_signed, cause, "mortality_factor")
    _reject_bad_amounts(checks, numbers)
    _reject_out_of_range(checks, numbers)
    money = [read[name].currencies for name in ("amount", "premium") if name in read]
    _require_one_currency(checks, frozenset().union(*money))
    return PolicyFigures(numbers, linked, indices)


def _indices(checks: RowChecks, name: str) -> np.ndarray:
    """Return the place in `INDICES` of the index that each cell names, or else -1."""
    words, codes = by_distinct(checks.text(name), column_key)
    places = [INDEX_WORDS.index(word) if word in INDEX_WORDS else -1 for word in words]
    return np.array(places, dtype=np.int8)[codes]


def _frequencies_in_words(checks: RowChecks, name: str) -> FloatArray:
    counts, codes = by_distinct(
        checks.text(name), lambda text: _PAYMENTS_A_YEAR.get(column_key(text), np.nan)
    )
    return np.array(counts, dtype=np.float64)[codes]


def _reject_fractions_under_a_unit(checks: RowChecks, name: str, column: NumberColumn) -> None:
    if name not in _SMALLEST_UNDER_A_UNIT:
        return
    if checks.table.unit_size(checks.columns[name], units.RATE) != 1:
        size = np.abs(column.values)
        small = ~column.has_own_unit & (size > 0) & (size <= _SMALLEST_UNDER_A_UNIT[name])
        cause = "looks like a fraction, under a header with another unit; write it as 3%"
        checks.reject(small, cause, name)


def _reject_bad_amounts(checks: RowChecks, numbers: dict[str, FloatArray]) -> None:
    checks.reject(np.isnan(numbers["amount"]), "the amount is missing")
    for name in ("amount", "premium"):
        checks.reject(numbers[name] < 0, "is negative", name)
        checks.reject(numbers[name] > MAX_AMOUNT, f"is past the limit of {MAX_AMOUNT:g}", name)
    numbers["amount"][np.abs(numbers["amount"]) > MAX_AMOUNT] = np.nan
    numbers["count"] = np.nan_to_num(numbers["count"], nan=1)


def _reject_out_of_range(checks: RowChecks, numbers: dict[str, FloatArray]) -> None:
    def outside(name: str, lowest: float, highest: float, wanted: str) -> None:
        is_outside = (numbers[name] < lowest) | (numbers[name] > highest)
        checks.reject(is_outside, f"is not {wanted}", name)

    outside("count", 0, _MOST_LIVES, f"from 0 to {_MOST_LIVES:,}")
    for name in _AGES:
        outside(name, 0, MAX_AGE - 1e-9, f"from 0 to {MAX_AGE - 1}")
    for name in _SPANS:
        outside(name, 0, MAX_AGE, f"from 0 to {MAX_AGE} years")
    outside("guarantee", 0, _LONGEST_GUARANTEE, f"from 0 to {_LONGEST_GUARANTEE} years")
    for name in _YEARLY_RATES:
        outside(name, -0.25, 0.25, "a fraction such as 0.02, or 2%")
    outside("spouse_fraction", 0, 1, "a share of the pension, such as 0.5 or 50%")
    outside("mortality_factor", 0.05, 10, "a factor from 0.05 to 10, such as 0.8 or 80%")
    for name in _FREQUENCIES:
        usual = np.isnan(numbers[name]) | np.isin(numbers[name], (1, 2, 4, 12))
        checks.reject(~usual, "is not 1, 2, 4 or 12", name)


def _bring_up_to_date(checks: RowChecks, numbers: dict[str, FloatArray]) -> None:
    """Set the `age` now and the `term` that is left, from those at entry and the time in force."""
    table = checks.table
    column = checks.columns["duration"]
    if "term" in checks.columns and "policy_term" in checks.columns:
        raise InputError(
            f"{table.label} has both the whole term and what is left of it; give --ignore-column for one"
        )
    name = table.header[checks.columns["term"]] if "term" in checks.columns else ""
    if column_key(name).startswith("term"):
        raise InputError(
            f"{table.label}: beside an age at entry, {name!r} could be the whole term or what is left. "
            f"Call it 'remaining term', or give {option('--column', f'{name}=policy_term')}"
        )
    elapsed = numbers["duration"]
    if not table.units(column):
        if not re.search("mth|months", column_key(table.header[column])):
            raise InputError(
                f"{table.label}: column {table.header[column]!r} could be in months or in years; "
                "call it 'duration (months)' or 'duration (years)'"
            )
        elapsed = elapsed / 12
    checks.reject(np.isnan(elapsed) | (elapsed < 0), "is not a time in force", "duration")
    numbers["age"] = numbers["entry_age"] + elapsed
    if "policy_term" in checks.columns:
        whole = np.nan_to_num(numbers["policy_term"])
        checks.reject((whole > 0) & (whole <= elapsed + 1e-9), "has run out", "policy_term")
        numbers["term"] = np.where(whole > 0, np.round(whole - elapsed, 9), np.nan)
    checks.notes.append(
        f"{table.label}: ages and terms at entry were moved on by the time in force"
    )


def _require_one_currency(checks: RowChecks, of_amounts: frozenset[str]) -> None:
    """Refuse a book in several currencies. `of_amounts` are those in the amounts' cells and headers."""
    table = checks.table
    stated = {}
    for text in checks.text("currency").filter(checks.sound).unique().to_pylist():
        if text not in MISSING:
            currency = units.split_currency(text.casefold())[0]
            stated[currency or text.casefold()] = bool(currency) or is_harmless(text)
    # A sign that many currencies share says less than the column does.
    shared_signs = {"$", "¥", "kr", "kr."} if stated else set()
    currencies = stated | dict.fromkeys(of_amounts - shared_signs, True)
    if len(currencies) < 2:
        return
    names = sorted(name.upper() if can_show else WITHHELD for name, can_show in currencies.items())
    refusal = f"{table.label}: amounts in {listing(names)} cannot be added up"
    if len(stated) > 1:
        ignore = option("--ignore-column", table.given_name(checks.columns["currency"]))
        refusal += (
            f". Value each currency in a run of its own; or, if they are converted, give {ignore}"
        )
    raise InputError(refusal)
