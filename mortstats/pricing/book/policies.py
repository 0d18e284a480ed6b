"""Policy files. Every row ends up accepted, or rejected with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.arguments import MAX_AMOUNT, checked
from mortstats.data.reading import units
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.files import only_table, require_unit_in_header, tables_of_one_file
from mortstats.data.reading.mapping import columns_called, filled
from mortstats.data.reading.numbers import MISSING, by_distinct, read_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import (
    SAMPLE_ROWS,
    Sample,
    Table,
    Unsettled,
    column_key,
    header_keys,
)
from mortstats.data.reading.words import sex_code_advice, single_spaced
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.pricing.book.advice import BOOK
from mortstats.pricing.book.birth_dates import read_birth_dates
from mortstats.pricing.book.entry_terms import bring_up_to_date
from mortstats.pricing.book.products import SPELLINGS, Product, Spelling
from mortstats.pricing.book.row_checks import COLUMNS, PENSION, RowChecks
from mortstats.pricing.book.unused_columns import check_unused_columns
from mortstats.records import FloatArray
from mortstats.wording import counted

_REQUIRED = ("policy_id", "population", "sex", "product", "amount")
_QUANTITIES = {
    "age": units.YEARS,
    "entry_age": units.YEARS,
    "duration": units.YEARS,
    "policy_term": units.YEARS,
    "amount": units.MONEY,
    "count": units.DEATHS,
    "term": units.YEARS,
    "deferral": units.YEARS,
    "escalation": units.RATE,
    "frequency": units.NUMBER,
}
_MOST_LIVES = 10**9
_PAYMENTS_A_YEAR = {
    **dict.fromkeys(("annual", "annually", "yearly", "a", "y"), 1),
    **dict.fromkeys(("halfyearly", "semiannual", "semiannually", "h"), 2),
    **dict.fromkeys(("quarterly", "q"), 4),
    **dict.fromkeys(("monthly", "m"), 12),
}
_ADVANCE = ("advance", "inadvance", "due", "annuitydue", "start", "beginning")
_ARREARS = ("arrears", "inarrears", "arrear", "inarrear", "end")


@dataclass(frozen=True, eq=False)
class Book:
    """One row per row of the file. `reason` is empty unless the row is rejected.

    `amount` is for each of the row's `count` policies.

    `product` is a `Product`, and `term` is 0 for a whole life. `age` is NaN where `birth_date` gives it.
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()


@checked
def read_book(path: str | Path, options: ReadOptions | None = None, **changes: Any) -> Book:
    """Read a file of policies: CSV, a workbook or Parquet.

    What affects the whole file is an error, not a rejection. Keywords are fields of `ReadOptions`,
    such as `ignore_columns=["premium"]`.
    """
    options = (options or ReadOptions()).replace(**changes)
    given = _policy_table(path, options)
    checks = RowChecks(_filled(given, options))
    table = checks.table
    _require_columns(checks, given, options)
    checks.notes += check_unused_columns(table, checks.columns.values(), COLUMNS)
    checks.reject_each(given.ragged(), given.why_ragged)
    checks.reject_broken_cells()
    identity = _identity(checks, options)
    numbers = _numbers(checks, options)
    # The fields of such a row may have slipped into the wrong columns.
    numbers["amount"][given.ragged()] = np.nan
    born = read_birth_dates(checks, options.date_order)
    has_age, has_date = ~np.isnan(numbers["age"]), ~np.isnat(born)
    checks.reject(~has_age & ~has_date, "both the age and the birth date are missing")
    if both := int((has_age & has_date).sum()):
        checks.notes.append(
            f"{table.label}: the birth date is used, and not the age, in {counted(both, 'row')} with both"
        )
    rows = pd.DataFrame(
        {
            "line": table.lines,
            **identity,
            "age": np.where(has_date, np.nan, numbers["age"]),
            "birth_date": born,
            **_terms(checks, numbers),
            "reason": checks.reasons,
        }
    )
    return Book(rows, (*checks.notes, *table.notes))


def _is_header(cells: Sequence[str]) -> bool:
    keys = header_keys(cells)
    return sum(not keys.isdisjoint(COLUMNS[name]) for name in _REQUIRED) >= 3


