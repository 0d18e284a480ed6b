"""How fast the outlook reacts to a new year, as the population's own errors choose.

Each candidate half-life is tried on one index of each sex's mortality. That fit is the one of
`start.py` reduced to a single age, so it is linear, and all its past errors come from one product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.models.outlook.counts import MISFIT, RecentCounts
from mortstats.models.outlook.start import (
    COHORT_DEVIATION,
    COHORT_HALF_LIFE,
    LATEST_DEVIATION,
    LATEST_PERSISTENCE,
    LINE_HALF_LIFE,
    SLOPE_DEVIATION,
)
from mortstats.records import FloatArray, IntArray, Record

HALF_LIVES = np.array([0.25, 0.5, 1, 2, 3, 5])
"""The candidates: the years in which a year's weight in the latest departure from the trend halves."""
USUAL_HALF_LIFE = 1.0
"""About what the populations that the outlook was tuned on choose. Short or noisy data stay near it."""
_PRIOR_SPREAD = 1.0
"""The prior deviation of the log of the half-life about that."""
_MEMORY = 8
"""The years in which an error's say in the choice halves. Tuned on backtests."""
_WARM_UP = 4
"""The first errors rest on too few years to say anything of the half-life."""
AGES_POOLED = 35
"""The number of ages in an index, over which the misfit of single cells averages out."""
_FEWEST_DEATHS = 4
"""Added to an index's deaths, so that its sampling variance is finite when hardly anyone dies."""


class Reaction(Record):
    """The `half_life` of a year's weight in the latest departure from the trend, and how it was chosen.

    `weights` are those of `HALF_LIVES`, after that many yearly `errors`. The defaults are those of
    fits saved by release 0.1.0, whose half-life was fixed.
    """

    half_life: float = Field(default=3.0, gt=0)
    weights: tuple[float, ...] = ()
    errors: int = Field(default=0, ge=0)


class LevelIndex(NamedTuple):
    """The log level of some ages' rates in `years`, and the `sampling` variance of one year's level."""

    years: IntArray
    levels: FloatArray
    sampling: float

    @classmethod
    def of(cls, counts: RecentCounts, ages: slice, excess: FloatArray | None) -> "LevelIndex":
        """Average each age's rate over its usual one, net of any known `excess` [age, year]."""
        weights = counts.weights[ages]
        rates = counts.deaths[ages] / np.where(weights > 0, counts.exposure[ages], np.inf)
        if excess is not None:
            rates = rates * np.exp(-excess[ages])
        deaths, usual = (
            (weights * cells).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
            for cells in (counts.deaths[ages], rates)
        )
        precision = counts.precision[ages, 0]
        shares = deaths * precision
        if not (seen := shares @ weights > 0).any():
            return cls(counts.years[seen], np.empty(0), 0.0)
        total = shares / np.maximum(usual, 1e-300) @ (weights * rates)
        # Half a death keeps the logarithm finite in a small population.
        levels = np.log(np.maximum(total[seen], 0.5) / (shares @ weights)[seen])
        effective_deaths = shares.sum() ** 2 / (shares @ precision)
        return cls(counts.years[seen], levels, float(1 / (effective_deaths + _FEWEST_DEATHS)))

    def gains(self, half_life: ArrayLike) -> "Gains":
        return gains(self.years, self.sampling, half_life)

    def errors(self, weights: "Gains") -> FloatArray:
        """Return the errors [..., year] of the forecasts for one year ahead that its `weights` make."""
        if len(self.years) <= _WARM_UP + 1:
            return np.empty((*weights.latest.shape[:-2], 0))
        # The slope is shrunk towards zero below, so the usual slope is taken out first.
        time = self.years - self.years.mean()
        levels = self.levels - self.levels.mean() - time * (time @ self.levels) / (time @ time)
        line = (weights.level + weights.slope) @ levels
        errors = levels[1:] - (line + LATEST_PERSISTENCE * (weights.latest @ levels))[..., :-1]
        return np.asarray(errors[..., _WARM_UP:][..., np.diff(self.years)[_WARM_UP:] == 1])


class Gains(NamedTuple):
    """The weight [origin, year] of each year's index in the level, the latest departure and the slope."""

    level: FloatArray
    latest: FloatArray
    slope: FloatArray

    @property
    def carried(self) -> FloatArray:
        """The weights in the next year's forecast, before the slope is added."""
        return self.level + LATEST_PERSISTENCE * self.latest


def gains(years: IntArray, sampling: float, half_life: ArrayLike) -> Gains:
    """Return the weights that a fit up to each year gives to an index with this `sampling` variance.

    Given several half-lives, `latest` has a first axis for them.
    """
    ago = np.subtract.outer(years, years).astype(np.float64)
    information = (ago >= 0) / (sampling + MISFIT**2 / AGES_POOLED)
    ago *= ago >= 0
    in_line = information * np.exp2(-ago / LINE_HALF_LIFE)
    shares = in_line / in_line.sum(axis=1, keepdims=True)
    centre = (shares * ago).sum(axis=1, keepdims=True)
    spread = (in_line * (centre - ago) ** 2).sum(axis=1, keepdims=True)
    on_slope = in_line * (centre - ago) / (spread + SLOPE_DEVIATION**-2)
    on_level = shares + on_slope * centre
    # The departure is the shrunk mean of the latest residuals from that line.
    latest = information * np.exp2(-ago / np.asarray(half_life)[..., None, None])
    total = latest.sum(axis=-1, keepdims=True)
    residuals = latest - total * on_level + (latest * ago).sum(axis=-1, keepdims=True) * on_slope
    return Gains(on_level, residuals / (total + LATEST_DEVIATION**-2), on_slope)


def cohort_revision(sampling: float, local: float) -> float:
    """Return the deviation of the change that one more year makes to a cohort's effect.

    `sampling` is the variance of an index, and `local` that of the cohort's own passing shock.
    """
    noise = AGES_POOLED * sampling
    information = 1 / (noise + MISFIT**2)
    years = 1 / (1 - 0.5 ** (1 / COHORT_HALF_LIFE))
    return float(
        np.sqrt(noise + local) * information / (years * information + COHORT_DEVIATION**-2)
    )


def choose_reaction(indices: Sequence[LevelIndex]) -> Reaction:
    """Weigh the half-lives by the likelihood of their errors on each sex, and take their mean in logs.

    As the candidates are weighed and none is picked, one more year moves the choice by little.
    """
    log_weights = -0.5 * (np.log(HALF_LIVES / USUAL_HALF_LIFE) / _PRIOR_SPREAD) ** 2
    count = 0
    for index in indices:
        errors = index.errors(index.gains(HALF_LIVES))
        say = 0.5 ** (np.arange(errors.shape[1])[::-1] / _MEMORY)
        # No forecast is better than sampling allows, which a smooth table's errors can seem to be.
        log_weights -= say.sum() / 2 * np.log(errors**2 @ say + 1e-3 * index.sampling + 1e-300)
        count = max(count, len(say))
    weights = special.softmax(log_weights)
    half_life = float(np.exp(weights @ np.log(HALF_LIVES)))
    return Reaction(half_life=half_life, weights=weights.tolist(), errors=count)
