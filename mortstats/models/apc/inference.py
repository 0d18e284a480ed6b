"""Standard errors and residuals of an age-period-cohort fit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from mortstats.models.apc.cells import Cells, rates_from
from mortstats.models.apc.fitter import Fitter
from mortstats.models.apc.terms import Terms, identified
from mortstats.models.registry import model_entry
from mortstats.models.results.observed import Observed, residual_table
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.numerics.arima import Arima
from mortstats.numerics.trends import PASSING_GRID, WANDER_GRID, Trend, trend_errors

if TYPE_CHECKING:
    from mortstats.models.apc.fit import AgePeriodCohortFit
    from mortstats.models.apc.model import AgePeriodCohortModel

_NUDGE = 1e-3
"""In standard errors."""
_NOT_AT_A_MAXIMUM = "The fit did not converge, so it has no standard errors"


def _suffixes(count: int) -> list[str]:
    return [""] if count == 1 else [str(number) for number in range(1, count + 1)]


def time_series_terms(fit: "AgePeriodCohortFit") -> list[Term]:
    """Of the processes that make the forecast. They take the estimated indices as exact."""
    seen, process = np.isfinite(fit.kt[0]), fit.period_process
    suffixes = _suffixes(len(fit.kt))
    terms: list[Term] = []
    if isinstance(process, Trend):
        terms += _trend_terms(process, fit.kt[:, seen].T, fit.years[seen], suffixes)
    else:
        for suffix, arima in zip(suffixes, process.processes, strict=True):
            terms += _arima_terms(arima, int(seen.sum()), f"k{suffix}", "{}" + suffix)
    if fit.gc is not None and fit.cohort_process is not None:
        known = np.isfinite(fit.gc) & (fit.birth_years <= (fit.last_known_cohort or 0))
        terms += _arima_terms(fit.cohort_process.processes[0], int(known.sum()), "g", "cohort_{}")
    return terms


def _trend_terms(
    trend: Trend, indices: np.ndarray, years: np.ndarray, suffixes: list[str]
) -> Iterator[Term]:
    passing, wander = (PASSING_GRID, WANDER_GRID) if trend.wander else (0.0, 0.0)
    volatilities = np.sqrt(np.diag(trend.covariance))
    drift_error, volatility_error = trend_errors(indices, years, passing=passing, wander=wander)
    for suffix, drift, volatility in zip(suffixes, trend.drift, volatilities, strict=True):
        meaning = f"Yearly change in k{suffix}" + (", now" if trend.wander else "")
        yield Term(f"drift{suffix}", meaning, drift, drift_error * volatility)
        meaning = f"Deviation of k{suffix}'s yearly shock"
        yield deviation_term(
            f"volatility{suffix}", meaning, volatility, volatility_error * volatility
        )


def _arima_terms(arima: Arima, length: int, index: str, name: str) -> Iterator[Term]:
    """`name` is a pattern for the terms' names."""
    order, count = arima.order, length - arima.order[1]
    if order[1] < 2:
        kind, meaning = ("drift", "Yearly change in") if order[1] else ("mean", "Long-run mean of")
        yield Term(name.format(kind), f"{meaning} {index}", *arima.long_run_mean(count))
    error = deviation_error(arima.sigma, count - 1)
    yield deviation_term(
        name.format("volatility"), f"Deviation of {index}'s shock", arima.sigma, error
    )
    lags = [("ar", lag) for lag in range(order[0])] + [("ma", lag) for lag in range(order[2])]
    for (kind, lag), estimate, error in zip(lags, *arima.coefficients(count), strict=True):
        label = name.format(f"{kind}_lag{lag + 1}_").rstrip("_")
        yield Term(label, f"ARIMA{order} of {index}", estimate, error)


def _on_cells(fit: "AgePeriodCohortFit", observed: Observed) -> tuple[Cells, Terms]:
    """The cells that were fitted, and the fit's terms on their levels."""
    model = cast("AgePeriodCohortModel", observed.model)
    _, cells = model.prepare(observed.surface.until_last_weighted(), (fit.first_age, fit.last_age))
    ages = cells.ages - fit.first_age
    cohorts = np.zeros(len(cells.cohorts))
    if fit.gc is not None:
        cohorts = fit.gc[cells.cohorts - fit.birth_years[0]]
    periods = fit.kt[:, cells.years - fit.first_year]
    return cells, Terms(fit.ax[ages], fit.bx[:, ages], periods, cohorts)


