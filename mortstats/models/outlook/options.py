"""What a user may choose about the outlook."""

from typing import Literal

from pydantic import Field

from mortstats.records import Record

Fate = Literal["vanishes", "fades", "stays"]
FATES: tuple[Fate, ...] = ("vanishes", "fades", "stays")


class OutlookOptions(Record):
    """`long_term_rate` is the yearly fall in the odds of death to age 85, in place of the group's.

    `excess` says what becomes of the excess deaths of the latest shock years.
    """

    long_term_rate: float | None = Field(default=None, ge=-0.02, le=0.05)
    excess: Fate = "fades"
