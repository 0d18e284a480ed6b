"""Where one sex stands now: its level and recent trend by age, and what each cohort adds.

logit m(x, t) = level(x) + slope(x)·(t − T) is fitted by penalised Poisson likelihood, with more
weight on recent years. The level is smooth in age, so past the data it is Kannisto's straight line.
The latest years' departure from that line is kept apart, so that it can react faster, and fade.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special
from scipy.linalg import lapack

from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import OLDEST_FITTED, RecentCounts
from mortstats.records import FloatArray

NO_TREND_AGE = 110
"""The age from which mortality does not improve. Tuned on backtests."""
_YEARS_FITTED = 25
"""The latest years with weight, to which the level and slope are fitted. Tuned on backtests."""
LINE_HALF_LIFE = 3.0
"""The years in which a year's weight in that fit halves. Tuned on backtests."""
LATEST_DEVIATION = 0.02
"""The prior deviation of the latest years' departure from the fitted line, in logits."""
LATEST_PERSISTENCE = 0.8
"""The share of that departure that is left after a year. Tuned on backtests."""
_LATEST_REACH = 20
"""The years of age over which half of that departure is alike. The rest is alike at all ages."""
_LATEST_SHAPES = 6
"""The number of shapes by age that stand for it."""
_KNOTS = np.array([0, 20, 35, 45, 52, 58, 64, 70, 76, 82, 88, 94, 100])
"""The ages at which the slope is estimated. It is straight between them."""
SLOPE_DEVIATION = 0.006
"""The prior deviation of a country's recent yearly trend from the group's."""
_SLOPE_REACH = 25
"""The years of age over which that departure is alike: the length of a Gaussian kernel."""
_SLOPE_ROUGHNESS = 0.02
"""The prior variance that each knot has to itself, over the variance that knots share."""
_CURVATURES = np.interp(AGES[1:-1], [1, 3, 20, 30, 85, 100], [5, 0.1, 0.05, 0.003, 0.003, 0.0015])
"""The prior deviation of the level's second differences, by age."""
_KANNISTO_AGE = 95
"""The age from which the level is drawn towards Kannisto's straight line."""
_KANNISTO_SLOPE = 0.12
"""The prior mean of that line's rise, in logits per year of age."""
_KANNISTO_SLOPE_DEVIATION = 0.04
"""The prior deviation of each age's rise from that mean."""
COHORT_HALF_LIFE = 3.0
"""The years in which a residual's weight in its cohort's effect halves."""
COHORT_DEVIATION = 0.03
"""The prior deviation of a cohort's effect, in logits."""
_YOUNGEST_COHORT_AGE = 30
"""The youngest age whose deaths count towards a cohort's effect."""
_FITTED = slice(OLDEST_FITTED + 1)
_LEVEL = slice(len(AGES))
_SLOPE = slice(len(AGES), None)
"""The parameters are the level at each age, and then the slope at each knot."""


@dataclass(frozen=True, eq=False)
class Start:
    """One sex's level, `latest` departure from it, slope and cohort effects in `year`, in logits by age.

    `parameters` is the effective number of parameters, fitted to that many `cells`.
    """

    first_year: int
    year: int
    level: FloatArray
    latest: FloatArray
    slope: FloatArray
    cohort: FloatArray
    converged: bool
    cells: int
    parameters: float


