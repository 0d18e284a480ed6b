"""This year so far: each week's deaths at pension ages, against the forecast's band for that season."""

from collections.abc import Collection

import numpy as np

from mortstats.data.surface import Surface
from mortstats.data.weekly import WEEKS_A_YEAR, WeeklyDeaths
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.seeds import stream
from mortstats.selection.weekly.years import PENSION_AGE, a_year_on, bands_of, gap_between

_PATHS = 1000
_NORMAL_975 = 1.959964
_WEEKS_POOLED = 5
"""The scatter of a week is that of all past weeks this near in the year, since winters vary more."""
_LEAST_YEARS = 2


def weeks_so_far(
    surface: Surface, weekly: WeeklyDeaths, forecast: SurfaceFit, shock_years: Collection[int]
) -> Findings:
    """Return the table `weekly_deaths`, for the last year of the weekly series if the forecast has not seen it."""
    findings = Findings()
    year = weekly.years[-1]
    if year <= surface.last_year:
        return findings
    if len(weekly.complete_years) < _LEAST_YEARS:
        raise InsufficientData(f"the season needs {_LEAST_YEARS} whole years of weekly deaths")
    is_old = np.greater_equal(weekly.first_ages, PENSION_AGE)
    deaths = weekly.deaths[:, is_old].sum(axis=1)
    season = weekly.season(deaths, shock_years)
    yearly = _yearly_deaths(surface, weekly, forecast, year)
    expected = yearly.mean() / WEEKS_A_YEAR * season
    scatter = _scatter(weekly, weekly.over_own_year(deaths, shock_years) - np.log(season))
    width = _NORMAL_975 * np.sqrt(scatter + np.log(yearly).var())
    now = weekly.in_year(year)
    findings.add(
        "weekly_deaths",
        year=year,
        week=np.array(weekly.weeks)[now],
        deaths=deaths[now],
        expected=expected[now],
        q025=(expected * np.exp(-width))[now],
        q975=(expected * np.exp(width))[now],
        fully_reported=weekly.is_reported[now],
    )
    return findings


def _yearly_deaths(
    surface: Surface, weekly: WeeklyDeaths, forecast: SurfaceFit, year: int
) -> FloatArray:
    """Return the year's deaths at pension ages in each scenario, as the weekly series would count them."""
    is_old = np.greater_equal(weekly.first_ages, PENSION_AGE)
    first = int(np.array(weekly.first_ages)[is_old].min(initial=200))
    factors = weekly.exposure_in(year) / gap_between(surface, weekly).rates
    if (
        not surface.has_counts
        or max(forecast.youngest_age, surface.ages[0]) > first
        or np.isnan(factors[is_old]).any()
    ):
        raise InsufficientData(f"deaths and exposures are needed at all ages from {PENSION_AGE}")
    ages = (max(forecast.youngest_age, int(surface.ages[0])), int(surface.ages[-1]))
    surface = surface.select(ages)
    horizon = year - surface.last_year
    lived = np.nan_to_num(surface.exposure[:, -1])
    for rates in forecast.central_rates(horizon, ages):
        lived = a_year_on(lived, rates, rates, is_open=surface.open_age is not None)
    bands = bands_of(surface, weekly)[is_old]
    weights = (factors[is_old] / (bands @ lived)) @ bands * lived
    return np.asarray(
        forecast.simulate_rates(horizon, _PATHS, stream(0, "weeks"), ages)[:, -1] @ weights
    )


def _scatter(weekly: WeeklyDeaths, residuals: FloatArray) -> FloatArray:
    """Return each week's variance about the season, in logs."""
    weeks = np.array(weekly.weeks)
    apart = np.abs(np.subtract.outer(weeks, weeks[np.isfinite(residuals)]))
    is_near = np.minimum(apart, WEEKS_A_YEAR - apart) <= _WEEKS_POOLED
    return np.asarray(is_near @ residuals[np.isfinite(residuals)] ** 2 / is_near.sum(axis=1))
