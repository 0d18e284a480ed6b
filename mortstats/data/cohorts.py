"""Cohort datasets: diagonals of a period surface, as in section 3.1 of Iwanik (2007)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortstats.data.surface import Surface
from mortstats.records import BoolArray, FloatArray, IntArray, Span
from mortstats.wording import spans


@dataclass(frozen=True, eq=False)
class CohortDataset:
    """Arrays of [year, cohort], youngest cohort first. NaN is missing."""

    years: IntArray
    birth_years: IntArray
    force: FloatArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray

    @property
    def ages(self) -> IntArray:
        """Each cohort's age in the last year."""
        return np.asarray(self.years[-1] - self.birth_years)

    def keep(self, cohorts: BoolArray) -> Self:
        return replace(
            self,
            birth_years=self.birth_years[cohorts],
            force=self.force[:, cohorts],
            deaths=self.deaths[:, cohorts],
            exposure=self.exposure[:, cohorts],
            weights=self.weights[:, cohorts],
        )

    def omissions(self, *, positive: bool = False, counts: bool = False) -> dict[int, str]:
        """Return why each unusable cohort is so, by birth year.

        `positive` is for a model that takes the log or root of the rate, `counts` for one that
        needs deaths and exposures.
        """
        faults = [("no rate", np.isnan(self.force))]
        if counts:
            faults = [("no deaths or exposure", ~(self.exposure > 0) | np.isnan(self.deaths))]
        if positive:
            faults.append(("a rate of zero, whose log or root the model needs,", self.force == 0))
        reasons: dict[int, str] = {}
        for fault, cells in faults:
            for cohort in np.flatnonzero(cells.any(axis=0)):
                years = spans(self.years[cells[:, cohort]])
                reasons.setdefault(int(self.birth_years[cohort]), f"{fault} in {years}")
        return reasons


def cohort_dataset(
    surface: Surface, years: int, ages: Span, *, weighted_years: bool = False
) -> CohortDataset:
    """Return the last `years` years of the cohorts whose age in the last year lies in `ages`.

    Cells outside the surface, and the open age group, are missing. With `weighted_years`, years of
    zero weight are stepped over and the dataset reaches further back instead.
    """
    calendar = np.arange(surface.years[0] - years, surface.last_year + 1)
    if weighted_years:
        calendar = calendar[np.append(np.ones(years, bool), surface.weights.any(axis=0))]
    calendar = calendar[-years:]
    born = surface.last_year - np.arange(ages[0], ages[1] + 1)
    rows = calendar[:, None] - born - surface.ages[0]
    columns = np.broadcast_to((calendar - surface.years[0])[:, None], rows.shape)
    closed = len(surface.ages) - (surface.open_age is not None)
    inside = (rows >= 0) & (rows < closed) & (columns >= 0)

    def diagonals(values: FloatArray, outside: float = np.nan) -> FloatArray:
        return np.where(inside, values[rows * inside, columns * inside], outside)

    return CohortDataset(
        years=calendar,
        birth_years=born,
        force=diagonals(surface.force_of_mortality),
        deaths=diagonals(surface.deaths),
        exposure=diagonals(surface.exposure),
        weights=diagonals(surface.weights, 0.0),
    )
