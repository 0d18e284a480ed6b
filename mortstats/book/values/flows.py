"""A book's expected payments by year, and what follows from when they fall."""

from typing import NamedTuple

import numpy as np

from mortstats.book.policies import Policies
from mortstats.book.values.reserves import LifeStatus
from mortstats.book.values.schedules import Leg, Schedule
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray

BASIS_POINT = 1e-4


class Flows(NamedTuple):
    """Each is [measure, year]: the cash, its present value, and that times the time until it is paid.

    Benefits are `certain` if guaranteed from now, and otherwise `contingent` on a life.
    """

    contingent: FloatArray
    certain: FloatArray
    premiums: FloatArray

    @property
    def benefits(self) -> FloatArray:
        return self.contingent + self.certain

    @property
    def duration(self) -> float | None:
        """The benefits' mean time to payment, weighted by present value."""
        _, value, timed = self.benefits.sum(axis=1)
        return float(timed / value) if value > 0 else None

    def change_for_a_basis_point(self, rates: Curve) -> float:
        """Return the change in the net value, if every yearly zero rate rises by a basis point."""
        changes = []
        for flows in (self.benefits, self.premiums):
            times = np.maximum(mean_times(flows), 1e-9)
            yearly_discount = rates.discount(times) ** (1 / times)
            changes.append(flows[1] @ np.expm1(-times * np.log1p(BASIS_POINT * yearly_discount)))
        return float(changes[0] - changes[1])


def mean_times(flows: FloatArray) -> FloatArray:
    """Return the mean time of each year's payments."""
    years = np.arange(flows.shape[1], dtype=np.float64)
    times = np.divide(flows[2], flows[1], out=years.copy(), where=flows[1] > 0)
    return np.asarray(np.clip(times, years, years + 1))


def flows_of(
    batch: Policies, schedule: Schedule, base: list[LifeStatus]
) -> tuple[Flows, FloatArray]:
    """Return a batch's flows, and the value of each policy's premiums."""
    member, *couple = base

    def by_year(leg: Leg, present: FloatArray, counts: FloatArray = batch.count) -> FloatArray:
        return np.array(
            [one @ counts for one in (present * leg.growth, present, present * leg.time)]
        )

    simple = schedule.guaranteed is None and schedule.premiums is None
    present = member.present if simple else member.expected(schedule.benefits.sums)
    present = sum((status.present for status in couple), start=present)
    contingent = by_year(schedule.benefits, present)
    certain, premiums = np.zeros((2, *contingent.shape))
    if (leg := schedule.guaranteed) is not None and schedule.start is not None:
        guaranteed = leg.sums.due * member.expected(schedule.start).sum(axis=0)
        certain = by_year(leg, guaranteed, batch.count * (batch.deferral == 0))
        contingent += by_year(leg, guaranteed - member.expected(leg.sums)) - certain
    premium_values = np.zeros(len(batch))
    if (leg := schedule.premiums) is not None:
        present = member.expected(leg.sums)
        premiums = by_year(leg, present)
        premium_values = present.sum(axis=0)
    return Flows(contingent, certain, premiums), premium_values
