"""Provisional years: single ages that follow the forecast, scaled to each band's weekly deaths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mortstats.data.surface import Surface
from mortstats.data.weekly import WeeklyDeaths
from mortstats.models.surface import SurfaceFit
from mortstats.records import BoolArray, FloatArray

_YEARS_COMPARED = 3
"""The latest years in both sources, over which the gap between them is measured."""
_YEARLY_ERROR = 0.006
"""The error that each provisional year adds to the level of mortality, as exposures are extrapolated."""
_UNMEASURED_GAP = 0.01
"""The error of taking the sources to agree, where they have no year in common."""
_OLDEST_MIGRANT = 80
PENSION_AGE = 65


@dataclass(frozen=True, eq=False)
class Gap:
    """By band, the yearly tables' `rates` and `exposure` over the weekly series'. Both are NaN if unknown.

    `error` is that of the level of mortality at pension ages, from the gap alone.
    """

    rates: FloatArray
    exposure: FloatArray
    error: float


def bands_of(surface: Surface, weekly: WeeklyDeaths) -> BoolArray:
    """Return which ages each band holds: [band, age]."""
    band = np.searchsorted(weekly.first_ages, surface.ages, side="right") - 1
    return np.asarray(np.arange(len(weekly.first_ages))[:, None] == band)


def gap_between(surface: Surface, weekly: WeeklyDeaths) -> Gap:
    """Measure the steady gap. With no year in common, it is 1 for the bands that the tables cover whole."""
    bands = bands_of(surface, weekly)
    last = (surface.provisional_from or surface.last_year + 1) - 1
    shared = [year for year in weekly.complete_years if surface.years[0] <= year <= last][
        -_YEARS_COMPARED:
    ]
    if not shared:
        starts = np.array(weekly.first_ages)
        ends = np.append(starts[1:] - 1, 100)
        top = np.inf if surface.open_age is not None else surface.ages[-1]
        ones = np.where((starts >= surface.ages[0]) & (ends <= top), 1.0, np.nan)
        return Gap(ones, ones, _UNMEASURED_GAP)
    columns = np.array(shared) - surface.years[0]
    is_known = np.isfinite(surface.deaths + surface.exposure)[:, columns]
    deaths, exposure = (
        (1.0 * bands) @ np.where(is_known, cells[:, columns], 0)
        for cells in (surface.deaths, surface.exposure)
    )
    # What the weekly rates would give on the tables' own exposure.
    implied = exposure * np.transpose([weekly.rates_in(year) for year in shared])
    is_old = np.greater_equal(weekly.first_ages, PENSION_AGE)
    by_year = np.log(_ratio(deaths[is_old].sum(axis=0), implied[is_old].sum(axis=0)))
    error = (
        np.std(by_year, ddof=1)
        if len(shared) > 1 and np.isfinite(by_year).all()
        else _UNMEASURED_GAP
    )
    return Gap(
        rates=_ratio(deaths.sum(axis=1), implied.sum(axis=1)),
        exposure=_ratio(exposure[:, -1], weekly.exposure_in(shared[-1])),
        error=float(error),
    )


def level_error(gap: Gap, years: int) -> float:
    """Return the deviation of the level of mortality that comes of resting on provisional years."""
    return float(np.sqrt(gap.error**2 + years * _YEARLY_ERROR**2))


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.asarray(above / np.where(below > 0, below, np.nan))


def a_year_on(
    exposure: FloatArray, before: FloatArray, rates: FloatArray, *, is_open: bool
) -> FloatArray:
    """Return next year's exposure, from this year's, its rates `before` and next year's `rates`.

    Each age is the one below, less half a year's deaths at either. The youngest stays as it was.
    """
    aged = np.append(exposure[0], exposure[:-1] * np.exp(-(before[:-1] + rates[1:]) / 2))
    aged[-1] += is_open * exposure[-1] * np.exp(-rates[-1])
    return aged


def _migration(surface: Surface) -> FloatArray:
    """Return the factor by which migration has lately changed a cohort on its way to each age.

    Migrants are mostly young. Spread evenly over a wide band, they would swell its oldest ages.
    """
    exposure = surface.exposure[:, -_YEARS_COMPARED - 1 :]
    rates = np.nan_to_num(surface.rates[:, -_YEARS_COMPARED - 1 :])
    survivors = exposure[:-1, :-1] * np.exp(-(rates[:-1, :-1] + rates[1:, 1:]) / 2)
    factors = np.append(1, _ratio(exposure[1:, 1:].sum(axis=1), survivors.sum(axis=1)))
    is_moving = surface.ages < min(_OLDEST_MIGRANT, surface.closed_ages[1])
    return np.where(is_moving & np.isfinite(factors), factors, 1.0)


def with_provisional_years(
    surface: Surface, weekly: WeeklyDeaths, years: range, forecast: SurfaceFit
) -> Surface:
    """Return the surface with these further years, each with full weight."""
    bands = bands_of(surface, weekly)
    gap = gap_between(surface, weekly)
    youngest = max(forecast.youngest_age, int(surface.ages[0]))
    central = forecast.central_rates(len(years), (youngest, max(int(surface.ages[-1]), youngest)))
    central = central[:, np.maximum(surface.ages - youngest, 0)]
    exposures = [np.nan_to_num(surface.exposure[:, -1])]
    rates = [central[0]]
    migration = _migration(surface)
    for year, expected in zip(years, central, strict=True):
        lived = migration * a_year_on(
            exposures[-1], rates[-1], expected, is_open=surface.open_age is not None
        )
        lived *= _by_age(_ratio(gap.exposure * weekly.exposure_in(year), bands @ lived), bands)
        band_deaths = gap.rates * weekly.rates_in(year) * (bands @ lived)
        exposures.append(lived)
        rates.append(expected * _by_age(_ratio(band_deaths, bands @ (expected * lived)), bands))
    exposure = np.transpose(exposures[1:])
    m = np.transpose(rates[1:])
    q = -np.expm1(-m) if surface.force_source == "life table" else np.full(m.shape, np.nan)
    added = {
        "q": q,
        "m": m,
        "deaths": m * exposure,
        "exposure": exposure,
        "weights": 1.0 * (exposure > 0),
    }
    cells: dict[str, Any] = {
        name: np.hstack([getattr(surface, name), later]) for name, later in added.items()
    }
    return replace(
        surface, years=np.append(surface.years, years), provisional_from=years[0], **cells
    )


def _by_age(factors: FloatArray, bands: BoolArray) -> FloatArray:
    """Return each age's factor. A band of which nothing is known stays as forecast."""
    return np.asarray(np.nan_to_num(factors, nan=1.0) @ bands)
