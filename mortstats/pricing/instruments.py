"""Instruments hold terms only. Those on one cohort describe themselves as a `Payoff`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.arguments import MAX_AMOUNT
from mortstats.demography.closure import MAX_AGE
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
    """`amount` scales every payment, and `spread` is added to the force of interest."""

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
    """On lives now aged `age`, which a law for a single cohort does not need."""

    age: float | None = Field(default=None, ge=0, lt=MAX_AGE)
    method: Literal["auto", "simulation", "levy"] = "auto"


class PayoffInstrument(CohortInstrument):
    """One whose value follows from the present values of some payoffs."""

    @abstractmethod
    def payoffs(self, lifetime: Lifetime) -> list[Payoff]: ...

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


class PureEndowment(SurvivalInstrument):
    kind: ClassVar[str] = "pure_endowment"
    maturity: Years

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff.of(cash_flows.pure_endowment(term=self.maturity))


class ZeroCouponLongevityBond(PureEndowment):
    """Pays the survival index at maturity."""

    kind: ClassVar[str] = "zero_coupon_longevity_bond"


class LongevityBond(SurvivalInstrument):
    """Pays the survival index at the end of each year, as the EIB bond was to."""

    kind: ClassVar[str] = "longevity_bond"
    maturity: WholeYears

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return on_survival(np.arange(1.0, self.maturity + 1))


class _Annuity(CohortInstrument):
    """1 a year in `frequency` parts, after `deferral` years, for `term` years or for life.

    Payments rise by `escalation` on each anniversary of the start. The `approximation` 11/24 is the
    two-point rule: for monthly payments in advance, the yearly annuity less 11/24.
    """

    approximation: Literal["exact", "11/24"] = "exact"
    timing: Literal["advance", "arrears"] = "advance"
    frequency: int = Field(default=1, ge=1, le=52)
    deferral: float = Field(default=0.0, ge=0, le=MAX_AGE)
    term: WholeYears | None = None
    escalation: float = Field(default=0.0, gt=-0.5, lt=0.5)

    def payoff(self, lifetime: Lifetime) -> Payoff:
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


class LifeAnnuity(_Annuity, SurvivalInstrument):
    """An annuity on one life."""

    kind: ClassVar[str] = "life_annuity"


class JointAnnuity(_Annuity):
    """Paid while both lives are alive, while either is, or to the second after the first has died."""

    kind: ClassVar[str] = "joint_annuity"
    second_age: float = Field(ge=0, lt=MAX_AGE)
    status: Literal["joint", "last_survivor", "reversionary"]

    def paying(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The chance that a payment is due, from each life's survival."""
        both = first * second
        if self.status == "joint":
            return both
        return first + second - both if self.status == "last_survivor" else second - both


class LifeAssurance(SurvivalInstrument):
    """Pays at the end of the year of death, within `term` years or whenever it comes."""

    kind: ClassVar[str] = "life_assurance"
    term: WholeYears | None = None

    def payoff(self, lifetime: Lifetime) -> Payoff:
        end = math.inf if self.term else lifetime()
        return Payoff.of(cash_flows.assurance(term=self.term or math.inf, lifetime=end))


class SurvivorCaplet(SurvivalInstrument):
    """Pays (S(maturity) − strike)⁺."""

    kind: ClassVar[str] = "survivor_caplet"
    is_option: ClassVar[bool] = True
    maturity: Years
    strike: Share

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff(expiries=np.array([self.maturity]), strikes=np.array([self.strike]))


class SurvivorFloorlet(SurvivorCaplet):
    kind: ClassVar[str] = "survivor_floorlet"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return floor_of(super().payoff(lifetime))


class _Strip(SurvivalInstrument):
    """Settles at the end of each year, against one `strike` or one per year."""

    maturity: WholeYears
    strike: Share | tuple[Share, ...] | None = None

    @model_validator(mode="after")
    def _one_per_year(self) -> Self:
        if isinstance(self.strike, tuple) and len(self.strike) != self.maturity:
            raise ValueError(f"{len(self.strike)} strikes for {self.maturity} years")
        return self

    @property
    def schedule(self) -> tuple[FloatArray, FloatArray]:
        times = np.arange(1.0, self.maturity + 1)
        return times, np.asarray(self.strike) * np.ones_like(times)


class SurvivorCap(_Strip):
    kind: ClassVar[str] = "survivor_cap"
    is_option: ClassVar[bool] = True
    strike: Share | tuple[Share, ...]

    def payoff(self, lifetime: Lifetime) -> Payoff:
        times, strikes = self.schedule
        return Payoff(expiries=times, strikes=strikes)


class SurvivorFloor(SurvivorCap):
    kind: ClassVar[str] = "survivor_floor"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return floor_of(super().payoff(lifetime))


class SurvivorSwap(_Strip):
    """Receives S(t) and pays (1 + premium)·strike, by default real-world expected survival."""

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


class QForward(SurvivalInstrument):
    """Receives the cohort's death probability in the year to `maturity`, and pays `strike`."""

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


class ForwardAnnuityRate(PayoffInstrument):
    """The yearly income in arrears that 1, paid by each survivor at `maturity`, buys."""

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


class GuaranteedAnnuityOption(CohortInstrument):
    """Pays each survivor (ä − strike)⁺ at `maturity`; ä is the price then of `payments` in advance."""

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


class CatastropheBond(Instrument):
    """Pays `coupon` yearly and the principal at maturity, less losses.

    Each year that the mortality index ends above `attachment` costs a share of the principal, and
    all of it at `exhaustion`.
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
