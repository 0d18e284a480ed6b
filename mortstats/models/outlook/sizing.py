"""Sizing a population's shocks: the usual sizes, scaled by its own errors and its gap to the group.

The usual sizes are deviations in logits. benchmarks/shock_sizes.py estimates those marked so, from
the errors of past forecasts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.outlook.reaction import LevelIndex
from mortstats.models.outlook.reference import Reference
from mortstats.models.outlook.risk import Risk
from mortstats.records import FloatArray

WALK = 0.01
"""A year's lasting shock. Past errors hardly tell it from the next two. Tuned on backtests."""
DRIFT_ERROR = 0.019
"""The error in today's drift, which stands for a turn of the trend that nothing foretold. Estimated."""
DRIFT_ERROR_PER_GAP = 0.018
"""A further error in the drift, for each unit of a population's gap to the group. Estimated."""
ERROR_YEARS = 4
"""The years for which those errors act. Tuned on backtests."""
DRIFT_CHANGE = 0.0025
"""A year's change in the drift, which sets the spread over a whole lifetime. Tuned on backtests."""
PASSING = 0.014
"""A shock that lasts one year. Estimated."""
START_ERROR = 3.0
"""The error in the starting level, over the sampling error of a mean of many ages. Estimated."""
YOUNG_WALK = 0.036
"""A year's lasting shock to the young alone. Estimated."""
OLD_START_ERROR = 0.052
"""The error in the starting level at age 100. Estimated."""
USUAL_COHORTS = CohortCorrelation(common=0.3, structure="geometric", level=0.5, shape=0.9)
"""How cohorts share a passing shock until that is fitted. Tuned on backtests."""
GAP_AGE = 70
"""The age at which the gap to the group is measured."""
_YEARS_MEASURED = 30
"""The latest years, from which volatility and correlations are measured. Tuned on backtests."""
_USUAL_ERROR = 0.02
"""The usual deviation of a year's error in the index of ages 55–89, before sampling error."""
_USUAL_YOUNG_ERROR = 0.03
"""The same for the index of the young."""
_SAMPLING_IN_ERROR = 1.5
"""An error holds the sampling variance of its own year, and about half as much from the years before."""
_PRIOR_YEARS = 8
"""The years of errors that the usual walk and passing shock are worth. Tuned on backtests."""
_PRIOR_YEARS_YOUNG = 2
"""The same for the walk of the young, which differs most between countries."""
_SPAN = 4
"""The years of the changes from which lasting shocks' correlations are measured."""
_LEAST_CHANGES = 8
"""The fewest changes from which a correlation is measured. Else the usual one serves."""
_USUAL_WORLD_CORRELATION = 0.6
"""The prior correlation of a country's shocks with the world's."""
_USUAL_SEX_CORRELATION = 0.85
"""The prior correlation of women's shocks with men's."""
_PRIOR_CHANGES = 6
"""The number of independent changes that each of those priors is worth."""


def estimate_risk(
    indices: Sequence[LevelIndex],
    of_young: Sequence[LevelIndex],
    half_life: float,
    gaps: FloatArray,
    reference: Reference,
) -> Risk:
    """Size a population's shocks from each series' indices, and its `gaps` [series, age] to the group."""
    sizes = [
        _sizes(index, young, half_life, gap)
        for index, young, gap in zip(indices, of_young, gaps[:, GAP_AGE], strict=True)
    ]
    years = max(index.years[-1] for index in indices) - np.arange(_YEARS_MEASURED)[::-1]
    levels = [_in_years(index, years) for index in indices]
    noises = [index.sampling for index in indices]
    world = np.interp(years, reference.years, reference.index, np.nan, np.nan)
    country = np.mean(levels, axis=0)
    noise = float(np.mean(noises)) / len(indices)
    sexes = _USUAL_SEX_CORRELATION
    if len(indices) == 2:
        sexes = _correlation(levels[0], levels[1], _SPAN, noises, _USUAL_SEX_CORRELATION)
    return Risk(
        **{name: [of_series[name] for of_series in sizes] for name in sizes[0]},
        error_years=ERROR_YEARS,
        sampling=noises,
        cohorts=[USUAL_COHORTS] * len(indices),
        world=_correlation(country, world, _SPAN, (noise, 0), _USUAL_WORLD_CORRELATION),
        passing_world=_correlation(country, world, 1, (noise, 0), _USUAL_WORLD_CORRELATION),
        sexes=sexes,
    )


