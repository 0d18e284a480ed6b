"""A batch's value at each anniversary, worked back from the last. All values are discounted to now.

A policy is a sum of payments on up to three statuses: the member lives, the spouse lives, and both do.
A spouse's pension is paid on the second and taken back on the third.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mortstats.book.values.schedules import YearlySums
from mortstats.demography.within_year import Fractional
from mortstats.records import FloatArray

Shock = Callable[[FloatArray], FloatArray]
"""From q to the shocked q."""


class Chances(NamedTuple):
    """Each life's q, as [year, policy].

    A couple shares its scenario, so both survive a year `together` times as often as if unrelated.
    """

    member: FloatArray
    spouse: FloatArray | None = None
    together: FloatArray | float = 1.0

    def shocked(self, shock: Shock) -> Self:
        spouse = None if self.spouse is None else shock(self.spouse)
        return self._replace(member=shock(self.member), spouse=spouse)


@dataclass(frozen=True, eq=False)
class LifeStatus:
    """A life, or two lives jointly. Arrays are [year, policy], given that it lasts to the year's start."""

    sums: YearlySums
    q: FloatArray
    front_loading: FloatArray | float

    @cached_property
    def surviving(self) -> FloatArray:
        return 1 - self.q

    @cached_property
    def missed(self) -> FloatArray:
        return self.sums.lost_by_death(self.front_loading)

    @cached_property
    def paid(self) -> FloatArray:
        """The payments that are expected within the year."""
        paid = self.q * self.missed
        return np.subtract(self.sums.due, paid, out=paid)

    @cached_property
    def reserve(self) -> FloatArray:
        """The value of the payments from each year's start on, with a last row of zeros."""
        reserve = np.zeros((len(self.q) + 1, self.q.shape[1]))
        years = zip(reserve[:-1], reserve[1:], self.surviving, self.paid, strict=True)
        for now, later, surviving, paid in reversed(list(years)):
            np.multiply(surviving, later, out=now)
            now += paid
        return reserve

    @cached_property
    def alive(self) -> FloatArray:
        """The chance of lasting to each year's start, and to the last one's end."""
        alive = np.ones((len(self.q) + 1, self.q.shape[1]))
        # `np.cumprod` down a column is three times slower.
        for now, later, surviving in zip(alive[:-1], alive[1:], self.surviving, strict=True):
            np.multiply(now, surviving, out=later)
        return alive

    @cached_property
    def present(self) -> FloatArray:
        """Each year's payments, as seen from now."""
        return self.alive[:-1] * self.paid

    @cached_property
    def lost(self) -> FloatArray:
        """The fall in the policy's cost, if the status ends in the year rather than outlasting it."""
        return self.missed + self.reserve[1:]

    def expected(self, sums: YearlySums) -> FloatArray:
        """Return each year's expected payments, as seen from now, if this status paid those `sums`."""
        return np.asarray(
            self.alive[:-1] * (sums.due - self.q * sums.lost_by_death(self.front_loading))
        )


def statuses(
    all_sums: list[YearlySums], chances: Chances, fractional: Fractional
) -> list[LifeStatus]:
    """Return the member's status, and for couples the spouse's and the joint one, each paying its sums."""
    lives = [chances.member]
    if chances.spouse is not None:
        both = 1 - (1 - chances.member) * (1 - chances.spouse) * chances.together
        lives += [chances.spouse, both]
    front_loadings: list[FloatArray | float] = [0.0] * len(lives)
    if fractional == "constant_force":
        front_loadings = [q / (2 - q) for q in lives]
    elif chances.spouse is not None:
        # Each life's deaths are spread evenly, so the first of two comes early in the year.
        front_loadings[2] = chances.member * chances.spouse / np.maximum(lives[2], 1e-300)
    return [LifeStatus(*parts) for parts in zip(all_sums, lives, front_loadings, strict=True)]


def cost_of_lasting_shock(base: list[LifeStatus], shocked: list[LifeStatus]) -> FloatArray:
    """Return [year, policy] the expected rise in the reserve, if the shock began at that year's start."""
    cost = np.zeros_like(base[0].q)
    for one, other in zip(base, shocked, strict=True):
        rise = other.reserve[:-1] - one.reserve[:-1]
        rise *= one.alive[:-1]
        cost += rise
    return cost


def cost_of_one_year_shock(base: list[LifeStatus], shocked: list[LifeStatus]) -> FloatArray:
    """Return [year, policy] the expected cost of a shock that lasted for that year alone."""
    rises = (
        one.alive[:-1] * (other.paid - one.paid + (one.q - other.q) * one.reserve[1:])
        for one, other in zip(base, shocked, strict=True)
    )
    return sum(rises, start=np.zeros(()))
