"""Are a forecast's residuals [year, cohort] standard normal, and new each year? One verdict for all cohorts.

Each test pools the cohorts. Its p-value comes from simulated panels with the same correlation
between cohorts, and so does that of the verdict, which allows for there being several tests.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortstats.diagnostics import statistics
from mortstats.diagnostics.result import SIGNIFICANCE, upper_tail
from mortstats.records import FloatArray
from mortstats.seeds import stream

TESTS = ("shapiro_wilk", "ljung_box", "turning_point", "portmanteau", "bias", "spread")
"""The first four do not see a wrong mean or a wrong scale, so the last two look for those."""
_BANDS = 3
"""The portmanteau test is of this many bands of cohorts, since a few years cannot support more series."""
MIN_YEARS = 3 * _BANDS
_DRAWS = 1999
_AT_ONCE = 125
"""This many panels fit the processor's cache, which makes them quicker to test."""


@dataclass(frozen=True, eq=False)
class PanelTests:
    """The statistic and the p-value of each of `TESTS`, and the p-value of all of them together."""

    statistics: dict[str, float]
    p_values: dict[str, float]
    p_verdict: float

    @property
    def passes(self) -> bool:
        return self.p_verdict >= SIGNIFICANCE

    @property
    def failed(self) -> list[str]:
        """The tests that reject when each is taken alone, the strongest first."""
        failed = [test for test in TESTS if self.p_values[test] < SIGNIFICANCE]
        return sorted(failed, key=lambda test: self.p_values[test])


def panel_tests(residuals: FloatArray, correlation: FloatArray, leeway: float = 0.0) -> PanelTests:
    """Test residuals [year, cohort], whose cohorts are in order of birth and have this correlation.

    `leeway` is the deviation of a steady error, alike in all the residuals, that is no fault.
    """
    root = np.linalg.cholesky(correlation)
    white = _white_panels(*residuals.shape)
    steady = leeway * stream(0, "steady errors").standard_normal((_DRAWS, 1, 1))
    chunks = (slice(start, start + _AT_ONCE) for start in range(0, _DRAWS, _AT_ONCE))
    of_null = [_statistics(root @ white[chunk] + steady[chunk]) for chunk in chunks]
    figures = np.hstack([_statistics(residuals.T[None]), *of_null])
    w, q, turning, portmanteau, bias, spread = figures
    extremeness = (-w, q, np.abs(turning), portmanteau, np.abs(bias), spread)
    # Each simulated panel gets its p-values as the real one does, so their least has a known law.
    p_values = np.array([_share_as_high(values) for values in extremeness])
    least = p_values.min(axis=0)
    return PanelTests(
        statistics=dict(zip(TESTS, figures[:, 0].tolist(), strict=True)),
        p_values=dict(zip(TESTS, p_values[:, 0].tolist(), strict=True)),
        p_verdict=float(upper_tail(np.sort(-least[1:]), -least[:1])[0]),
    )


def _statistics(panels: FloatArray) -> FloatArray:
    """Return the statistics [test, panel] of panels [panel, cohort, year].

    They are the cohorts' mean W, Q and turning-point z; the bands' portmanteau Q; and the mean and
    the deviation of all the residuals.
    """
    centred = statistics.centred(panels)
    cohorts = np.eye(panels.shape[1])
    bands = np.array([band.mean(axis=0) for band in np.array_split(cohorts, _BANDS)]) @ panels
    return np.array(
        [
            statistics.shapiro_wilk(centred).mean(axis=1),
            statistics.ljung_box(centred).mean(axis=1),
            statistics.turning_point_z(centred).mean(axis=1),
            statistics.portmanteau(statistics.whitened(bands))[1],
            panels.mean(axis=(1, 2)),
            panels.std(axis=(1, 2)),
        ]
    )


def _share_as_high(values: FloatArray) -> FloatArray:
    """Return, for each value, the share of them all that are at least as high."""
    return np.asarray(1 - np.searchsorted(np.sort(values), values - 1e-9) / len(values))


@lru_cache(maxsize=2)
def _white_panels(years: int, cohorts: int) -> FloatArray:
    return stream(0, "white panels", years, cohorts).standard_normal((_DRAWS, cohorts, years))
