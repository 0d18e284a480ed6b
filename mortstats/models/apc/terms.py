"""A predictor's parameters, and the constraints that identify them."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.apc.cells import Cells, Likelihood, Link, usable_cells
from mortstats.models.apc.shape import Shape, hidden_trends
from mortstats.models.surface import SurfaceModel
from mortstats.records import FloatArray, IntArray, Span

_ROUNDING = 1e-7
"""The most by which constraints may change a predictor, as a share of its size."""


def count_parameters(shape: Shape, cells: Cells) -> int:
    """Count the parameters, net of the constraints."""
    count = shape.indices * len(cells.years) + shape.free * (len(cells.ages) - shape.indices)
    if shape.static_age:
        count += len(cells.ages) - shape.indices
    if shape.has_cohorts:
        count += int(np.count_nonzero(cells.cohort_sizes)) - cells.hidden_trends
    return count


class Predictor(SurfaceModel):
    """The part of an `AgePeriodCohortModel` that says which terms are fitted to which cells."""

    shape: ClassVar[Shape]

    link: Link = "log"
    clip: int = Field(default=0, ge=0)

    @property
    def terms(self) -> Shape:
        """The shape that is fitted, which an option may change."""
        if not isinstance(getattr(self, "shape", None), Shape) or not hasattr(self, "name"):
            raise InputError(f"{type(self).__name__} needs a `name`, and a `shape` that is a Shape")
        return self.shape

    @property
    def likelihood(self) -> Likelihood:
        """The law of the deaths, which follows from the link."""
        return "poisson" if self.link == "log" else "binomial"

    def prepare(self, data: Surface, ages: Span | None) -> tuple[Surface, Cells]:
        """Return the window of ages, less any open group, and its usable cells."""
        window = data.select(ages)
        if window.open_age is not None:
            window = window.select(window.closed_ages)
        shape = self.terms
        cells = usable_cells(window, self.likelihood, self.clip, shape.has_cohorts)
        cells = replace(
            cells,
            hidden_trends=hidden_trends(shape, tuple(cells.ages), tuple(window.ages)),
            cohort_loadings=shape.cohort_loadings(cells.ages, window.ages),
        )
        if count_parameters(shape, cells) >= len(cells.deaths):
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
        of_cohorts = self.g.take(cells.index["cohort"]) * cells.loadings_by_cell
        return np.asarray(grid.take(cells.positions) + of_cohorts)


def trends(cells: Cells, count: int, at: IntArray | None = None) -> FloatArray:
    """Return that many powers of the scaled year of birth, from 0, as the last axis.

    By default they are at the cohorts of `cells`, and nil for those whose effect no cell has.
    """
    born = cells.cohorts if at is None else at
    scaled = (born - cells.cohorts.mean()) / len(cells.cohorts)
    powers = np.vander(scaled.ravel(), count, increasing=True).reshape(*scaled.shape, count)
    return np.asarray(powers * (cells.cohort_sizes > 0)[:, None] if at is None else powers)


def identified(terms: Terms, shape: Shape, cells: Cells) -> Terms:
    """Return the one set of parameters with these fitted rates that meets the constraints.

    g has none of its hidden trends; with a static age term each k sums to zero;
    each free b is orthogonal to the other loadings, with unit length, but sums to one if it comes
    first. Forecasts are made from these parameters only, so the constraints used while fitting
    cannot reach them. A shape's own constraints are applied last.
    """
    a, b, k, g = terms.a, terms.b, terms.k, terms.g
    if shape.has_cohorts and cells.hidden_trends:
        basis = trends(cells, cells.hidden_trends)
        trend = np.linalg.solve(basis.T @ basis, basis.T @ g)
        g = g - basis @ trend
        born = cells.years - cells.ages[:, None]
        moved = trends(cells, cells.hidden_trends, born) @ trend * cells.cohort_loadings[:, None]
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
    assert _gives_the_same_rates(constrained, terms, cells), "the constraints changed the rates"
    return (
        constrained if shape.constraints is None else _by_own_constraints(constrained, shape, cells)
    )


def _gives_the_same_rates(terms: Terms, other: Terms, cells: Cells) -> bool:
    before = other.predictor(cells)
    return bool(np.abs(terms.predictor(cells) - before).max() < _ROUNDING * np.abs(before).max())


def _by_own_constraints(terms: Terms, shape: Shape, cells: Cells) -> Terms:
    assert shape.constraints is not None
    given = (terms.a, terms.b, terms.k, terms.g)
    copies = (values.copy() for values in (*given, cells.ages, cells.years, cells.cohorts))
    returned = shape.constraints(*copies)
    if not isinstance(returned, tuple | list) or [*map(np.shape, returned)] != [
        *map(np.shape, given)
    ]:
        raise InputError("the constraints must return a, b, k and g, in the shapes that they got")
    own = Terms(*(np.asarray(values, dtype=np.float64) for values in returned))
    fixed = len(shape.fixed)
    if not np.allclose(own.b[:fixed], terms.b[:fixed]):
        raise InputError("the constraints changed a fixed age function")
    if (own.a.any() and not shape.static_age) or (own.g.any() and not shape.has_cohorts):
        raise InputError("the constraints use a term that the shape does not have")
    if not _gives_the_same_rates(own, terms, cells):
        raise InputError("the constraints changed the fitted rates; they may only move parameters")
    return own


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
