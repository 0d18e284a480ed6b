"""A book's dates: of birth, of a pension's start, and of death."""

import numpy as np

from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.reading.dates import Dates, order_in_words, read_dates
from mortstats.data.reading.words import DateOrder
from mortstats.wording import counted

_LATEST_SHORT_YEARS = {
    "birth_date": 2010,
    "spouse_birth_date": 2010,
    "commencement_date": 2069,
    "death_date": 2069,
}
"""Fixed, so that a file with two-digit years gives the same value on any day."""


def read_book_dates(checks: RowChecks, order: DateOrder | None) -> dict[str, np.ndarray]:
    """Return each column of dates by name, with NaT where there is none. The dead are rejected."""
    columns = {name: checks.columns[name] for name in _LATEST_SHORT_YEARS if name in checks.columns}
    latest_years = {column: _LATEST_SHORT_YEARS[name] for name, column in columns.items()}
    read, settled = read_dates(checks.table, latest_years, order)
    if settled is not None:
        checks.understood.append(order_in_words(settled))
    blank = np.full(len(checks.table), "NaT", dtype="datetime64[s]")
    days = dict.fromkeys(_LATEST_SHORT_YEARS, blank)
    for name, column in columns.items():
        _check(checks, name, read[column])
        days[name] = read[column].days.astype("datetime64[s]")
    checks.reject(
        ~np.isnat(days["death_date"]),
        "has a date of death, so is not valued; a spouse's pension in payment needs a row of its own",
    )
    return days


def _check(checks: RowChecks, name: str, dates: Dates) -> None:
    # Even a wrong date is personal, so these reasons quote no figure.
    checks.reject(
        dates.serial, f"{name} is a year or a spreadsheet's day number; format the column as dates"
    )
    checks.reject(dates.unreadable, "is not a date", name)
    if name != "death_date" and (short := int(dates.lacks_century.sum())):
        latest = _LATEST_SHORT_YEARS[name]
        checks.notes.append(
            f"{checks.table.label}: two-digit years in {name}, in {counted(short, 'row')}, were read "
            f"as {latest - 99} to {latest}; write four digits for any other"
        )
