"""Where each kind of model starts, and how Renshaw–Haberman gets along its ridge."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from mortstats.models.apc.cells import Cells
from mortstats.models.apc.fitter import Fitter, Solution
from mortstats.models.apc.shape import Shape
from mortstats.models.apc.terms import Terms
from mortstats.records import IntArray

_SMALL_TREND = 0.05
"""The cohort trend, a year, from which a second search starts."""


def estimate(shape: Shape, cells: Cells, all_ages: IntArray, cohort_trend: bool = True) -> Solution:
    """Maximise the likelihood. `cohort_trend` matters only with free loadings and a cohort term."""
    if not shape.free:
        fitter = Fitter(shape, cells)
        return fitter.solve(cells, _linear_start(fitter, cells, all_ages))
    has_ridge = shape.free == 1 and not np.ptp(cells.cohort_loadings)
    if shape.fixed or not shape.static_age or (shape.has_cohorts and not has_ridge):
        start = _start_from_residuals(shape, cells, all_ages)
        return Fitter(shape, cells).solve(cells, start, 150)
    plain = replace(shape, cohort=None)
    if not shape.has_cohorts:
        return Fitter(plain, cells).solve(cells, _singular_start(plain, cells), 150)
    fitter = Fitter(shape, cells)
    settle = Fitter(shape, cells, ages_only=True)
    held = fitter.solve(cells, _singular_start(plain, cells), 100, hold_trend=True, settle=settle)
    trendless = held._replace(trend_held=True)
    if cohort_trend and (freed := _free_the_trend(fitter, settle, cells, held.terms)):
        return freed._replace(converged=held.converged, without_trend=trendless)
    return trendless


def _linear_start(fitter: Fitter, cells: Cells, all_ages: IntArray) -> Terms:
    """Return a start by weighted least squares on each cell's own predictor."""
    zero = Terms(
        a=np.zeros(len(cells.ages)),
        b=fitter.shape.fixed_loadings(cells.ages, all_ages),
        k=np.zeros((fitter.shape.indices, len(cells.years))),
        g=np.zeros(len(cells.cohorts)),
    )
    values, precision = cells.empirical()
    return fitter.moved(zero, fitter.step(cells, zero, precision * values, precision)[0])


def _start_from_residuals(shape: Shape, cells: Cells, all_ages: IntArray) -> Terms:
    """Fit the fixed terms alone, and start the free ones at the leading components of what they leave."""
    cohort = shape.cohort if shape.fixed else None
    static_age = shape.static_age or not shape.fixed
    linear = replace(shape, free=0, static_age=static_age, cohort=cohort)
    terms = _linear_start(Fitter(linear, cells), cells, all_ages)
    residuals = np.zeros((len(cells.ages), len(cells.years)))
    residuals.flat[cells.positions] = cells.empirical()[0] - terms.predictor(cells)
    if not shape.static_age:
        residuals, terms = residuals + terms.a[:, None], replace(terms, a=0 * terms.a)
    left, sizes, right = np.linalg.svd(residuals, full_matrices=False)
    b, k = left.T[: shape.free], (sizes[:, None] * right)[: shape.free]
    return replace(terms, b=np.vstack([terms.b, b]), k=np.vstack([terms.k, k]))


def _singular_start(shape: Shape, cells: Cells) -> Terms:
    """Return a start from the SVD of the log rates, with ages scaled by their precision."""
    values, precision = cells.empirical()
    age, year = cells.index["age"], cells.index["year"]
    total = np.bincount(age, precision)
    a = np.bincount(age, precision * values) / total
    # A cell with far fewer deaths than its age's others would otherwise be the first component.
    trust = np.minimum(5 * precision / (total / np.bincount(age))[age], 1)
    grid = np.zeros((len(cells.ages), len(cells.years)))
    grid[age, year] = (values - a[age]) * trust
    a, grid = a + grid.mean(axis=1), grid - grid.mean(axis=1, keepdims=True)
    scale = np.sqrt(total / total.mean())
    scaled = grid * scale[:, None]
    ages = len(scaled)
    largest = lapack.dsyevr(scaled @ scaled.T, range="I", il=ages - shape.indices + 1, iu=ages)
    leading = largest[1].T[::-1]
    return Terms(a, leading / scale, leading @ scaled, np.zeros(len(cells.cohorts)))


def _free_the_trend(fitter: Fitter, settle: Fitter, cells: Cells, terms: Terms) -> Solution | None:
    """Search for the optimum with a free cohort trend; return None if there is none.

    As that trend grows, b flattens and the model nears one limit from either sign.
    So a search that runs off one way is usually heading for an optimum beyond that limit, which is
    quicker to reach from a small trend of the opposite sign.
    """
    first = fitter.solve(cells, terms, 12, settle=settle)
    if first.converged:
        return first
    opposite = -np.sign((cells.cohorts - cells.cohorts.mean()) @ first.terms.g) * _SMALL_TREND
    start = settle.solve(cells, _with_trend_added(terms, cells, opposite), 3).terms
    second = fitter.solve(cells, start, 20, settle=settle)
    best = min(first, second, key=lambda candidate: candidate.loss)
    if not best.converged:
        best = fitter.solve(cells, best.terms, 15, settle=settle)
    return best if best.converged else None


def _with_trend_added(terms: Terms, cells: Cells, trend: float) -> Terms:
    """Move a linear trend from the period index into the cohort effect, with b made flat."""
    k = terms.b.mean() * terms.k - trend * (cells.years - cells.years.mean())
    g = terms.g + trend * (cells.cohorts - cells.cohorts.mean())
    flat = Terms(np.zeros(len(cells.ages)), np.ones_like(terms.b), k, g)
    age = cells.index["age"]
    gap = terms.predictor(cells) - flat.predictor(cells)
    return replace(flat, a=np.bincount(age, gap) / np.bincount(age))
