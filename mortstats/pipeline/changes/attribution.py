"""What changed for one population and sex between two runs, and why its prices moved."""

from dataclasses import dataclass

import numpy as np

from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.models.blend import Blend
from mortstats.models.joint import Sexes
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.pipeline.steps.prices import forecast_prices
from mortstats.selection.refit import refit_blend
from mortstats.wording import spans

_TOO_FEW_AGES = "The movement cannot be split: one set of data lacks the ages of this contract"


@dataclass(frozen=True, eq=False)
class Before:
    """The earlier run's data, settings, forecast and prices by instrument."""

    population: Population
    settings: Settings
    forecast: Blend | None
    prices: dict[str, float]
    same_code: bool


def explain_change(
    before: Before, population: Population, sex: Sex, settings: Settings, prices: dict[str, float]
) -> Findings:
    """Split the change in each price into three stages, each on the same random numbers.

    The earlier forecast and settings are refitted to the revised data up to the earlier last year,
    and then to all the new data. The rest is the change of model or settings. Years dropped from
    the end count with the new years, not as revisions.
    """
    old = before.settings.surfaces_of(before.population)
    new = settings.surfaces_of(population)
    old_end = old[sex].last_year
    new_end = new[sex].last_year
    findings = Findings()
    _add_data_change(findings, old[sex], new[sex])
    shared = [name for name in prices if name in before.prices]
    if not shared or all(before.prices[name] == prices[name] for name in shared):
        return findings

    def priced(data: Sexes) -> np.ndarray:
        if before.forecast is None:
            raise InputError("the earlier run has no forecast")
        rules = before.settings.replace(last_year=None)
        weighted = {one: rules.prepared(surface) for one, surface in data.items()}
        refitted = refit_blend(before.forecast, weighted, sex, rules.league)
        values = forecast_prices(
            refitted, weighted[sex], Pricing.of(rules, population.code)
        ).by_contract
        return np.array([values[name].value if name in values else np.nan for name in shared])

    start, end = (
        np.array([by_name[name] for name in shared]) for by_name in (before.prices, prices)
    )
    reason = ""
    try:
        base = start if before.same_code else priced(old)
        kept = _until(old, new_end)
        overlap = _until(new, old_end)
        shortened = base if old_end <= new_end else priced(kept)
        unrevised = overlap.keys() == kept.keys() and all(
            _same(overlap[one], kept[one]) for one in kept
        )
        revised = shortened if unrevised else priced(overlap)
        extended = revised if new_end <= old_end else priced(new)
        revisions = revised - shortened
        new_years = (extended - revised) + (shortened - base)
    except (InputError, KeyError) as error:
        reason = f"The movement cannot be split: {error}"
        revisions = new_years = np.full(len(shared), np.nan)
    reasons = np.where(np.isnan(revisions + new_years), reason or _TOO_FEW_AGES, "")
    findings.add(
        "price_changes",
        reason=reasons,
        instrument=shared,
        old=start,
        new=end,
        change=end - start,
        revisions=revisions,
        new_years=new_years,
        model_or_settings=end - start - revisions - new_years,
    )
    return findings


def _until(surfaces: Sexes, year: int) -> Sexes:
    return {sex: surface.until(year) for sex, surface in surfaces.items()}


def _same(first: Surface, second: Surface) -> bool:
    arrays = ("ages", "years", "q", "m", "deaths", "exposure")
    return all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)
        for name in arrays
    )


def _add_data_change(findings: Findings, old: Surface, new: Surface) -> None:
    if _same(old, new):
        return
    ages = np.intersect1d(old.ages, new.ages)
    years = np.intersect1d(old.years, new.years)
    revised = 0
    largest = None
    if len(ages) and len(years):
        first, second = (
            surface.select((ages[0], ages[-1]), (years[0], years[-1])) for surface in (old, new)
        )
        differs = np.zeros(first.m.shape, dtype=bool)
        for name in ("q", "m", "deaths", "exposure"):
            a = getattr(first, name)
            b = getattr(second, name)
            # A measure that only one vintage has is another set of files, not a revision.
            if np.isfinite(a).any() and np.isfinite(b).any():
                differs |= (a != b) & ~(np.isnan(a) & np.isnan(b))
        revised = int(differs.sum())
        # Among the old, and the young, a single death can double a rate.
        priced = (
            differs
            & (ages[:, None] >= 55)
            & (ages[:, None] <= 89)
            & (first.rates > 0)
            & (second.rates > 0)
        )
        if priced.any():
            moves = second.rates[priced] / first.rates[priced] - 1
            largest = moves[np.abs(moves).argmax()]
    added = np.setdiff1d(new.years, old.years)
    removed = np.setdiff1d(old.years, new.years)
    happened = {"new years": len(added), "fewer years": len(removed), "revised": revised}
    kinds = [kind for kind, count in happened.items() if count]
    findings.add(
        "data_changes",
        change=", ".join(kinds) or "other tables",
        old_last_year=old.last_year,
        new_last_year=new.last_year,
        years_added=spans(added),
        years_removed=spans(removed),
        cells_revised=revised,
        largest_revision=largest,
    )
