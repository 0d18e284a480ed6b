"""What changed for one population and sex between two runs, and why its prices moved."""

from dataclasses import dataclass

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.models.blend.fit import Blend
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.prices import blend_prices
from mortstats.selection.league.candidates import refit_blend
from mortstats.wording import spans

_TOO_FEW_AGES = "The movement cannot be split: one set of data lacks the ages of this contract"


@dataclass(frozen=True, eq=False)
class Before:
    """The earlier run's data, settings, blend and prices by instrument."""

    surface: Surface
    settings: Settings
    blend: Blend | None
    prices: dict[str, float]
    same_code: bool


def explain_change(
    before: Before, surface: Surface, settings: Settings, prices: dict[str, float]
) -> Findings:
    """Prices move in three stages, each on the same random numbers.

    The earlier blend and settings are refitted to the revised data up to the earlier last year,
    and then to all the new data. The rest is the change of model or settings. Years dropped from
    the end count with the new years, not as revisions.
    """
    old, new = (
        data.until(rules.last_year or data.last_year)
        for data, rules in ((before.surface, before.settings), (surface, settings))
    )
    findings = Findings()
    _add_data_change(findings, old, new)
    shared = [name for name in prices if name in before.prices]
    if not shared or all(before.prices[name] == prices[name] for name in shared):
        return findings

    def priced(data: Surface) -> np.ndarray:
        if before.blend is None:
            raise InputError("the earlier run has no blend")
        rules = before.settings.replace(last_year=None)
        refitted = refit_blend(before.blend, rules.prepared(data), rules.league)
        values = {name: price.value for name, price in blend_prices(refitted, data, rules).items()}
        return np.array([values.get(name, np.nan) for name in shared])

    start, end = (
        np.array([by_name[name] for name in shared]) for by_name in (before.prices, prices)
    )
    reason = ""
    try:
        base = start if before.same_code else priced(old)
        kept, overlap = old.until(new.last_year), new.until(old.last_year)
        shortened = base if old.last_year <= new.last_year else priced(kept)
        revised = shortened if _same(overlap, kept) else priced(overlap)
        extended = revised if new.last_year <= old.last_year else priced(new)
        revisions, new_years = revised - shortened, (extended - revised) + (shortened - base)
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


def _same(first: Surface, second: Surface) -> bool:
    arrays = ("ages", "years", "q", "m", "deaths", "exposure")
    return all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)
        for name in arrays
    )


def _add_data_change(findings: Findings, old: Surface, new: Surface) -> None:
    if _same(old, new):
        return
    ages, years = np.intersect1d(old.ages, new.ages), np.intersect1d(old.years, new.years)
    revised, largest = 0, None
    if len(ages) and len(years):
        first, second = (
            surface.select((ages[0], ages[-1]), (years[0], years[-1])) for surface in (old, new)
        )
        differs = np.zeros(first.m.shape, dtype=bool)
        for name in ("q", "m", "deaths", "exposure"):
            a, b = getattr(first, name), getattr(second, name)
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
    added, removed = np.setdiff1d(new.years, old.years), np.setdiff1d(old.years, new.years)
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
