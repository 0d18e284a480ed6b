"""Policy files. Every row ends up accepted, or rejected with its reason."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading.files import read_one_table
from mortstats.data.reading.numbers import (
    MISSING,
    by_distinct,
    decimal_mark,
    parse_numbers,
    without_currency,
)
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table, column_key
from mortstats.data.reading.words import DateOrder, date_readings, parse_sex, single_spaced
from mortstats.errors import InputError
from mortstats.models.base import MAX_AGE
from mortstats.records import BoolArray, FloatArray

PRODUCTS = ("life_annuity", "pure_endowment", "life_assurance")
_COLUMNS = {
    "policy_id": ("policyid", "id", "policy", "policynumber", "policyno"),
    "population": ("population", "country", "popname"),
    "sex": ("sex", "gender"),
    "age": ("age",),
    "birth_date": ("birthdate", "dateofbirth", "dob", "born"),
    "product": ("product", "producttype"),
    "amount": ("amount", "sumassured", "benefit"),
    "term": ("term", "termyears"),
    "deferral": ("deferral", "deferment", "deferralyears"),
    "escalation": ("escalation",),
    "frequency": ("frequency",),
    "timing": ("timing",),
}
_EXPECTED = "columns policy id, population, sex, age or birth date, product, amount and term"
# Each spelling's product, and the column it cannot do without (or, with "no", must leave empty).
_SPELLINGS = {
    "annuity": (0, ""), "lifeannuity": (0, ""), "immediateannuity": (0, ""), "pension": (0, ""),
    "temporaryannuity": (0, "term"), "deferredannuity": (0, "deferral"),
    "pureendowment": (1, "term"), "lifeassurance": (2, ""), "assurance": (2, ""),
    "termassurance": (2, "term"), "terminsurance": (2, "term"), "term": (2, "term"),
    "wholelife": (2, "no term"), "wholelifeassurance": (2, "no term"),
    "wholelifeinsurance": (2, "no term"),
}  # fmt: skip
_YOUNGEST_BY_SHORT_YEAR = 16


@dataclass(frozen=True, eq=False)
class Book:
    """One row per row of the file. `reason` is empty unless the row is rejected.

    `term` is 0 for a whole life. `age` is NaN where `birth_date` gives it.
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()


