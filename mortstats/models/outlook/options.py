"""What a user may choose about the outlook."""

from typing import Literal

from pydantic import Field

from mortstats.records import Record

Fate = Literal["vanishes", "fades", "stays"]
FATES: tuple[Fate, ...] = ("vanishes", "fades", "stays")


class OutlookOptions(Record):
    """The outlook's options that a run's settings can give.

    Parameters
    ----------
    long_term_rate : float, optional
        The yearly fall in the odds of death at ages up to 85, in place of the reference group's.
        With it, no gap to the group or between the sexes closes.
    excess : {"fades", "vanishes", "stays"}, default "fades"
        What becomes of the excess deaths of the latest years that have no weight.
    prior : float, default 50
        Its starting weight against each rival, when models are weighed. At 1 it has no head start.
    """

    long_term_rate: float | None = Field(default=None, ge=-0.02, le=0.05)
    excess: Fate = "fades"
    prior: float = Field(default=50.0, gt=0, le=1e6)
