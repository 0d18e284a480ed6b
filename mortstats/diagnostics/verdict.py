"""One verdict from the tests of many correlated cohorts."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from mortstats.diagnostics.result import SIGNIFICANCE, HypothesisTest, upper_tail
from mortstats.diagnostics.white_noise import extremeness, series_null, simulate_null
from mortstats.errors import InsufficientData
from mortstats.records import FloatArray

MIN_COHORTS = 3
TABULATED = Path(__file__).with_name("nulls.npz")
"""The nulls of the default datasets, which would take each process seconds to simulate."""
_SERIES_DRAWN = 100_000
CORRELATIONS = np.array([0, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.99])


def allowed_rejections(cohorts: int) -> int:
    """Return the 95% quantile of the number rejected, were cohorts independent and tests exact."""
    chances = special.bdtr(np.arange(cohorts + 1), cohorts, SIGNIFICANCE)
    return int(np.argmax(chances >= 1 - SIGNIFICANCE))


def fits_paper_rule(tests: Sequence[HypothesisTest]) -> bool:
    """Apply the rule of Iwanik (2007), section 3.3. An untestable cohort counts as rejected."""
    allowed = allowed_rejections(len(tests[0].p_value))
    return all(np.count_nonzero(~(test.p_value >= SIGNIFICANCE)) <= allowed for test in tests)


def calibrated_verdict(
    tests: Sequence[HypothesisTest], length: int, correlation: FloatArray
) -> HypothesisTest:
    """Return one p-value for the `series_tests` of cohorts with `length` residuals and this correlation.

    Each test's evidence is Fisher's sum of −log p over the cohorts; the statistic is the largest of
    the three sums in standard units. Its null is simulated with all cohorts equally correlated, at
    the level that keeps the mean fourth power of `correlation`: test statistics of two series
    correlate as about that power.
    """
    evidence = -np.log([test.p_calibrated for test in tests])
    count = evidence.shape[1]
    if count < MIN_COHORTS or np.isnan(evidence).any():
        raise InsufficientData(f"a verdict needs {MIN_COHORTS} or more cohorts, all testable")
    level = np.mean(correlation[np.triu_indices(count, 1)] ** 4) ** 0.25
    above = int(np.clip(np.searchsorted(CORRELATIONS, level), 1, len(CORRELATIONS) - 1))
    levels = CORRELATIONS[above - 1 : above + 1]
    scores = []
    for tabulated in levels:
        mean, deviation, null = _null(length, count, float(tabulated))
        largest = ((evidence.sum(axis=1) - mean) / deviation).max(keepdims=True)
        scores.append((largest[0], upper_tail(null, largest)[0]))
    statistic, p = (np.interp([level**4], levels**4, ends) for ends in zip(*scores, strict=True))
    return HypothesisTest("verdict", statistic, p, p)


def table_name(length: int, count: int, correlation: float) -> str:
    return f"{length}x{count}-{correlation:g}"


@cache
def _null(length: int, count: int, correlation: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    with np.load(TABULATED) as tables:
        packed = tables.get(table_name(length, count, correlation))
    if packed is None:
        packed = simulated_null(length, count, correlation)
    figures = packed.astype(np.float64)
    return figures[:3], figures[3:6], figures[6:]


def simulated_null(length: int, count: int, correlation: float) -> np.ndarray:
    """Return each test's mean evidence, then its deviation, then the sorted draws of the statistic."""
    # Rounding the width up lets datasets with a few cohorts omitted share one simulation.
    width = 12 if count <= 12 else max(count, 37)
    sums = _running_evidence(length, width, correlation)[..., count - 1]
    mean = sums.mean(axis=1)
    deviation = sums.std(axis=1)
    draws = np.sort(((sums.T - mean) / deviation).max(axis=1))
    return np.concatenate([mean, deviation, draws]).astype(np.float32)


@cache
def _running_evidence(length: int, width: int, correlation: float) -> FloatArray:
    """Simulate the running sums of evidence under the null, as [test, draw, cohorts so far]."""

    def of_cohorts(shocks: FloatArray) -> FloatArray:
        """Return the cohorts' extremeness. The first series of a draw is the shock that they share."""
        return extremeness(shocks[:, 1:] + np.sqrt(correlation / (1 - correlation)) * shocks[:, :1])

    null_draws = simulate_null(of_cohorts, max(_SERIES_DRAWN // width, 2_999), (width + 1, length))
    p_values = np.empty(null_draws.shape)
    for test, (null, draws) in enumerate(zip(series_null(length, 0.0), null_draws, strict=True)):
        # Looked up in order, so many draws take half the time.
        order = np.argsort(draws, axis=None)
        p_values[test].reshape(-1)[order] = upper_tail(null, draws.ravel()[order])
    return np.asarray(np.cumsum(-np.log(p_values), axis=-1))