class _Checker:
    """Keeps each row's first fault."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.columns = {name: table.find(keys) for name, keys in _COLUMNS.items()}
        self.reasons = np.full(len(table), "", dtype=object)
        self.sound = np.ones(len(table), dtype=bool)

    def text(self, name: str) -> pa.Array:
        column = self.columns[name]
        return pa.repeat("", len(self.table)) if column is None else self.table.text(column)

    def reject(self, rows: BoolArray, cause: str, name: str | None = None) -> None:
        if len(new := np.flatnonzero(rows & self.sound)):
            self.sound[new] = False
            shown = [] if name is None else self.text(name).take(new).to_pylist()
            self.reasons[new] = [f"{name} {text!r:.50} {cause}" for text in shown] or cause


def read_book(path: str | Path, options: ReadOptions | None = None) -> Book:
    """CSV, a workbook or Parquet. What affects the whole file is an error, not a rejection."""
    options = options or ReadOptions()
    wanted = [
        set(_COLUMNS[name]) for name in ("product", "amount", "sex", "population", "policy_id")
    ]
    table = read_one_table(
        path, lambda keys: sum(bool(group & {*keys}) for group in wanted) >= 3, _EXPECTED, options
    )
    check = _Checker(table)
    absent = [
        name
        for name in ("policy_id", "population", "sex", "product", "amount")
        if check.columns[name] is None
    ]
    absent += ["age or birth_date"] * (
        check.columns["age"] is None and check.columns["birth_date"] is None
    )
    if absent or not len(table):
        raise InputError(
            f"{table.label}: no {'column ' + ', '.join(absent) if absent else 'policies'}"
        )
    for row in np.flatnonzero(table.ragged()).tolist():
        check.reasons[row], check.sound[row] = table.why_ragged(row), False
    names, codes = by_distinct(check.text("population"), single_spaced)
    ids, populations = check.text("policy_id").to_pandas(), pa.array(names).take(codes).to_pandas()
    check.reject((ids == "").to_numpy(), "the policy id is missing")
    check.reject(ids.duplicated().to_numpy(), "is used by an earlier row", "policy_id")
    check.reject((populations == "").to_numpy(), "the population is missing")
    sexes, codes = by_distinct(check.text("sex"), lambda text: parse_sex(text) or "")
    sex = np.array(sexes, dtype=object)[codes]
    check.reject(sex == "", "is not female, male or total", "sex")
    numbers = _numbers(check, options)
    born = _birth_dates(check, options.date_order)
    check.reject(
        np.isnat(born) & np.isnan(numbers["age"]), "both the age and the birth date are missing"
    )
    columns = {"line": table.lines, "policy_id": ids, "population": populations, "sex": sex}
    columns |= {"age": np.where(np.isnat(born), numbers["age"], np.nan), "birth_date": born}
    columns |= _terms(check, numbers)
    unused = [
        cell for i, cell in enumerate(table.header) if cell and i not in check.columns.values()
    ]
    notes = (f"{table.label}: columns {', '.join(unused)} are not used",) * bool(
        unused
    ) + table.notes
    return Book(pd.DataFrame(columns | {"reason": check.reasons}), notes)


def _numbers(check: _Checker, options: ReadOptions) -> dict[str, FloatArray]:
    names = ("age", "amount", "term", "deferral", "escalation", "frequency")
    cells = {name: check.text(name) for name in names if check.columns[name] is not None}
    cells["amount"] = without_currency(check.table, cells["amount"])
    scale = np.ones(len(check.table))
    if (column := check.columns["escalation"]) is not None:
        marked = pc.ends_with(cells["escalation"], "%").to_numpy(zero_copy_only=False)
        scale[marked | ("%" in check.table.header[column])] = 100
        cells["escalation"] = pc.utf8_rtrim(cells["escalation"], "% \xa0")
    mark = decimal_mark(check.table, list(cells.values()), options.decimal)
    numbers = {name: np.full(len(check.table), np.nan) for name in names}
    for name, texts in cells.items():
        numbers[name], unreadable = parse_numbers(texts, mark)
        check.reject(unreadable, "is not a number", name)
    numbers["escalation"] /= scale
    check.reject(np.isnan(numbers["amount"]), "the amount is missing")
    check.reject(numbers["amount"] < 0, "is negative", "amount")
    check.reject(
        (numbers["age"] < 0) | (numbers["age"] >= MAX_AGE), f"is not from 0 to {MAX_AGE - 1}", "age"
    )
    for name in ("term", "deferral"):
        whole = np.isin(np.nan_to_num(numbers[name]), np.arange(MAX_AGE + 1))
        check.reject(~whole, f"is not a whole number of years from 0 to {MAX_AGE}", name)
    check.reject(
        np.abs(numbers["escalation"]) > 0.25, "is not a fraction such as 0.02, or 2%", "escalation"
    )
    check.reject(
        ~np.isin(np.nan_to_num(numbers["frequency"], nan=1), (1, 2, 4, 12)),
        "is not 1, 2, 4 or 12",
        "frequency",
    )
    return numbers


def _terms(check: _Checker, numbers: dict[str, FloatArray]) -> dict[str, np.ndarray]:
    spellings, codes = by_distinct(
        check.text("product"), lambda text: _SPELLINGS.get(column_key(text), (-1, ""))
    )
    product = np.array([kind for kind, _ in spellings])[codes]
    known = "a life, deferred or temporary annuity, pure endowment, term assurance or whole life"
    check.reject(product < 0, f"is not {known}", "product")
    term, deferral, escalation = (
        np.nan_to_num(numbers[name]) for name in ("term", "deferral", "escalation")
    )
    frequency = np.nan_to_num(numbers["frequency"], nan=1)
    for need, unmet in (("term", term == 0), ("deferral", deferral == 0), ("no term", term > 0)):
        needs = np.array([wanted == need for _, wanted in spellings])[codes]
        check.reject(
            needs & unmet, "takes no term" if need == "no term" else f"needs a {need}", "product"
        )
    timings, codes = by_distinct(
        check.text("timing"), lambda text: column_key(text).removeprefix("in")
    )
    check.reject(
        ~np.isin(timings, ("", "advance", "arrears"))[codes], "is not advance or arrears", "timing"
    )
    arrears = (np.array(timings) == "arrears")[codes]
    extras = (deferral > 0) | (escalation != 0) | (frequency > 1) | arrears
    check.reject(
        (product > 0) & extras, "takes no deferral, escalation, frequency or timing", "product"
    )

    def whole(values: FloatArray) -> np.ndarray:
        return np.where(check.sound, values, 0).astype(np.int64)

    return {
        "product": product, "amount": numbers["amount"], "term": whole(term), "deferral": whole(deferral),
        "escalation": escalation, "frequency": whole(frequency), "arrears": arrears,
    }  # fmt: skip


def _birth_dates(check: _Checker, order: DateOrder | None) -> np.ndarray:
    latest = dt.date.today().year - _YOUNGEST_BY_SHORT_YEAR
    cells = check.text("birth_date")
    readings, codes = by_distinct(cells, lambda text: date_readings(text[:60], latest))
    doubtful = [code for code, dates in enumerate(readings) if len(set(dates.values())) == 2]
    shown = {next(iter(dates)) for dates in readings if len(dates) == 1}
    if order is None and (len(shown) == 2 or (doubtful and not shown)):
        row = int(
            np.argmax(
                np.isin(codes, doubtful or [c for c, d in enumerate(readings) if len(d) == 1])
            )
        )
        raise InputError(
            f"{check.table.place(row)}: the birth date {cells[row].as_py()!r} and those around it do "
            "not settle whether day or month comes first; give --date-order dmy or --date-order mdy"
        )
    settled = order or next(iter(shown), "dmy")
    dates = np.array([each.get(settled, "NaT") for each in readings], dtype="datetime64[D]")[codes]
    given = ~pc.is_in(cells, pa.array(MISSING)).to_numpy(zero_copy_only=False)
    serial = pc.match_substring_regex(cells, r"^\d{4,5}$").to_numpy(zero_copy_only=False)
    check.reject(
        serial, "is a year or a spreadsheet's day number; format the column as dates", "birth_date"
    )
    check.reject(given & np.isnat(dates), "is not a date", "birth_date")
    return dates.astype("datetime64[s]")


def ages_at(policies: pd.DataFrame, year: int) -> FloatArray:
    """Age nearest birthday at the end of `year`. An age given in the file is taken as that."""
    days = (pd.Timestamp(year + 1, 1, 1).as_unit("s") - policies["birth_date"]).dt.days
    return np.asarray(
        np.floor(policies["age"].fillna(days / 365.2425).to_numpy(dtype=np.float64) + 0.5)
    )
