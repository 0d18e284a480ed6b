"""How one year's passing shock is shared between cohorts."""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.diagnostics.correlation import Structure, structured_matrix
from mortstats.models.joint import AGES
from mortstats.records import FloatArray, IntArray, Record


class CohortCorrelation(Record):
    """The share `common` of a passing shock's variance is alike for all cohorts.

    The rest is local. It has the correlation of that `structure`, `level` and `shape` between cohorts.
    `credibility` is the say that the population's own errors had in it, against the usual correlation.
    """

    common: float = Field(default=1.0, ge=0, le=1)
    structure: Structure = "independent"
    level: float = Field(default=0.0, ge=0, lt=1)
    shape: float | None = None
    credibility: float = Field(default=0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _is_a_correlation(self) -> Self:
        if self.structure == "shrinkage" or self.level > highest_level(self.structure):
            raise ValueError(f"no {self.structure} correlation has the level {self.level}")
        return self

    @property
    def local(self) -> FloatArray:
        """The covariance [age, age] of the local part of a shock whose variance is 1."""
        return (1 - self.common) * structured_matrix(self.structure, self.level, self.shape, AGES)

    @property
    def local_root(self) -> FloatArray:
        """The matrix [age, draw] that turns standard normal draws into that local part."""
        return float(np.sqrt(1 - self.common)) * _root(self.structure, self.level, self.shape)

    def between(self, born: IntArray) -> FloatArray:
        """Return the whole shock's correlation between the cohorts born in those years."""
        local = structured_matrix(self.structure, self.level, self.shape, born)
        return self.common + (1 - self.common) * local

    def local_shocks(
        self, size: float, ages: IntArray, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draw the local part [year, column, path] of a shock of that `size`, at `ages` [year, column].

        Path p meets draw p + t in year t. Its years are then independent, and every age is drawn
        once for each path instead of once for each path and year.
        """
        normals = rng.standard_normal((paths + len(ages) - 1, len(AGES)))
        youngest = int(ages.min())
        fields = (size * self.local_root[youngest : ages.max() + 1]) @ normals.T
        by_year = np.lib.stride_tricks.sliding_window_view(fields, paths, axis=1)
        return np.asarray(by_year[ages - youngest, np.arange(len(ages))[:, None]])


@lru_cache(maxsize=8)
def _root(structure: Structure, level: float, shape: float | None) -> FloatArray:
    return np.asarray(np.linalg.cholesky(structured_matrix(structure, level, shape, AGES)))


def highest_level(structure: Structure) -> float:
    """Return a level at which the structure is still positive definite over all ages."""
    return 0.5 if structure == "banded" else 0.999
