"""What a batch of policies pays, year by year, in a form that any mortality can be applied to.

A life that starts a year with the chance q of dying in it reaches the time u within it with chance
1 − q·[u + u(1 − u)·bend]. `bend` is 0 if deaths are spread evenly, and q/(2 − q) under a constant
force, to within q³/100. So three sums over a year's payments stand for all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mortstats.book.policies import Policies, inflation_in_year_to
from mortstats.book.products import Product
from mortstats.pricing import cash_flows
from mortstats.pricing.cash_flows import Payments
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray, IntArray

_PATTERNS_AT_ONCE = 64


class Economy(NamedTuple):
    rates: Curve
    inflation: Curve | None = None


class Stream(NamedTuple):
    """[year, policy]: the sums of a year's discounted payments, times 1, u and u(1 − u)."""

    whole: FloatArray
    late: FloatArray
    curved: FloatArray

    def lost_by_death(self, bend: FloatArray | float) -> FloatArray:
        """What one who dies in the year can expect to miss of that year's payments."""
        lost = self.curved * bend
        lost += self.late
        return lost

    def scaled(self, factors: FloatArray | float) -> "Stream":
        return Stream(*(sums * factors for sums in self))


class Leg(NamedTuple):
    """With [year, policy] the mean `time` of its payments, and their `growth` from now until then."""

    stream: Stream
    time: FloatArray
    growth: FloatArray


@dataclass(frozen=True, eq=False)
class Schedule:
    """Per policy. `benefits` are paid while the member lives, and `guaranteed` ones come out of them.

    The guaranteed ones are paid if the member lives to the `start`, a payment of 1 seen then.
    A spouse's pension is its share of `benefits`.
    """

    benefits: Leg
    guaranteed: Leg | None
    start: Stream | None
    premiums: Leg | None

    def on_member(self) -> Stream:
        """All that hangs on the member's life, with the guarantee as a sum that is earned at the start."""
        if self.guaranteed is None and self.premiums is None:
            return self.benefits.stream
        sums = np.array(self.benefits.stream)
        for leg in filter(None, (self.guaranteed, self.premiums)):
            for total, part in zip(sums, leg.stream, strict=True):
                total -= part
        if self.guaranteed is not None and self.start is not None:
            lump_sums = self.guaranteed.stream.whole.sum(axis=0)
            for total, part in zip(sums, self.start, strict=True):
                total += part * lump_sums
        return Stream(*sums)


def schedule_of(batch: Policies, economy: Economy) -> Schedule:
    """`batch` is one of `Policies.batches`."""
    years = int(batch.horizon.max())
    leg = partial(_leg, years=years, rates=economy.rates)
    # Survival itself ends at the oldest age, so the payments need not stop sooner.
    lifetime, guaranteed, start, premiums = years + 1.0, None, None, None
    if batch.is_annuity[0]:
        annuity = partial(_annuity, batch, economy.inflation, years)
        terms = [batch.deferral, batch.term, batch.floor, batch.cap]
        benefits = leg(annuity, terms, batch.benefit)
        if batch.guarantee.any():
            guaranteed = leg(annuity, [*terms, batch.guarantee], batch.benefit)
            start = _seen_at(batch.deferral, years)
    else:
        lump_sum = partial(_lump_sum, Product(batch.product[0]), lifetime)
        benefits = leg(lump_sum, [batch.term, batch.loan_rate], batch.benefit)
    if batch.premium[0] > 0:
        frequency = int(batch.premium_frequency[0])
        premiums = leg(
            lambda term: cash_flows.premiums(term=term, frequency=frequency, lifetime=lifetime),
            [batch.premium_term],
            batch.premium,
        )
    return Schedule(benefits, guaranteed, start, premiums)


def _annuity(
    batch: Policies,
    inflation: Curve | None,
    years: int,
    deferral: FloatArray,
    term: FloatArray,
    floor: FloatArray,
    cap: FloatArray,
    only_first: FloatArray | float = np.inf,
) -> Payments:
    def rises(times: FloatArray) -> FloatArray:
        assert inflation is not None
        return np.clip(inflation_in_year_to(np.clip(times, 1, years), inflation), floor, cap)

    return cash_flows.annuity(
        deferral=deferral,
        term=term,
        escalation=rises if floor[0] < cap[0] else floor,
        frequency=int(batch.frequency[0]),
        arrears=bool(batch.arrears[0]),
        lifetime=years + 1.0,
        only_first=only_first,
    )


def _lump_sum(
    product: Product, lifetime: float, term: FloatArray, loan_rate: FloatArray
) -> Payments:
    if product == Product.PURE_ENDOWMENT:
        return cash_flows.pure_endowment(term=term, lifetime=lifetime)
    if product == Product.ENDOWMENT:
        return cash_flows.endowment(term=term, lifetime=lifetime)
    decreasing = product == Product.DECREASING_ASSURANCE
    return cash_flows.assurance(
        term=term, lifetime=lifetime, loan_rate=loan_rate if decreasing else None
    )


def _leg(
    define: Callable[..., Payments],
    terms: list[FloatArray],
    amounts: FloatArray,
    years: int,
    rates: Curve,
) -> Leg:
    """`define` takes each of `terms` as a column. Policies with the same terms are defined once."""
    first, pattern = _distinct(terms)
    # Few patterns at a time, as a monthly pension has hundreds of payments.
    blocks = np.array_split(first, -(-len(first) // _PATTERNS_AT_ONCE))
    payments = (define(*(term[block, None] for term in terms)) for block in blocks)
    sums = np.concatenate([_yearly_sums(block, years, rates) for block in payments], axis=2)
    by_policy = sums.take(pattern, axis=2)
    by_policy[:3] *= amounts
    return Leg(Stream(*by_policy[:3]), *by_policy[3:])


def _yearly_sums(payments: Payments, years: int, rates: Curve) -> FloatArray:
    """[field, year, pattern]: the fields of a `Stream`, and then those of a `Leg`."""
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

    present, part = due * rates.discount(np.minimum(paid, years)), seen - year
    late, size = present * part, np.abs(present)
    sizes = np.maximum(by_year(size), 1e-300)
    stream = (by_year(values) for values in (present, late, late * (1 - part)))
    return np.array([*stream, by_year(size * paid) / sizes, by_year(np.abs(due)) / sizes])


def _distinct(columns: list[FloatArray]) -> tuple[IntArray, IntArray]:
    """A row with each combination, and each row's place among those. `np.unique` is ten times slower."""
    order = np.lexsort(columns)
    ordered = np.array(columns)[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    places = np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return order[is_new], places


def _seen_at(times: FloatArray, years: int) -> Stream:
    stream, policies = Stream(*np.zeros((3, years, len(times)))), np.flatnonzero(times < years)
    year, part = times[policies].astype(np.int64), times[policies] % 1
    stream.whole[year, policies] = 1
    stream.late[year, policies] = part
    stream.curved[year, policies] = part * (1 - part)
    return stream
