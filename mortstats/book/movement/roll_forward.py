"""What the earlier valuation expected of the time until the later one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortstats.book.inflation import INDICES, curve_of
from mortstats.book.policies import policies_at
from mortstats.book.valued import ValuedBook, covered_parts
from mortstats.book.values.best_estimate import Batch, valued_batches
from mortstats.book.values.flows import flows_of
from mortstats.book.values.schedules import Economy
from mortstats.errors import InsufficientData
from mortstats.pricing.discounting.curves import Curve, Flat, ZeroCurve
from mortstats.records import FloatArray


class _Forward(Curve):
    """The rates that `curve` implies from `years` on."""

    curve: Curve
    years: float

    def discount(self, times: ArrayLike) -> FloatArray:
        return self.curve.discount(np.add(times, self.years)) / self.curve.discount(self.years)

    def describe(self) -> str:
        return f"{self.curve.describe()}, {self.years:g} years on"


def economy_expected(old: Economy, new: Economy, years: float) -> Economy:
    """Return the curves that `old` implies after `years`. An index that it lacks is as in `new`."""

    def forward(curve: Curve) -> Curve:
        if isinstance(curve, Flat) or not years:
            return curve
        if isinstance(curve, ZeroCurve):
            # Younger entrants may outlast the curve that the earlier members needed.
            curve = curve.model_copy(update={"extrapolate": True})
        return _Forward(curve=curve, years=years)

    inflation = {}
    for index, name in enumerate(INDICES):
        if (curve := curve_of(old.inflation, index)) is not None:
            inflation[name] = forward(curve)
        elif (curve := curve_of(new.inflation, index)) is not None:
            inflation[name] = curve
    return Economy(forward(old.rates), inflation)


@dataclass(frozen=True, eq=False)
class Expected:
    """The book's `opening` value, its `payments` net of premiums, and its `closing` value.

    The arrays are for one policy of each row, at the later date: the chance that the member has
    died, and the value if not, with the spouse alive or dead.
    """

    opening: float
    payments: float
    closing: float
    dying: FloatArray
    if_alive: FloatArray
    if_widowed: FloatArray


class _AtAnniversary(NamedTuple):
    payments: float
    closing: float
    dying: FloatArray
    if_alive: FloatArray
    if_widowed: FloatArray


def rolled_forward(book: ValuedBook, years: float) -> Expected:
    """Follow the book for `years`. Between anniversaries, every figure moves in a straight line."""
    economy = book.assumptions.economy
    whole, part = divmod(years, 1)
    weights = {int(whole): 1 - part} | ({int(whole) + 1: part} if part else {})
    opening = payments = closing = 0.0
    by_row = np.zeros((3, len(book.rows)))
    parts = list(covered_parts(book.rows, book.laws, book.assumptions))
    if sum(len(one.rows) for one in parts) < len(book.rows):
        raise InsufficientData("the earlier run did not save the forecast for all its lives")
    for rows, mortality in parts:
        policies = policies_at(rows, book.assumptions.date, economy.inflation)
        for batch in valued_batches(policies, mortality, economy):
            opening += float(batch.policies.count @ batch.best_estimate)
            for year, weight in weights.items():
                then = _at_anniversary(batch, year, float(economy.rates.discount(year)))
                payments += weight * then.payments
                closing += weight * then.closing
                by_row[:, rows.index[batch.rows]] += weight * np.array(then[2:])
    return Expected(opening, payments, closing, *by_row)


def _at_anniversary(batch: Batch, year: int, discount: float) -> _AtAnniversary:
    flows, _ = flows_of(batch.policies, batch.schedule, batch.base)
    cash, present, _ = flows.benefits - flows.premiums
    member, *couple = batch.base
    year = min(year, len(member.q))
    alone = member.reserve[year]
    if (guaranteed := batch.schedule.guaranteed) is not None:
        # A reserve holds the guaranteed payments only until the pension starts.
        alone = alone + guaranteed.sums.due[year:].sum(axis=0) * (batch.policies.deferral < year)
    with_spouse = sum((status.reserve[year] for status in couple), start=alone)
    return _AtAnniversary(
        payments=float(cash[:year].sum()),
        closing=float(present[year:].sum()) / discount,
        dying=1 - member.alive[year],
        if_alive=with_spouse / discount,
        if_widowed=alone / discount,
    )
