"""What a batch of policies pays, year by year, in a form that any mortality can be applied to.

A life that starts a year with the chance q of dying in it reaches the time u within it with chance
1 − q·[u + u(1 − u)·front_loading]. The `front_loading` of deaths is 0 if they are spread evenly, and
q/(2 − q) under a constant force, to within q³/100. So three sums stand for all of a year's payments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mortstats.book.inflation import Inflation, curve_of, inflation_in_year_to
from mortstats.book.policies import Policies
from mortstats.book.products import PRODUCTS
from mortstats.pricing import cash_flows
from mortstats.pricing.cash_flows import Payments
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray, IntArray

_PATTERNS_AT_ONCE = 64
"""Few sets of terms are defined at a time, as a monthly pension has hundreds of payments."""


class Economy(NamedTuple):
    rates: Curve
    inflation: Inflation


class YearlySums(NamedTuple):
    """The sums [year, policy] of a year's discounted payments: as they are `due`, times u, and times u(1 − u)."""

    due: FloatArray
    first_order: FloatArray
    second_order: FloatArray

    def lost_by_death(self, front_loading: FloatArray | float) -> FloatArray:
        """Return what one who dies in the year can expect to miss of that year's payments."""
        lost = self.second_order * front_loading
        lost += self.first_order
        return lost

    def scaled(self, factors: FloatArray | float) -> "YearlySums":
        return YearlySums(*(sums * factors for sums in self))


class Leg(NamedTuple):
    """One kind of payment, with [year, policy] its mean `time`, and its `growth` from now until then."""

    sums: YearlySums
    time: FloatArray
    growth: FloatArray


@dataclass(frozen=True, eq=False)
class Schedule:
    """What each policy pays: `benefits` while the member lives, of which some are `guaranteed`.

    The guaranteed ones are paid if the member lives to the `start`, a payment of 1 seen then.
    A spouse's pension is its share of `benefits`.
    """

    benefits: Leg
    guaranteed: Leg | None
    start: YearlySums | None
    premiums: Leg | None

    def on_member(self) -> YearlySums:
        """Return all that hangs on the member's life, with the guarantee as a sum that is earned at the start."""
        if self.guaranteed is None and self.premiums is None:
            return self.benefits.sums
        sums = np.array(self.benefits.sums)
        for leg in filter(None, (self.guaranteed, self.premiums)):
            for total, part in zip(sums, leg.sums, strict=True):
                total -= part
        if self.guaranteed is not None and self.start is not None:
            lump_sums = self.guaranteed.sums.due.sum(axis=0)
            for total, part in zip(sums, self.start, strict=True):
                total += part * lump_sums
        return YearlySums(*sums)


def schedule_of(batch: Policies, economy: Economy) -> Schedule:
    """Return what one of `Policies.batches` pays, by its product's own payments."""
    years = int(batch.horizon.max())
    product = PRODUCTS[batch.product[0]]
    terms = {name: getattr(batch, name) for name in product.terms}
    # Survival itself ends at the oldest age, so the payments need not stop sooner.
    define = partial(product.payments, lifetime=years + 1.0)
    leg = partial(_leg, years=years, rates=economy.rates)
    guaranteed = None
    start = None
    premiums = None
    if product.is_annuity:
        define = partial(define, frequency=int(batch.frequency[0]), arrears=bool(batch.arrears[0]))
        inflation = curve_of(economy.inflation, batch.index[0])
        define = partial(_with_increases, define, inflation, years)
        terms |= {"floor": batch.floor, "cap": batch.cap}
    if batch.guarantee.any():
        guaranteed = leg(define, terms | {"only_first": batch.guarantee}, batch.benefit)
        start = _seen_at(batch.deferral, years)
    if batch.premium[0] > 0:
        frequency = int(batch.premium_frequency[0])
        paying = partial(cash_flows.premiums, frequency=frequency, lifetime=years + 1.0)
        premiums = leg(paying, {"term": batch.premium_term}, batch.premium)
    return Schedule(leg(define, terms, batch.benefit), guaranteed, start, premiums)


def _with_increases(
    define: Callable[..., Payments], inflation: Curve | None, years: int, **terms: FloatArray
) -> Payments:
    """Return an annuity's payments, which rise with inflation between a `floor` and a `cap`."""
    floor, cap = terms.pop("floor"), terms.pop("cap")

    def rises(times: FloatArray) -> FloatArray:
        assert inflation is not None
        return np.clip(inflation_in_year_to(np.clip(times, 1, years), inflation), floor, cap)

    return define(escalation=rises if floor[0] < cap[0] else floor, **terms)


def _leg(
    define: Callable[..., Payments],
    terms: dict[str, FloatArray],
    amounts: FloatArray,
    years: int,
    rates: Curve,
) -> Leg:
    """Return the leg that `define` gives from columns of `terms`. Policies with the same terms share a call."""
    first, pattern = _distinct(list(terms.values()))
    blocks = np.array_split(first, -(-len(first) // _PATTERNS_AT_ONCE))
    payments = (define(**{name: terms[name][block, None] for name in terms}) for block in blocks)
    sums = np.concatenate([_yearly_sums(block, years, rates) for block in payments], axis=2)
    by_policy = sums.take(pattern, axis=2)
    by_policy[:3] *= amounts
    return Leg(YearlySums(*by_policy[:3]), *by_policy[3:])


def _yearly_sums(payments: Payments, years: int, rates: Curve) -> FloatArray:
    """Return [field, year, pattern]: the fields of a `YearlySums`, and then those of a `Leg`."""
    paid, seen, due, year = np.broadcast_arrays(*payments)
    # Later payments go to a spare year, which is dropped.
    cells = (np.clip(year, 0, years) + (years + 1) * np.arange(len(due))[:, None]).ravel()
    starts = np.flatnonzero(np.diff(cells, prepend=-1))

    def by_year(values: FloatArray) -> FloatArray:
        # Summing each run of one year first is several times quicker than counting every payment in.
        sums = np.bincount(
            cells[starts], np.add.reduceat(values.ravel(), starts), len(due) * (years + 1)
        )
        return np.asarray(sums, dtype=np.float64).reshape(len(due), -1)[:, :years].T

    present = due * rates.discount(np.minimum(paid, years))
    part = seen - year
    first_order = present * part
    size = np.abs(present)
    sizes = np.maximum(by_year(size), 1e-300)
    parts = (by_year(values) for values in (present, first_order, first_order * (1 - part)))
    return np.array([*parts, by_year(size * paid) / sizes, by_year(np.abs(due)) / sizes])


def _distinct(columns: list[FloatArray]) -> tuple[IntArray, IntArray]:
    """Return a row with each combination, and each row's index among those. `np.unique` is ten times slower."""
    order = np.lexsort(columns)
    ordered = np.array(columns)[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    indices = np.empty_like(order)
    indices[order] = np.cumsum(is_new) - 1
    return order[is_new], indices


def _seen_at(times: FloatArray, years: int) -> YearlySums:
    sums = YearlySums(*np.zeros((3, years, len(times))))
    policies = np.flatnonzero(times < years)
    year = times[policies].astype(np.int64)
    part = times[policies] % 1
    sums.due[year, policies] = 1
    sums.first_order[year, policies] = part
    sums.second_order[year, policies] = part * (1 - part)
    return sums