def _sizes(index: LevelIndex, young: LevelIndex, half_life: float, gap: float) -> dict[str, float]:
    record = _Record.of(index, half_life)
    of_young = _Record.of(young, half_life)
    young_size = _credible_size(of_young.over_usual(_USUAL_YOUNG_ERROR), _PRIOR_YEARS_YOUNG)
    return {
        "walk": np.hypot(WALK, record.unusual_walk),
        "drift_error": np.hypot(DRIFT_ERROR, DRIFT_ERROR_PER_GAP * gap),
        "drift_change": DRIFT_CHANGE,
        "passing": PASSING * _credible_size(record.over_usual(_USUAL_ERROR), _PRIOR_YEARS),
        "start_error": record.start_error,
        "young_walk": YOUNG_WALK * young_size,
        "young_start_error": of_young.start_error,
        "old_start_error": OLD_START_ERROR,
    }


class _Record(NamedTuple):
    """An index's latest `errors` one year ahead, and the `weights` of its years in today's level."""

    errors: FloatArray
    weights: FloatArray
    sampling: float

    @classmethod
    def of(cls, index: LevelIndex, half_life: float) -> "_Record":
        gains = index.gains(half_life)
        weights = gains.carried[-1] if len(index.years) else np.empty(0)
        return cls(index.errors(gains)[-_YEARS_MEASURED:], weights, index.sampling)

    @property
    def unusual_walk(self) -> float:
        """The walk that a volatile population has besides the usual one.

        It is what the part of its errors that the level keeps has beyond a usual year's error.
        """
        squares = self.errors**2 - _SAMPLING_IN_ERROR * self.sampling
        excess = (self.weights[-1] ** 2 * squares - _USUAL_ERROR**2).sum()
        return float(np.sqrt(max(excess, 0) / (len(self.errors) + _PRIOR_YEARS)))

    @property
    def start_error(self) -> float:
        return float(START_ERROR * np.sqrt(self.sampling) * np.linalg.norm(self.weights))

    def over_usual(self, usual: float) -> FloatArray:
        """Return the errors, over the deviation that is usual for the index's number of deaths."""
        return np.asarray(self.errors / np.sqrt(usual**2 + _SAMPLING_IN_ERROR * self.sampling))


def _credible_size(errors: FloatArray, prior_years: int) -> float:
    """Return the root mean square of `errors`, shrunk towards 1."""
    return float(np.sqrt((errors @ errors + prior_years) / (len(errors) + prior_years)))


def _in_years(index: LevelIndex, years: np.ndarray) -> FloatArray:
    by_year = dict(zip(index.years.tolist(), index.levels.tolist(), strict=True))
    return np.array([by_year.get(year, np.nan) for year in years.tolist()])


def _correlation(
    first: FloatArray, second: FloatArray, span: int, noises: Sequence[float], usual: float
) -> float:
    """Correlate changes over `span` years, net of sampling noise and shrunk towards the `usual`."""
    changes = np.array([index[span:] - index[:-span] for index in (first, second)])
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    if changes.shape[1] < _LEAST_CHANGES:
        return usual
    covariance = np.cov(changes)
    signals = np.maximum(np.diag(covariance) - 2 * np.array(noises), 0)
    if not signals.all():
        return usual
    evidence = changes.shape[1] / span * np.prod(signals / np.diag(covariance))
    measured = np.clip(covariance[0, 1] / np.sqrt(signals.prod()), 0, 1)
    return float((evidence * measured + _PRIOR_CHANGES * usual) / (evidence + _PRIOR_CHANGES))
