"""The one shape in which every test answers."""

from dataclasses import dataclass

import numpy as np

from mortstats.records import FloatArray

SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """One entry per series tested. NaN means not testable, which is never a pass.

    `p_value` is the textbook figure; `p_calibrated` is valid at this sample size.
    """

    name: str
    statistic: FloatArray
    p_value: FloatArray
    p_calibrated: FloatArray

    @property
    def columns(self) -> dict[str, FloatArray]:
        return {name: getattr(self, name) for name in ("statistic", "p_value", "p_calibrated")}

    @property
    def passed(self) -> np.ndarray:
        return np.asarray(self.p_calibrated >= SIGNIFICANCE)


def upper_tail(null: FloatArray, observed: FloatArray) -> FloatArray:
    """Return the Monte Carlo p-value of `observed` in a sorted `null` sample. It is never zero."""
    # The allowance keeps ties of a discrete statistic in the tail despite rounding.
    above = len(null) - np.searchsorted(null, observed - 1e-9)
    return np.where(np.isnan(observed), np.nan, (above + 1) / (len(null) + 1))
