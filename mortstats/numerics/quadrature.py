"""Integrals of smooth functions."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mortstats.records import FloatArray

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def integral_from_zero(
    integrand: Callable[[FloatArray], FloatArray], ends: FloatArray, nodes: int = 32
) -> FloatArray:
    """Integrate up to each of `ends` at once. `integrand` gets the points on one more, last axis."""
    points, weights = _gauss_legendre(nodes)
    return np.asarray(integrand(ends[..., None] * (points + 1) / 2) @ weights * ends / 2)


def decayed(rate: float, times: FloatArray) -> FloatArray:
    """Return ∫₀ᵗ exp(−rate·s) ds, accurately as the rate goes to zero."""
    return np.asarray(times if rate == 0 else -np.expm1(-rate * times) / rate)
