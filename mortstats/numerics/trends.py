"""Random walks for period indices. Each gives a mean path and shocks around it."""

import math
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.numerics.matrices import square_root
from mortstats.records import FloatArray, IntArray, Numbers, Record

PASSING_GRID = (0, 0.3, 1, 3, 10)
"""The variances of a one-year shock that a local trend allows for, over a lasting shock's."""
WANDER_GRID = (0.002, 0.006, 0.02, 0.06, 0.2)
"""The variances of the drift's yearly change that it allows for, in the same unit."""


def trend_covariance(times: FloatArray, wander: float) -> FloatArray:
    """Return the covariance of a unit random walk from time 0, whose drift is a walk of variance `wander`."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return np.asarray(early + wander * early**2 * (3 * late - early) / 6)


class Trend(Record):
    """A multivariate random walk with drift, whose yearly shocks have this `covariance`.

    The rest are multiples of that covariance: `uncertainty` is that of (level, drift) now,
    `passing` that of a shock lasting one year, and `wander` that of the drift's yearly change.
    """

    kind: Literal["trend"] = "trend"
    level: Numbers
    drift: Numbers
    covariance: Numbers
    uncertainty: Numbers = np.zeros((2, 2))
    passing: float = Field(default=0.0, ge=0)
    wander: float = Field(default=0.0, ge=0)

    def mean(self, horizon: int) -> FloatArray:
        """Return the mean path [year, index]."""
        return np.asarray(self.level + np.arange(1, horizon + 1)[:, None] * self.drift)

    def response(self, horizon: int) -> FloatArray:
        """Return the effect [year, index] of raising every year's shock to the first index by one."""
        return np.asarray(np.arange(1, horizon + 1)[:, None] * square_root(self.covariance)[:, 0])

    def shocks(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        """Simulate the departures [path, year, index] from the mean path."""
        times = np.arange(1.0, horizon + 1)
        design = np.column_stack([np.ones(horizon), times])
        over_time = trend_covariance(times, self.wander) + design @ self.uncertainty @ design.T
        over_time += self.passing * np.eye(horizon)
        draws = rng.standard_normal((len(self.level) * paths, horizon)) @ square_root(over_time).T
        shocks = draws.reshape(len(self.level), -1).T @ square_root(self.covariance).T
        return np.asarray(shocks.reshape(paths, horizon, -1))


def estimate_trend(
    indices: FloatArray,
    years: IntArray,
    weights: FloatArray,
    *,
    passing: ArrayLike = 0.0,
    wander: ArrayLike = 0.0,
    uncertain: bool = False,
) -> Trend:
    """Fit a trend by generalised least squares to `indices` [year, index], whose years may have gaps.

    A year of weight w is seen with extra noise of (1 − w)/w yearly shocks, so that it fades out
    smoothly as w falls. `passing` and `wander` list the values to allow for. With none, and all
    weights 1, the drift is the change over the years elapsed.
    """
    times = (years - years[0]).astype(np.float64)
    noise = weights.max() / weights - 1
    grid = _grid(passing, wander)
    if not grid.any() and not noise.any():
        elapsed = np.diff(times)[:, None]
        drift = (indices[-1] - indices[0]) / times[-1]
        shocks = (np.diff(indices, axis=0) - elapsed * drift) / np.sqrt(elapsed)
        return Trend(
            level=indices[-1],
            drift=drift,
            covariance=shocks.T @ shocks / (len(times) - 2),
            uncertainty=np.diag([0, uncertain / times[-1]]),
        )
    return _state_space_trend(indices, times, noise, grid, uncertain)


def _grid(passing: ArrayLike, wander: ArrayLike) -> FloatArray:
    """Return every pair of the values, as a row of each."""
    pairs = product(np.ravel(wander).tolist(), np.ravel(passing).tolist())
    return np.array(list(pairs), dtype=np.float64).T[::-1]


def _state_space_trend(
    indices: FloatArray, times: FloatArray, noise: FloatArray, grid: FloatArray, uncertain: bool
) -> Trend:
    """Estimate level and drift now, averaged over a grid of (passing, wander) by restricted likelihood.

    A few decades say little about how fast a drift wanders. Taking the likeliest value alone would
    often give zero, and with it intervals that are too narrow.
    """
    passing, wander = grid
    chances, states, state_covariances, covariances = _on_grid(indices, times, noise, grid)
    variances = covariances[:, 0, 0] + 1e-300
    state = chances @ states.swapaxes(0, 1)
    variance = chances @ variances
    shares = chances * variances / variance
    apart = states[:, :, 0] - state[:, 0]
    uncertainty = shares @ state_covariances.swapaxes(0, 1) + chances * apart.T @ apart / variance
    return Trend(
        level=state[0],
        drift=state[1],
        covariance=chances @ covariances.swapaxes(0, 1),
        uncertainty=uncertain * uncertainty,
        passing=shares @ passing,
        wander=shares @ wander,
    )


def _on_grid(
    indices: FloatArray, times: FloatArray, noise: FloatArray, grid: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Return each grid point's chance, level and drift, their covariance, and that of the shocks."""
    # Looking back from now, level and drift are the coefficients of a regression.
    ago = times[-1] - times
    columns = np.column_stack([np.ones(len(ago)), -ago, indices])
    white, log_roots = _whitened(columns, _noise_covariances(ago, noise, grid))
    regressors = white[..., :2]
    responses = white[..., 2:]
    state_covariances = np.asarray(
        np.linalg.inv(regressors.swapaxes(1, 2) @ regressors), np.float64
    )
    log_scales = np.linalg.slogdet(state_covariances)[1] / 2 - log_roots
    states = state_covariances @ regressors.swapaxes(1, 2) @ responses
    residuals = responses - regressors @ states
    covariances = residuals.swapaxes(1, 2) @ residuals / (len(times) - 2)
    # The first index sets the level of mortality, so it alone weighs the grid.
    variances = covariances[:, 0, 0] + 1e-300
    loglik = log_scales - (len(times) - 2) / 2 * np.log(variances)
    odds = np.exp(loglik - loglik.max())
    return odds / odds.sum(), states, state_covariances, covariances


def trend_errors(
    indices: FloatArray, years: IntArray, *, passing: ArrayLike = 0.0, wander: ArrayLike = 0.0
) -> tuple[float, float]:
    """Return the standard errors of the drift and of the volatility, as multiples of the volatility.

    Each includes the doubt about `passing` and `wander`, which are as for `estimate_trend`.
    """
    weights = np.ones(len(years))
    trend = estimate_trend(indices, years, weights, passing=passing, wander=wander, uncertain=True)
    times = (years - years[0]).astype(np.float64)
    grid = _grid(passing, wander)
    chances, _, _, covariances = _on_grid(indices, times, 0 * weights, grid)
    sizes = np.sqrt((covariances[:, 0, 0] + 1e-300) / (trend.covariance[0, 0] + 1e-300))
    between = chances @ (sizes - chances @ sizes) ** 2
    return math.sqrt(trend.uncertainty[1, 1]), math.sqrt(between + 0.5 / (len(years) - 2))


def _noise_covariances(ago: FloatArray, noise: FloatArray, grid: FloatArray) -> FloatArray:
    """Return the covariance [point, year, year] of the departures from today's line, at each grid point."""
    passing, wander = grid
    walk = trend_covariance(ago, 0.0)
    matrices = wander[:, None, None] * (trend_covariance(ago, 1.0) - walk)
    matrices += walk
    years = np.arange(len(ago))
    matrices[:, years, years] += passing[:, None] + noise + 1e-9
    return np.asarray(matrices)


def _whitened(columns: FloatArray, covariances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return L⁻¹·`columns` and log|L|, for the Cholesky factor L of each covariance.

    numpy has no triangular solver for a stack. With the columns as extra rows of the matrix, the
    factor's extra rows are the solution, whatever large number stands in the corner.
    """
    years, count = columns.shape
    bordered = np.zeros((len(covariances), years + count, years + count))
    bordered[:, :years, :years] = covariances
    bordered[:, years:] = np.hstack([columns.T, 1e100 * np.eye(count)])
    factors = np.linalg.cholesky(bordered)
    diagonals = np.diagonal(factors, axis1=1, axis2=2)[:, :years]
    return factors[:, years:, :years].swapaxes(1, 2), np.log(diagonals).sum(axis=1)
