"""Contracts on a life."""

import math
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mortstats.demography.closure import MAX_AGE
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InputError
from mortstats.pricing import cash_flows
from mortstats.pricing.instruments.base import (
    CohortInstrument,
    Lifetime,
    PayoffInstrument,
    SurvivalInstrument,
    WholeYears,
    Years,
    in_per_cent,
)
from mortstats.pricing.payoffs import Payoff, on_survival
from mortstats.records import FloatArray

_USUAL_ESCALATION = 0.25
"""A larger yearly rise was probably meant in per cent."""
_LONGEST_ANNUITY = 100
"""No annuity of 1 a year is worth this much."""


@inherit_parameters
class PureEndowment(SurvivalInstrument):
    """Pays 1 at maturity to each life that has survived.

    With S the survival index and v the discount factor::

        value = v(T)·E S(T)

    Parameters
    ----------
    maturity : float
        T, in years.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.PureEndowment(maturity=20), law, 0.03).value:.4f}")
    0.3164
    """

    kind: ClassVar[str] = "pure_endowment"
    maturity: Years

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff.of(cash_flows.pure_endowment(term=self.maturity))


class _Annuity(CohortInstrument):
    """The base of the annuities.

    Parameters
    ----------
    frequency : int, default 1
        Payments a year, which add up to 1.
    timing : {"advance", "arrears"}, default "advance"
        Whether each is paid at the start of its period or the end.
    deferral : float, default 0
        Years until the annuity starts.
    term : int, optional
        Years of payments. By default, for life.
    escalation : float, default 0
        The rise in payments on each anniversary of the start.
    approximation : {"exact", "11/24"}, default "exact"
        "11/24" is the two-point rule: for monthly payments in advance, the yearly annuity less
        11/24.
    """

    approximation: Literal["exact", "11/24"] = "exact"
    timing: Literal["advance", "arrears"] = "advance"
    frequency: int = Field(default=1, ge=1, le=52)
    deferral: float = Field(default=0.0, ge=0, le=MAX_AGE)
    term: WholeYears | None = None
    escalation: float = Field(default=0.0, gt=-0.5, lt=0.5)

    def payoff(self, lifetime: Lifetime) -> Payoff:
        """Return the payments, per unit of `amount`. `lifetime` is called only for a whole-life term."""
        is_exact = self.approximation == "exact"
        arrears = self.timing == "arrears"
        end = math.inf if self.term else lifetime()
        payments = cash_flows.annuity(
            deferral=self.deferral,
            term=self.term or math.inf,
            escalation=self.escalation,
            frequency=self.frequency if is_exact else 1,
            arrears=arrears and is_exact,
            lifetime=end,
        )
        if not is_exact:
            payments = cash_flows.by_two_point_rule(payments, self.frequency, arrears, end)
        return Payoff.of(payments)

    def questions(self) -> Iterator[str]:
        yield from super().questions()
        if abs(self.escalation) > _USUAL_ESCALATION:
            yield in_per_cent("escalation", self.escalation)


@inherit_parameters
class LifeAnnuity(_Annuity, SurvivalInstrument):
    """Pays 1 a year while one life survives.

    With S the survival index and v the discount factor, over the dates t of payment::

        value = Σ payment(t)·v(t)·E S(t)

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> monthly = ms.LifeAnnuity(age=65, frequency=12, escalation=0.02)
    >>> print(f"{ms.value(monthly, fit, 0.03).value:.1f}")
    19.1
    """

    kind: ClassVar[str] = "life_annuity"


