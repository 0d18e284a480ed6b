"""The central path of the outlook, in logits of the death rate."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.models.joint import AGES
from mortstats.models.outlook.start import NO_TREND_AGE
from mortstats.records import FloatArray, Numbers, Record

TAPER = np.interp(AGES, [85, NO_TREND_AGE], [1, 0])
"""The share of the trend that each age gets. The very old have hardly improved anywhere."""


class Projection(Record):
    """Arrays are [series, age], but `long_run` is by age. Slopes are a year, and negative to improve.

    Each cohort carries its `cohort` effect for life, and its departure of `slope` from `long_run`
    with that `persistence` a year. The `gap` to the group closes at the rate `convergence`, and that
    between the sexes at `narrowing`.
    """

    level: Numbers
    slope: Numbers
    cohort: Numbers
    gap: Numbers
    long_run: Numbers
    persistence: float = Field(default=0.94, ge=0, lt=1)
    convergence: float = Field(default=0.0125, ge=0, lt=1)
    narrowing: float = Field(default=0.003, ge=0, lt=1)

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        shapes = {array.shape for array in (self.level, self.slope, self.cohort, self.gap)}
        if shapes != {(len(self.level), len(AGES))} or self.long_run.shape != AGES.shape:
            raise ValueError(f"each array needs {len(AGES)} ages, and all the same series")
        return self

    def logits(self, horizon: int) -> FloatArray:
        """[series, year, age], for the years after the last fitted one."""
        years = np.arange(1, horizon + 1)[:, None]
        age_then = np.maximum(AGES - years, 0)
        changes = (
            self.long_run + self.persistence**years * (self.slope - self.long_run)[:, age_then]
        )
        logits = self.level[:, None] + self.cohort[:, age_then] + TAPER * changes.cumsum(axis=1)
        logits -= self.gap[:, None] * (1 - (1 - self.convergence) ** years)
        above_mean = (self.level - self.level.mean(axis=0))[:, None]
        return np.asarray(logits - above_mean * (1 - (1 - self.narrowing) ** years))

    def with_sexes_in_order(self, logits: FloatArray) -> FloatArray:
        """Men's excess over women narrows in proportion to what is left of it, so it never reverses."""
        if len(logits) == 1:
            return logits
        now = self.level[1] - self.level[0]
        narrowed = np.minimum(logits[1] - logits[0] - now, 0)
        room = np.maximum(now, 1e-9)
        held_back = (room * np.expm1(narrowed / room) - narrowed) / 2
        return np.array([logits[0] - held_back, logits[1] + held_back])