def residuals(fit: "AgePeriodCohortFit", observed: Observed) -> pd.DataFrame:
    cells, terms = _on_cells(fit, observed)
    predictor, surface = terms.predictor(cells), observed.surface
    ages, years = cells.ages[cells.index["age"]], cells.years[cells.index["year"]]
    rates = surface.rates[ages - surface.ages[0], years - surface.years[0]]
    residual = cells.residuals(cells.moments(predictor)[0])
    return residual_table(ages, years, rates, rates_from(predictor, fit.link), residual)


def term_errors(
    fit: "AgePeriodCohortFit",
    observed: Observed,
    rescaled: Callable[[Terms], Terms] = lambda terms: terms,
) -> tuple[Cells, Terms]:
    """The standard error of each identified term, and the cells whose levels they are on.

    They are quasi-likelihood errors: the inverse of Fisher's information, times Pearson's
    dispersion. The delta method carries them through the constraints.
    """
    assert fit.statistics is not None
    shape = cast("AgePeriodCohortModel", observed.model).shape
    cells, terms = _on_cells(fit, observed)
    mean, variance = cells.moments(terms.predictor(cells))
    spare = len(mean) - fit.statistics.npar
    dispersion = cells.weights @ ((cells.deaths - mean) ** 2 / variance) / spare
    fitter, held = Fitter(shape, cells), fit.statistics.npar < shape.count_parameters(cells)
    start = rescaled(identified(terms, shape, cells))
    squares = {name: np.zeros_like(getattr(terms, name)) for name in "abkg"}
    for direction in fitter.covariance_root(cells, terms, hold_trend=held).T:
        moved = rescaled(identified(fitter.moved(terms, _NUDGE * direction), shape, cells))
        for name, total in squares.items():
            total += ((getattr(moved, name) - getattr(start, name)) / _NUDGE) ** 2
    return cells, Terms(**{name: np.sqrt(dispersion * total) for name, total in squares.items()})


def on_levels(values: np.ndarray, levels: np.ndarray, everywhere: np.ndarray) -> np.ndarray:
    """Spread along the last axis over consecutive levels, with NaN for those without data."""
    padded = np.full((*values.shape[:-1], len(everywhere)), np.nan)
    padded[..., levels - everywhere[0]] = values
    return padded


def age_and_time_terms(fit: "AgePeriodCohortFit") -> list[Term]:
    """Loadings that the model fixes are not parameters, and are left out."""
    ages, suffixes = np.arange(fit.first_age, fit.last_age + 1), _suffixes(len(fit.kt))
    model = type(fit.observed.model) if fit.observed else model_entry(fit.name).load()
    shape = cast("type[AgePeriodCohortModel]", model).shape
    terms = (
        {("a", 0): Term("a", "Level by age", fit.ax, by="age", at=ages)} if shape.static_age else {}
    )
    for row, suffix in enumerate(suffixes):
        if row >= len(shape.fixed):
            meaning = f"Sensitivity to k{suffix}"
            terms["b", row] = Term(f"b{suffix}", meaning, fit.bx[row], by="age", at=ages)
        terms["k", row] = Term(f"k{suffix}", "Period index", fit.kt[row], by="year", at=fit.years)
    if fit.gc is not None:
        terms["g", 0] = Term("g", "Cohort effect", fit.gc, by="birth_year", at=fit.birth_years)
    if fit.observed is None or fit.statistics is None or not fit.statistics.converged:
        note = NEEDS_DATA if fit.observed is None else _NOT_AT_A_MAXIMUM
        return [replace(term, note=note) for term in terms.values()]
    cells, errors = term_errors(fit, fit.observed)
    levels = {"age": cells.ages, "year": cells.years, "birth_year": cells.cohorts}
    return [
        replace(
            term,
            std_error=on_levels(
                np.atleast_2d(getattr(errors, name))[row], levels[term.by], np.asarray(term.at)
            ),
        )
        for (name, row), term in terms.items()
    ]