@cache
def _priors() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the slope's basis [age, knot], the prior precision of level and slope, and the level's pull.

    The pull is the precision times the prior mean.
    """
    ends = [*_KNOTS, NO_TREND_AGE]
    basis = np.transpose([np.interp(AGES, ends, unit) for unit in np.eye(len(_KNOTS), len(ends))])
    kernel = np.exp(-0.5 * (np.subtract.outer(_KNOTS, _KNOTS) / _SLOPE_REACH) ** 2)
    kernel += _SLOPE_ROUGHNESS * np.eye(len(_KNOTS))
    identity = np.eye(len(AGES))
    curvature = np.diff(identity, 2, axis=0) / _CURVATURES[:, None]
    rises = np.diff(identity, axis=0)[_KANNISTO_AGE:] / _KANNISTO_SLOPE_DEVIATION
    pull = rises.sum(axis=0) * _KANNISTO_SLOPE / _KANNISTO_SLOPE_DEVIATION
    precision = np.zeros((len(AGES) + len(_KNOTS),) * 2)
    precision[_LEVEL, _LEVEL] = curvature.T @ curvature + rises.T @ rises
    precision[_SLOPE, _SLOPE] = np.linalg.inv(SLOPE_DEVIATION**2 * kernel)
    return basis, precision, pull


@cache
def _latest_shapes() -> FloatArray:
    """Return shapes [age, shape] whose standard normal multiples are the prior of `latest`."""
    kernel = np.exp(-0.5 * (np.subtract.outer(AGES, AGES) / _LATEST_REACH) ** 2)
    variances, shapes = np.linalg.eigh(LATEST_DEVIATION**2 * (1 + kernel) / 2)
    return np.asarray(shapes[:, -_LATEST_SHAPES:] * np.sqrt(variances[-_LATEST_SHAPES:]))


def estimate_start(
    counts: RecentCounts, group_slope: FloatArray, half_life: float, excess: FloatArray | None
) -> Start:
    """Fit the level, slope and cohort effects by Fisher scoring.

    `group_slope` is the prior mean of the slope, by age. `half_life` is that of a year's weight in
    the latest departure. `excess` [age, year] is a known part of the logits, to be left out.
    """
    recent, offset, time, weights = _recent(counts, excess)
    basis, penalty, level_pull = _priors()
    pull = np.append(level_pull, penalty[_SLOPE, _SLOPE] @ group_slope[_KNOTS])
    parameters = np.append(_first_guess(recent, weights), group_slope[_KNOTS])
    level = parameters[_LEVEL]
    slope = parameters[_SLOPE]
    for _ in range(100):
        cells = _cell_scores(recent, level, basis @ slope, time, offset)
        score = weights * cells[0]
        gradient = pull - penalty @ parameters
        gradient[_FITTED] += score.sum(axis=1)
        gradient[_SLOPE] += (score @ time) @ basis[_FITTED]
        posterior = _with_data(penalty, weights * cells[1], time, basis)
        factor, step, failed = lapack.dposv(posterior.T, gradient, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the outlook's information is not positive definite")
        parameters += step / max(np.abs(step).max(), 1)
        if converged := bool(np.abs(step).max() < 1e-8):
            break
    # A cohort's effect is its recent residual, shrunk towards zero.
    cells = _cell_scores(recent, level, basis @ slope, time, offset)
    residual, precision = (_by_cohort(recent, time, values) for values in cells)
    cohort = residual / (precision + COHORT_DEVIATION**-2)
    offset = offset + cohort[np.minimum(AGES[_FITTED, None] - time.astype(np.int64), AGES[-1])]
    score, information = _cell_scores(recent, level, basis @ slope, time, offset)
    latest = recent.weights * recent.precision * 0.5 ** (-time / half_life)
    return Start(
        first_year=int(recent.years[0]),
        year=int(recent.years[-1]),
        level=level,
        latest=_latest_departure((latest * score).sum(axis=1), (latest * information).sum(axis=1)),
        slope=basis @ slope,
        cohort=cohort,
        converged=converged,
        cells=int(np.count_nonzero(weights)),
        parameters=_effective_parameters(factor, penalty),
    )


def _effective_parameters(factor: FloatArray, penalty: FloatArray) -> float:
    """Return the number of parameters less those that the prior fixes, from the posterior's `factor`."""
    upper = np.triu(lapack.dpotri(factor)[0])
    fixed = 2 * np.vdot(upper, penalty) - upper.diagonal() @ penalty.diagonal()
    return float(len(penalty) - fixed)


