"""The short and the long dataset of Iwanik (2007), section 3.1."""

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from mortstats.data.cohorts import CohortDataset, cohort_dataset
from mortstats.data.surface import NO_SINGLE_AGES, Surface
from mortstats.records import Record, Span


class CohortOptions(Record):
    """The sizes of the two datasets of the cohort study. Ages are those in the last year.

    Parameters
    ----------
    short_years : int, default 15
        How long the short dataset follows its cohorts.
    short_ages : (int, int), default (39, 75)
        Its youngest and oldest.
    long_years : int, default 40
        How long the long dataset follows its cohorts.
    long_ages : (int, int), default (64, 75)
        Its youngest and oldest.
    joint_ages : (int, int), default (70, 72)
        Those of its cohorts that are tested together.
    min_expected_deaths : float, default 3
        A filtered model omits a cohort that expects fewer in some year, as Poisson noise is then
        too far from normal.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, section 3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> shorter = ms.CohortOptions(long_years=30)
    >>> ms.diagnose(men, shorter, "cohort_sqrt")["verdicts"]["cohorts"].tolist()
    [37, 12]
    """

    short_years: int = Field(default=15, ge=8, le=100)
    short_ages: Span = (39, 75)
    long_years: int = Field(default=40, ge=8, le=100)
    long_ages: Span = (64, 75)
    joint_ages: Span = (70, 72)
    min_expected_deaths: float = Field(default=3, ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name in ("short_ages", "long_ages", "joint_ages"):
            first, last = getattr(self, name)
            if not 0 <= first < last <= 130:
                raise ValueError(f"{name} must be two rising ages")
        if not self.long_ages[0] <= self.joint_ages[0] < self.joint_ages[1] <= self.long_ages[1]:
            raise ValueError("joint_ages must lie within long_ages")
        return self


@dataclass(frozen=True, eq=False)
class StudyDataset:
    """The short or the long dataset. Any `shortfall` says why the data are too short for it."""

    name: str
    cohorts: CohortDataset
    has_counts: bool
    shortfall: str


def study_datasets(
    surface: Surface, options: CohortOptions, *, weighted: bool
) -> list[StudyDataset]:
    """Cut the short and the long dataset. All years count alike, as in the paper, unless `weighted`."""
    surface = surface.until_last_weighted() if weighted else surface.unweighted()
    sizes = {
        "short": (options.short_years, options.short_ages),
        "long": (options.long_years, options.long_ages),
    }
    datasets = []
    for name, (years, ages) in sizes.items():
        cohorts = cohort_dataset(surface, years, ages, weighted_years=weighted)
        shortfall = ""
        if surface.age_groups:
            shortfall = NO_SINGLE_AGES
        elif cohorts.years[0] < surface.years[0]:
            shortfall = (
                f"the {name} dataset needs {years} years, from {cohorts.years[0]}; "
                f"the data start in {surface.years[0]}"
            )
        datasets.append(StudyDataset(name, cohorts, surface.has_counts, shortfall))
    return datasets
