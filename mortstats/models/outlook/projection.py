"""The central path of the outlook, in logits of the death rate."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.models.joint import AGES
from mortstats.models.outlook.start import LATEST_PERSISTENCE, NO_TREND_AGE
from mortstats.records import FloatArray, Numbers, Record

_FULL_TREND_AGE = 85
"""The oldest age that gets the whole trend. Tuned on backtests."""
TAPER = np.interp(AGES, [_FULL_TREND_AGE, NO_TREND_AGE], [1, 0])
"""The share of the trend that each age gets. The very old have hardly improved anywhere."""
_PERSISTENCE = 0.94
"""The share of a cohort's departure from the long-run trend left after a year. Tuned on backtests."""
_CONVERGENCE = 0.0125
"""The share of the gap to the reference group that closes each year. Tuned on backtests."""
_NARROWING = 0.003
"""The share of the gap between the sexes that closes each year. Tuned on backtests."""


class Projection(Record):
    """Today's mortality and its trends, from which the central path follows.

    Arrays are [series, age], but `long_run` is by age. Slopes are a year, and negative to improve.

    Each cohort carries its `cohort` effect for life, and its departure of `slope` from `long_run`
    with that `persistence` a year. The `gap` to the group closes at the rate `convergence`, and that
    between the sexes at `narrowing`. Of the `latest` years' departure from the level, the share
    `latest_persistence` is left after a year. Fits saved by release 0.1.0 have no such departure.
    """

    level: Numbers
    slope: Numbers
    cohort: Numbers
    gap: Numbers
    long_run: Numbers
    latest: Numbers | None = None
    latest_persistence: float = Field(default=LATEST_PERSISTENCE, ge=0, lt=1)
    persistence: float = Field(default=_PERSISTENCE, ge=0, lt=1)
    convergence: float = Field(default=_CONVERGENCE, ge=0, lt=1)
    narrowing: float = Field(default=_NARROWING, ge=0, lt=1)

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        arrays = (self.level, self.slope, self.cohort, self.gap, self.latest)
        shapes = {array.shape for array in arrays if array is not None}
        if shapes != {(len(self.level), len(AGES))} or self.long_run.shape != AGES.shape:
            raise ValueError(f"each array needs {len(AGES)} ages, and all the same series")
        return self

    def logits(self, horizon: int) -> FloatArray:
        """Return the logits [series, year, age] of the years after the last fitted one."""
        years = np.arange(1, horizon + 1)[:, None]
        age_then = np.maximum(AGES - years, 0)
        departures = self.persistence**years * (self.slope - self.long_run)[:, age_then]
        changes = self.long_run + departures
        logits = self.level[:, None] + self.cohort[:, age_then] + TAPER * changes.cumsum(axis=1)
        logits -= self.gap[:, None] * (1 - (1 - self.convergence) ** years)
        if self.latest is not None:
            logits += self.latest[:, None] * self.latest_persistence**years
        above_mean = (self.level - self.level.mean(axis=0))[:, None]
        return np.asarray(logits - above_mean * (1 - (1 - self.narrowing) ** years))

    def with_sexes_in_order(self, logits: FloatArray) -> FloatArray:
        """Slow the narrowing of men's excess over women as it runs out, so that it never reverses."""
        if len(logits) == 1:
            return logits
        gap_now = self.level[1] - self.level[0]
        narrowed = np.minimum(logits[1] - logits[0] - gap_now, 0)
        positive_gap = np.maximum(gap_now, 1e-9)
        held_back = (positive_gap * np.expm1(narrowed / positive_gap) - narrowed) / 2
        return np.array([logits[0] - held_back, logits[1] + held_back])
