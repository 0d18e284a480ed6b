"""Each diffusion on each dataset: its residuals, their tests, and the correlation between cohorts.

This is section 3 of Iwanik (2007), with calibrated p-values beside the paper's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortstats.data.cohorts import CohortDataset
from mortstats.diagnostics.correlation import CorrelationFit, fit_structures
from mortstats.diagnostics.result import HypothesisTest
from mortstats.diagnostics.verdict import MIN_COHORTS, calibrated_verdict
from mortstats.diagnostics.white_noise import is_testable, joint_tests, series_tests
from mortstats.errors import InsufficientData
from mortstats.models.cohort.estimate import CohortEstimates
from mortstats.models.cohort.filter import estimate_cohorts, gompertz_lines
from mortstats.models.cohort.law import DIFFUSIONS
from mortstats.records import IntArray, Span
from mortstats.selection.cohort_study.datasets import CohortOptions, StudyDataset
from mortstats.wording import spans

COHORT_MODELS = tuple(DIFFUSIONS)


def studied_models(models: Sequence[str]) -> tuple[str, ...]:
    """Return the diffusions of a run's cohort study: those among its `models`, or all if none is."""
    return tuple(name for name in COHORT_MODELS if name in models) or COHORT_MODELS


@dataclass(frozen=True, eq=False)
class Case:
    """One model on one dataset. `omitted` says, by year of birth, why a cohort is left out."""

    dataset: str
    model: str
    omitted: dict[int, str]

    @property
    def key(self) -> dict[str, str]:
        return {"dataset": self.dataset, "model": self.model}


@dataclass(frozen=True, eq=False)
class Skipped(Case):
    reason: str


@dataclass(frozen=True, eq=False)
class Estimated(Case):
    data: CohortDataset
    estimates: CohortEstimates

    def positions(self, ages: Span) -> IntArray:
        """Return the columns of the cohorts of these ages, all of which must be there."""
        wanted = np.arange(ages[0], ages[1] + 1)
        if len(absent := np.setdiff1d(wanted, self.data.ages)):
            raise InsufficientData(f"the cohorts aged {spans(absent)} are not in the dataset")
        return np.searchsorted(self.data.ages, wanted)


@dataclass(frozen=True, eq=False)
class Tested(Estimated):
    """A case with its tests. The long dataset has `joint` ones too, unless `why_no_joint` says why not."""

    tests: list[HypothesisTest]
    joint: list[HypothesisTest]
    why_no_joint: str


@dataclass(frozen=True, eq=False)
class Judged(Tested):
    """A case with its verdict, and its `correlations`: the best structure first, the shrinkage last."""

    correlations: list[CorrelationFit]
    verdict: HypothesisTest


def extract_residuals(
    datasets: Sequence[StudyDataset], models: Sequence[str], options: CohortOptions
) -> list[Estimated | Skipped]:
    return [_estimated(dataset, model, options) for dataset in datasets for model in models]


def run_tests(
    cases: Sequence[Estimated | Skipped], joint_ages: Span | None
) -> list[Tested | Skipped]:
    """Test each cohort's residuals; and given `joint_ages`, those cohorts' together."""
    return [case if isinstance(case, Skipped) else _tested(case, joint_ages) for case in cases]


def fit_correlations(cases: Sequence[Tested | Skipped]) -> list[Judged | Skipped]:
    """Fit the correlations between cohorts, and reach the verdict, which allows for them."""
    return [case if isinstance(case, Skipped) else _judged(case) for case in cases]


def _estimated(dataset: StudyDataset, model: str, options: CohortOptions) -> Estimated | Skipped:
    whole = dataset.cohorts
    omitted = _omissions(dataset.cohorts, model, options)
    if dataset.shortfall:
        return Skipped(dataset.name, model, omitted, dataset.shortfall)
    if DIFFUSIONS[model].filtered and not dataset.has_counts:
        reason = "the filtered models need deaths and exposures"
        return Skipped(dataset.name, model, omitted, reason)
    while True:
        data = whole.keep(~np.isin(whole.birth_years, list(omitted)))
        if (count := len(data.birth_years)) < MIN_COHORTS:
            reason = (
                f"{count} of {len(whole.birth_years)} cohorts are usable and {MIN_COHORTS} are "
                f"needed; for example, the cohort of {max(omitted, default='')} has "
                f"{omitted[max(omitted)] if omitted else 'no neighbours'}"
            )
            return Skipped(dataset.name, model, omitted, reason)
        estimates = estimate_cohorts(model, data)
        if (testable := is_testable(estimates.residuals)).all():
            return Estimated(dataset.name, model, omitted, data, estimates)
        reason = "residuals that are constant or undefined, and so not testable"
        omitted |= dict.fromkeys(data.birth_years[~testable].tolist(), reason)


def _omissions(data: CohortDataset, model: str, options: CohortOptions) -> dict[int, str]:
    beta, filtered = DIFFUSIONS[model]
    if not filtered:
        return data.omissions(positive=beta > 0)
    expected_deaths = np.exp(np.minimum(gompertz_lines(data)[0], 5)) * data.exposure
    sparse = (expected_deaths < options.min_expected_deaths).any(axis=0)
    reason = f"under {options.min_expected_deaths:g} deaths expected in some year"
    return dict.fromkeys(data.birth_years[sparse].tolist(), reason) | data.omissions(counts=True)


def _tested(case: Estimated, joint_ages: Span | None) -> Tested:
    residuals = case.estimates.residuals
    growth = case.estimates.growth
    joint = []
    why_no_joint = ""
    if joint_ages is not None and case.dataset == "long":
        try:
            joint = joint_tests(residuals[:, case.positions(joint_ages)], growth)
        except InsufficientData as error:
            why_no_joint = str(error)
    tests = series_tests(residuals, growth)
    return Tested(**vars(case), tests=tests, joint=joint, why_no_joint=why_no_joint)


def _judged(case: Tested) -> Judged:
    residuals = case.estimates.residuals
    correlations = fit_structures(residuals, case.data.birth_years)
    verdict = calibrated_verdict(case.tests, len(residuals), correlations[0].matrix)
    return Judged(**vars(case), correlations=correlations, verdict=verdict)
