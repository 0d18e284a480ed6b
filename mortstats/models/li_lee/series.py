"""The country's departure from its group, and the time series of their two indices."""

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.records import FloatArray

MOST_PERSISTENCE = 0.995
"""A higher φ is held here. From 1 on, the country would drift from its group without end."""
LEAST_STEPS = 10


def relative_to(country: Surface, group_rates: FloatArray) -> Surface:
    """With the deaths expected at the group's rates as its exposure."""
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
    """The design [equation, step, parameter] and outcomes: each equation's constant, then each φ."""
    steps = np.isfinite(np.diff(k) + np.diff(kappa)).all(axis=0)
    count, before = len(k), kappa[:, :-1][:, steps]
    design = np.zeros((2 * count, steps.sum(), 3 * count))
    design[np.arange(2 * count), :, np.arange(2 * count)] = 1
    design[count + np.arange(count), :, 2 * count + np.arange(count)] = before
    return design, np.vstack([np.diff(k)[:, steps], kappa[:, 1:][:, steps]])


def time_series_errors(
    k: FloatArray, kappa: FloatArray, phi: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, int]:
    """Of θ, c and φ as rows, with 0 for a φ that is held; and the number of steps behind them."""
    design, _ = _regressions(k, kappa)
    free = np.append(np.ones(2 * len(k), dtype=bool), np.abs(phi) < MOST_PERSISTENCE)
    weighted = np.tensordot(np.linalg.pinv(covariance), design[..., free], 1)
    errors = np.zeros(len(free))
    information = np.einsum("esp,esq->pq", weighted, design[..., free])
    errors[free] = np.sqrt(np.diag(np.linalg.pinv(information)))
    return errors.reshape(3, -1), design.shape[1]


def estimate_time_series(k: FloatArray, kappa: FloatArray, label: str) -> tuple[np.ndarray, ...]:
    """θ, c, φ, the shocks' covariance, and where φ was held: all by one normal likelihood."""
    (design, outcomes), count = _regressions(k, kappa), len(k)
    if design.shape[1] < LEAST_STEPS:
        raise InsufficientData(f"{label}: li_lee needs {LEAST_STEPS} steps between weighted years")
    estimates, free = np.zeros(3 * count), np.ones(3 * count, dtype=bool)
    while True:
        given = design[..., ~free] @ estimates[~free]
        estimates[free], covariance = _iterated_least_squares(design[..., free], outcomes - given)
        beyond = np.abs(estimates) > MOST_PERSISTENCE
        beyond[: 2 * count] = False
        if not beyond.any():
            return *np.split(estimates, 3), covariance, ~free[2 * count :]
        estimates[beyond], free[beyond] = MOST_PERSISTENCE * np.sign(estimates[beyond]), False


def _iterated_least_squares(
    design: FloatArray, outcomes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Seemingly unrelated regressions; repeated, they reach the maximum likelihood."""
    covariance, estimates = np.eye(len(outcomes)), np.zeros(design.shape[2])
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
