"""What an instrument pays, in terms of one cohort's survival index."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from mortstats.pricing.cash_flows import Payments
from mortstats.records import FloatArray

_none = partial(np.empty, 0)


@dataclass(frozen=True, eq=False)
class Payoff:
    """Σ amounts·S(seen), paid at `paid`; plus (S(t) − strike)⁺ paid at each t of `expiries`.

    S(0) = 1, so a fixed payment is one seen at 0. `death_year` adds 1 − S(t)/S(t − 1), paid at t.
    """

    paid: FloatArray = field(default_factory=_none)
    seen: FloatArray = field(default_factory=_none)
    amounts: FloatArray = field(default_factory=_none)
    expiries: FloatArray = field(default_factory=_none)
    strikes: FloatArray = field(default_factory=_none)
    death_year: float | None = None

    @classmethod
    def of(cls, payments: Payments) -> Self:
        due = payments.amounts != 0
        return cls(payments.paid[due], payments.seen[due], payments.amounts[due])

    @cached_property
    def times(self) -> FloatArray:
        """Every time at which the index matters."""
        year = [] if self.death_year is None else [self.death_year - 1, self.death_year]
        return np.unique(np.concatenate([[0.0], self.seen, self.expiries, year]))

    def present_values(
        self, survival: FloatArray, discount: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """Return each path's present value, from the index at `times`: [path, time]."""
        times = self.times

        def at(when: Any) -> FloatArray:
            return survival[:, np.searchsorted(times, when)]

        worth = self.amounts * discount(self.paid)
        values = survival @ np.bincount(np.searchsorted(times, self.seen), worth, len(times))
        if len(self.expiries):
            values += np.maximum(at(self.expiries) - self.strikes, 0) @ discount(self.expiries)
        if self.death_year is not None:
            before, after = at(self.death_year - 1), at(self.death_year)
            stayed = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
            values += (1 - stayed) * discount(np.array([self.death_year]))
        return np.asarray(values)


def on_survival(times: FloatArray, amounts: FloatArray | float = 1.0) -> Payoff:
    return Payoff(times, times, amounts * np.ones_like(times))


def against_fixed(times: FloatArray, fixed: FloatArray, sign: float = 1.0) -> Payoff:
    """Pay sign·(S(t) − fixed) at each time."""
    amounts = sign * np.concatenate([np.ones_like(times), -fixed])
    return Payoff(np.tile(times, 2), np.concatenate([times, 0 * times]), amounts)


def floor_of(cap: Payoff) -> Payoff:
    """Return the floor with a cap's strikes, as (K − S)⁺ = (S − K)⁺ − (S − K)."""
    short = against_fixed(cap.expiries, cap.strikes, -1.0)
    return Payoff(short.paid, short.seen, short.amounts, cap.expiries, cap.strikes)
