"""What a user may choose about an experience analysis."""

import datetime as dt
from typing import Literal

from mortstats.records import OneOrMore, Record

Weight = Literal["lives", "amounts"]


class ExperienceOptions(Record):
    """`against` is the national population. `start` and `end` are the first and last days observed.

    The factor is by `weight`. `by` names further columns of the file to break the results down by.
    """

    against: str | None = None
    weight: Weight = "lives"
    by: OneOrMore[str] = ()
    start: dt.date | None = None
    end: dt.date | None = None
