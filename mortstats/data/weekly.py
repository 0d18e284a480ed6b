"""Deaths by week in a few age bands, as in the HMD's Short-Term Mortality Fluctuations series."""

from collections.abc import Collection, Mapping
from typing import Self

import numpy as np

from mortstats.data.surface import Sex, Surface
from mortstats.records import BoolArray, FloatArray, IntArray, Numbers, Record

WEEKS_A_YEAR = 52
"""The series divides a year's exposure by this, even in a year of 53 weeks."""
_HARMONICS = 3
_LONGEST_DELAY = 13
"""The most weeks at the end that may be found not fully reported."""
_LEAST_SHORTFALL = 0.05
"""A last week must lack this share of its deaths, and `_DEVIATIONS` of the usual scatter, to count as late."""
_DEVIATIONS = 2.5
_MAD = 1.4826
"""A normal variable's standard deviation over its median absolute deviation."""


class WeeklyDeaths(Record):
    """One sex's `deaths` and `rates` per year lived, [week, band], in weeks that follow each other.

    The bands start at `first_ages`, and the last is open. The last `late` weeks are not fully reported.
    """

    first_ages: tuple[int, ...]
    years: tuple[int, ...]
    weeks: tuple[int, ...]
    deaths: Numbers
    rates: Numbers
    late: int = 0

    @property
    def is_reported(self) -> BoolArray:
        return np.asarray(np.arange(len(self.weeks)) < len(self.weeks) - self.late)

    def in_year(self, year: int) -> BoolArray:
        return np.asarray(np.equal(self.years, year))

    @property
    def complete_years(self) -> list[int]:
        """The years that have all their weeks, though the last few may be late."""
        years, counts = np.unique(self.years, return_counts=True)
        starts_late = self.years[0] if self.weeks[0] > 1 else None
        return [year for year in years[counts >= WEEKS_A_YEAR].tolist() if year != starts_late]

    def until(self, year: int) -> Self | None:
        """Return the weeks up to the end of a year, if there are any."""
        if not (count := int(np.searchsorted(self.years, year, side="right"))):
            return None
        kept = {name: getattr(self, name)[:count] for name in ("years", "weeks", "deaths", "rates")}
        return self.replace(**kept, late=max(self.late - (len(self.weeks) - count), 0))

    def exposure_in(self, year: int) -> FloatArray:
        """Return each band's years lived, as the rates imply. It is NaN for a band with no deaths."""
        deaths, rates = (
            cells[self.in_year(year)].sum(axis=0) for cells in (self.deaths, self.rates)
        )
        return np.asarray(WEEKS_A_YEAR * deaths / np.where(rates > 0, rates, np.nan))

    def rates_in(self, year: int) -> FloatArray:
        """Return each band's rate over a complete year. Late weeks are taken to follow the season."""
        in_year = self.in_year(year)
        known = in_year & self.is_reported
        rates = self.rates[known].mean(axis=0)
        if known.sum() == in_year.sum():
            return np.asarray(rates)
        season = self.season(self.deaths.sum(axis=1))
        return np.asarray(rates * season[in_year].mean() / season[known].mean())

    def over_own_year(self, deaths: FloatArray, left_out: Collection[int] = ()) -> FloatArray:
        """Return the log of each week's deaths over their year's mean; NaN outside the complete years."""
        logs = np.full(len(deaths), np.nan)
        for year in [
            year for year in self.complete_years if year not in left_out
        ] or self.complete_years:
            known = self.in_year(year) & self.is_reported
            logs[known] = np.log((deaths[known] + 0.5) / (deaths[known].mean() + 0.5))
        return logs

    def season(self, deaths: FloatArray, left_out: Collection[int] = ()) -> FloatArray:
        """Return each week's usual multiple of its year's mean. Medians keep a pandemic's waves out of it."""
        logs = self.over_own_year(deaths, left_out)
        weeks = np.array(self.weeks)
        seen = np.unique(weeks[np.isfinite(logs)])
        if len(seen) < WEEKS_A_YEAR - _LONGEST_DELAY:
            return np.ones(len(weeks))
        medians = [np.nanmedian(logs[weeks == week]) for week in seen]
        sizes = np.linalg.lstsq(_waves(seen), medians, rcond=None)[0]
        return np.asarray(np.exp(_waves(weeks) @ sizes) / np.exp(_waves(seen) @ sizes).mean())


def _waves(weeks: IntArray) -> FloatArray:
    angles = 2 * np.pi * np.outer(weeks, np.arange(1, _HARMONICS + 1)) / (365.25 / 7)
    return np.column_stack([np.ones(len(weeks)), np.cos(angles), np.sin(angles)])


def late_weeks(series: WeeklyDeaths) -> int:
    """Count the last weeks whose deaths fall so far short of the season's that some must be unregistered."""
    deaths = series.deaths.sum(axis=1)
    if len(deaths) < 2 * _LONGEST_DELAY:
        return 0
    logs = np.log((deaths + 0.5) / series.replace(late=_LONGEST_DELAY).season(deaths))
    settled = logs[:-_LONGEST_DELAY][-WEEKS_A_YEAR:]
    # After a wave of influenza, the weeks just before would set the bar too high.
    level = min(np.median(settled), np.median(settled[-_LONGEST_DELAY:]))
    scatter = _MAD * np.median(np.abs(settled - np.median(settled)))
    is_short = logs[-_LONGEST_DELAY:] < level - max(_DEVIATIONS * scatter, _LEAST_SHORTFALL)
    return int(np.cumprod(is_short[::-1]).sum())


def provisional_years(
    surfaces: Mapping[Sex, Surface], weekly: Mapping[Sex, WeeklyDeaths], until: int | None
) -> range:
    """Return the years after the yearly tables that weekly deaths complete, for every sex of those tables."""
    ends = {surface.last_year for surface in surfaces.values()}
    has_counts = all(
        np.isfinite(one.deaths + one.exposure)[:, -1].any() for one in surfaces.values()
    )
    if len(ends) != 1 or not has_counts or not surfaces.keys() <= weekly.keys():
        return range(0)
    complete = set.intersection(*(set(weekly[sex].complete_years) for sex in surfaces))
    first = last = ends.pop() + 1
    while last in complete and (until is None or last <= until):
        last += 1
    return range(first, last)
