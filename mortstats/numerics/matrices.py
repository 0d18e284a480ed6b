"""Factors of covariance matrices."""

import numpy as np

from mortstats.records import FloatArray


def square_root(covariance: FloatArray) -> FloatArray:
    """A lower-triangular factor, also of a matrix that is singular or zero."""
    jitter = np.diag(np.diag(covariance) * 1e-12 + 1e-300)
    return np.asarray(np.linalg.cholesky(covariance + jitter), dtype=np.float64)
