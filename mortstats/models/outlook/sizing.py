"""Sizing a population's shocks: the usual sizes, scaled by its own errors and its gap to the group.

The usual sizes are deviations in logits. benchmarks/shock_sizes.py estimates those marked so, from
the errors of past forecasts.
"""

from collections.abc import Sequence

import numpy as np

from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.outlook.reaction import MortalityIndex, gains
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
    indices: Sequence[MortalityIndex],
    of_young: Sequence[MortalityIndex],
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


def _sizes(
    index: MortalityIndex, young: MortalityIndex, half_life: float, gap: float
) -> dict[str, float]:
    errors = _over_usual(index, half_life, _USUAL_ERROR)
    young_errors = _over_usual(young, half_life, _USUAL_YOUNG_ERROR)
    return {
        "walk": np.hypot(WALK, _unusual_walk(index, half_life)),
        "drift_error": np.hypot(DRIFT_ERROR, DRIFT_ERROR_PER_GAP * gap),
        "drift_change": DRIFT_CHANGE,
        "passing": PASSING * _credible_size(errors, _PRIOR_YEARS),
        "start_error": _start_error(index, half_life),
        "young_walk": YOUNG_WALK * _credible_size(young_errors, _PRIOR_YEARS_YOUNG),
        "young_start_error": _start_error(young, half_life),
        "old_start_error": OLD_START_ERROR,
    }


def _unusual_walk(index: MortalityIndex, half_life: float) -> float:
    """Return the walk that a volatile population has besides the usual one.

    It is what the part of its errors that the level keeps has beyond a usual year's error.
    """
    errors = index.errors(half_life)[-_YEARS_MEASURED:]
    squares = errors**2 - _SAMPLING_IN_ERROR * index.sampling
    excess = (_level_weights(index, half_life)[-1] ** 2 * squares - _USUAL_ERROR**2).sum()
    return float(np.sqrt(max(excess, 0) / (len(errors) + _PRIOR_YEARS)))


def _over_usual(index: MortalityIndex, half_life: float, usual: float) -> FloatArray:
    """Return an index's latest errors, over the deviation that is usual for its number of deaths."""
    deviation = np.sqrt(usual**2 + _SAMPLING_IN_ERROR * index.sampling)
    return np.asarray(index.errors(half_life)[-_YEARS_MEASURED:] / deviation)


def _credible_size(errors: FloatArray, prior_years: int) -> float:
    """Return the root mean square of `errors`, shrunk towards 1."""
    return float(np.sqrt((errors @ errors + prior_years) / (len(errors) + prior_years)))


def _level_weights(index: MortalityIndex, half_life: float) -> FloatArray:
    return np.asarray(gains(index.years, index.sampling, half_life).carried[-1])


def _start_error(index: MortalityIndex, half_life: float) -> float:
    if not len(index.years):
        return 0.0
    return float(
        START_ERROR * np.sqrt(index.sampling) * np.linalg.norm(_level_weights(index, half_life))
    )


def _in_years(index: MortalityIndex, years: np.ndarray) -> FloatArray:
    return np.where(
        np.isin(years, index.years), np.interp(years, index.years, index.levels), np.nan
    )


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
