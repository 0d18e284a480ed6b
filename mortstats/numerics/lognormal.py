"""Survival when the force of mortality is a known curve times a lognormal factor; and Black's formula.

The curve enters through `hazard(t)`, its integral from 0 to t.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy  # Loads its subpackages on first use, and most commands need neither of these.

from mortstats.numerics.quadrature import decayed
from mortstats.records import FloatArray

Hazard = Callable[[FloatArray], FloatArray]
_STEPS_PER_YEAR = 4
_WIDTH = 8.0


def survival_by_pde(
    hazard: Hazard, sigma: float, times: FloatArray, reversion: float = 0.0
) -> FloatArray:
    """Return E exp(−∫ g(s)·e^{σY}/E e^{σY} ds) for dY = −reversion·Y dt + dW, Y(0) = 0.

    Solves the forward form of the pricing PDE in log μ, which gives every maturity in one pass.
    Each step moves the density by the exact Gaussian transition, between two half-steps of deaths.
    """
    end = float(times[-1])
    if sigma == 0 or end == 0:
        return np.exp(-hazard(times))
    steps = max(math.ceil(end * _STEPS_PER_YEAR), 16)
    coarse = _log_survival(hazard, sigma, reversion, end, steps)
    fine = _log_survival(hazard, sigma, reversion, end, 2 * steps)
    # The error is of second order in the step, so Richardson's rule removes most of it.
    improved = (4 * fine[::2] - coarse) / 3
    logs = scipy.interpolate.CubicSpline(np.linspace(0, end, steps + 1), improved)
    return np.asarray(np.exp(np.minimum(logs(times), 0)))


def _log_survival(
    hazard: Hazard, sigma: float, reversion: float, end: float, steps: int
) -> FloatArray:
    clock = np.linspace(0, end, steps + 1)
    variances = decayed(2 * reversion, clock)
    deviation = math.sqrt(variances[1])
    spacing = 0.7 * deviation
    reach = math.ceil(_WIDTH * math.sqrt(variances[-1]) / spacing)
    grid = spacing * np.arange(-reach, reach + 1)
    distance = (grid[:, None] - grid * math.exp(-reversion * clock[1])) / deviation
    kernel = np.exp(-0.5 * np.minimum(distance**2, 200)) * (np.abs(distance) < _WIDTH)
    transition = scipy.sparse.csr_array(kernel / kernel.sum(axis=0))
    halves = np.diff(hazard(np.linspace(0, end, 2 * steps + 1)))
    factors = np.exp(np.minimum(sigma * grid - sigma**2 / 2 * variances[:, None], 300))
    before = np.exp(-halves[::2, None] * factors[:-1])
    after = np.exp(-halves[1::2, None] * factors[1:])
    mass = np.zeros((steps + 1, len(grid)))
    mass[0, reach] = 1
    for step in range(steps):
        mass[step + 1] = transition @ (mass[step] * before[step]) * after[step]
    alive = mass.sum(axis=1)
    return np.asarray(np.log(np.maximum(alive, 1e-300)))


def excess_by_quadrature(hazard: Hazard, sigma: float, maturity: float, strike: float) -> float:
    """Return E(exp(−A) − strike)⁺ for A = ∫ g(s)·exp(σW − σ²s/2) ds.

    On a time grid, A = w₀ + R₁(w₁ + R₂(w₂ + …)) with independent lognormal R, so the density of its
    logarithm follows from the inside out, by one Gaussian convolution a step.
    """
    if sigma == 0:
        return max(math.exp(-hazard(np.array([maturity]))[0]) - strike, 0.0)
    steps = max(math.ceil(4 * maturity), 60)
    edges = np.clip((np.arange(steps + 2) - 0.5) * maturity / steps, 0, maturity)
    weights = np.diff(hazard(edges))
    deviation = sigma * math.sqrt(maturity / steps)
    values, mass = np.zeros(1), np.ones(1)
    for step in range(steps, 0, -1):
        centres = np.log(np.maximum(weights[step] + values, 1e-300)) - deviation**2 / 2
        # The last grid is fine because the payoff has a kink.
        spacing = deviation * (0.7 if step > 1 else 0.03)
        grid = np.arange(centres[0] - 6 * deviation, centres[-1] + 6 * deviation, spacing)
        mass = np.exp(-0.5 * np.minimum(((grid[:, None] - centres) / deviation) ** 2, 200)) @ mass
        kept = mass > 1e-12 * mass.max()
        values, mass = np.exp(grid[kept]), mass[kept] / mass[kept].sum()
    return float(np.maximum(np.exp(-weights[0] - values) - strike, 0) @ mass)


def black_call(forward: float, strike: float, deviation: float) -> float:
    """Return E(X − strike)⁺ for lognormal X with that mean; `deviation` is that of log X."""
    if deviation == 0 or strike <= 0 or forward <= 0:
        return max(forward - strike, 0.0)
    upper = math.log(forward / strike) / deviation + deviation / 2
    return float(
        forward * scipy.special.ndtr(upper) - strike * scipy.special.ndtr(upper - deviation)
    )
