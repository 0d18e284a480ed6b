"""Giving shocks their covariance, across series and over time."""

import numpy as np

from mortstats.records import FloatArray


def square_root(covariance: FloatArray) -> FloatArray:
    """Return a lower-triangular factor, also of a matrix that is singular or zero."""
    lifted = np.array(covariance, dtype=np.float64)
    lifted.flat[:: len(lifted) + 1] += lifted.diagonal() * 1e-12 + 1e-300
    return np.asarray(np.linalg.cholesky(lifted))


def autoregressed(shocks: FloatArray, persistence: float) -> FloatArray:
    """Return x(t) = persistence·x(t − 1) + shocks(t) along the first axis, from zero.

    scipy's `lfilter` does this too, but importing it would add half a second to every command.
    """
    series = shocks.copy()
    for step in range(1, len(series)):
        series[step] += persistence * series[step - 1]
    return series
