"""Choosing one day's curve from a file that has a curve for each of several dates."""

import datetime as dt
from dataclasses import replace

import numpy as np

from mortstats.data.reading.dates import read_dates
from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reshape import columns_of, rearranged
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import date_readings
from mortstats.errors import InputError
from mortstats.wording import counted

_LATEST_YEAR = 2069
_LONGEST_CLOSURE = 7
"""Days. A valuation on a weekend or a holiday takes the last curve before it."""


def rows_of_one_date(table: Table, options: ReadOptions, valuation_date: dt.date | None) -> Table:
    """Return the rows of the date that was asked for, or else of the valuation date."""
    if table.description and table.description.across:
        blank = np.flatnonzero(table.rows_where(table.needed("rate"), MISSING.__contains__))
        table = table.passing_over(blank.tolist(), None)
    column = table.column("date")
    maturities = table.column("maturity")
    if column is None or maturities is None:
        return table
    asked = options.fill.get("date")
    has_several = len(table.distinct(maturities)[0]) < len(table) and table.distinct(column)[0][1:]
    if not (has_several or (asked and not table.distinct(column)[0][1:])):
        return table
    days = read_dates(table, {column: _LATEST_YEAR}, options.date_order)[0][column].days
    table.refuse_any(np.isnat(days), "the date cannot be read")
    day = _chosen(table, np.unique(days).tolist(), asked, valuation_date)
    others = np.flatnonzero(days != np.datetime64(day)).tolist()
    note = f"{table.label}: the curve of {day} was read, and not {counted(len(set(days)) - 1, 'other')}"
    kept = table.passing_over(others, note)
    return replace(
        rearranged(kept, columns_of(kept)), ignored=table.ignored, units_row=table.units_row
    )


def _chosen(
    table: Table, days: list[dt.date], asked: str | None, valuation_date: dt.date | None
) -> dt.date:
    advice = f"choose one, such as {option('--fill', f'date={days[-1]}')}"
    there = f"has curves from {days[0]} to {days[-1]}"
    if asked is not None:
        if len(readings := set(date_readings(asked, _LATEST_YEAR).values())) != 1:
            raise InputError(f"date: {asked!r} is not a date such as {days[-1]}")
        if (day := readings.pop()) not in days:
            raise InputError(f"{table.label} {there}, but none for {day}; {advice}")
        return day
    if valuation_date is None:
        raise InputError(f"{table.label} {there}; give a valuation date, or {advice}")
    near = [day for day in days if 0 <= (valuation_date - day).days <= _LONGEST_CLOSURE]
    if not near:
        raise InputError(
            f"{table.label} {there}, but none for the valuation date {valuation_date}; {advice}"
        )
    return near[-1]