def _policy_table(path: str | Path, options: ReadOptions) -> Table:
    table = only_table(tables_of_one_file(path, [_is_header], BOOK, options), BOOK)
    for name in options.ignore_columns:
        if not columns_called(table, name):
            table = table.noting(f"{table.label} has no column {name!r} to ignore")
    keys = table.named(COLUMNS["product"]) or table.named(COLUMNS["sex"])
    return without_totals(
        table, keys, table.named(COLUMNS["sex"]) if table.named(COLUMNS["product"]) else ()
    )


def _filled(table: Table, options: ReadOptions) -> Table:
    """A column of annual pensions says what the product is."""
    table = filled(table, options, COLUMNS)
    if table.named(COLUMNS["product"]) or not (pension := table.named(PENSION)):
        return table
    note = f"{table.label}: column {table.header[pension[0]]!r} makes each row a life annuity"
    return replace(
        filled(table, ReadOptions(fill={"product": "annuity"}), COLUMNS), notes=(*table.notes, note)
    )


def _require_columns(checks: RowChecks, given: Table, options: ReadOptions) -> None:
    if any(checks.columns.keys().isdisjoint(names) for names in BOOK.needs):
        header = list(given.given_header or given.header)
        rows = [given.row(row) for row in range(min(len(given), SAMPLE_ROWS))]
        survey = BOOK.survey(Sample(given.label, [header, *rows]), 0, options)
        for name in survey.taken.keys() - checks.columns.keys():
            del survey.taken[name]
        if "product" in checks.columns:
            options = options.replace(fill=options.fill | {"product": "annuity"})
        raise Unsettled(BOOK.refusal(survey, options))
    if not len(given):
        raise InputError(f"{given.label}: no policies")


def _identity(checks: RowChecks, options: ReadOptions) -> dict[str, Any]:
    ids = checks.text("policy_id").to_pandas()
    checks.reject((ids == "").to_numpy(), "the policy id is missing")
    checks.reject(ids.duplicated().to_numpy(), "is used by an earlier row", "policy_id")
    names, codes = by_distinct(checks.text("population"), single_spaced)
    populations = pa.array(names).take(codes).to_pandas()
    checks.reject((populations == "").to_numpy(), "the population is missing")
    sexes, codes = by_distinct(checks.text("sex"), lambda text: options.sex_of(text) or "")
    if not any(sexes) and (advice := sex_code_advice(checks.text("sex").unique()[:4].to_pylist())):
        raise InputError(f"{checks.table.label}: no row's sex is female, male or total{advice}")
    sex = np.array(sexes, dtype=object)[codes]
    checks.reject(sex == "", "is not female, male or total", "sex")
    return {"policy_id": ids, "population": populations, "sex": sex}


def _numbers(checks: RowChecks, options: ReadOptions) -> dict[str, FloatArray]:
    """By name, and NaN where blank. Rows whose numbers cannot be are rejected."""
    table = checks.table
    present = {name: checks.columns[name] for name in _QUANTITIES if name in checks.columns}
    for name in present.keys() & {"amount", "term", "deferral"}:
        require_unit_in_header(table, present[name], _QUANTITIES[name])
    read = read_numbers(
        table, {present[name]: _QUANTITIES[name] for name in present}, options.decimal
    )
    numbers = {name: np.full(len(table), np.nan) for name in _QUANTITIES}
    for name, column in present.items():
        numbers[name], unreadable = read[column].values, read[column].unreadable
        if name == "frequency":
            worded = _frequencies_in_words(checks)
            numbers[name] = np.where(unreadable, worded, numbers[name])
            unreadable = unreadable & np.isnan(worded)
        checks.reject(unreadable, "is not a number", name)
        _note_words_for_nothing(checks, name)
    if len(currencies := read[present["amount"]].currencies) > 1:
        listed = " and ".join(sorted(map(str.upper, currencies)))
        raise InputError(f"{table.label}: amounts in {listed} cannot be added up")
    if "escalation" in present and table.unit_size(present["escalation"], units.RATE) != 1:
        size, bare = np.abs(numbers["escalation"]), ~read[present["escalation"]].has_own_unit
        cause = "looks like a fraction, under a header with another unit; write it as 3%"
        checks.reject(bare & (size > 0) & (size <= 1e-3), cause, "escalation")
    if "entry_age" in present:
        bring_up_to_date(checks, numbers)
    _reject_out_of_range(checks, numbers)
    return numbers


