"""The one-year view: simulate a year's deaths, refit, and value the book again."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortstats.basis.laws import ScaledForecast, TableLaw
from mortstats.data.surface import VARIABLES, Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InsufficientData, MortstatsError
from mortstats.models.blend.fit import Blend
from mortstats.models.registry import refit
from mortstats.models.surface import SurfaceFit, survival_from_rates
from mortstats.pricing.book.points import ModelPoints
from mortstats.pricing.book.results import Outcomes
from mortstats.records import FloatArray


def one_year_changes(
    fit: SurfaceFit,
    surface: Surface,
    points: ModelPoints,
    coefficients: FloatArray,
    refits: int,
    rng: np.random.Generator,
) -> tuple[Outcomes, int]:
    """Per scenario, the rise in longevity and in the book's value; and the count of failed refits.

    Values are on central forecasts, against a year in which the expected happens. In a blend, the
    model that draws the year is the one refitted.
    """
    scaling: FloatArray | float = 1.0
    if isinstance(fit, ScaledForecast):
        scaling = fit.along_national(points.ages, points.horizon)
        fit = fit.national.as_of(fit.last_year)
    elif isinstance(fit, TableLaw):
        # No year's deaths change a table.
        return Outcomes(*np.zeros((3, refits))), 0
    parts, weights = (
        (fit.components, fit.weights) if isinstance(fit, Blend) else ((fit,), np.ones(1))
    )
    years, changes, failed = np.arange(points.horizon + 1.0), [], 0
    for part, count in zip(parts, rng.multinomial(refits, weights), strict=True):
        part = part.as_of(fit.last_year).spanning((max(fit.youngest_age, surface.ages[0]), MAX_AGE))
        fitted_ages = (part.first_age, min(part.last_age, surface.closed_ages[1]))
        known = surface.until_last_weighted().select(ages=fitted_ages)
        exposure = np.nan_to_num(known.exposure[:, -1]) if surface.has_counts else None
        drawn = np.concatenate(
            [part.central_rates(1)[None], part.simulate_rates(1, max(count, 1), rng)]
        )[: count + 1]
        values = []
        for number, (rates,) in enumerate(drawn):
            seen = rates[: len(known.ages)]
            if exposure is not None and number:
                seen = rng.poisson(seen * exposure) / np.where(exposure > 0, exposure, np.nan)
            later = _refitted(
                part, _with_year(surface, fit.last_year + 1, part.first_age, seen, exposure)
            )
            if later is None and not number:
                # With no expected year to measure against, none of this model's scenarios counts.
                failed += count
                break
            if later is None:
                failed += 1
                continue
            ahead = later.central_rates(max(points.horizon - 1, 1), (part.first_age, part.last_age))
            future = np.vstack([rates, ahead])[: points.horizon]
            survival = points.extinguish(
                survival_from_rates(scaling * part.along_cohorts(future, points.ages), years)
            )
            values.append(((coefficients * survival).sum(), survival.sum()))
        changes += [np.subtract(scenario, values[0]) for scenario in values[1:]]
    if len(changes) < refits / 2:
        raise MortstatsError(f"{failed} of {refits} refits for the one-year value-at-risk failed")
    value, longevity = np.transpose(changes)
    return Outcomes(longevity, value, value), failed


def _refitted(fit: SurfaceFit, surface: Surface) -> SurfaceFit | None:
    try:
        later = refit(fit, surface)
    except InsufficientData:
        return None
    assert isinstance(later, SurfaceFit) and later.statistics is not None
    return later if later.statistics.converged else None


def _with_year(
    surface: Surface, year: int, first_age: int, rates: FloatArray, exposure: FloatArray | None
) -> Surface:
    """One more observed year. Any years before it stay empty, with no weight."""
    added = ((0, 0), (0, year - surface.last_year))
    cells: dict[str, Any] = {
        name: np.pad(getattr(surface, name), added, constant_values=np.nan) for name in VARIABLES
    }
    weights = np.pad(surface.weights, added)
    rows = slice(first_age - surface.ages[0], first_age - surface.ages[0] + len(rates))
    cells["m"][rows, -1], weights[rows, -1] = rates, 1
    if surface.force_source == "life table":
        cells["q"][rows, -1] = -np.expm1(-rates)
    if exposure is not None:
        cells["deaths"][rows, -1], cells["exposure"][rows, -1] = rates * exposure, exposure
    return replace(surface, years=np.arange(surface.years[0], year + 1), weights=weights, **cells)
