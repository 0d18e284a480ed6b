"""The shape of a predictor, its parameters, and the constraints that identify them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.apc.cells import Cells, Likelihood, Link, usable_cells
from mortstats.models.surface import SurfaceModel
from mortstats.records import FloatArray, IntArray, Span

AgeFunction = Callable[[IntArray, IntArray], FloatArray]
"""A period term's loading at some ages, given all the ages of the fit."""


def level(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.ones(len(ages))


def slope(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.asarray(ages - all_ages.mean())


def falling_slope(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return -slope(ages, all_ages)


def curvature(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.asarray(slope(ages, all_ages) ** 2 - all_ages.var())


@dataclass(frozen=True)
class Shape:
    """Which terms a model has.

    Its period terms are one for each of the `fixed` age loadings, then `free` more whose loadings
    are estimated. `cohort_degree` is None without a cohort term, and otherwise the degree of the
    polynomial in birth year that the other terms can absorb.
    """

    static_age: bool
    fixed: tuple[AgeFunction, ...] = ()
    free: int = 0
    cohort_degree: int | None = None

    @property
    def indices(self) -> int:
        return len(self.fixed) + self.free

    def fixed_loadings(self, ages: IntArray, all_ages: IntArray) -> FloatArray:
        return np.reshape([loading(ages, all_ages) for loading in self.fixed], (-1, len(ages)))

    def count_parameters(self, cells: Cells) -> int:
        """Count the parameters, net of the constraints."""
        count = self.indices * len(cells.years) + self.free * (len(cells.ages) - self.indices)
        if self.static_age:
            count += len(cells.ages) - self.indices
        if self.cohort_degree is not None:
            count += len(cells.cohorts) - self.cohort_degree - 1
        return count


class Predictor(SurfaceModel):
    """The part of an `AgePeriodCohortModel` that says which terms are fitted to which cells."""

    shape: ClassVar[Shape]

    link: Link = "log"
    clip: int = Field(default=0, ge=0)

    @property
    def likelihood(self) -> Likelihood:
        """The law of the deaths, which follows from the link."""
        return "poisson" if self.link == "log" else "binomial"

    def prepare(self, data: Surface, ages: Span | None) -> tuple[Surface, Cells]:
        """Return the window of ages, less any open group, and its usable cells."""
        window = data.select(ages)
        if window.open_age is not None:
            window = window.select(window.closed_ages)
        has_cohorts = self.shape.cohort_degree is not None
        cells = usable_cells(window, self.likelihood, self.clip, has_cohorts)
        if self.shape.count_parameters(cells) >= len(cells.deaths):
            raise InsufficientData(
                f"{data.label}: {self.name} has more parameters than there are cells"
            )
        return window, cells


@dataclass(frozen=True, eq=False)
class Terms:
    """The parameters a [age], b [index, age], k [index, year] and g [cohort], on the levels of some `Cells`."""

    a: FloatArray
    b: FloatArray
    k: FloatArray
    g: FloatArray

    def predictor(self, cells: Cells) -> FloatArray:
        grid = self.a[:, None] + self.b.T @ self.k
        return np.asarray(grid.take(cells.positions) + self.g.take(cells.index["cohort"]))


def trends(cohorts: IntArray, degree: int, at: IntArray | None = None) -> FloatArray:
    """Return powers 0 to `degree` of the scaled birth year, as the last axis."""
    scaled = ((cohorts if at is None else at) - cohorts.mean()) / len(cohorts)
    return np.vander(scaled.ravel(), degree + 1, increasing=True).reshape(*scaled.shape, -1)


def identified(terms: Terms, shape: Shape, cells: Cells) -> Terms:
    """Return the one set of parameters with these fitted rates that meets the constraints.

    g has no polynomial trend up to `cohort_degree`; with a static age term each k sums to zero;
    each free b is orthogonal to the other loadings, with unit length, but sums to one if it comes
    first. Forecasts are made from these parameters only, so the constraints used while fitting
    cannot reach them.
    """
    a, b, k, g = terms.a, terms.b, terms.k, terms.g
    if shape.cohort_degree is not None:
        basis = trends(cells.cohorts, shape.cohort_degree)
        trend = np.linalg.solve(basis.T @ basis, basis.T @ g)
        g = g - basis @ trend
        born = cells.years - cells.ages[:, None]
        moved = trends(cells.cohorts, shape.cohort_degree, born) @ trend
        if shape.static_age:
            by_age = moved.mean(axis=1)
            a, moved = a + by_age, moved - by_age[:, None]
        k = k + np.linalg.solve(b @ b.T, b @ moved)
    if shape.static_age:
        means = k.mean(axis=1)
        a, k = a + means @ b, k - means[:, None]
    if shape.free:
        b, k = _free_terms_identified(b, k, len(shape.fixed))
    constrained = Terms(a, b, k, g)
    before = terms.predictor(cells)
    change = np.abs(constrained.predictor(cells) - before).max()
    assert change < 1e-7 * np.abs(before).max(), "the constraints changed the fitted rates"
    return constrained


def _free_terms_identified(
    b: FloatArray, k: FloatArray, fixed: int
) -> tuple[FloatArray, FloatArray]:
    fixed_b, free_b = np.split(b, [fixed])
    fixed_k, free_k = np.split(k, [fixed])
    count = len(free_b)
    if fixed:
        overlap = np.linalg.lstsq(fixed_b.T, free_b.T)[0]
        free_b, fixed_k = free_b - overlap.T @ fixed_b, fixed_k + overlap @ free_k
    if len(b) > 1:
        left, sizes, right = np.linalg.svd(free_b.T @ free_k, full_matrices=False)
        free_b, free_k = left.T[:count], (sizes[:, None] * right)[:count]
    scale = np.sign(free_b[np.arange(count), np.abs(free_b).argmax(axis=1)])
    if not fixed:
        scale[0] = free_b[0].sum()
    free_b, free_k = free_b / scale[:, None], free_k * scale[:, None]
    return np.vstack([fixed_b, free_b]), np.vstack([fixed_k, free_k])
