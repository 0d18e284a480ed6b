"""Where one sex stands now: its level and recent trend by age, and what each cohort adds.

logit m(x, t) = level(x) + slope(x)·(t − T) is fitted by penalised Poisson likelihood, with more
weight on recent years. The level is smooth in age, so past the data it is Kannisto's straight line.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, special

from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import OLDEST_FITTED, Counts
from mortstats.records import FloatArray

NO_TREND_AGE = 110
_YEARS, _HALF_LIFE = 25, 3.0
_KNOTS = np.array([0, 20, 35, 45, 52, 58, 64, 70, 76, 82, 88, 94, 100])
_SLOPE_DEVIATION, _SLOPE_REACH = 0.006, 25
"""How far a country's recent trend may be from the group's, and over how many ages that is alike."""
_BENDS = ((1, 3, 20, 30, 85, 100), (5, 0.1, 0.05, 0.003, 0.003, 0.0015))
"""By age, the usual size of the level's second differences."""
_OLD_FROM, _OLD_SLOPE, _OLD_SLOPE_DEVIATION = 95, 0.12, 0.04
_COHORT_HALF_LIFE, _COHORT_DEVIATION, _COHORT_FROM = 3.0, 0.03, 30
_FITTED = slice(OLDEST_FITTED + 1)


@dataclass(frozen=True, eq=False)
class Start:
    """By age in `year`, in logits. `parameters` is the effective number, on that many `cells`."""

    first_year: int
    year: int
    level: FloatArray
    slope: FloatArray
    cohort: FloatArray
    converged: bool
    cells: int
    parameters: float


@cache
def _priors() -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The slope's basis [age, knot] and precision; the level's precision and its pull."""
    ends = [*_KNOTS, NO_TREND_AGE]
    basis = np.transpose([np.interp(AGES, ends, unit) for unit in np.eye(len(_KNOTS), len(ends))])
    alike = np.exp(-0.5 * (np.subtract.outer(_KNOTS, _KNOTS) / _SLOPE_REACH) ** 2)
    slope_precision = np.linalg.inv(_SLOPE_DEVIATION**2 * (alike + 0.02 * np.eye(len(_KNOTS))))
    identity = np.eye(len(AGES))
    bends = np.diff(identity, 2, axis=0) / np.interp(AGES[1:-1], *_BENDS)[:, None]
    steps = np.diff(identity, axis=0)[_OLD_FROM:] / _OLD_SLOPE_DEVIATION
    pull = steps.sum(axis=0) * _OLD_SLOPE / _OLD_SLOPE_DEVIATION
    return basis, slope_precision, bends.T @ bends + steps.T @ steps, pull


def estimate_start(
    counts: Counts, group_slope: FloatArray, excess: FloatArray | None = None
) -> Start:
    """`group_slope` is by age. `excess` [age, year] is a known part of the logits, to be left out."""
    recent, offset, time, weights = _recent(counts, excess)
    basis, slope_precision, level_precision, pull = _priors()
    expected_slope = group_slope[_KNOTS]
    level, slope = _first_guess(recent, weights), expected_slope.copy()
    penalty = linalg.block_diag(level_precision, slope_precision)

    def working_cells() -> tuple[FloatArray, FloatArray]:
        return _working_cells(recent, level, basis @ slope, time, offset)

    for _ in range(100):
        score, information = (weights * cells for cells in working_cells())
        gradient = np.concatenate(
            [
                pull - level_precision @ level + _all_ages(score.sum(axis=1)),
                slope_precision @ (expected_slope - slope) + (score @ time) @ basis[_FITTED],
            ]
        )
        of_data = _information(information, time, basis)
        factor = linalg.cho_factor(of_data + penalty, check_finite=False)
        step = linalg.cho_solve(factor, gradient, check_finite=False)
        step /= max(np.abs(step).max(), 1)
        level, slope = level + step[: len(AGES)], slope + step[len(AGES) :]
        if converged := bool(np.abs(step).max() < 1e-8):
            break
    return Start(
        first_year=int(recent.years[0]),
        year=int(recent.years[-1]),
        level=level,
        slope=basis @ slope,
        cohort=_cohort_effects(recent, time, *working_cells()),
        converged=converged,
        cells=int(np.count_nonzero(weights)),
        parameters=float(np.trace(linalg.cho_solve(factor, of_data, check_finite=False))),
    )


def _recent(
    counts: Counts, excess: FloatArray | None
) -> tuple[Counts, FloatArray | float, FloatArray, FloatArray]:
    """The years that are fitted, their known excess, their time from the last, and their weights."""
    kept = counts.weighted_years & (np.cumsum(counts.weighted_years[::-1])[::-1] <= _YEARS)
    recent, offset = counts.in_years(kept), 0.0 if excess is None else excess[_FITTED][:, kept]
    time = (recent.years - recent.years[-1]).astype(np.float64)
    return recent, offset, time, recent.weights * recent.precision * 0.5 ** (-time / _HALF_LIFE)


def _working_cells(
    counts: Counts,
    level: FloatArray,
    slope: FloatArray,
    time: FloatArray,
    offset: FloatArray | float,
) -> tuple[FloatArray, FloatArray]:
    """Each cell's score and information, for its logit."""
    rates = special.expit(level[_FITTED, None] + np.outer(slope[_FITTED], time) + offset)
    expected = counts.exposure * rates
    return (counts.deaths - expected) * (1 - rates), expected * (1 - rates) ** 2


