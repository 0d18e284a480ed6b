"""Giving the outlook's scenarios the correlation between cohorts that its own errors show."""

import numpy as np

from mortstats.diagnostics.correlation import CorrelationFit, fit_structures, structured_matrix
from mortstats.models.outlook.passing import CohortCorrelation, highest_level
from mortstats.models.outlook.sizing import USUAL_COHORTS
from mortstats.records import FloatArray, IntArray
from mortstats.selection.validation.residuals import ForecastErrors

_PRIOR_DEVIATION = 0.5
"""How far the correlation of a population's passing shocks may be from the usual one."""
_GRID = np.linspace(0, 1, 101)
"""The shares and levels that are tried."""


def own_correlation(errors: ForecastErrors, sizes: FloatArray) -> CohortCorrelation:
    """Fit the passing shock's correlation, so that predicted errors correlate as the best structure says.

    `errors` are complete. They are of fits with the usual correlation, whose passing shocks had those
    `sizes` [year, 1]. Lasting shocks and Poisson noise are left as they are.
    """
    born = errors.cells.born
    best = fit_structures(errors.residuals, born)[0]
    pairs = np.triu_indices(len(born), 1)
    passing = _passing_shares(errors, sizes)[pairs]
    predicted = errors.correlation[pairs]
    credibility = _credibility(passing.mean(), predicted.mean(), *errors.residuals.shape)
    usual = USUAL_COHORTS.between(born)[pairs]
    wanted = passing * usual + credibility * (best.matrix[pairs] - predicted)
    common, level = _nearest(best, born, passing, wanted)
    return CohortCorrelation(
        common=common,
        structure=best.structure,
        level=level,
        shape=best.shape,
        credibility=credibility,
    )


def _passing_shares(errors: ForecastErrors, sizes: FloatArray) -> FloatArray:
    """Return the correlation [cohort, cohort] that the passing shock would add, were it alike for all."""
    shares = sizes * errors.predicted * (1 - errors.predicted) / errors.deviations
    return np.asarray(shares.T @ shares / len(shares))


def _credibility(passing: float, correlation: float, years: int, cohorts: int) -> float:
    """Return the say of a population's own errors. It is small where Poisson noise hides the shocks."""
    # This is the sampling variance of an intraclass correlation.
    spread = (1 - correlation) * (1 + (cohorts - 1) * correlation)
    noise = 2 * spread**2 / (cohorts * (cohorts - 1) * (years - 1))
    signal = (_PRIOR_DEVIATION * passing) ** 2
    return float(signal / (signal + noise))


def _nearest(
    best: CorrelationFit, born: IntArray, passing: FloatArray, wanted: FloatArray
) -> tuple[float, float]:
    """Return the common share and the level at which the passing shock adds what is `wanted` to each pair."""
    base = structured_matrix(best.structure, 1.0, best.shape, born)[np.triu_indices(len(born), 1)]
    levels = _GRID[highest_level(best.structure) >= _GRID]
    if best.structure in ("independent", "equal"):
        # The common share is then all that there is to fit.
        levels = np.zeros(1)
    # What is added is linear in these two shares, so each loss needs only their products' sums.
    common = _GRID[:, None]
    local = (1 - common) * levels
    shares = np.stack(np.broadcast_arrays(common, local, -1.0), axis=-1)
    terms = np.array([passing, passing * base, wanted])
    losses = (shares @ (terms @ terms.T) * shares).sum(axis=-1)
    row, column = np.unravel_index(losses.argmin(), losses.shape)
    return round(float(_GRID[row]), 2), round(float(levels[column]), 2)
