"""The checks of a model: the basic ones that make it sound, and those that may raise a doubt.

Each of the latter gives a credit that falls from 1 to 0 between a good and a bad figure, so that a
model's weight has no cliff.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mortstats.data.surface import Sex, Surface
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.selection.backtests.lifetime import AGE, VERY_OLD, YEARS, Lifetime
from mortstats.selection.backtests.plausibility import MAX_SHIFT
from mortstats.selection.backtests.track_record import TrackRecord
from mortstats.wording import SEX_WORDS

BASIC = "basic"
"""The kind of check that any forecast must pass: it converges, and its rates are possible."""
WIDE_TAIL = 0.18
"""How far an annuity's 99.5% quantile may be above its mean. The Solvency II shock is about half that."""
_LEAST_IMPROVEMENT = (0.002, -0.002)
"""A good and a bad figure for the slowest yearly fall in the rates of any band of ages."""
_MOST_IMPROVEMENT = (0.035, 0.045)
"""A good and a bad figure for the fastest."""
_FEW_REACH = 0.01
"""The share who reach the very old age may always be this high."""
_MORE_REACH = 5
"""It may also be this many times the share who would on today's rates."""
_LEAST_GAP = (0.25, 0.0)
"""A good and a bad figure for the share of men's excess mortality that is ever left."""


class Check(NamedTuple):
    """A check's credit, and the `fault` to state if that is below 1. `sex` is None for one of both."""

    kind: str
    credit: float
    fault: str
    sex: Sex | None = None

    @property
    def words(self) -> str:
        """The fault, with the sex that has it, as sexes that share a weight have figures of their own."""
        return self.fault if self.sex is None else f"{self.fault} for {SEX_WORDS[self.sex]}"


def _credit(figure: float, good: float, bad: float) -> float:
    return min(max(float((bad - figure) / (bad - good)), 0.0), 1.0) if np.isfinite(figure) else 0.0


def basic_checks(record: TrackRecord, origins: list[int], sex: Sex) -> list[Check]:
    return [Check(BASIC, 0.0, fault, sex) for fault in record.faults(origins)]


def further_checks(
    record: TrackRecord, sex: Sex, reaching: float, cohort_p: float | None
) -> Iterator[Check]:
    """Check a fit's stability, its residuals and its whole lifetime.

    `reaching` is from `share_reaching_old_age`, and `cohort_p` its p-value in the cohort study.
    """
    check = partial(Check, sex=sex)
    if record.plausibility.stable:
        credit = _credit(record.plausibility.shift or 0.0, 1.0, MAX_SHIFT)
        yield check("stable", credit, "its forecast moves much with the window")
    if cohort_p is not None:
        finding = "reject" if cohort_p <= SIGNIFICANCE else "nearly reject"
        credit = _credit(cohort_p, 3 * SIGNIFICANCE, SIGNIFICANCE)
        yield check("cohort tests", credit, f"the cohort tests {finding} it")
    least, most, reach, tail, _ = record.lifetime
    trend = "its death rates rise" if least < 0 else "its death rates hardly fall"
    fault = f"{trend} at some ages over {YEARS} years"
    yield check("trend", _credit(least, *_LEAST_IMPROVEMENT), fault)
    fault = f"its rates fall by up to {most:.1%} a year"
    yield check("trend", _credit(most, *_MOST_IMPROVEMENT), fault)
    allowed = max(_FEW_REACH, _MORE_REACH * reaching)
    fault = f"{reach:.1%} of those aged {AGE} reach {VERY_OLD}"
    yield check("old age", _credit(reach, allowed, 2 * allowed), fault)
    fault = f"its annuity's 99.5% quantile is {tail:.0%} above the mean"
    yield check("tail", _credit(tail, WIDE_TAIL * 2 / 3, WIDE_TAIL), fault)


def order_of_the_sexes(female: Lifetime, male: Lifetime) -> Check:
    """Check how much of men's excess mortality is ever left, at the ages where they have one now."""
    women = female.band_logs
    men = male.band_logs
    gaps = men - women if men.shape == women.shape else np.ones((1, 1))
    ahead = gaps[0] > 0
    left = float((gaps[:, ahead] / gaps[0, ahead]).min(initial=1))
    fault = "men's rates fall below women's" if left < 0 else "men's rates all but meet women's"
    return Check("sexes", _credit(left, *_LEAST_GAP), fault)


def share_reaching_old_age(surface: Surface) -> float:
    """Return the share who would reach the very old age on the last five years' rates, or 0."""
    if surface.ages[0] > AGE or surface.closed_ages[1] < VERY_OLD - 1:
        return 0.0
    recent = surface.until_last_weighted().select(ages=(AGE, VERY_OLD - 1))
    hazard = recent.rates[:, -5:].mean(axis=1).sum()
    return float(np.exp(-hazard)) if np.isfinite(hazard) else 0.0
