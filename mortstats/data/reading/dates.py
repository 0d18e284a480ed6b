"""Columns of dates. All those of one table put day and month in the same order."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import DateOrder, date_readings
from mortstats.errors import InputError
from mortstats.records import BoolArray

_NO_DATE = frozenset((*MISSING, "-", "–", "—", "--", "0"))
_NEVER = re.compile(r"^9999\D?\d\d\D?\d\d|\D9999$")
"""Databases write the year 9999 for a day that has not come."""
_LONGEST = 60


class Dates(NamedTuple):
    """`days` are NaT where the cell is blank or `unreadable`.

    A `serial` is a bare year or a spreadsheet's day number, and is unreadable too.
    """

    days: np.ndarray
    unreadable: BoolArray
    serial: BoolArray
    lacks_century: BoolArray


def read_dates(
    table: Table, latest_years: Mapping[int, int], order: DateOrder | None
) -> tuple[dict[int, Dates], DateOrder | None]:
    """Return the dates in each column of `latest_years`, and their order if the spelling leaves it open.

    A two-digit year is the last one that is not after its column's latest year.
    """
    readings = {
        column: [date_readings(text[:_LONGEST], latest) for text in table.distinct(column)[0]]
        for column, latest in latest_years.items()
    }
    doubtful: list[tuple[int, int]] = []
    telling: dict[DateOrder, tuple[int, int]] = {}
    for column, of_column in readings.items():
        for code, dates in enumerate(of_column):
            if len(set(dates.values())) == 2:
                doubtful.append((column, code))
            elif len(dates) == 1:
                telling.setdefault(next(iter(dates)), (column, code))
    if order is None and (len(telling) == 2 or (doubtful and not telling)):
        column, code = [*doubtful, *telling.values()][0]
        row = int(np.argmax(table.distinct(column)[1] == code))
        raise InputError(
            f"{table.place(row)}: {table.cell_name(row, column)} and the other dates do not settle "
            "whether day or month comes first; give --date-order dmy or --date-order mdy"
        )
    settled = order or next(iter(telling), "dmy")
    columns = {}
    for column, of_column in readings.items():
        texts, codes = table.distinct(column)
        days = np.array([dates.get(settled, "NaT") for dates in of_column], dtype="datetime64[D]")
        is_blank = np.array(
            [text in _NO_DATE or _NEVER.search(text) is not None for text in texts], dtype=bool
        )
        days[is_blank] = np.datetime64("NaT")
        is_serial = np.array(
            [re.fullmatch(r"\d{4,5}", text) is not None for text in texts], dtype=bool
        )
        is_short = np.array([re.search(r"\d{4}", text) is None for text in texts], dtype=bool)
        columns[column] = Dates(
            days=days[codes],
            unreadable=(np.isnat(days) & ~is_blank)[codes],
            serial=is_serial[codes],
            lacks_century=(is_short & ~np.isnat(days))[codes],
        )
    return columns, settled if doubtful or telling else None


def order_in_words(order: DateOrder) -> str:
    return f"Dates were read with the {'day' if order == 'dmy' else 'month'} first"
