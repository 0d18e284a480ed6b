"""How far one policy's cost depends on when its own lives die, and sums of many such deaths."""

from typing import NamedTuple, Self

import numpy as np

from mortstats.book.policies import Policies
from mortstats.book.values.reserves import LifeStatus
from mortstats.records import FloatArray, IntArray

_STEP = 1.2
"""The ratio of the largest size in a band of events to the smallest."""
_SMALLEST = 1e-5
"""Events under this share of the largest all fall in one band."""


class Event(NamedTuple):
    """Something that may befall each policy: with this `chance`, the cost is higher by `size`."""

    chance: FloatArray
    size: FloatArray


class Bands(NamedTuple):
    """Events within a fifth of each other in size, as one binomial count with their mean and variance."""

    trials: IntArray
    chance: FloatArray
    size: FloatArray

    @classmethod
    def of(cls, events: Event, counts: FloatArray) -> Self:
        possible = (counts * events.chance > 0) & (events.size != 0)
        counts = counts[possible]
        chance = events.chance[possible]
        size = events.size[possible]
        magnitude = np.maximum(np.abs(size), _SMALLEST * np.abs(size).max(initial=0))
        keys = 2 * np.floor(np.log(magnitude) / np.log(_STEP)) + (size > 0)
        _, band = np.unique(keys, return_inverse=True)
        expected, squares, cost = (
            np.bincount(band, counts * chance * weight) for weight in (1, chance, size)
        )
        trials = np.ceil(expected**2 / squares * (1 - 1e-9))
        return cls(trials.astype(np.int64), np.minimum(expected / trials, 1), cost / expected)

    def expected(self, chances: FloatArray) -> FloatArray:
        """Return the total size, under `chances` [scenario, band] or [band]."""
        return np.asarray(chances @ (self.trials * self.size))

    def draw(self, chances: FloatArray, rng: np.random.Generator) -> FloatArray:
        return np.asarray(rng.binomial(self.trials, chances) @ self.size)


def share_at_risk(batch: Policies, years: int) -> FloatArray | float:
    """Return the share of each year at risk [year, policy]: 1, but where a lump sum's term ends within it."""
    if batch.is_annuity[0]:
        return 1.0
    left = batch.term - np.arange(years)[:, None]
    return np.where((left > 0) & (left < 1), left, 1.0)


def cost_by_year_of_end(status: LifeStatus, share: FloatArray | float) -> FloatArray:
    """Return [year, policy] all that is paid on a status if it ends then; last, if it outlasts them all."""
    paid = status.sums.due.cumsum(axis=0)
    return np.vstack([paid - status.missed / share, paid[-1]])


def first_year_deaths(base: list[LifeStatus], share: FloatArray | float) -> list[Event]:
    """Return the member's death, and for couples the spouse's. Each leaves the other life to its chances."""
    member, *couple = base
    if not couple:
        share = share if isinstance(share, float) else share[0]
        return [Event(member.q[0] * share, -member.lost[0] / share)]
    spouse, both = couple
    return [
        Event(life.q[0], -life.lost[0] - other.surviving[0] * both.lost[0])
        for life, other in ((member, spouse), (spouse, member))
    ]


def annuity_variance(base: list[LifeStatus]) -> FloatArray:
    """Return each policy's variance, by Hattendorff's theorem: each year's deaths add their own."""
    member, *couple = base
    if not couple:
        return np.asarray((member.alive[1:] * member.q * member.lost**2).sum(axis=0))
    spouse, both = couple
    variance = np.zeros(member.q.shape[1])
    # Within a year, the spouse's fate is learnt first.
    for life, other_lives, jointly in (
        (spouse, member.alive[:-1], both.lost * member.surviving),
        (member, spouse.alive[1:], both.lost),
    ):
        squares = life.lost**2 + other_lives * jointly * (2 * life.lost + jointly)
        variance += (life.alive[1:] * life.q * squares).sum(axis=0)
    return variance


def as_one_event(status: LifeStatus, share: FloatArray | float) -> tuple[FloatArray, Event]:
    """Return a usual cost and a rarer one, with the mean, variance and skewness of a lump sum's true cost.

    Both lie within the true range. It is exact for a policy with only two outcomes.
    """
    costs = cost_by_year_of_end(status, share)
    mean = status.reserve[0]
    # No death after a broken last year changes the cost, so it stands with survival.
    chances = status.alive[:-1] * status.q * share
    chances = np.vstack([chances, np.maximum(1 - chances.sum(axis=0), 0)])
    misses = costs - mean
    squares = chances * misses**2
    variance = squares.sum(axis=0)
    varies = variance > 1e-20 * mean**2
    deviation = np.sqrt(np.where(varies, variance, 1))
    skewness = (squares * misses).sum(axis=0) / deviation**3
    root = np.hypot(2, skewness)
    chance = 2 / (root * (root + np.abs(skewness)))
    size = np.where(varies, np.copysign(deviation * root, skewness), 0)
    # Rounding alone could leave the usual cost of a term assurance a hair below zero.
    usual = np.clip(mean - chance * size, costs.min(axis=0), costs.max(axis=0))
    return usual, Event(chance, size)
