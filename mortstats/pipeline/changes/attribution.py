"""Why one population's prices moved between two runs."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortstats.data.population import Population
from mortstats.data.surface import Sex
from mortstats.data.weekly import WeeklyDeaths, provisional_years
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.models.blend import Blend, part_of
from mortstats.models.dated import last_whole_year
from mortstats.models.joint import Sexes
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.pipeline.changes.data_changes import are_same, data_change
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.pipeline.steps.prices import forecast_prices
from mortstats.records import FloatArray
from mortstats.selection.refit import refit_blend
from mortstats.selection.weekly.update import Update

_TOO_FEW_AGES = "The movement cannot be split: one set of data lacks the ages of this contract"
Weekly = Mapping[Sex, WeeklyDeaths]


@dataclass(frozen=True, eq=False)
class RunState:
    """One run's data, settings and prices by instrument, which are valued on `date`."""

    population: Population
    settings: Settings
    prices: dict[str, float]
    date: dt.date | None

    @property
    def surfaces(self) -> Sexes:
        return self.settings.surfaces_of(self.population)

    @property
    def weekly(self) -> Weekly:
        """The weeks up to the end of its provisional years."""
        years = self.settings.provisional_years(self.population)
        cut = (
            {sex: one.until(years[-1]) for sex, one in self.population.weekly.items()}
            if years
            else {}
        )
        return {sex: one for sex, one in cut.items() if one is not None}


@dataclass(frozen=True, eq=False)
class _Repricer:
    """Prices the `contracts` with the earlier run's forecast and settings, on other data and dates."""

    before: RunState
    forecast: Blend | None
    sex: Sex
    contracts: list[str]

    def as_saved(self, date: dt.date) -> FloatArray:
        if self.forecast is None:
            raise InputError("the earlier run has no forecast")
        return self._priced(self.forecast, self._weighted(self.before.surfaces), date)

    def refitted(self, data: Sexes, weekly: Weekly, date: dt.date) -> FloatArray:
        return self.refitted_on(data, weekly, [date])[0]

    def refitted_on(self, data: Sexes, weekly: Weekly, dates: list[dt.date]) -> list[FloatArray]:
        """Refit once, and price on each of the dates."""
        if self.forecast is None:
            raise InputError("the earlier run has no forecast")
        surfaces = self._weighted(data)
        forecast = refit_blend(self.forecast, surfaces, self.sex, self.before.settings.league)
        return [self._up_to_date(forecast, surfaces, weekly, date) for date in dates]

    def _up_to_date(
        self, forecast: Blend, surfaces: Sexes, weekly: Weekly, date: dt.date
    ) -> FloatArray:
        """Price a refit, with any provisional years that the `weekly` deaths supply by that date."""
        rules = self.before.settings
        if years := provisional_years(surfaces, weekly, last_whole_year(date)):
            outlook = part_of(forecast, OutlookFit)
            options = outlook.origin.options if outlook and outlook.origin else {}
            update = Update(
                surfaces, weekly, years, rules.year_weights, Outlook(**options), rules.league
            )
            return self._priced(update.of_forecast(forecast, self.sex), update.surfaces, date)
        return self._priced(forecast, surfaces, date)

    def _weighted(self, data: Sexes) -> Sexes:
        return {
            sex: surface.weighted(self.before.settings.year_weights)
            for sex, surface in data.items()
        }

    def _priced(self, forecast: Blend, surfaces: Sexes, date: dt.date) -> FloatArray:
        pricing = Pricing.of(self.before.settings, self.before.population.code).on(date)
        prices = forecast_prices(forecast, surfaces[self.sex], pricing).by_contract
        return np.array(
            [prices[name].value if name in prices else np.nan for name in self.contracts]
        )


def explain_change(
    before: RunState, after: RunState, sex: Sex, forecast: Blend | None, *, same_code: bool
) -> Findings:
    """Split the change in each price into four parts, each on the same random numbers.

    The earlier `forecast` is first priced on the later date, which is only the passing of time. On that
    date it is refitted to the revised data up to its own last year, and then to all the new data. The
    rest is the change of model or settings. Provisional years, and years dropped, count as new years.
    """
    findings = data_change(before.surfaces[sex], after.surfaces[sex])
    shared = [name for name in after.prices if name in before.prices]
    if not shared or all(before.prices[name] == after.prices[name] for name in shared):
        return findings
    start, end = (np.array([run.prices[name] for name in shared]) for run in (before, after))
    repricer = _Repricer(before, forecast, sex, shared)
    time = revisions = new_years = np.full(len(shared), np.nan)
    reason = _TOO_FEW_AGES
    try:
        time = _passing_of_time(repricer, after, start if same_code else None)
        is_moved_on = same_code and _later_date(before, after) == after.date
        revisions, new_years = _news_in_data(repricer, after, start + time if is_moved_on else None)
    except (InputError, KeyError) as error:
        reason = f"The movement cannot be split: {error}"
    findings.add(
        "price_changes",
        reason=np.where(np.isnan(time + revisions + new_years), reason, ""),
        instrument=shared,
        old=start,
        new=end,
        change=end - start,
        valuation_date=time,
        revisions=revisions,
        new_years=new_years,
        model_or_settings=end - start - time - revisions - new_years,
    )
    return findings


def _later_date(before: RunState, after: RunState) -> dt.date:
    assert before.date is not None and after.date is not None
    return max(before.date, after.date)


def _passing_of_time(repricer: _Repricer, after: RunState, start: FloatArray | None) -> FloatArray:
    """Return what the change of date alone does. A forecast cannot be priced before its data end."""
    was, now = repricer.before.date, after.date
    assert was is not None and now is not None
    if now == was:
        return np.zeros(len(repricer.contracts))
    if now > was:
        return repricer.as_saved(now) - (repricer.as_saved(was) if start is None else start)
    earlier, later = repricer.refitted_on(after.surfaces, after.weekly, [now, was])
    return earlier - later


def _news_in_data(
    repricer: _Repricer, after: RunState, base: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return what revisions and new years do on the later date. `base` is the earlier price on it, if known."""
    before = repricer.before
    date = _later_date(before, after)
    old, new = before.surfaces, after.surfaces
    old_end, new_end = old[repricer.sex].last_year, new[repricer.sex].last_year
    kept, overlap = _until(old, new_end), _until(new, old_end)
    base = repricer.refitted(old, before.weekly, date) if base is None else base
    weekly = before.weekly if old_end <= new_end else {}
    shortened = base if old_end <= new_end else repricer.refitted(kept, weekly, date)
    is_unrevised = overlap.keys() == kept.keys() and all(
        are_same(overlap[one], kept[one]) for one in kept
    )
    revised = shortened if is_unrevised else repricer.refitted(overlap, weekly, date)
    is_longer = new_end > old_end or after.weekly != weekly
    extended = repricer.refitted(new, after.weekly, date) if is_longer else revised
    return revised - shortened, (extended - revised) + (shortened - base)


def _until(surfaces: Sexes, year: int) -> Sexes:
    return {sex: surface.until(year) for sex, surface in surfaces.items()}
