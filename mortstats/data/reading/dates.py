"""Columns of dates. All those of one table put day and month in the same order."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table, matching
from mortstats.data.reading.words import DateOrder, date_readings
from mortstats.errors import InputError
from mortstats.records import BoolArray

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_NO_DATE = (*MISSING, "-", "–", "—", "--", "0")
_NEVER = r"^9999\D?\d\d\D?\d\d|\D9999$"
"""Databases write the year 9999 for a day that has not come."""
_LONGEST = 60


class Dates(NamedTuple):
    """A column of dates, whose `days` are NaT where the cell is blank or `unreadable`.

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
        column: _readings(table.distinct(column)[0], latest)
        for column, latest in latest_years.items()
    }
    settled = _settled_order(table, readings, order)
    columns = {}
    for column, of_column in readings.items():
        texts, codes = table.distinct(column)
        days = of_column[settled or "dmy"]
        cells = pa.array(texts, pa.string())
        is_blank = np.array([text in _NO_DATE for text in texts], bool) | matching(cells, _NEVER)
        days[is_blank] = np.datetime64("NaT")
        columns[column] = Dates(
            days=days[codes],
            unreadable=(np.isnat(days) & ~is_blank)[codes],
            serial=matching(cells, r"^\d{4,5}$")[codes],
            lacks_century=(~matching(cells, r"\d{4}") & ~np.isnat(days))[codes],
        )
    return columns, settled


def _readings(texts: list[str], latest_year: int) -> dict[DateOrder, np.ndarray]:
    """Return the day that each text means under each order, or NaT."""
    readings = [date_readings(text[:_LONGEST], latest_year) for text in texts]
    days = {order: pa.array([one.get(order) for one in readings], pa.date32()) for order in _ORDERS}
    return {order: days[order].to_numpy(zero_copy_only=False, writable=True) for order in _ORDERS}


def _settled_order(
    table: Table, readings: dict[int, dict[DateOrder, np.ndarray]], given: DateOrder | None
) -> DateOrder | None:
    """Return the order that is given or that the dates show. It is None if it makes no difference."""
    differing = {}
    shown = set()
    for column, days in readings.items():
        has_day = {order: ~np.isnat(days[order]) for order in _ORDERS}
        for order, other in (_ORDERS, _ORDERS[::-1]):
            if (has_day[order] & ~has_day[other]).any():
                shown.add(order)
        if (differs := (days["dmy"] != days["mdy"]) & (has_day["dmy"] | has_day["mdy"])).any():
            differing[column] = differs
    if not differing:
        return None
    if given is not None or len(shown) == 1:
        return given or shown.pop()
    column, differs = next(iter(differing.items()))
    row = int(np.argmax(differs[table.distinct(column)[1]]))
    raise InputError(
        f"{table.place(row)}: {table.cell_name(row, column)} and the other dates do not settle "
        "whether day or month comes first; give --date-order dmy or --date-order mdy"
    )


def order_in_words(order: DateOrder) -> str:
    return f"Dates were read with the {'day' if order == 'dmy' else 'month'} first"
