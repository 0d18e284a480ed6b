"""All that a book's valuation takes as given, apart from mortality."""

import datetime as dt
from dataclasses import dataclass

from mortstats.book.options import BookOptions
from mortstats.book.values.schedules import Economy


@dataclass(frozen=True, eq=False)
class Assumptions:
    date: dt.date
    economy: Economy
    options: BookOptions
    seed: int