def _latest_departure(score: FloatArray, information: FloatArray) -> FloatArray:
    """Return the smooth departure from the line that the latest residuals call for, shrunk towards zero."""
    shapes = _latest_shapes()
    fitted = shapes[_FITTED]
    precision = np.eye(_LATEST_SHAPES) + fitted.T @ (information[:, None] * fitted)
    return np.asarray(shapes @ np.linalg.solve(precision, score @ fitted))


def _recent(
    counts: RecentCounts, excess: FloatArray | None
) -> tuple[RecentCounts, FloatArray | float, FloatArray, FloatArray]:
    """Return the fitted years' counts, known excess, time from the last of them, and weights."""
    kept = counts.weighted_years & (np.cumsum(counts.weighted_years[::-1])[::-1] <= _YEARS_FITTED)
    recent = counts.in_years(kept)
    offset = 0.0 if excess is None else excess[_FITTED][:, kept]
    time = (recent.years - recent.years[-1]).astype(np.float64)
    return recent, offset, time, recent.weights * recent.precision * 0.5 ** (-time / LINE_HALF_LIFE)


def _cell_scores(
    counts: RecentCounts,
    level: FloatArray,
    slope: FloatArray,
    time: FloatArray,
    offset: FloatArray | float,
) -> tuple[FloatArray, FloatArray]:
    """Return each cell's score and Fisher information for its logit."""
    odds = np.exp(level[_FITTED, None] + slope[_FITTED, None] * time + offset)
    rest = 1 / (1 + odds)
    expected = counts.exposure * odds * rest
    return (counts.deaths - expected) * rest, expected * rest**2


def start_errors(
    counts: RecentCounts, level: FloatArray, slope: FloatArray, excess: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the posterior deviations of the level, the slope and the cohort effect, by age."""
    recent, offset, time, weights = _recent(counts, excess)
    basis, penalty, _ = _priors()
    information = _cell_scores(recent, level, slope, time, offset)[1]
    covariance = np.linalg.inv(_with_data(penalty, weights * information, time, basis))
    slope_covariance = basis @ covariance[_SLOPE, _SLOPE] @ basis.T
    return (
        np.sqrt(np.diag(covariance)[_LEVEL]),
        np.sqrt(np.diag(slope_covariance)),
        (_by_cohort(recent, time, information) + COHORT_DEVIATION**-2) ** -0.5,
    )


def _with_data(
    penalty: FloatArray, cells: FloatArray, time: FloatArray, basis: FloatArray
) -> FloatArray:
    """Return the posterior precision: the prior's `penalty`, and the information of the `cells`."""
    fitted = basis[_FITTED]
    cross = (cells @ time)[:, None] * fitted
    ages = AGES[_FITTED]
    precision = penalty.copy()
    precision[ages, ages] += cells.sum(axis=1)
    precision[_FITTED, _SLOPE] = cross
    precision[_SLOPE, _FITTED] = cross.T
    precision[_SLOPE, _SLOPE] += fitted.T * (cells @ time**2) @ fitted
    return precision


def _first_guess(counts: RecentCounts, weights: FloatArray) -> FloatArray:
    deaths, exposure = ((weights * cells).sum(axis=1) for cells in (counts.deaths, counts.exposure))
    ages = np.flatnonzero(deaths > 0)
    rates = np.minimum(deaths[ages] / exposure[ages], 0.8)
    return np.asarray(np.interp(AGES, ages, special.logit(rates)))


def _by_cohort(counts: RecentCounts, time: FloatArray, cells: FloatArray) -> FloatArray:
    """Sum `cells` along each cohort, with more weight on recent years."""
    weights = counts.weights * counts.precision * 0.5 ** (-time / COHORT_HALF_LIFE)
    weights[:_YOUNGEST_COHORT_AGE] = 0
    age_now = (AGES[_FITTED, None] - time).astype(np.int64).ravel()
    return np.asarray(np.bincount(age_now, (weights * cells).ravel(), len(AGES))[: len(AGES)])
