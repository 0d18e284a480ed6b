"""Which rows of two policy files are the same pension, and what became of the others."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortstats.book.inflation import growth_over
from mortstats.book.policies import Policies, increases_of, policies_at
from mortstats.book.valued import ValuedBook
from mortstats.records import BoolArray, FloatArray, IntArray

_SAME_TERMS = (
    "product",
    "mortality_factor",
    "frequency",
    "arrears",
    "floor",
    "cap",
    "index",
    "loan_rate",
    "premium",
    "premium_frequency",
)
_SAME_TIME = 0.01
"""Ages and terms that are within this many years agree."""


class Fate(StrEnum):
    """What a row is, beside the other file."""

    MATCHED = "matched"
    DIED = "died"
    MISSING = "missing from the later file, and taken to have died"
    ENDED = "reached the end of its term"
    LEFT = "left, other than by death"
    REJECTED = "rejected in one of the runs"
    TRANCHE = "a tranche that only one of the files has"
    ENTRANT = "entrant"
    SUCCESSOR = "a pension that follows the member's death"


@dataclass(frozen=True, eq=False)
class Match:
    """Row `earlier[i]` of the old book is row `later[i]` of the new. Every row has a `Fate`."""

    earlier: IntArray
    later: IntArray
    old_fates: np.ndarray
    new_fates: np.ndarray


def matched(old: ValuedBook, new: ValuedBook, has_ended: BoolArray) -> Match:
    """Match members by identifier, and their tranches in the order of their terms."""
    by_member = "member_id" in old.rows and "member_id" in new.rows

    def ids(rows: pd.DataFrame, marked: str | None = None) -> pd.Series:
        if marked is not None:
            rows = rows[rows[marked]] if marked in rows else rows[:0]
        if not by_member:
            return rows["policy_id"]
        return rows["member_id"].mask(rows["member_id"] == "", rows["policy_id"])

    before, after = ids(old.rows), ids(new.rows)
    marked_dead = ids(new.rejected, "has_died")
    dead = marked_dead[~marked_dead.isin(ids(old.rejected, "has_died"))]
    living = _tranches(old.rows, before)[~before.isin(dead)]
    pairs = living.merge(_tranches(new.rows, after), on=["member", "rank"])
    earlier, later = pairs["row_x"].to_numpy(), pairs["row_y"].to_numpy()
    old_fates: dict[Fate, ArrayLike] = {
        Fate.MATCHED: np.isin(old.rows.index, earlier),
        Fate.DIED: before.isin(dead),
        Fate.ENDED: has_ended,
        Fate.TRANCHE: before.isin(after),
        Fate.LEFT: before.isin(ids(new.rejected, "has_left")),
        Fate.REJECTED: before.isin(ids(new.rejected)),
    }
    new_fates: dict[Fate, ArrayLike] = {
        Fate.MATCHED: np.isin(new.rows.index, later),
        Fate.SUCCESSOR: after.isin(dead[dead.isin(before)]),
        Fate.TRANCHE: after.isin(before),
        Fate.REJECTED: after.isin(ids(old.rejected)),
    }
    return Match(
        earlier, later, _first_of(old_fates, Fate.MISSING), _first_of(new_fates, Fate.ENTRANT)
    )


def _first_of(fates: dict[Fate, ArrayLike], otherwise: Fate) -> np.ndarray:
    chosen = np.select(list(map(np.asarray, fates.values())), range(len(fates)), len(fates))
    return np.array([fate.value for fate in (*fates, otherwise)], dtype=object).take(chosen)


def _tranches(rows: pd.DataFrame, members: pd.Series) -> pd.DataFrame:
    """Rank each member's rows by their terms, as a file may list and number them anew each year."""
    amounts, products = rows["amount"].to_numpy(), rows["product"].to_numpy()
    order = np.lexsort((amounts, *increases_of(rows, "escalation"), products))
    ordered = members.take(order)
    ranks = ordered.groupby(ordered, sort=False).cumcount()
    return pd.DataFrame({"member": members, "rank": ranks, "row": rows.index}, index=rows.index)


@dataclass(frozen=True, eq=False)
class Pairs:
    """For each matched pair: whether its terms are `as_expected`, but for the amount.

    The old valuation expected the `amount`. A `widowed` member has lost the spouse's pension.
    """

    as_expected: BoolArray
    widowed: BoolArray
    amount: FloatArray
    is_pension: BoolArray


def compared(old: ValuedBook, new: ValuedBook, match: Match, years: float) -> Pairs:
    rows = (old.rows.take(match.earlier), new.rows.take(match.later))
    was, now = (
        policies_at(own, book.assumptions.date, book.assumptions.economy.inflation)
        for own, book in zip(rows, (old, new), strict=True)
    )
    widowed = (was.spouse_fraction > 0) & (now.spouse_fraction == 0) & (years > 0)
    same = [getattr(was, name) == getattr(now, name) for name in _SAME_TERMS]
    same += [
        rows[0][name].to_numpy(object) == rows[1][name].to_numpy(object)
        for name in ("population", "sex", "basis")
        if name in rows[0] and name in rows[1]
    ]
    revaluations = zip(*(increases_of(own, "revaluation") for own in rows), strict=True)
    same += [(first == second) | (now.deferral == 0) for first, second in revaluations]
    same += [_has_aged(was, now, years), widowed | _has_the_same_spouse(was, now, years)]
    amount = _amount_after(years, rows[0], was, old)
    return Pairs(np.all(same, axis=0), widowed, amount, was.is_annuity)


def _has_aged(was: Policies, now: Policies, years: float) -> BoolArray:
    paid_for = np.maximum(years - was.deferral, 0)
    expected = {
        "age": was.age + years,
        "deferral": np.maximum(was.deferral - years, 0),
        "term": was.term - paid_for,
        "guarantee": np.maximum(was.guarantee - paid_for, 0),
        "premium_term": np.maximum(was.premium_term - years, 0),
    }
    agree = [
        np.isclose(getattr(now, name), times, rtol=0, atol=_SAME_TIME)
        for name, times in expected.items()
    ]
    # A pension that starts between anniversaries has its dates counted from the valuation date after.
    has_new_dates = (paid_for > 0) & (was.deferral % 1 > 0)
    return np.asarray(np.all(agree, axis=0) & ~has_new_dates)


def _has_the_same_spouse(was: Policies, now: Policies, years: float) -> BoolArray:
    has_aged = np.abs(now.spouse_age - was.spouse_age - years) <= _SAME_TIME
    has_terms = (was.spouse_fraction == now.spouse_fraction) & (was.spouse_sex == now.spouse_sex)
    return np.asarray(has_aged & has_terms)


def _amount_after(years: float, rows: pd.DataFrame, was: Policies, old: ValuedBook) -> FloatArray:
    inflation = old.assumptions.economy.inflation
    waiting = np.minimum(was.deferral, years)
    increases = (was.floor, was.cap, was.index, inflation)
    in_payment = growth_over(np.full(len(was), years), *increases) / growth_over(
        waiting, *increases
    )
    revaluation = growth_over(waiting, *increases_of(rows, "revaluation"), inflation)
    return np.asarray(rows["amount"].to_numpy() * revaluation * in_payment)
