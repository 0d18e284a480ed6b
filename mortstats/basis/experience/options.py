"""What a user may choose about an experience analysis."""

import datetime as dt
from typing import Literal

from mortstats.records import OneOrMore, Record

Weight = Literal["lives", "amounts"]


class ExperienceOptions(Record):
    """The national population to set a scheme `against`, and the days observed, from `start` to `end`.

    The factor is by `weight`. `by` names further columns of the file to break the results down by.
    """

    against: str | None = None
    weight: Weight = "lives"
    by: OneOrMore[str] = ()
    start: dt.date | None = None
    end: dt.date | None = None
