"""The tables of a forecast's validation. They hold all that the report draws."""

import numpy as np

from mortstats.diagnostics.panel import TESTS
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.findings import Findings
from mortstats.models.blend import part_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.reaction import HALF_LIVES
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.selection.validation.residuals import ForecastErrors
from mortstats.selection.validation.validation import Untested, Validation
from mortstats.selection.validation.words import (
    carried_in_words,
    reaction_in_words,
    verdict_in_words,
)


def validation_findings(
    model: str, forecast: SurfaceFit, validation: Validation | Untested
) -> Findings:
    findings = Findings()
    if validation.errors is not None:
        add_residuals(findings, model, validation.errors)
    if isinstance(validation, Untested):
        findings.skip("select/tests", validation.reason)
    else:
        _add_tests(findings, model, validation)
        _add_correlations(findings, model, validation)
    findings.add(
        "forecast_verdicts",
        model=model,
        passes=validation.tests.passes if isinstance(validation, Validation) else None,
        verdict=verdict_in_words(validation),
        reaction=reaction_in_words(forecast),
        correlation=carried_in_words(forecast),
    )
    if (outlook := part_of(forecast, OutlookFit)) is not None:
        findings.add("forecast_reactions", half_life=HALF_LIVES, weight=outlook.reaction.weights)
    return findings


def add_residuals(findings: Findings, model: str, errors: ForecastErrors) -> None:
    seen = np.isfinite(errors.observed)
    years, cohorts = np.nonzero(seen)
    findings.add(
        "forecast_residuals",
        model=model,
        birth_year=errors.cells.born[cohorts],
        year=errors.cells.years[years],
        age=errors.cells.ages[seen],
        observed=errors.observed[seen],
        predicted=errors.predicted[seen],
        residual=errors.residuals[seen],
    )


def _add_tests(findings: Findings, model: str, validation: Validation) -> None:
    tests = validation.tests
    p_values = np.array([*(tests.p_values[test] for test in TESTS), tests.p_verdict])
    findings.add(
        "forecast_tests",
        model=model,
        test=[*TESTS, "verdict"],
        statistic=[*(tests.statistics[test] for test in TESTS), p_values[:-1].min()],
        p_value=p_values,
        passes=p_values >= SIGNIFICANCE,
    )


def _add_correlations(findings: Findings, model: str, validation: Validation) -> None:
    for rank, fit in enumerate(validation.correlations, start=1):
        findings.add(
            "forecast_correlations",
            model=model,
            structure=fit.structure,
            level=fit.level,
            shape=fit.shape,
            bic=fit.bic,
            rank=rank,
        )
    born = validation.tested.cells.born
    apart = np.subtract.outer(born, born)
    gaps = np.unique(apart[apart > 0])

    def by_gap(matrix: FloatArray) -> list[float]:
        return [float(matrix[apart == gap].mean()) for gap in gaps]

    findings.add(
        "forecast_gaps",
        model=model,
        gap=gaps,
        observed=by_gap(np.atleast_2d(np.corrcoef(validation.tested.residuals.T))),
        fitted=by_gap(validation.correlations[0].matrix),
        scenarios=by_gap(validation.in_scenarios),
    )
