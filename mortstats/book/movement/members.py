"""What the members' deaths, arrivals and changes did to the value, on the earlier assumptions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mortstats.book.members import lives_of
from mortstats.book.movement.matching import Fate, Match, compared, matched
from mortstats.book.movement.roll_forward import Expected
from mortstats.book.valued import ValuedBook
from mortstats.records import FloatArray
from mortstats.wording import counted

LARGEST_INCREASE = 0.1
"""An amount that is further than this a year from the expected one has changed for another reason."""
_CHANCE = 0.001
"""Deaths that are less likely than this are probably other exits."""
_DEATHS = (Fate.DIED, Fate.MISSING)


class MovementStep(NamedTuple):
    step: str
    value: float
    method: str


Valuing = Callable[[FloatArray], FloatArray]
"""From an amount for each row of the later book to its value, on the earlier assumptions."""


def member_steps(
    old: ValuedBook,
    new: ValuedBook,
    years: float,
    expected: Expected,
    values: FloatArray,
    valuing: Valuing,
) -> tuple[list[MovementStep], pd.DataFrame]:
    """Return the steps from the expected closing value to that of the real members, and the unmatched rows.

    `values` are those of the later rows, with their own amounts.
    """
    amounts = new.rows["amount"].to_numpy()
    match = matched(old, new, has_ended=(expected.if_alive == 0) & (years > 0))
    is_comparable = (old.has_identifiers and new.has_identifiers) or old.file_hash == new.file_hash
    if not is_comparable or not len(match.earlier):
        method = "no member can be matched by identifier, so this holds deaths and entrants too"
        return [
            MovementStep("other_changes", values.sum() - expected.closing, method)
        ], pd.DataFrame()

    pairs = compared(old, new, match, years)
    old_counts = old.rows["count"].to_numpy()
    new_counts = new.rows["count"].to_numpy()
    # In no time nobody dies, so those who are gone were taken off the file.
    has_died = np.isin(match.old_fates, _DEATHS) & (years > 0)
    survivors = np.where(has_died, 0, old_counts)
    staying = np.minimum(old_counts[match.earlier], new_counts[match.later])
    if years:
        survivors[match.earlier] = staying
    each = expected.if_alive.copy()
    each[match.earlier] = np.where(
        pairs.widowed, expected.if_widowed[match.earlier], each[match.earlier]
    )
    held = survivors * each

    shares = np.divide(
        staying, new_counts[match.later], out=np.ones(len(staying)), where=staying > 0
    )
    gap = np.abs(amounts[match.later] - pairs.amount)
    is_usual = pairs.as_expected & (
        gap <= LARGEST_INCREASE * years * pairs.is_pension * pairs.amount
    )
    assumed_amounts = amounts.copy()
    assumed_amounts[match.later[is_usual]] = pairs.amount[is_usual]
    assumed = values if np.array_equal(assumed_amounts, amounts) else valuing(assumed_amounts)
    paired = shares * values[match.later]
    increases = float(shares @ (values - assumed)[match.later])
    # For the usual pairs, any difference that is left has no cause, and stays unexplained.
    changed = (paired - held[match.earlier])[~is_usual].sum()
    taken_off = (old_counts[match.earlier] - staying)[is_usual] @ each[match.earlier][is_usual]

    def of_new(*fates: Fate) -> float:
        return float(values[np.isin(match.new_fates, fates)].sum())

    deaths = held.sum() + of_new(Fate.SUCCESSOR) - expected.closing
    entrants = of_new(Fate.ENTRANT) + (values[match.later] - paired).sum()
    gone = held[match.old_fates != Fate.MATCHED].sum() + (0 if years else taken_off)
    other = changed + of_new(Fate.TRANCHE, Fate.REJECTED) - gone
    arrivals = counted(int((match.new_fates == Fate.ENTRANT).sum()), "row")
    altered = counted(int((~is_usual).sum()), "matched row")
    steps = [
        MovementStep(
            "deaths", deaths, _deaths_in_words(old, match, old_counts - survivors, expected)
        ),
        MovementStep(
            "entrants", entrants, f"{arrivals} with a new identifier, which may be a spouse's"
        ),
        MovementStep(
            "other_changes",
            other,
            f"retirements and other changes in {altered}; and rows that left, other than by death",
        ),
        MovementStep(
            "increases", increases, "the amounts in the later file, against those expected"
        ),
    ]
    return steps, _unmatched(old, new, match, -old_counts * each, values, years)


def _deaths_in_words(old: ValuedBook, match: Match, deaths: FloatArray, expected: Expected) -> str:
    _, members = np.unique(lives_of(old.rows), return_index=True)
    actual = deaths[members].sum()
    foreseen = (old.rows["count"].to_numpy() * expected.dying)[members].sum()
    words = f"{actual:,.0f} members died, against {foreseen:,.1f} expected"
    if missing := deaths[members][match.old_fates[members] == Fate.MISSING].sum():
        words += f"; {missing:,.0f} of them are only missing from the later file, and were taken to have died"
        if special.gammainc(actual, foreseen) < _CHANCE:
            words += (
                ". That is too many for chance: keep those who left in the file, with their status"
            )
    return words


def _unmatched(
    old: ValuedBook,
    new: ValuedBook,
    match: Match,
    released: FloatArray,
    added: FloatArray,
    years: float,
) -> pd.DataFrame:
    """List the rows that only one book has, with what each does to the value at the later date."""
    old_fates = match.old_fates
    if not years:
        old_fates = np.where(old_fates == Fate.MISSING, "missing from the later file", old_fates)
    sides = (("earlier", old, old_fates, released), ("later", new, match.new_fates, added))
    parts = [
        book.rows[["line", "policy_id"]].assign(run=run, change=fates, value=values)[
            fates != Fate.MATCHED
        ]
        for run, book, fates, values in sides
    ]
    return pd.DataFrame(pd.concat(parts, ignore_index=True))
