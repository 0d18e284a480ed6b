"""The cohort study in four steps: datasets, residuals, tests and correlation."""

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mortstats.data.surface import Sex
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import Output, SexBySexStep, StepInputs
from mortstats.pipeline.steps.tables import TEST_COLUMNS, TableSpec
from mortstats.selection.cohort_study import tables
from mortstats.selection.cohort_study.datasets import CohortOptions, StudyDataset, study_datasets
from mortstats.selection.cohort_study.trials import (
    Estimated,
    Judged,
    Skipped,
    Tested,
    extract_residuals,
    fit_correlations,
    run_tests,
)

Item = TypeVar("Item")
_CASE = "dataset:s model:s"


@dataclass(frozen=True, eq=False)
class Views(Generic[Item]):
    """The tables show `all_years`, as the paper does. The choice of a model uses `weighted`.

    `weighted` is empty in a run that stops before that choice.
    """

    all_years: list[Item]
    weighted: list[Item]


class _Study(NamedTuple):
    """The study's options. `chooses` says that the run goes on to choose a model."""

    cohorts: CohortOptions
    models: tuple[str, ...]
    chooses: bool


class _StudyStep(SexBySexStep[_Study, Item]):
    stage = "diagnose"
    reads_surfaces = False

    @property
    def reported_as(self) -> str:
        return self.stage

    def options(self, settings: Settings, code: str) -> _Study:
        return _Study(settings.cohorts, settings.cohort_models, settings.chooses)


class Datasets(_StudyStep[Views[StudyDataset]]):
    name = "cohort-datasets"
    reads_surfaces = True

    def compute_sex(self, inputs: StepInputs[_Study], sex: Sex) -> Output[Views[StudyDataset]]:
        options = inputs.options.cohorts
        surface = inputs.surfaces[sex]
        weighted = []
        if inputs.options.chooses and surface.weights.any():
            weighted = study_datasets(surface, options, weighted=True)
        return Output(Views(study_datasets(surface, options, weighted=False), weighted))


DATASETS = Datasets()


class Residuals(_StudyStep[Views[Estimated | Skipped]]):
    name = "residuals"
    needs = (DATASETS,)
    tables = {
        "cohort_omissions": TableSpec(f"{_CASE} birth_year:i reason:s"),
        "cohort_parameters": TableSpec(f"{_CASE} birth_year:i a sigma mu0 loglik"),
        "cohort_residuals": TableSpec(f"{_CASE} birth_year:i year:i residual"),
        "variance_parts": TableSpec(
            f"{_CASE} variance sampling passing lasting sigma passing_sigma"
        ),
    }

    def compute_sex(
        self, inputs: StepInputs[_Study], sex: Sex
    ) -> Output[Views[Estimated | Skipped]]:
        datasets = inputs.result_of(DATASETS, sex)
        all_years, weighted = (
            extract_residuals(view, inputs.options.models, inputs.options.cohorts)
            for view in (datasets.all_years, datasets.weighted)
        )
        return Output(Views(all_years, weighted), tables.residual_tables(all_years))


RESIDUALS = Residuals()


class Tests(_StudyStep[Views[Tested | Skipped]]):
    name = "tests"
    needs = (RESIDUALS,)
    tables = {
        "cohort_tests": TableSpec(f"{_CASE} birth_year:i test:s {TEST_COLUMNS}"),
        "joint_tests": TableSpec(f"model:s test:s {TEST_COLUMNS}"),
    }

    def compute_sex(self, inputs: StepInputs[_Study], sex: Sex) -> Output[Views[Tested | Skipped]]:
        residuals = inputs.result_of(RESIDUALS, sex)
        all_years = run_tests(residuals.all_years, inputs.options.cohorts.joint_ages)
        views = Views(all_years, run_tests(residuals.weighted, joint_ages=None))
        return Output(views, tables.tables_of_tests(all_years))


TESTS = Tests()


class Correlation(_StudyStep[list[Judged | Skipped]]):
    """Fits the structures of correlation. Its value is the study of the weighted years."""

    name = "correlation"
    needs = (TESTS,)
    tables = {
        "verdicts": TableSpec(
            f"{_CASE} fits_paper_rule:b p_calibrated fits_calibrated:b statistic cohorts:i omitted:i "
            "allowed_rejections:i rejected_shapiro_wilk:i rejected_ljung_box:i rejected_turning_point:i"
        ),
        "correlations": TableSpec(
            f"{_CASE} structure:s level shape npar:i loglik bic rank:i min_eigenvalue"
        ),
        "correlation_tests": TableSpec(f"model:s pair:s observed hypothesised {TEST_COLUMNS}"),
    }

    def compute_sex(self, inputs: StepInputs[_Study], sex: Sex) -> Output[list[Judged | Skipped]]:
        tests = inputs.result_of(TESTS, sex)
        findings = tables.correlation_tables(
            fit_correlations(tests.all_years), inputs.options.cohorts.joint_ages
        )
        weighted = [
            _with_best_matrix_only(case) if isinstance(case, Judged) else case
            for case in fit_correlations(tests.weighted)
        ]
        return Output(weighted, findings)


CORRELATION = Correlation()


def _with_best_matrix_only(case: Judged) -> Judged:
    """Drop the other structures' matrices, which are most of the bytes and are not used again."""
    best, *others = case.correlations
    emptied = [replace(fit, matrix=np.empty((0, 0))) for fit in others]
    return replace(case, correlations=[best, *emptied])
