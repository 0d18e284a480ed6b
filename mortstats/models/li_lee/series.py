"""The country's departure from its group, and the time series of their two indices."""

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.records import FloatArray

MOST_PERSISTENCE = 0.995
"""A higher φ is held here. From 1 on, the country would drift from its group without end."""
LEAST_STEPS = 10
"""The time series need this many steps from one weighted year to the next."""


def relative_to(country: Surface, group_rates: FloatArray) -> Surface:
    """Return the country's surface, with the deaths expected at the group's rates as its exposure."""
    relative = Surface.from_arrays(
        country.ages,
        country.years,
        deaths=country.deaths,
        exposure=country.exposure * np.nan_to_num(group_rates),
        population=country.population,
        sex=country.sex,
    )
    return relative.weighted(cells=country.weights)


def _regressions(k: FloatArray, kappa: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the design [equation, step, parameter] and outcomes: each equation's constant, then each φ."""
    steps = np.isfinite(np.diff(k) + np.diff(kappa)).all(axis=0)
    count = len(k)
    before = kappa[:, :-1][:, steps]
    design = np.zeros((2 * count, steps.sum(), 3 * count))
    design[np.arange(2 * count), :, np.arange(2 * count)] = 1
    design[count + np.arange(count), :, 2 * count + np.arange(count)] = before
    return design, np.vstack([np.diff(k)[:, steps], kappa[:, 1:][:, steps]])


def time_series_errors(
    k: FloatArray, kappa: FloatArray, phi: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, int]:
    """Return the errors of θ, c and φ as rows, with 0 for a held φ, and the steps behind them."""
    design, _ = _regressions(k, kappa)
    free = np.append(np.ones(2 * len(k), dtype=bool), np.abs(phi) < MOST_PERSISTENCE)
    weighted = np.tensordot(np.linalg.pinv(covariance), design[..., free], 1)
    errors = np.zeros(len(free))
    information = np.einsum("esp,esq->pq", weighted, design[..., free])
    errors[free] = np.sqrt(np.diag(np.linalg.pinv(information)))
    return errors.reshape(3, -1), design.shape[1]


def estimate_time_series(k: FloatArray, kappa: FloatArray, label: str) -> tuple[np.ndarray, ...]:
    """Estimate θ, c, φ and the shocks' covariance by one likelihood, and say where φ was held."""
    design, outcomes = _regressions(k, kappa)
    count = len(k)
    if design.shape[1] < LEAST_STEPS:
        raise InsufficientData(f"{label}: li_lee needs {LEAST_STEPS} steps between weighted years")
    estimates = np.zeros(3 * count)
    free = np.ones(3 * count, dtype=bool)
    while True:
        given = design[..., ~free] @ estimates[~free]
        estimates[free], covariance = _iterated_least_squares(design[..., free], outcomes - given)
        beyond = np.abs(estimates) > MOST_PERSISTENCE
        beyond[: 2 * count] = False
        if not beyond.any():
            return *np.split(estimates, 3), covariance, ~free[2 * count :]
        estimates[beyond] = MOST_PERSISTENCE * np.sign(estimates[beyond])
        free[beyond] = False


def _iterated_least_squares(
    design: FloatArray, outcomes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Repeat seemingly unrelated regressions until they reach the maximum likelihood."""
    covariance = np.eye(len(outcomes))
    estimates = np.zeros(design.shape[2])
    for _ in range(1000):
        weighted = np.tensordot(np.linalg.pinv(covariance), design, 1)
        normal = np.einsum("esp,esq->pq", weighted, design)
        before = estimates
        estimates = np.linalg.solve(normal, np.einsum("esp,es->p", weighted, outcomes))
        residuals = outcomes - design @ estimates
        covariance = residuals @ residuals.T / residuals.shape[1]
        if np.abs(estimates - before).max() < 1e-12:
            break
    return estimates, covariance
