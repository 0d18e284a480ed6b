"""What changed in one population's data between two runs."""

import numpy as np

from mortstats.data.surface import Surface
from mortstats.findings import Findings
from mortstats.wording import spans


def are_same(first: Surface, second: Surface) -> bool:
    arrays = ("ages", "years", "q", "m", "deaths", "exposure")
    return all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)
        for name in arrays
    )


def data_change(old: Surface, new: Surface) -> Findings:
    """Return the row of `data_changes`, if anything changed."""
    findings = Findings()
    if are_same(old, new):
        return findings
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
    return findings