def _frequencies_in_words(checks: RowChecks) -> FloatArray:
    counts, codes = by_distinct(
        checks.text("frequency"), lambda text: _PAYMENTS_A_YEAR.get(column_key(text), np.nan)
    )
    return np.array(counts, dtype=np.float64)[codes]


def _note_words_for_nothing(checks: RowChecks, name: str) -> None:
    """R and databases write NA or NULL for an empty cell, but so does a lookup that failed."""
    if name in ("age", "amount", "entry_age", "duration"):
        return
    cells = checks.text(name).filter(checks.is_blank(name))
    if words := [word for word in cells.unique().to_pylist() if word]:
        checks.notes.append(f"{checks.table.label}: {name} {words[0]!r} was read as an empty cell")


def _reject_out_of_range(checks: RowChecks, numbers: dict[str, FloatArray]) -> None:
    amount, age = numbers["amount"], numbers["age"]
    checks.reject(np.isnan(amount), "the amount is missing")
    checks.reject(amount < 0, "is negative", "amount")
    checks.reject(amount > MAX_AMOUNT, f"is past the limit of {MAX_AMOUNT:g}", "amount")
    amount[np.abs(amount) > MAX_AMOUNT] = np.nan
    numbers["count"] = np.nan_to_num(numbers["count"], nan=1)
    checks.reject(
        (numbers["count"] < 0) | (numbers["count"] > _MOST_LIVES),
        f"is not from 0 to {_MOST_LIVES:,}",
        "count",
    )
    checks.reject((age < 0) | (age >= MAX_AGE), f"is not from 0 to {MAX_AGE - 1}", "age")
    for name in ("term", "deferral"):
        whole = np.isin(np.nan_to_num(numbers[name]), np.arange(MAX_AGE + 1))
        checks.reject(~whole, f"is not a whole number of years from 0 to {MAX_AGE}", name)
    checks.reject(
        np.abs(numbers["escalation"]) > 0.25, "is not a fraction such as 0.02, or 2%", "escalation"
    )
    usual = np.isin(np.nan_to_num(numbers["frequency"], nan=1), (1, 2, 4, 12))
    checks.reject(~usual, "is not 1, 2, 4 or 12", "frequency")


def _terms(checks: RowChecks, numbers: dict[str, FloatArray]) -> dict[str, np.ndarray]:
    spellings, codes = by_distinct(
        checks.text("product"),
        lambda text: SPELLINGS.get(column_key(text), Spelling(Product.UNKNOWN)),
    )
    product = np.array([kind for kind, _ in spellings])[codes]
    known = "a life, deferred or temporary annuity, pure endowment, term assurance or whole life"
    checks.reject(product == Product.UNKNOWN, f"is not {known}", "product")
    term, deferral, escalation = (
        np.nan_to_num(numbers[name]) for name in ("term", "deferral", "escalation")
    )
    frequency = np.nan_to_num(numbers["frequency"], nan=1)
    for need, unmet in (("term", term == 0), ("deferral", deferral == 0), ("no term", term > 0)):
        needs = np.array([wanted == need for _, wanted in spellings])[codes]
        checks.reject(
            needs & unmet, "takes no term" if need == "no term" else f"needs a {need}", "product"
        )
    arrears = _in_arrears(checks)
    extras = (deferral > 0) | (escalation != 0) | (frequency > 1) | arrears
    checks.reject(
        (product != Product.LIFE_ANNUITY) & extras,
        "takes no deferral, escalation, frequency or timing",
        "product",
    )

    def whole(values: FloatArray) -> np.ndarray:
        return np.where(checks.sound, values, 0).astype(np.int64)

    return {
        "product": product,
        "amount": numbers["amount"],
        "count": numbers["count"],
        "term": whole(term),
        "deferral": whole(deferral),
        "escalation": escalation,
        "frequency": whole(frequency),
        "arrears": arrears,
    }


def _in_arrears(checks: RowChecks) -> np.ndarray:
    timings, codes = by_distinct(
        checks.text("timing"),
        lambda text: _ADVANCE[0] if text in (*MISSING, "-") else column_key(text),
    )
    known = np.isin(timings, (*_ADVANCE, *_ARREARS))[codes]
    checks.reject(~known, "is not advance or arrears", "timing")
    _note_words_for_nothing(checks, "timing")
    return np.asarray(np.isin(timings, _ARREARS)[codes])
