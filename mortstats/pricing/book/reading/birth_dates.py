"""A book's dates of birth, of members and of their spouses."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.words import DateOrder, date_readings
from mortstats.errors import InputError
from mortstats.pricing.book.reading.row_checks import RowChecks
from mortstats.records import IntArray
from mortstats.wording import counted

LATEST_SHORT_YEAR = 2010
"""Fixed, so that a file with two-digit years gives the same value on any day."""


class _Column(NamedTuple):
    """Row i has the text `texts[codes[i]]`, which could mean any of `readings[codes[i]]`."""

    texts: list[str]
    readings: list[dict[DateOrder, dt.date]]
    codes: IntArray


def read_birth_dates(checks: RowChecks, order: DateOrder | None) -> dict[str, np.ndarray]:
    """By column, with NaT where there is none. Both columns have day and month in the same order."""
    columns = {}
    for name in ("birth_date", "spouse_birth_date"):
        texts, codes = by_distinct(checks.text(name), str)
        readings = [date_readings(text[:60], LATEST_SHORT_YEAR) for text in texts]
        columns[name] = _Column(texts, readings, codes)
    settled = order or _order_shown(checks, columns)
    return {name: _dates(checks, name, column, settled) for name, column in columns.items()}


def _order_shown(checks: RowChecks, columns: dict[str, _Column]) -> DateOrder:
    doubtful = []
    telling: dict[DateOrder, tuple[str, int]] = {}
    for name, column in columns.items():
        for code, dates in enumerate(column.readings):
            if len(set(dates.values())) == 2:
                doubtful.append((name, code))
            elif len(dates) == 1:
                telling.setdefault(next(iter(dates)), (name, code))
    if len(telling) == 2 or (doubtful and not telling):
        name, code = [*doubtful, *telling.values()][0]
        row = int(np.argmax(columns[name].codes == code))
        raise InputError(
            f"{checks.table.place(row)}: the birth date {checks.text(name)[row].as_py()!r} and those "
            "around it do not settle whether day or month comes first; "
            "give --date-order dmy or --date-order mdy"
        )
    return next(iter(telling), "dmy")


def _dates(checks: RowChecks, name: str, column: _Column, order: DateOrder) -> np.ndarray:
    distinct = [reading.get(order, "NaT") for reading in column.readings]
    dates = np.array(distinct, dtype="datetime64[D]").astype("datetime64[s]")[column.codes]
    if name not in checks.columns:
        return dates
    is_serial = np.array([bool(re.fullmatch(r"\d{4,5}", text)) for text in column.texts])
    cause = "is a year or a spreadsheet's day number; format the column as dates"
    checks.reject(is_serial[column.codes], cause, name)
    checks.reject(~checks.is_blank(name) & np.isnat(dates), "is not a date", name)
    lacks_century = np.array([not re.search(r"\d{4}", text) for text in column.texts])
    if short := int((lacks_century[column.codes] & ~np.isnat(dates)).sum()):
        checks.notes.append(
            f"{checks.table.label}: two-digit years of birth, in {counted(short, 'row')}, were read "
            f"as {LATEST_SHORT_YEAR - 99} to {LATEST_SHORT_YEAR}; write four digits for any other"
        )
    return dates
