"""Newton's method for every model of the family.

Each group of parameters belongs to one axis (age, year or cohort), and two axes meet in one cell,
so the Hessian is filled straight from cell values, with no design matrix.
"""

from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from mortstats.models.apc.cells import Cells
from mortstats.models.apc.shape import Shape
from mortstats.models.apc.terms import Terms, trends
from mortstats.records import FloatArray, IntArray

_SETTLED = 0.005
"""A search has converged only if its last step moves no predictor by this much."""
_STEP_LENGTHS = [0.5**halvings for halvings in range(20)]
_LOWEST_PREDICTOR = -25.0
"""A fitted rate below e to this power means that a parameter is running off to infinity."""


class Solution(NamedTuple):
    """The terms that a search reached, before they are identified."""

    terms: Terms
    converged: bool
    loss: float = 0.0
    trend_held: bool = False
    without_trend: "Solution | None" = None
    """For Renshaw–Haberman with a free cohort trend: the solution that holds it at zero."""


class _Parameters(NamedTuple):
    term: str
    row: int
    axis: str
    span: slice


class Fitter:
    """Newton's method for one layout of the Hessian, which bootstrap replicates share."""

    def __init__(self, shape: Shape, cells: Cells, *, ages_only: bool = False) -> None:
        self.shape = shape
        named = [("a", 0, "age")] if shape.static_age else []
        named += [("b", row, "age") for row in range(len(shape.fixed), shape.indices)]
        if not ages_only:
            named += [("k", row, "year") for row in range(shape.indices)]
            if shape.has_cohorts:
                named.append(("g", 0, "cohort"))
        sizes = {"age": len(cells.ages), "year": len(cells.years), "cohort": len(cells.cohorts)}
        edges = [0, *accumulate(sizes[axis] for _, _, axis in named)]
        self._size = edges[-1]
        self._groups = [
            _Parameters(*name, slice(*edges[i : i + 2])) for i, name in enumerate(named)
        ]
        self._pairs = [
            (i, j, self._positions(first, second, cells))
            for i, first in enumerate(self._groups)
            for j, second in enumerate(self._groups)
            if i <= j
        ]
        self._ages_only = ages_only
        self._cells = cells

    def _positions(self, first: _Parameters, second: _Parameters, cells: Cells) -> IntArray:
        if first.axis == second.axis:
            rows = columns = np.arange(first.span.stop - first.span.start)
        else:
            rows, columns = cells.index[first.axis], cells.index[second.axis]
        return np.asarray((rows + first.span.start) * self._size + columns + second.span.start)

    def solve(
        self,
        cells: Cells,
        terms: Terms,
        iterations: int = 60,
        *,
        tolerance: float = 1e-7,
        hold_trend: bool = False,
        settle: "Fitter | None" = None,
    ) -> Solution:
        """Iterate from `terms`, until a step would lower the deviance by less than `tolerance`.

        `hold_trend` keeps the linear trend of g as it is. `settle` refits the age terms after each
        step, which straightens the curved ridge in the Renshaw–Haberman likelihood.
        """
        eta = terms.predictor(cells)
        loss = cells.loss(eta)
        for _ in range(iterations):
            mean, variance = cells.moments(eta)
            score = cells.weights * (cells.deaths - mean)
            information = cells.weights * variance
            step, gain = self.step(cells, terms, score, information, hold_trend=hold_trend)
            if gain < tolerance * (1e-6 if cells.likelihood == "normal" else 1):
                last = self.moved(terms, step)
                final = last.predictor(cells)
                # A parameter on its way to infinity gains little too, but keeps moving its rates.
                if np.abs(final - eta).max() < _SETTLED:
                    return Solution(last, bool(final.min() > _LOWEST_PREDICTOR), cells.loss(final))
            if eta.min() < 2 * _LOWEST_PREDICTOR:
                break
            for length in _STEP_LENGTHS:
                trial = self.moved(terms, length * step)
                if settle is not None:
                    trial = settle.solve(cells, trial, 1).terms
                trial_eta = trial.predictor(cells)
                # The loss is a large sum, so its last digits are rounding.
                if (trial_loss := cells.loss(trial_eta)) <= loss + 1e-14 * abs(loss):
                    break
            else:
                break
            terms = trial
            eta = trial_eta
            loss = trial_loss
        return Solution(terms, False, loss)

    def step(
        self,
        cells: Cells,
        terms: Terms,
        score: FloatArray,
        information: FloatArray,
        *,
        hold_trend: bool = False,
    ) -> tuple[FloatArray, float]:
        """Return Newton's step, or Fisher's where the Hessian is not definite; and the gain expected."""
        slopes = [self._slope(group, terms, cells) for group in self._groups]
        pairs = zip(self._groups, slopes, strict=True)
        gradient = np.concatenate([np.bincount(cells.index[g.axis], score * s) for g, s in pairs])
        hessian, crossings = self._information(cells, slopes, information)
        held = self._pin(hessian, terms, cells, hold_trend)
        sides = gradient[:, None] if held is None else np.column_stack([gradient, held])
        for share in (1.0, 0.7, 0.0) if crossings else (0.0,):
            matrix = hessian.copy()
            for positions in crossings:
                matrix.ravel()[positions] -= share * score
            _, solved, failed = lapack.dposv(matrix.T, sides, lower=1, overwrite_a=1)
            if not failed:
                break
        else:
            symmetric = np.triu(hessian) + np.triu(hessian, 1).T
            solved = np.linalg.lstsq(symmetric, sides, rcond=1e-12)[0]
        step = solved[:, 0]
        if held is not None:
            step = step - solved[:, 1] * (held @ step) / (held @ solved[:, 1])
        return step, float(gradient @ step)

    def _information(
        self, cells: Cells, slopes: list[FloatArray | float], information: FloatArray
    ) -> tuple[FloatArray, list[IntArray]]:
        """Return the upper triangle of Fisher's information, and where Newton's Hessian differs from it."""
        hessian = np.zeros((self._size, self._size))
        flat = hessian.ravel()
        weighted = [information * slope for slope in slopes]
        crossings = []
        for i, j, positions in self._pairs:
            first, second = self._groups[i], self._groups[j]
            values = weighted[i] * slopes[j]
            same_axis = first.axis == second.axis
            flat[positions] = np.bincount(cells.index[first.axis], values) if same_axis else values
            if (first.term, second.term, first.row) == ("b", "k", second.row):
                crossings.append(positions)
        flat[:: self._size + 1] *= 1 + 1e-13
        flat[:: self._size + 1] += 1e-300
        return hessian, crossings

    def covariance_root(self, cells: Cells, terms: Terms, *, hold_trend: bool) -> FloatArray:
        """Return steps, as columns, whose products add up to the covariance of the estimate.

        It is right for any figure that the directions which change no rate leave alone.
        """
        slopes = [self._slope(group, terms, cells) for group in self._groups]
        variance = cells.moments(terms.predictor(cells))[1]
        information, _ = self._information(cells, slopes, cells.weights * variance)
        held = self._pin(information, terms, cells, hold_trend)
        root = np.linalg.inv(linalg.cholesky(information))
        if held is not None:
            along = held @ root
            root -= np.outer(root @ along, along) / (along @ along)
        return np.asarray(root)

    def _slope(self, group: _Parameters, terms: Terms, cells: Cells) -> FloatArray | float:
        if group.term == "b":
            return np.asarray(terms.k[group.row][cells.index["year"]])
        if group.term == "k":
            return np.asarray(terms.b[group.row][cells.index["age"]])
        return cells.loadings_by_cell if group.term == "g" else 1.0

    def _pin(
        self, hessian: FloatArray, terms: Terms, cells: Cells, hold_trend: bool
    ) -> FloatArray | None:
        """Add curvature across the directions that change no rate; return the held one, if any."""
        held = None
        for group in () if self._ages_only else self._groups:
            across: FloatArray | float
            if group.term == "k" and self.shape.static_age:
                across = 1 / len(cells.years)
            elif group.term == "b":
                across = _unit_products(terms.b)
            elif group.term == "g" and hold_trend:
                across = self._across_a_line
                held = np.zeros(self._size)
                held[group.span] = self._line[1]
            elif group.term == "g":
                across = self._across_the_trends
            else:
                continue
            part = hessian[group.span, group.span]
            part += part.trace() / len(part) * across
        return held

    @cached_property
    def _line(self) -> FloatArray:
        return trends(self._cells, 2).T

    @cached_property
    def _across_a_line(self) -> FloatArray:
        return _unit_products(self._line)

    @cached_property
    def _across_the_trends(self) -> FloatArray:
        """Across the hidden trends, and the effect of any cohort that no cell feels."""
        unfelt = np.diag(self._cells.cohort_sizes == 0)
        hidden = trends(self._cells, self._cells.hidden_trends).T
        return np.asarray(_unit_products(hidden) + unfelt)

    def moved(self, terms: Terms, step: FloatArray) -> Terms:
        values = {name: getattr(terms, name).copy() for name in "abkg"}
        for group in self._groups:
            target = values[group.term]
            (target if target.ndim == 1 else target[group.row])[:] += step[group.span]
        return Terms(**values)


def _unit_products(directions: FloatArray) -> FloatArray:
    """Return the sum of each row's outer product with itself, at unit length."""
    return np.asarray(directions.T / np.einsum("ij,ij->i", directions, directions) @ directions)
