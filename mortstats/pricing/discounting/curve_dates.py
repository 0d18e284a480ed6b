"""The date that a curve's file states, and the warning when it is far from the valuation date."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence

from mortstats.data.reading.words import date_readings
from mortstats.pricing.discounting.curves import Curve, StatedDate
from mortstats.pricing.discounting.statements import Statement
from mortstats.wording import day, listing

_MOST_DAYS_APART = 92
"""The curve of the last quarter's end passes without a warning."""
_LATEST_YEAR = 2069
"""The last that a year of two digits can mean. No curve is of a later date."""
_YEAR = r"(?<![\d.,/])(199\d|20[0-6]\d)(?![\d/]|[.,]\d)"
_MONTH = (
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?"
)
_OF_SOMETHING_ELSE = re.compile(
    r"(?i)(?:\b(?:run|printed|created|generated|extracted|downloaded|retrieved|exported|published"
    r"|updated|modified|prepared|copyright|regulation|directive|since|until|matur\w+ date)\b|©)"
    r"(?:(?!\bas (?:at|of)\b).)*"
)


def curve_doubts(curve: Curve, valuation_date: dt.date) -> list[str]:
    """Return a warning if the curve's file states a date that is far from the valuation date."""
    if (stated := curve._stated_date) is None:
        return []
    days_apart = max((stated.first - valuation_date).days, (valuation_date - stated.last).days)
    if days_apart <= _MOST_DAYS_APART:
        return []
    return [
        f"{stated.label}: the curve is of {stated.words}, but the valuation date is "
        f"{day(valuation_date)}. Its maturities were counted from the valuation date"
    ]


def stated_date(label: str, statements: Sequence[Statement]) -> StatedDate | None:
    """Return the date in the nearest statement that has one. A day counts before a month or a year."""
    lines = [
        (statement, _OF_SOMETHING_ELSE.sub("", line.replace("_", "-")))
        for statement in statements
        if statement.part != "column" or _is_one_date(statement)
        for line in statement.lines
        if statement.part not in ("aside", "footnote") or re.search(r"(?i)\bas (at|of)\b", line)
    ]
    for read in (_day_in, _span_in):
        for statement, line in lines:
            if (found := read(line)) is not None:
                first, last, words = found
                return StatedDate(label, first, last, f"{words}, going by {statement.where}")
    return None


def _is_one_date(column: Statement) -> bool:
    is_other_date = _OF_SOMETHING_ELSE.search(column.where.replace("_", " "))
    return len(column.lines) == 1 and not is_other_date


def _day_in(line: str) -> tuple[dt.date, dt.date, str] | None:
    """Return a day, or the two that it could be."""
    parted = re.sub(r"(?<!\d)(\d\d)(\d\d)(20\d\d)(?!\d)", r"\1-\2-\3", line)
    readings = date_readings(line, _LATEST_YEAR) or date_readings(parted, _LATEST_YEAR)
    # A version such as 1.2.10 has the form of a date.
    if not readings or re.search(r"(?i)\bv(?:ersion)?[ -]?\d+\.\d+\.\d", line):
        return None
    days = sorted(set(readings.values()))
    return days[0], days[-1], listing(map(day, days), "or")


def _span_in(line: str) -> tuple[dt.date, dt.date, str] | None:
    """Return the month or the year that a line names, if it names only one."""
    line = re.sub(r"(?<!\d)(20\d\d)(0[1-9]|1[0-2])(?!\d)", r"\1-\2", line)
    if len(years := re.findall(_YEAR, line)) != 1:
        return None
    year = int(years[0])
    if numbered := re.search(rf"{year}-(0[1-9]|1[0-2])(?!\d)", line):
        first = dt.date(year, int(numbered[1]), 1)
    elif (named := re.search(rf"(?i)\b{_MONTH}[ .-]*{year}", line)) and (
        readings := date_readings(f"1 {named[0]}", _LATEST_YEAR)
    ):
        first = readings["dmy"]
    else:
        return dt.date(year, 1, 1), dt.date(year, 12, 31), str(year)
    last = first.replace(day=calendar.monthrange(year, first.month)[1])
    return first, last, day(first).removeprefix("1 ")