def start_errors(
    counts: Counts, level: FloatArray, slope: FloatArray, excess: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By age, the posterior deviations of the level, the slope and the cohort effect."""
    recent, offset, time, weights = _recent(counts, excess)
    basis, slope_precision, level_precision, _ = _priors()
    information = _working_cells(recent, level, slope, time, offset)[1]
    penalty = linalg.block_diag(level_precision, slope_precision)
    covariance = np.linalg.inv(_information(weights * information, time, basis) + penalty)
    of_slopes = basis @ covariance[len(AGES) :, len(AGES) :] @ basis.T
    return (
        np.sqrt(np.diag(covariance)[: len(AGES)]),
        np.sqrt(np.diag(of_slopes)),
        (_by_cohort(recent, time, information) + _COHORT_DEVIATION**-2) ** -0.5,
    )


def _all_ages(values: FloatArray) -> FloatArray:
    return np.concatenate([values, np.zeros(len(AGES) - len(values))])


def _information(cells: FloatArray, time: FloatArray, basis: FloatArray) -> FloatArray:
    plain, linear, square = (_all_ages(cells @ time**power) for power in range(3))
    cross = linear[:, None] * basis
    slopes = basis.T @ (square[:, None] * basis)
    return np.asarray(np.block([[np.diag(plain), cross], [cross.T, slopes]]))


def _first_guess(counts: Counts, weights: FloatArray) -> FloatArray:
    deaths, exposure = ((weights * cells).sum(axis=1) for cells in (counts.deaths, counts.exposure))
    ages = np.flatnonzero(deaths > 0)
    rates = np.minimum(deaths[ages] / exposure[ages], 0.8)
    return np.asarray(np.interp(AGES, ages, special.logit(rates)))


def _cohort_effects(
    counts: Counts, time: FloatArray, score: FloatArray, information: FloatArray
) -> FloatArray:
    """Each cohort's recent residual, shrunk towards zero, by its age in the last year."""
    total, certainty = (_by_cohort(counts, time, cells) for cells in (score, information))
    return np.asarray(total / (certainty + _COHORT_DEVIATION**-2))


def _by_cohort(counts: Counts, time: FloatArray, cells: FloatArray) -> FloatArray:
    """Weighted sums along each cohort."""
    weights = counts.weights * counts.precision * 0.5 ** (-time / _COHORT_HALF_LIFE)
    weights[:_COHORT_FROM] = 0
    age_now = (AGES[_FITTED, None] - time).astype(np.int64).ravel()
    return np.asarray(np.bincount(age_now, (weights * cells).ravel(), len(AGES))[: len(AGES)])
