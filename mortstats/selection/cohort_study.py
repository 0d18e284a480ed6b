"""The protocol of Iwanik (2007), section 3, with calibrated p-values beside the paper's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.data.cohorts import CohortDataset, cohort_dataset
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import CorrelationFit, fit_structures
from mortstats.diagnostics.result import HypothesisTest
from mortstats.diagnostics.verdict import MIN_COHORTS, calibrated_verdict
from mortstats.diagnostics.white_noise import is_testable, series_tests
from mortstats.errors import InsufficientData
from mortstats.models.cohort.estimate import CohortEstimates
from mortstats.models.cohort.filter import gompertz_lines
from mortstats.models.cohort.law import BETAS, beta_of
from mortstats.models.cohort.model import estimate_cohorts
from mortstats.records import IntArray, Record, Span
from mortstats.wording import spans

COHORT_MODELS = (*BETAS, *(f"{name}_filtered" for name in BETAS))


class CohortOptions(Record):
    """The sizes of the paper's datasets. Ages are those in the last year."""

    short_years: int = Field(default=15, ge=8, le=100)
    short_ages: Span = (39, 75)
    long_years: int = Field(default=40, ge=8, le=100)
    long_ages: Span = (64, 75)
    joint_ages: Span = (70, 72)
    min_expected_deaths: float = Field(default=3, ge=0)
    """Below this in any year, Poisson noise is too far from normal for the filtered tests."""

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
class Trial:
    """One model on the cohorts of one dataset that it can use."""

    dataset: str
    model: str
    data: CohortDataset
    estimates: CohortEstimates
    tests: list[HypothesisTest]
    correlations: list[CorrelationFit]
    verdict: HypothesisTest

    def positions(self, ages: Span) -> IntArray:
        """Where the cohorts of these ages are, all of which must be there."""
        wanted = np.arange(ages[0], ages[1] + 1)
        if len(absent := np.setdiff1d(wanted, self.data.ages)):
            raise InsufficientData(f"the cohorts aged {spans(absent)} are not in the dataset")
        return np.searchsorted(self.data.ages, wanted)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A trial, or the reason there is none; and why each omitted cohort was omitted."""

    dataset: str
    model: str
    omitted: dict[int, str]
    trial: Trial | None = None
    reason: str = ""


def run_trials(
    surface: Surface, options: CohortOptions, models: Sequence[str], *, weighted: bool = False
) -> Iterator[Attempt]:
    """Every model on both datasets. The paper counts all years alike; `weighted` does not."""
    surface = surface.until_last_weighted() if weighted else surface.unweighted()
    sizes = {
        "short": (options.short_years, options.short_ages),
        "long": (options.long_years, options.long_ages),
    }
    for dataset, (years, ages) in sizes.items():
        data = cohort_dataset(surface, years, ages, weighted_years=weighted)
        for model in models:
            omitted = _omissions(data, model, options)
            try:
                if data.years[0] < surface.years[0]:
                    raise InsufficientData(
                        f"the {dataset} dataset needs {years} years, from {data.years[0]}; "
                        f"the data start in {surface.years[0]}"
                    )
                if model.endswith("_filtered") and not surface.has_counts:
                    raise InsufficientData("the filtered models need deaths and exposures")
                yield Attempt(dataset, model, omitted, _trial(dataset, model, data, omitted))
            except InsufficientData as error:
                yield Attempt(dataset, model, omitted, reason=str(error))


def _omissions(data: CohortDataset, model: str, options: CohortOptions) -> dict[int, str]:
    if not model.endswith("_filtered"):
        return data.omissions(positive=beta_of(model) > 0)
    sparse = (
        np.exp(np.minimum(gompertz_lines(data)[0], 5)) * data.exposure < options.min_expected_deaths
    ).any(axis=0)
    reason = f"under {options.min_expected_deaths:g} deaths expected in some year"
    return dict.fromkeys(data.birth_years[sparse].tolist(), reason) | data.omissions(counts=True)


def _trial(dataset: str, model: str, whole: CohortDataset, omitted: dict[int, str]) -> Trial:
    """Adds to `omitted` the cohorts whose residuals turn out not to be testable."""
    while True:
        data = whole.keep(~np.isin(whole.birth_years, list(omitted)))
        if (count := len(data.birth_years)) < MIN_COHORTS:
            raise InsufficientData(
                f"{count} of {len(whole.birth_years)} cohorts are usable and {MIN_COHORTS} are "
                f"needed; for example, the cohort of {max(omitted, default='')} has "
                f"{omitted[max(omitted)] if omitted else 'no neighbours'}"
            )
        estimates = estimate_cohorts(model, data)
        if (testable := is_testable(estimates.residuals)).all():
            break
        reason = "residuals that are constant or undefined, and so not testable"
        omitted.update(dict.fromkeys(data.birth_years[~testable].tolist(), reason))
    residuals = estimates.residuals
    tests = series_tests(residuals, estimates.growth)
    correlations = fit_structures(residuals, data.birth_years)
    verdict = calibrated_verdict(tests, len(residuals), correlations[0].matrix)
    return Trial(dataset, model, data, estimates, tests, correlations, verdict)
