"""Instruments hold terms only. Those on one cohort describe themselves as a `Payoff`."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.arguments import MAX_AMOUNT
from mortstats.errors import InputError
from mortstats.models.base import MAX_AGE
from mortstats.records import FloatArray, Record

Years = Annotated[float, Field(gt=0, le=2 * MAX_AGE)]
WholeYears = Annotated[int, Field(ge=1, le=2 * MAX_AGE)]
Share = Annotated[float, Field(ge=0, le=1)]
Lifetime = Callable[[], float]


def _none() -> FloatArray:
    return np.empty(0)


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

    @property
    def times(self) -> FloatArray:
        """Every time at which the index matters."""
        year = [] if self.death_year is None else [self.death_year - 1, self.death_year]
        return np.unique(np.concatenate([[0.0], self.seen, self.expiries, year]))

    def present_values(
        self, survival: FloatArray, discount: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """Per path, from the index at `times`: [path, time]."""
        times = self.times

        def at(when: Any) -> FloatArray:
            return survival[:, np.searchsorted(times, when)]

        values = at(self.seen) @ (self.amounts * discount(self.paid))
        values += np.maximum(at(self.expiries) - self.strikes, 0) @ discount(self.expiries)
        if self.death_year is not None:
            before, after = at(self.death_year - 1), at(self.death_year)
            stayed = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
            values += (1 - stayed) * discount(np.array([self.death_year]))
        return np.asarray(values)


def _on_survival(times: FloatArray, amounts: FloatArray | float = 1.0) -> Payoff:
    return Payoff(times, times, amounts * np.ones_like(times))


def _against_fixed(times: FloatArray, fixed: FloatArray, sign: float = 1.0) -> Payoff:
    """sign·(S(t) − fixed) at each time."""
    amounts = sign * np.concatenate([np.ones_like(times), -fixed])
    return Payoff(np.tile(times, 2), np.concatenate([times, 0 * times]), amounts)


class Instrument(Record):
    """`amount` scales every payment, and `spread` is added to the force of interest."""

    kind: ClassVar[str]
    amount: float = Field(default=1.0, ge=-MAX_AMOUNT, le=MAX_AMOUNT)
    spread: float = Field(default=0.0, gt=-0.5, lt=0.5)


class CohortInstrument(Instrument):
    """On lives now aged `age`, which a law for a single cohort does not need."""

    age: float | None = Field(default=None, ge=0, lt=MAX_AGE)
    method: Literal["auto", "simulation", "levy"] = "auto"


class SurvivalInstrument(CohortInstrument):
    @abstractmethod
    def payoff(self, lifetime: Lifetime) -> Payoff:
        """Per unit of `amount`. `lifetime` is called only for a whole-life term."""


class PureEndowment(SurvivalInstrument):
    kind: ClassVar[str] = "pure_endowment"
    maturity: Years

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return _on_survival(np.array([self.maturity]))


class ZeroCouponLongevityBond(PureEndowment):
    """Pays the survival index at maturity."""

    kind: ClassVar[str] = "zero_coupon_longevity_bond"


class LongevityBond(SurvivalInstrument):
    """Pays the survival index at the end of each year, as the EIB bond was to."""

    kind: ClassVar[str] = "longevity_bond"
    maturity: WholeYears

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return _on_survival(np.arange(1.0, self.maturity + 1))


class LifeAnnuity(SurvivalInstrument):
    """1 a year in `frequency` parts, after `deferral` years, for `term` years or for life.

    Payments rise by `escalation` on each anniversary of the start.
    """

    kind: ClassVar[str] = "life_annuity"
    timing: Literal["advance", "arrears"] = "advance"
    frequency: int = Field(default=1, ge=1, le=52)
    deferral: float = Field(default=0.0, ge=0, le=MAX_AGE)
    term: WholeYears | None = None
    escalation: float = Field(default=0.0, gt=-0.5, lt=0.5)

    def payoff(self, lifetime: Lifetime) -> Payoff:
        end = math.inf if self.term else lifetime()
        periods = np.arange((self.term or max(math.ceil(end - self.deferral), 0)) * self.frequency)
        times = self.deferral + (periods + (self.timing == "arrears")) / self.frequency
        amounts = (1 + self.escalation) ** (periods // self.frequency) / self.frequency
        return _on_survival(times[times < end - 1e-9], amounts[times < end - 1e-9])


class LifeAssurance(SurvivalInstrument):
    """Pays at the end of the year of death, within `term` years or whenever it comes."""

    kind: ClassVar[str] = "life_assurance"
    term: WholeYears | None = None

    def payoff(self, lifetime: Lifetime) -> Payoff:
        ends = np.arange(1.0, (self.term or math.ceil(lifetime())) + 1)
        # In a whole life, all who are left die in the last year.
        survived = ends if self.term else ends[:-1]
        amounts = np.concatenate([np.ones_like(ends), -np.ones_like(survived)])
        return Payoff(
            np.concatenate([ends, survived]), np.concatenate([ends - 1, survived]), amounts
        )


class SurvivorCaplet(SurvivalInstrument):
    """Pays (S(maturity) − strike)⁺."""

    kind: ClassVar[str] = "survivor_caplet"
    maturity: Years
    strike: Share

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff(expiries=np.array([self.maturity]), strikes=np.array([self.strike]))


def _by_parity(cap: Payoff) -> Payoff:
    """(K − S)⁺ = (S − K)⁺ − (S − K)."""
    short = _against_fixed(cap.expiries, cap.strikes, -1.0)
    return Payoff(short.paid, short.seen, short.amounts, cap.expiries, cap.strikes)


class SurvivorFloorlet(SurvivorCaplet):
    kind: ClassVar[str] = "survivor_floorlet"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return _by_parity(super().payoff(lifetime))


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
    strike: Share | tuple[Share, ...]

    def payoff(self, lifetime: Lifetime) -> Payoff:
        times, strikes = self.schedule
        return Payoff(expiries=times, strikes=strikes)


class SurvivorFloor(SurvivorCap):
    kind: ClassVar[str] = "survivor_floor"

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return _by_parity(super().payoff(lifetime))


class SurvivorSwap(_Strip):
    """Receives S(t) and pays (1 + premium)·strike, by default real-world expected survival."""

    kind: ClassVar[str] = "survivor_swap"
    premium: float = Field(default=0.0, gt=-1, le=100)

    def payoff(self, lifetime: Lifetime) -> Payoff:
        if self.strike is None:
            # Only under the real-world law, where the strike's leg has the value of the index's.
            return _on_survival(np.arange(1.0, self.maturity + 1), -self.premium)
        times, strikes = self.schedule
        return _against_fixed(times, (1 + self.premium) * strikes)


class QForward(SurvivalInstrument):
    """Receives the cohort's death probability in the year to `maturity`, and pays `strike`."""

    kind: ClassVar[str] = "q_forward"
    maturity: float = Field(ge=1, le=MAX_AGE)
    strike: Share

    def payoff(self, lifetime: Lifetime) -> Payoff:
        return Payoff(
            np.array([self.maturity]),
            np.zeros(1),
            np.array([-self.strike]),
            death_year=self.maturity,
        )


