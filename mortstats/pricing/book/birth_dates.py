"""A book's dates of birth, and the ages they give."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.words import DateOrder, date_readings
from mortstats.errors import InputError
from mortstats.pricing.book.row_checks import RowChecks
from mortstats.records import FloatArray
from mortstats.wording import counted

LATEST_SHORT_YEAR = 2010
"""Fixed, so that a file with two-digit years gives the same value on any day."""


def read_birth_dates(checks: RowChecks, order: DateOrder | None) -> np.ndarray:
    """NaT where there is none."""
    cells = checks.text("birth_date")
    readings, codes = by_distinct(cells, lambda text: date_readings(text[:60], LATEST_SHORT_YEAR))
    doubtful = [code for code, dates in enumerate(readings) if len(set(dates.values())) == 2]
    telling = [code for code, dates in enumerate(readings) if len(dates) == 1]
    orders = {next(iter(readings[code])) for code in telling}
    if order is None and (len(orders) == 2 or (doubtful and not orders)):
        row = int(np.argmax(np.isin(codes, doubtful or telling)))
        raise InputError(
            f"{checks.table.place(row)}: the birth date {cells[row].as_py()!r} and those around it "
            "do not settle whether day or month comes first; give --date-order dmy or --date-order mdy"
        )
    settled = order or next(iter(orders), "dmy")
    dates = np.array([reading.get(settled, "NaT") for reading in readings], dtype="datetime64[D]")[
        codes
    ]
    serial = pc.match_substring_regex(cells, r"^\d{4,5}$").to_numpy(zero_copy_only=False)
    checks.reject(
        serial, "is a year or a spreadsheet's day number; format the column as dates", "birth_date"
    )
    checks.reject(~checks.is_blank("birth_date") & np.isnat(dates), "is not a date", "birth_date")
    lacks_century, codes = by_distinct(cells, lambda text: not re.search(r"\d{4}", text))
    if short := int((np.array(lacks_century)[codes] & ~np.isnat(dates)).sum()):
        checks.notes.append(
            f"{checks.table.label}: two-digit years of birth, in {counted(short, 'row')}, were read "
            f"as {LATEST_SHORT_YEAR - 99} to {LATEST_SHORT_YEAR}; write four digits for any other"
        )
    return dates.astype("datetime64[s]")


def ages_at(policies: pd.DataFrame, year: int) -> FloatArray:
    """Age nearest birthday at the end of `year`. An age given in the file is taken as that."""
    days = (pd.Timestamp(year + 1, 1, 1).as_unit("s") - policies["birth_date"]).dt.days
    return np.asarray(
        np.floor(policies["age"].fillna(days / 365.2425).to_numpy(dtype=np.float64) + 0.5)
    )
