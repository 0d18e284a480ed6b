"""Bonds, options and swaps on a cohort's survival index."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.docstrings import inherit_parameters
from mortstats.pricing.instruments.base import (
    Discount,
    Lifetime,
    Share,
    SurvivalInstrument,
    WholeYears,
    Years,
    in_per_cent,
)
from mortstats.pricing.instruments.life import PureEndowment
from mortstats.pricing.payoffs import Payoff, against_fixed, floor_of, on_survival
from mortstats.records import FloatArray

_USUAL_PREMIUM = 0.25
"""A swap's premium this large was probably meant in per cent."""


@inherit_parameters
class ZeroCouponLongevityBond(PureEndowment):
    """A bond that pays the survival index at maturity. It has the value of a `PureEndowment`.

    With S the survival index and v the discount factor::

        value = v(T)·E S(T)

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.ZeroCouponLongevityBond(maturity=20), law, 0.03).value:.4f}")
    0.3164
    """

    kind: ClassVar[str] = "zero_coupon_longevity_bond"


@inherit_parameters
class LongevityBond(SurvivalInstrument):
    """A bond that pays the survival index at the end of each year, as the EIB's of 2004 was to.

    With S the survival index and v the discount factor::

        value = Σ v(t)·E S(t), for t = 1 … T

    Parameters
    ----------
    maturity : int
        T, in years.

    References
    ----------
    Blake and Burrows (2001), Journal of Risk and Insurance 68, 339–348.

    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.LongevityBond(maturity=25), law, 0.03).value:.3f}")
    13.660
    """

    kind: ClassVar[str] = "longevity_bond"
    maturity: WholeYears

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return on_survival(np.arange(1.0, self.maturity + 1))


@inherit_parameters
class SurvivorCaplet(SurvivalInstrument):
    """A call option on the survival index: it pays if more survive than the strike.

    With S the survival index and v the discount factor::

        value = v(T)·E max(S(T) − K, 0)

    Parameters
    ----------
    maturity : float
        T, in years.
    strike : float
        K, a share from 0 to 1.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Iwanik (2007), Models for stochastic mortality, section 4.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.SurvivorCaplet(maturity=20, strike=0.57), law, 0.03).value:.4f}")
    0.0076
    """

    kind: ClassVar[str] = "survivor_caplet"
    is_option: ClassVar[bool] = True
    maturity: Years
    strike: Share

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff(expiries=np.array([self.maturity]), strikes=np.array([self.strike]))


@inherit_parameters
class SurvivorFloorlet(SurvivorCaplet):
    """A put option on the survival index: it pays if fewer survive than the strike.

    With S the survival index and v the discount factor::

        value = v(T)·E max(K − S(T), 0)

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.SurvivorFloorlet(maturity=20, strike=0.57), law, 0.03).value:.4f}")
    0.0068
    """

    kind: ClassVar[str] = "survivor_floorlet"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return floor_of(super().payoff(lifetime))


class _Strip(SurvivalInstrument):
    """The base of the instruments that settle at the end of each year.

    Parameters
    ----------
    maturity : int
        T, in years.
    strike : float or list of float
        K, a share from 0 to 1: one, or one for each year.
    """

    maturity: WholeYears
    strike: Share | tuple[Share, ...] | None = None

    @model_validator(mode="after")
    def _one_per_year(self) -> Self:
        if isinstance(self.strike, tuple) and len(self.strike) != self.maturity:
            raise ValueError(f"{len(self.strike)} strikes for {self.maturity} years")
        return self

    @property
    def schedule(self) -> tuple[FloatArray, FloatArray]:
        """The times of settlement, and the strike at each."""
        times = np.arange(1.0, self.maturity + 1)
        return times, np.asarray(self.strike) * np.ones_like(times)


@inherit_parameters
class SurvivorCap(_Strip):
    """A `SurvivorCaplet` for the end of each year.

    With S the survival index and v the discount factor::

        value = Σ v(t)·E max(S(t) − K(t), 0), for t = 1 … T

    References
    ----------
    Liu and Lin (2012), European Actuarial Journal 2, 105–127.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> expected = law.survival(range(1, 21)).tolist()
    >>> print(f"{ms.value(ms.SurvivorCap(maturity=20, strike=expected), law, 0.03).value:.4f}")
    0.0719
    """

    kind: ClassVar[str] = "survivor_cap"
    is_option: ClassVar[bool] = True
    strike: Share | tuple[Share, ...]

    def payoff(self, lifetime: Lifetime) -> Payoff:
        times, strikes = self.schedule
        return Payoff(expiries=times, strikes=strikes)


@inherit_parameters
class SurvivorFloor(SurvivorCap):
    """A `SurvivorFloorlet` for the end of each year.

    With S the survival index and v the discount factor::

        value = Σ v(t)·E max(K(t) − S(t), 0), for t = 1 … T

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.SurvivorFloor(maturity=20, strike=0.7), law, 0.03).value:.4f}")
    0.1878
    """

    kind: ClassVar[str] = "survivor_floor"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return floor_of(super().payoff(lifetime))


@inherit_parameters
class SurvivorSwap(_Strip):
    """Receives the survival index each year, and pays a fixed amount.

    With S the survival index and v the discount factor::

        value = Σ v(t)·(E S(t) − (1 + premium)·K(t)), for t = 1 … T

    The price's ``fair_premium`` is the premium that makes it worth nothing.

    Parameters
    ----------
    strike : float or list of float, optional
        K: one share, or one for each year. By default, real-world expected survival.
    premium : float, default 0
        The margin on the fixed leg.

    References
    ----------
    Dowd, Blake, Cairns and Dawson (2006), Journal of Risk and Insurance 73, 1–17.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> market = law.with_market_price_of_risk(0.3)
    >>> price = ms.value(ms.SurvivorSwap(maturity=20), market, 0.03)
    >>> print(f"{price.details['fair_premium']:.2%}")
    1.32%
    """

    kind: ClassVar[str] = "survivor_swap"
    trades_at_par: ClassVar[bool] = True
    premium: float = Field(default=0.0, gt=-1, le=100)

    def payoff(self, lifetime: Lifetime) -> Payoff:
        if self.strike is None:
            # Only under the real-world law, where the strike's leg has the value of the index's.
            return on_survival(np.arange(1.0, self.maturity + 1), -self.premium)
        times, strikes = self.schedule
        return against_fixed(times, (1 + self.premium) * strikes)

    def fair_terms(self, value: float, discount: Discount) -> dict[str, float]:
        if self.strike is None:
            return {"fair_premium": 0.0}
        times, strikes = self.schedule
        fixed = float(strikes @ discount(times))
        return {"fair_premium": self.premium + value / fixed} if fixed > 0 else {}

    def questions(self) -> Iterator[str]:
        yield from super().questions()
        if abs(self.premium) >= _USUAL_PREMIUM:
            yield in_per_cent("premium", self.premium)