class ForwardAnnuityRate(CohortInstrument):
    """The yearly income in arrears that 1, paid by each survivor at `maturity`, buys."""

    kind: ClassVar[str] = "forward_annuity_rate"
    maturity: float = Field(ge=0, le=MAX_AGE)
    payments: WholeYears | None = None


class GuaranteedAnnuityOption(CohortInstrument):
    """Pays each survivor (ä − strike)⁺ at `maturity`; ä is the price then of `payments` in advance."""

    kind: ClassVar[str] = "gao"
    maturity: WholeYears
    strike: float = Field(ge=0)
    payments: WholeYears | None = None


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
    each.kind: each
    for each in (
        PureEndowment, LifeAnnuity, LifeAssurance, ZeroCouponLongevityBond, LongevityBond,
        SurvivorSwap, QForward, SurvivorCaplet, SurvivorFloorlet, SurvivorCap, SurvivorFloor,
        ForwardAnnuityRate, GuaranteedAnnuityOption, CatastropheBond,
    )
}  # fmt: skip


def instrument_from_table(table: dict[str, Any]) -> Instrument:
    terms = dict(table)
    kind = terms.pop("kind", None)
    if not isinstance(kind, str) or kind not in INSTRUMENTS:
        raise InputError(f"unknown kind {kind!r}; the instruments are {', '.join(INSTRUMENTS)}")
    return INSTRUMENTS[kind](**terms)
