"""The shape of a predictor, its parameters, and the constraints that identify them."""

from dataclasses import dataclass, replace

import numpy as np

from mortstats.models.apc.cells import Cells
from mortstats.records import FloatArray, IntArray


@dataclass(frozen=True)
class Shape:
    """Which terms a model has.

    With `free`, the age loadings of the `indices` period terms are estimated. Otherwise they are
    1, x − x̄ and (x − x̄)² less its mean. `cohort_degree` is None without a cohort term, and
    otherwise the degree of the polynomial in birth year that the other terms can absorb.
    """

    static_age: bool
    indices: int
    free: bool = False
    cohort_degree: int | None = None
    slope_sign: int = 1

    def loadings(self, ages: IntArray, all_ages: IntArray) -> FloatArray:
        centred = ages - all_ages.mean()
        rows = [np.ones(len(ages)), self.slope_sign * centred, centred**2 - all_ages.var()]
        return np.array(rows[: self.indices])

    def count_parameters(self, cells: Cells) -> int:
        """Net of the constraints."""
        count = self.indices * len(cells.years)
        if self.static_age:
            count += len(cells.ages) - self.indices
        if self.free:
            count += self.indices * (len(cells.ages) - self.indices)
        if self.cohort_degree is not None:
            count += len(cells.cohorts) - self.cohort_degree - 1
        return count


@dataclass(frozen=True, eq=False)
class Terms:
    """a [age], b [index, age], k [index, year] and g [cohort], on the levels of some `Cells`."""

    a: FloatArray
    b: FloatArray
    k: FloatArray
    g: FloatArray

    def predictor(self, cells: Cells) -> FloatArray:
        grid = self.a[:, None] + self.b.T @ self.k
        return np.asarray(grid.take(cells.positions) + self.g.take(cells.index["cohort"]))


def trends(cohorts: IntArray, degree: int, at: IntArray | None = None) -> FloatArray:
    """Powers 0 to `degree` of the scaled birth year, as the last axis."""
    scaled = ((cohorts if at is None else at) - cohorts.mean()) / len(cohorts)
    return np.asarray(scaled[..., None] ** np.arange(degree + 1))


def identified(terms: Terms, shape: Shape, cells: Cells) -> Terms:
    """The one set of parameters with these fitted rates that meets the constraints.

    g has no polynomial trend up to `cohort_degree`; with a static age term each k sums to zero;
    the first free b sums to one, and a second is orthogonal to it with unit length. Forecasts are
    made from these parameters only, so the constraints used while fitting cannot reach them.
    """
    a, b, k, g = terms.a, terms.b, terms.k, terms.g
    if shape.cohort_degree is not None:
        basis = trends(cells.cohorts, shape.cohort_degree)
        trend = np.linalg.solve(basis.T @ basis, basis.T @ g)
        g = g - basis @ trend
        moved = (
            trends(cells.cohorts, shape.cohort_degree, cells.years - cells.ages[:, None]) @ trend
        )
        if shape.static_age:
            a, moved = a + moved.mean(axis=1), moved - moved.mean(axis=1, keepdims=True)
        k = k + np.linalg.solve(b @ b.T, b @ moved)
    if shape.static_age:
        a, k = a + k.mean(axis=1) @ b, k - k.mean(axis=1, keepdims=True)
    if shape.free:
        if shape.indices > 1:
            left, sizes, right = np.linalg.svd(b.T @ k, full_matrices=False)
            b, k = left.T[: shape.indices], (sizes[:, None] * right)[: shape.indices]
        scale = np.sign(b[np.arange(len(b)), np.abs(b).argmax(axis=1)])
        scale[0] = b[0].sum()
        b, k = b / scale[:, None], k * scale[:, None]
    found = replace(terms, a=a, b=b, k=k, g=g)
    before = terms.predictor(cells)
    assert np.abs(found.predictor(cells) - before).max() < 1e-7 * np.abs(before).max(), (
        "the constraints changed the fitted rates"
    )
    return found
