"""The best estimate: each policy's expected present value, with nothing of its risk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortstats.book.policies import Policies
from mortstats.book.values.mortality import Mortality
from mortstats.book.values.reserves import Chances, LifeStatus, statuses
from mortstats.book.values.schedules import Economy, Schedule, schedule_of
from mortstats.records import FloatArray, IntArray


class Batch(NamedTuple):
    """Some `policies` of one kind, with their `rows` among all. `base` is under expected mortality."""

    rows: IntArray
    policies: Policies
    schedule: Schedule
    chances: Chances
    base: list[LifeStatus]

    @property
    def best_estimate(self) -> FloatArray:
        """The reserve now, over all the statuses that a policy is paid on."""
        return np.asarray(sum((status.reserve[0] for status in self.base), start=np.zeros(())))


def best_estimate(policies: Policies, mortality: Mortality, economy: Economy) -> FloatArray:
    """Return the expected present value of one policy of each row: its benefits less its premiums."""
    values = np.zeros(len(policies))
    for batch in valued_batches(policies, mortality, economy):
        values[batch.rows] = batch.best_estimate
    return values


def valued_batches(policies: Policies, mortality: Mortality, economy: Economy) -> Iterator[Batch]:
    for rows, batch in policies.batches():
        schedule = schedule_of(batch, economy)
        chances = mortality.chances(batch)
        all_sums = [schedule.on_member()]
        if chances.spouse is not None:
            benefits = schedule.benefits.sums
            all_sums += [benefits.scaled(sign * batch.spouse_fraction) for sign in (1, -1)]
        base = statuses(all_sums, chances, mortality.fractional)
        yield Batch(rows, batch, schedule, chances, base)
