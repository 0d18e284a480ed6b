"""From a forecast's past fits to its residuals, their tests and their correlation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mortstats.data.surface import NO_SINGLE_AGES, Surface
from mortstats.diagnostics.correlation import CorrelationFit, fit_structures
from mortstats.diagnostics.panel import MIN_YEARS, PanelTests, panel_tests
from mortstats.diagnostics.white_noise import is_testable
from mortstats.errors import InsufficientData
from mortstats.models.blend import parts_of, with_each_part
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.selection.validation.cohorts import own_correlation
from mortstats.selection.validation.residuals import (
    LEAST_COHORTS,
    ForecastErrors,
    cells_to_test,
    forecast_errors,
)

_LEAST_DEATHS = 4
"""With fewer deaths in a typical cell, the residuals take too few values to be normal."""
_STEADY_ERROR = 0.01
"""The deviation of a steady error in the rates that is no fault.

Any trend that is estimated from past years lags by about this much while the true one wanders. It
moves an annuity by about 0.3%.
"""
PastFit = Callable[[int], SurfaceFit]
"""Fits a forecast again, to the data up to a year."""


@dataclass(frozen=True, eq=False)
class Validation:
    """What a forecast's own `errors` say of it. Those that were `tested` have no gaps.

    `correlations` are the five structures, best first. `in_scenarios` [cohort, cohort] is the
    correlation that the same errors would have in the scenarios that are priced.
    """

    errors: ForecastErrors
    tested: ForecastErrors
    tests: PanelTests
    correlations: list[CorrelationFit]
    in_scenarios: FloatArray


@dataclass(frozen=True, eq=False)
class Untested:
    """Why a forecast could not be tested, and any `errors` that it has all the same."""

    reason: str
    errors: ForecastErrors | None = None


def validate(
    forecast: SurfaceFit, up_to: PastFit, surface: Surface, oldest: int
) -> Validation | Untested:
    """Test a forecast at ages up to `oldest`."""
    errors = None
    try:
        errors, past = errors_of(forecast, up_to, surface, oldest)
        tested = _testable(errors)
    except InsufficientData as error:
        return Untested(str(error), errors)
    correlations = fit_structures(tested.residuals, tested.cells.born)[:-1]
    leeway = _STEADY_ERROR * float(np.mean(tested.predicted / tested.deviations))
    tests = panel_tests(tested.residuals, correlations[0].matrix, leeway)
    as_priced = {year: _with_cohorts_of(forecast, past[year]) for year in tested.cells.years}
    in_scenarios = forecast_errors(as_priced, surface, tested.cells.born).correlation
    return Validation(errors, tested, tests, correlations, in_scenarios)


def fitted_cohorts(
    fit: OutlookFit, up_to: PastFit, surface: Surface, oldest: int
) -> CohortCorrelation:
    """Return how one sex's cohorts share a passing shock, by its errors; or as usual, if they are few."""
    try:
        errors, past = errors_of(fit, up_to, surface, oldest)
        tested = _testable(errors)
    except InsufficientData:
        return fit.risk.cohorts[fit.own_places[0]]
    outlooks = [past[year] for year in tested.cells.years.tolist()]
    sizes = [one.risk.passing[one.own_places] for one in outlooks if isinstance(one, OutlookFit)]
    return own_correlation(tested, np.array(sizes))


def errors_of(
    forecast: SurfaceFit, up_to: PastFit, surface: Surface, oldest: int
) -> tuple[ForecastErrors, Mapping[int, SurfaceFit]]:
    """Return a forecast's errors one year ahead, and the fit from which each year was predicted."""
    if surface.age_groups:
        raise InsufficientData(NO_SINGLE_AGES)
    parts = [part for weight, part in parts_of(forecast) if weight]
    youngest = max(part.youngest_age if part.joint else part.first_age for part in parts)
    cells = cells_to_test(surface, (max(youngest, int(surface.ages[0])), oldest))
    past = {}
    for year in cells.years.tolist():
        try:
            past[year] = up_to(year - 1)
        except InsufficientData:
            # The year is missing from the residuals, and the verdict names the years that it has.
            continue
    return forecast_errors(past, surface, cells.born), past


def _testable(errors: ForecastErrors) -> ForecastErrors:
    tested = errors.complete()
    years, cohorts = tested.observed.shape
    if years < MIN_YEARS:
        raise InsufficientData(f"the tests need errors in {MIN_YEARS} years, and there are {years}")
    if cohorts < LEAST_COHORTS:
        raise InsufficientData(
            f"the tests need {LEAST_COHORTS} cohorts without gaps, and there are {cohorts}"
        )
    if np.median(tested.predicted / tested.deviations) ** 2 < _LEAST_DEATHS:
        raise InsufficientData(f"most cohorts expect under {_LEAST_DEATHS} deaths a year")
    if not is_testable(tested.residuals).all():
        raise InsufficientData("the errors of some cohorts are constant or undefined")
    return tested


def _with_cohorts_of(forecast: SurfaceFit, past: SurfaceFit) -> SurfaceFit:
    """Return a `past` fit with the correlation between cohorts that today's outlook was given."""
    today = [part for _, part in parts_of(forecast) if isinstance(part, OutlookFit)]

    def as_today(part: SurfaceFit) -> SurfaceFit:
        if isinstance(part, OutlookFit) and part.series == today[0].series:
            return part.with_cohorts(today[0].risk.cohorts)
        return part

    return with_each_part(past, as_today) if today else past
