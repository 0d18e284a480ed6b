"""The time grid on which continuous-time laws are simulated."""

import math

import numpy as np

from mortstats.records import FloatArray, IntArray


def time_grid(times: FloatArray, step: float) -> tuple[FloatArray, IntArray]:
    """Return a grid from 0 that holds `times` and has no gap above `step`; and where `times` lie in it."""
    regular = np.arange(math.ceil(times[-1] / step)) * step
    grid = np.unique(np.round(np.concatenate([[0.0], regular, times]), 10))
    return grid, np.searchsorted(grid, np.round(times, 10))


def square_root_step(
    force: FloatArray,
    growth: float,
    inflow: float,
    sigma: float,
    dt: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return the exact step of dμ = (inflow + growth·μ)dt + σ√μ dW: a noncentral χ².

    As a Poisson mixture of gammas it also covers zero inflow, where zero is absorbing.
    """
    span = dt if growth == 0 else math.expm1(growth * dt) / growth
    moved = force * math.exp(growth * dt)
    scale = sigma**2 * span / 2
    if scale <= 1e-13 * float(moved.max()):
        return np.asarray(moved + inflow * span)
    shape = 2 * inflow / sigma**2 + rng.poisson(moved / scale)
    return np.asarray(scale * rng.standard_gamma(shape))
