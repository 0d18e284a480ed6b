"""Are residuals Gaussian white noise? Each series alone, and a few jointly.

Residuals are [time, series]. `growth` allows for the fitted drift: estimating it removes from the
true shocks their mean, spread over time in proportion to exp(growth·t).
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from mortstats.diagnostics import statistics
from mortstats.diagnostics.result import HypothesisTest, upper_tail
from mortstats.diagnostics.statistics import MIN_LENGTH
from mortstats.errors import InsufficientData
from mortstats.records import BoolArray, FloatArray
from mortstats.seeds import stream

SERIES_TESTS = ("shapiro_wilk", "ljung_box", "turning_point")
JOINT_TESTS = ("multivariate_shapiro_wilk", "portmanteau", "portmanteau_adjusted")
_SERIES_DRAWS = 39_999
_JOINT_DRAWS = 4_999
_GROWTH_STEP = 0.03
"""Growth is rounded to this step, so that datasets share their simulated nulls."""
_CHUNK_CELLS = 2**15
"""Small enough for the processor's cache, which halves the time."""


def is_testable(residuals: FloatArray) -> BoolArray:
    """Return which series are finite and not constant. scipy would pass the others, with p = 1."""
    finite = np.isfinite(residuals).all(axis=0)
    values = np.where(finite, residuals, 0)
    return np.asarray(np.ptp(values, axis=0) > 1e-10 * np.abs(values).max(axis=0) + 1e-15)


def extremeness(series: FloatArray) -> FloatArray:
    """Return the statistics [test, ...] of series with time last. Larger ones tell more against white noise."""
    series = statistics.centred(series)
    turning = np.abs(statistics.turning_point_z(series))
    return np.stack([1 - statistics.shapiro_wilk(series), statistics.ljung_box(series), turning])


def simulate_null(
    statistic: Callable[[FloatArray], FloatArray],
    draws: int,
    shape: tuple[int, ...],
    growth: float = 0.0,
) -> FloatArray:
    """Simulate `statistic` [test, draw, ...] of white noise of that shape, from a seed fixed by the shape."""
    rng = stream(0, "white noise", *shape)
    size = max(_CHUNK_CELLS // math.prod(shape), 1)
    profile = np.exp(growth * np.arange(shape[-1]))
    tests = []
    for start in range(0, draws, size):
        shocks = rng.standard_normal((min(size, draws - start), *shape))
        if growth:
            shocks -= shocks.mean(axis=-1, keepdims=True) * (profile / profile.mean())
        tests.append(statistic(shocks))
    return np.concatenate(tests, axis=1)


def _on_grid(growth: float) -> float:
    return round(float(np.clip(growth, -0.15, 0.15)) / _GROWTH_STEP) * _GROWTH_STEP


@cache
def series_null(length: int, growth: float) -> FloatArray:
    """Return sorted draws of `extremeness` under the null. They depend on nothing but the arguments."""
    return np.sort(simulate_null(extremeness, _SERIES_DRAWS, (length,), growth), axis=1)


def series_tests(residuals: FloatArray, growth: float = 0.0) -> list[HypothesisTest]:
    """Run the Shapiro–Wilk, Ljung–Box (at lag 1) and turning-point tests on each series."""
    n = len(residuals)
    if n < MIN_LENGTH:
        raise InsufficientData(f"{n} residuals are too few to test; {MIN_LENGTH} are needed")
    series = np.where(is_testable(residuals), residuals, np.nan).T
    observed = extremeness(series)
    observed[:, np.isnan(series[:, 0])] = np.nan
    w = 1 - observed[0]
    q = observed[1]
    z = np.where(np.isnan(w), np.nan, statistics.turning_point_z(series))
    textbook = (statistics.shapiro_wilk_p(w, n), special.chdtrc(1, q), 2 * special.ndtr(-np.abs(z)))
    nulls = series_null(n, _on_grid(growth))
    return [
        HypothesisTest(name, (w, q, z)[i], textbook[i], upper_tail(nulls[i], observed[i]))
        for i, name in enumerate(SERIES_TESTS)
    ]


def _joint_extremeness(panels: FloatArray) -> FloatArray:
    white = statistics.whitened(panels)
    w = statistics.multivariate_shapiro_wilk(white)
    return np.stack([1 - w, *statistics.portmanteau(white)])


@cache
def _joint_null(length: int, count: int, growth: float) -> FloatArray:
    # The statistics are unchanged by linear mixing, so the series' correlation does not enter.
    return np.sort(simulate_null(_joint_extremeness, _JOINT_DRAWS, (count, length), growth), axis=1)


def joint_tests(residuals: FloatArray, growth: float = 0.0) -> list[HypothesisTest]:
    """Run the multivariate Shapiro–Wilk test and both portmanteau tests, on all the series together."""
    n, count = residuals.shape
    if n < max(MIN_LENGTH, 3 * count):
        raise InsufficientData(f"{n} residuals are too few to test {count} series jointly")
    if (
        not is_testable(residuals).all()
        or np.linalg.cond(np.corrcoef(residuals.T).reshape(count, -1)) > 1e10
    ):
        raise InsufficientData("the residuals are constant, not finite or copies of each other")
    observed = _joint_extremeness(residuals.T[None])
    values = (1 - observed[0], observed[1], observed[2])
    portmanteau_p = special.chdtrc(count**2 * (n // 4), observed[1:])
    textbook = (statistics.shapiro_wilk_p(values[0], n), *portmanteau_p)
    nulls = _joint_null(n, count, _on_grid(growth))
    return [
        HypothesisTest(name, values[i], textbook[i], upper_tail(nulls[i], observed[i]))
        for i, name in enumerate(JOINT_TESTS)
    ]