@inherit_parameters
class JointAnnuity(_Annuity):
    """Pays 1 a year on two lives, which are independent given the scenario of mortality.

    With S₁ and S₂ their survival indices and v the discount factor::

        value = Σ payment(t)·v(t)·E p(t)
        p = S₁·S₂ (joint), S₁ + S₂ − S₁·S₂ (last survivor), or S₂ − S₁·S₂ (reversionary)

    Parameters
    ----------
    second_age : float
        The second life's age now.
    status : {"joint", "last_survivor", "reversionary"}
        Paid while both live, while either does, or to the second after the first has died.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> widow = ms.JointAnnuity(age=70, second_age=67, status="reversionary")
    >>> print(f"{ms.value(widow, fit, 0.03, paths=2000).value:.1f}")
    4.1
    """

    kind: ClassVar[str] = "joint_annuity"
    second_age: float = Field(ge=0, lt=MAX_AGE)
    status: Literal["joint", "last_survivor", "reversionary"]

    def paying(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return the chance that a payment is due, from each life's survival."""
        both = first * second
        if self.status == "joint":
            return both
        return first + second - both if self.status == "last_survivor" else second - both


@inherit_parameters
class LifeAssurance(SurvivalInstrument):
    """Pays 1 at the end of the year of death.

    With S the survival index and v the discount factor::

        value = Σ v(t)·E[S(t − 1) − S(t)], for t = 1 … term

    Parameters
    ----------
    term : int, optional
        Years of cover. By default, the whole of life.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.LifeAssurance(term=10), law, 0.03).value:.4f}")
    0.1254
    """

    kind: ClassVar[str] = "life_assurance"
    term: WholeYears | None = None

    def payoff(self, lifetime: Lifetime) -> Payoff:
        end = math.inf if self.term else lifetime()
        return Payoff.of(cash_flows.assurance(term=self.term or math.inf, lifetime=end))


@inherit_parameters
class ForwardAnnuityRate(PayoffInstrument):
    """The yearly income in arrears that each survivor's 1 buys at maturity. It is not a price.

    With S the survival index and v the discount factor::

        rate = v(T)·E S(T) / Σ v(t)·E S(t), for t = T + 1, T + 2, …

    Parameters
    ----------
    maturity : float
        T, in years.
    payments : int, optional
        The number of payments. By default, for life.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> print(f"{ms.value(ms.ForwardAnnuityRate(maturity=5, payments=25), law, 0.03).value:.4f}")
    0.0821
    """

    kind: ClassVar[str] = "forward_annuity_rate"
    maturity: float = Field(ge=0, le=MAX_AGE)
    payments: WholeYears | None = None

    def payoffs(self, lifetime: Lifetime) -> list[Payoff]:
        annuity = LifeAnnuity(timing="arrears", deferral=self.maturity, term=self.payments)
        return [on_survival(np.array([self.maturity])), annuity.payoff(lifetime)]

    def combine(self, values: FloatArray) -> tuple[float, FloatArray]:
        paid, bought = values
        if bought <= 0:
            raise InputError("nobody lives to draw this annuity")
        return float(paid / bought), np.array([1, -paid / bought]) / bought


@inherit_parameters
class GuaranteedAnnuityOption(CohortInstrument):
    """Each survivor's right to buy an annuity at a price that is fixed today.

    With S the survival index, v the discount factor, and ä(T) the price at T of 1 a year in
    advance::

        value = E[v(T)·S(T)·max(ä(T) − K, 0)]

    Parameters
    ----------
    maturity : int
        T, in years.
    strike : float
        K, the guaranteed price of 1 a year. A guaranteed rate of 10% is a strike of 10.
    payments : int, optional
        The number of payments. By default, for life.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> option = ms.GuaranteedAnnuityOption(maturity=10, strike=10, payments=25)
    >>> print(f"{ms.value(option, law, 0.03).value:.3f}")
    0.881
    """

    kind: ClassVar[str] = "gao"
    is_option: ClassVar[bool] = True
    maturity: WholeYears
    strike: float = Field(ge=0)
    payments: WholeYears | None = None

    def questions(self) -> Iterator[str]:
        yield from super().questions()
        if 0 < self.strike < 1:
            yield (
                f"strike = {self.strike:g} looks like an annuity rate, but is the price of 1 a year, "
                f"so this option is always exercised; did you mean {1 / self.strike:.4g}?"
            )
        elif self.strike >= _LONGEST_ANNUITY:
            yield f"strike = {self.strike:g} is the price of 1 a year, so this option is never exercised"
