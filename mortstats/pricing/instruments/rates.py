"""Contracts on death rates."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.demography.closure import MAX_AGE
from mortstats.docstrings import inherit_parameters
from mortstats.pricing.instruments.base import (
    Discount,
    Instrument,
    Lifetime,
    Share,
    SurvivalInstrument,
)
from mortstats.pricing.payoffs import Payoff


@inherit_parameters
class QForward(SurvivalInstrument):
    """Receives the cohort's chance of dying in one future year, and pays a fixed rate.

    With S the survival index and v the discount factor::

        value = v(T)·(E[1 − S(T)/S(T − 1)] − K)

    The price's ``fair_rate`` is the strike that makes it worth nothing.

    Parameters
    ----------
    maturity : float
        T, the end of that year.
    strike : float
        K.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120, for contracts on realised mortality.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> price = ms.value(ms.QForward(maturity=10, strike=0.02), law, 0.03)
    >>> print(f"{price.details['fair_rate']:.3f}")
    0.023
    """

    kind: ClassVar[str] = "q_forward"
    trades_at_par: ClassVar[bool] = True
    maturity: float = Field(ge=1, le=MAX_AGE)
    strike: Share

    def payoff(self, lifetime: Lifetime) -> Payoff:
        paid = np.array([self.maturity])
        return Payoff(paid, np.zeros(1), np.array([-self.strike]), death_year=self.maturity)

    def fair_terms(self, value: float, discount: Discount) -> dict[str, float]:
        return {"fair_rate": self.strike + value / float(discount(np.array([self.maturity]))[0])}


@inherit_parameters
class CatastropheBond(Instrument):
    """A bond that loses principal if a mortality index I ends a year too high.

    With v the discount factor::

        loss(t) = (I(t) − attachment)/(exhaustion − attachment), held between 0 and 1
        value = coupon·Σ v(t) + v(T)·E max(1 − Σ loss(t), 0)

    Parameters
    ----------
    maturity : int
        T, in years.
    attachment : float
        The index at which losses start, such as 1.3.
    exhaustion : float
        That at which all the principal is lost.
    coupon : float, default 0
        Paid at the end of each year, whatever the losses.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> index = ms.MortalityIndex(
    ...     countries=[ms.IndexCountry(fit=fit, weight=1)], shock_rate=0.02, shock_mean=0.2
    ... )
    >>> bond = ms.CatastropheBond(maturity=3, attachment=1.3, exhaustion=1.5, coupon=0.04)
    >>> print(f"{ms.value(bond, index, 0.03).value:.2f}")
    1.02
    """

    kind: ClassVar[str] = "catastrophe_bond"
    maturity: int = Field(ge=1, le=30)
    attachment: float = Field(gt=0)
    exhaustion: float
    coupon: float = Field(default=0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _a_layer(self) -> Self:
        if self.exhaustion <= self.attachment:
            raise ValueError("exhaustion must lie above attachment")
        return self
