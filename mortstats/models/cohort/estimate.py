"""The paper's estimates and residuals for a cohort dataset (Iwanik 2007, equations 10 to 13)."""

from dataclasses import dataclass

import numpy as np

from mortstats.data.cohorts import CohortDataset
from mortstats.records import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class CohortEstimates:
    """One entry per cohort. `residuals` is [year, cohort] for `years`, NaN where there is none."""

    a: FloatArray
    sigma: FloatArray
    mu0: FloatArray
    loglik: FloatArray
    years: IntArray
    residuals: FloatArray
    expected: FloatArray
    """The rate that the year before led one to expect, in the shape of `residuals`."""
    growth: float
    """How the fitted drift shapes the residuals; see `mortstats.diagnostics.white_noise`."""
    drift_error: FloatArray
    """The standard error of `a`."""
    passing_sigma: float = 0.0
    variance_parts: tuple[float, float, float] | None = None
    """Mean variance of a year's change in the log rate: sampling, passing and lasting."""
    converged: bool = True


def estimate_plain(data: CohortDataset, beta: float) -> CohortEstimates:
    """Match the mean of each cohort's residuals to zero; σ is their standard deviation.

    A step over skipped years is scaled by the time elapsed. A cohort with fewer than three usable
    steps gets NaN.
    """
    usable = (data.weights > 0) & (data.force > 0 if beta else data.force >= 0)
    force = np.where(usable, data.force, np.nan)
    elapsed = np.diff(data.years)[:, None]
    weights = np.minimum(data.weights[1:], data.weights[:-1]) * (usable[1:] & usable[:-1])
    if beta == 1:
        change = np.diff(np.log(force), axis=0)
        exposure = elapsed * np.ones_like(weights)
        stretch = force[1:] * np.sqrt(elapsed)
    else:
        change = np.diff(force, axis=0)
        level = force[:-1] + change * (elapsed - 1) / (2 * elapsed)
        change = change / level**beta
        exposure = elapsed * level ** (1 - beta)
        stretch = level**beta * np.sqrt(elapsed)

    def total(values: FloatArray) -> FloatArray:
        return np.asarray(np.where(weights > 0, weights * values, 0).sum(axis=0))

    steps = np.where((weights > 0).sum(axis=0) >= 3, weights.sum(axis=0), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        drift = total(change) / total(exposure)
        shocks = (change - drift * exposure) / np.sqrt(elapsed)
        spare = steps * (1 - 1 / (weights > 0).sum(axis=0))
        sigma = np.sqrt(total(shocks**2) / spare)
        error = sigma * np.sqrt(total(elapsed * weights)) / total(exposure)
        # With the change of scale, this is a density of the rates themselves under every β.
        loglik = -steps / 2 * np.log(2 * np.pi * sigma**2) - spare / 2 - total(np.log(stretch))
    a = drift + sigma**2 / 2 * (beta == 1)
    last = len(force) - 1 - np.argmax(force[::-1] > 0, axis=0)
    mu0 = force[last, np.arange(len(a))] * np.exp(drift * (data.years[-1] - data.years[last]))
    known = drift[np.isfinite(drift)]
    growth = (1 - beta) * float(np.median(known)) if len(known) else 0.0
    # Equation 13 leaves the mean in.
    residuals = shocks + drift * (beta == 1)
    return CohortEstimates(
        a=a,
        sigma=sigma,
        mu0=mu0,
        loglik=loglik,
        years=data.years[1:],
        residuals=residuals,
        expected=force[:-1] * (np.exp(drift * elapsed) if beta == 1 else 1 + drift * elapsed),
        growth=growth,
        drift_error=error,
    )
