"""Instruments hold terms only. Those on one cohort describe themselves as a `Payoff`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.arguments import MAX_AMOUNT
from mortstats.demography.closure import MAX_AGE
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InputError
from mortstats.pricing import cash_flows
from mortstats.pricing.payoffs import Payoff, against_fixed, floor_of, on_survival
from mortstats.records import FloatArray, Record
from mortstats.wording import suggestion

Years = Annotated[float, Field(gt=0, le=2 * MAX_AGE)]
WholeYears = Annotated[int, Field(ge=1, le=2 * MAX_AGE)]
Share = Annotated[float, Field(ge=0, le=1)]
Lifetime = Callable[[], float]
Discount = Callable[[FloatArray], FloatArray]

_USUAL_SPREAD, _USUAL_ESCALATION, _USUAL_PREMIUM, _LONGEST_ANNUITY = 0.1, 0.25, 0.25, 100


def _in_per_cent(name: str, value: float) -> str:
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
        """About terms that can be priced as given, but look like a slip."""
        if abs(self.spread) >= _USUAL_SPREAD:
            yield _in_per_cent("spread", self.spread)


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
        """Per unit of `amount`. `lifetime` is called only for a whole-life term."""

    def combine(self, values: FloatArray) -> tuple[float, FloatArray]:
        """The instrument's value from those of its payoffs, and its slope in each."""
        return float(values[0]), np.ones(1)

    def fair_terms(self, value: float, discount: Discount) -> dict[str, float]:
        """The terms that would make a swap or forward worth nothing."""
        return {}


class SurvivalInstrument(PayoffInstrument):
    def payoffs(self, lifetime: Lifetime) -> list[Payoff]:
        return [self.payoff(lifetime)]

    @abstractmethod
    def payoff(self, lifetime: Lifetime) -> Payoff:
        """Per unit of `amount`. `lifetime` is called only for a whole-life term."""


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
        """The payments, per unit of `amount`. `lifetime` is called only for a whole-life term."""
        define = (
            cash_flows.annuity if self.approximation == "exact" else cash_flows.two_point_annuity
        )
        payments = define(
            deferral=self.deferral,
            term=self.term or math.inf,
            escalation=self.escalation,
            frequency=self.frequency,
            arrears=self.timing == "arrears",
            lifetime=math.inf if self.term else lifetime(),
        )
        return Payoff.of(payments)

    def questions(self) -> Iterator[str]:
        yield from super().questions()
        if abs(self.escalation) > _USUAL_ESCALATION:
            yield _in_per_cent("escalation", self.escalation)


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
        """The chance that a payment is due, from each life's survival."""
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
            yield _in_per_cent("premium", self.premium)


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
        return Payoff(
            np.array([self.maturity]),
            np.zeros(1),
            np.array([-self.strike]),
            death_year=self.maturity,
        )

    def fair_terms(self, value: float, discount: Discount) -> dict[str, float]:
        return {"fair_rate": self.strike + value / float(discount(np.array([self.maturity]))[0])}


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


INSTRUMENTS: dict[str, type[Instrument]] = {
    kind.kind: kind
    for kind in (
        PureEndowment,
        LifeAnnuity,
        JointAnnuity,
        LifeAssurance,
        ZeroCouponLongevityBond,
        LongevityBond,
        SurvivorSwap,
        QForward,
        SurvivorCaplet,
        SurvivorFloorlet,
        SurvivorCap,
        SurvivorFloor,
        ForwardAnnuityRate,
        GuaranteedAnnuityOption,
        CatastropheBond,
    )
}


def instrument_from_table(table: dict[str, Any]) -> Instrument:
    terms = dict(table)
    kind = terms.pop("kind", None)
    if not isinstance(kind, str) or kind not in INSTRUMENTS:
        known = ", ".join(INSTRUMENTS) + suggestion(str(kind), INSTRUMENTS)
        raise InputError(f"unknown kind {kind!r}; the instruments are {known}")
    return INSTRUMENTS[kind](**terms)
