"""What changed for one population and sex between two runs, and why its prices moved."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortstats.data.surface import Surface
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps import Mix, blend_prices
from mortstats.wording import spans

_TOO_FEW_AGES = "The movement cannot be split: one set of data lacks the ages of this contract"


@dataclass(frozen=True, eq=False)
class Before:
    """The earlier run's data, settings, blend and prices by instrument."""

    surface: Surface
    settings: Settings
    mix: Mix | None
    prices: dict[str, float]
    same_code: bool


def compare_step(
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
    found = Findings()
    _add_data_change(found, old, new)
    shared = [name for name in prices if name in before.prices]
    if not shared or all(before.prices[name] == prices[name] for name in shared):
        return found

    def priced(data: Surface) -> np.ndarray:
        if before.mix is None:
            raise InputError("the earlier run has no blend")
        rules = before.settings.replace(last_year=None)
        table = blend_prices(
            before.mix.refitted(rules.prepared(data), rules), data, rules, "prices"
        ).columns("prices")
        values = dict(zip(table["instrument"], table["value"], strict=True))
        return np.array([values.get(name, np.nan) for name in shared])

    start, end = (np.array([each[name] for name in shared]) for each in (before.prices, prices))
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
    found.add(
        "price_changes", reason=reasons, instrument=shared, old=start, new=end, change=end - start,
        revisions=revisions, new_years=new_years, model_or_settings=end - start - revisions - new_years,
    )  # fmt: skip
    return found


def _same(first: Surface, second: Surface) -> bool:
    arrays = ("ages", "years", "q", "m", "deaths", "exposure")
    return all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)
        for name in arrays
    )


def _add_data_change(found: Findings, old: Surface, new: Surface) -> None:
    if _same(old, new):
        return
    ages, years = np.intersect1d(old.ages, new.ages), np.intersect1d(old.years, new.years)
    revised, largest = 0, None
    if len(ages) and len(years):
        first, second = (
            each.select((ages[0], ages[-1]), (years[0], years[-1])) for each in (old, new)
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
    kinds = (
        ["new years"] * bool(len(added))
        + ["fewer years"] * bool(len(removed))
        + ["revised"] * bool(revised)
    )
    found.add(
        "data_changes", change=", ".join(kinds) or "other tables", old_last_year=old.last_year,
        new_last_year=new.last_year, years_added=spans(added), years_removed=spans(removed),
        cells_revised=revised, largest_revision=largest,
    )  # fmt: skip


def conclusions(tables: dict[str, pd.DataFrame | None]) -> dict[tuple[str, str], dict[str, str]]:
    """Each population and sex's verdicts and choices, in words that can be compared between runs."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    if (verdicts := tables["verdicts"]) is not None:
        for row in verdicts.to_dict("records"):
            own = found.setdefault((row["population"], row["sex"]), {})
            for column, rule in (
                ("fits_calibrated", "calibrated"),
                ("fits_paper_rule", "paper's rule"),
            ):
                own[f"{row['model']}, {row['dataset']} data, {rule}"] = (
                    "passes" if row[column] else "rejected"
                )
    for name, what in (
        ("selection", "chosen model"),
        ("cohort_selection", "chosen cohort diffusion"),
    ):
        if (table := tables[name]) is not None:
            for row in table[table["selected"]].to_dict("records"):
                found.setdefault((row["population"], row["sex"]), {})[what] = row["model"]
    return found
