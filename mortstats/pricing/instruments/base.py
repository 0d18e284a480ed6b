"""What instruments share. They hold terms only; those on one cohort describe themselves as a `Payoff`."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mortstats.arguments import MAX_AMOUNT
from mortstats.demography.closure import MAX_AGE
from mortstats.pricing.payoffs import Payoff
from mortstats.records import FloatArray, Record

Years = Annotated[float, Field(gt=0, le=2 * MAX_AGE)]
WholeYears = Annotated[int, Field(ge=1, le=2 * MAX_AGE)]
Share = Annotated[float, Field(ge=0, le=1)]
Lifetime = Callable[[], float]
Discount = Callable[[FloatArray], FloatArray]

_USUAL_SPREAD = 0.1
"""A spread this large was probably meant in per cent."""


def in_per_cent(name: str, value: float) -> str:
    return f"{name} = {value:g} is a fraction, and means {value:.0%}; did you mean {value / 100:g}?"


class Instrument(Record):
    """The terms of a contract, for `value` to price. Every instrument is a subclass.

    In their equations, S(t) is the survival index, the share of the cohort that is alive in t
    years, and v(t) is the discount factor.

    Parameters
    ----------
    amount : float, default 1
        Scales every payment.
    spread : float, default 0
        Added to the force of interest.

    Examples
    --------
    >>> import mortstats as ms
    >>> bond = ms.LongevityBond(maturity=25, amount=1e6)
    >>> isinstance(bond, ms.Instrument), bond.kind
    (True, 'longevity_bond')
    """

    kind: ClassVar[str]
    is_option: ClassVar[bool] = False
    trades_at_par: ClassVar[bool] = False
    """Whether it exchanges two legs, of which `strike` sets the fixed one."""

    amount: float = Field(default=1.0, ge=-MAX_AMOUNT, le=MAX_AMOUNT)
    spread: float = Field(default=0.0, gt=-0.5, lt=0.5)

    def questions(self) -> Iterator[str]:
        """Yield a question on each term that can be priced as given, but looks like a slip."""
        if abs(self.spread) >= _USUAL_SPREAD:
            yield in_per_cent("spread", self.spread)


class CohortInstrument(Instrument):
    """The base of the instruments on lives of one age.

    Parameters
    ----------
    age : float, optional
        Their age now. A law for a single cohort does not need it.
    method : {"auto", "simulation", "levy"}, default "auto"
        "auto" takes the most exact engine. "levy" is Levy's approximation, for caps and floors
        under a `GompertzGBMLaw`.
    """

    age: float | None = Field(default=None, ge=0, lt=MAX_AGE)
    method: Literal["auto", "simulation", "levy"] = "auto"


class PayoffInstrument(CohortInstrument):
    """One whose value follows from the present values of some payoffs."""

    @abstractmethod
    def payoffs(self, lifetime: Lifetime) -> list[Payoff]:
        """Return the payoffs per unit of `amount`. `lifetime` is called only for a whole-life term."""

    def combine(self, values: FloatArray) -> tuple[float, FloatArray]:
        """Return the instrument's value from those of its payoffs, and its slope in each."""
        return float(values[0]), np.ones(1)

    def fair_terms(self, value: float, discount: Discount) -> dict[str, float]:
        """Return the terms that would make a swap or forward worth nothing."""
        return {}


class SurvivalInstrument(PayoffInstrument):
    def payoffs(self, lifetime: Lifetime) -> list[Payoff]:
        return [self.payoff(lifetime)]

    @abstractmethod
    def payoff(self, lifetime: Lifetime) -> Payoff:
        """Return the payoff per unit of `amount`. `lifetime` is called only for a whole-life term."""
