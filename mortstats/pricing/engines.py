"""Values an instrument: in closed form where there is one, and by simulation otherwise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortstats.arguments import MAX_HORIZON, PathCount, checked
from mortstats.errors import InputError, warn
from mortstats.models.base import REAL_WORLD, CohortFit, Fit
from mortstats.models.cohort.law import CohortDiffusion
from mortstats.models.scaled.law import GompertzGBMLaw, ScaledLaw
from mortstats.models.scaled.surface import GompertzGBMSurface
from mortstats.models.wang import WangTransformed
from mortstats.pricing.annuity_options import value_guarantee
from mortstats.pricing.catastrophe import MortalityIndex, value_catastrophe_bond
from mortstats.pricing.curves import Curve
from mortstats.pricing.instruments import (
    CatastropheBond,
    CohortInstrument,
    ForwardAnnuityRate,
    GuaranteedAnnuityOption,
    Instrument,
    LifeAnnuity,
    Payoff,
    QForward,
    SurvivalInstrument,
    SurvivorSwap,
)
from mortstats.pricing.market import Market
from mortstats.pricing.questions import questions_on_terms
from mortstats.pricing.simulation import Price, deviation, simulate_means
from mortstats.records import FloatArray
from mortstats.seeds import stream
from mortstats.wording import listing

DEFAULT_PATHS = 20_000


@checked
def value(
    instrument: Instrument,
    fit: Fit | MortalityIndex,
    curve: Curve,
    *,
    paths: PathCount = DEFAULT_PATHS,
    seed: int = 0,
) -> Price:
    """The same seed gives the same scenarios for every instrument, so differences are precise."""
    price = price_of(instrument, fit, curve, paths, seed)
    warn(price.warnings)
    return price


def price_of(
    instrument: Instrument, fit: Fit | MortalityIndex, curve: Curve, paths: int, seed: int
) -> Price:
    if isinstance(instrument, CatastropheBond) != isinstance(fit, MortalityIndex):
        raise InputError("a catastrophe bond, and nothing else, is valued on a mortality index")
    if isinstance(fit, MortalityIndex):
        assert isinstance(instrument, CatastropheBond)
        price = value_catastrophe_bond(instrument, fit, curve, paths, stream(seed, "price"))
    else:
        assert isinstance(instrument, CohortInstrument)
        price = _value_on_cohort(instrument, fit, curve, paths, seed)
    if not math.isfinite(price.value + price.std_error):
        raise InputError(f"this {instrument.kind} has no finite value under these parameters")
    # Bounds scale with the amount, and change places if it is negative; rates and chances do not.
    scale, details = instrument.amount, dict(price.details)
    if "lower_bound" in details:
        bounds = sorted(scale * details[name] for name in ("lower_bound", "upper_bound"))
        details["lower_bound"], details["upper_bound"] = bounds
    return replace(
        price,
        value=price.value * scale,
        std_error=price.std_error * abs(scale),
        details=details,
        warnings=(*fit.doubts, *questions_on_terms(instrument), *price.warnings),
    )


def check_one_cohort(fit: Fit, instruments: Sequence[Instrument]) -> None:
    """A law of one cohort whose age is unstated would give every age the same price."""
    ages = {each.age for each in instruments if isinstance(each, CohortInstrument)} - {None}
    law = fit.base if isinstance(fit, WangTransformed) else fit
    if len(ages) > 1 and isinstance(law, CohortFit) and law.age is None:
        listed = listing(f"{age:g}" for age in sorted(age or 0 for age in ages))
        raise InputError(
            f"this {law.name} law describes one cohort and states no `age`, so it cannot value "
            f"the ages {listed}"
        )


def with_strike_set(instrument: Instrument, fit: Fit, paths: int, seed: int) -> Instrument:
    """A swap's default strike is real-world expected survival, on the scenarios of its price."""
    if not isinstance(instrument, SurvivorSwap) or instrument.strike is not None:
        return instrument
    if (law := fit.real_world()) is None:
        raise InputError(
            f"this law is {fit.measure}, and its real-world form is not known: give the swap's `strike`"
        )
    times = np.arange(instrument.maturity + 1.0)
    if law.closed_form:
        expected = law.survival(times, instrument.age)
    else:
        expected = simulate_means(
            lambda count, rng: law.simulate_survival(times, count, rng, instrument.age),
            paths,
            stream(seed, "price"),
        )[0]
    return instrument.replace(strike=np.clip(expected[1:], 0, 1).tolist())


def _value_on_cohort(
    instrument: CohortInstrument, fit: Fit, curve: Curve, paths: int, seed: int
) -> Price:
    if instrument.method == "levy":
        if isinstance(fit, GompertzGBMSurface) and instrument.age is not None:
            fit = fit.cohort(instrument.age)
        if not isinstance(fit, GompertzGBMLaw) or not instrument.kind.startswith(
            ("survivor_cap", "survivor_floor")
        ):
            raise InputError(
                "the Levy approximation is for caps and floors under gompertz_gbm, at a given age"
            )
    market = Market(fit, curve, instrument.age, instrument.spread)
    if isinstance(instrument, GuaranteedAnnuityOption):
        return value_guarantee(instrument, market, paths, stream(seed, "price"))
    if isinstance(instrument, ForwardAnnuityRate):
        annuity = LifeAnnuity(
            timing="arrears", deferral=instrument.maturity, term=instrument.payments
        )
        start = np.array([instrument.maturity])
        premium = Payoff(start, start, np.ones(1))
        payoffs = [premium, annuity.payoff(market.lifetime)]
        (paid, bought), covariance, method = _expect(
            payoffs, market, instrument.method, paths, seed
        )
        if bought <= 0:
            raise InputError("nobody lives to draw this annuity")
        slope = np.array([1, -paid / bought]) / bought
        return Price(
            instrument.kind,
            float(paid / bought),
            deviation(slope @ covariance @ slope),
            method,
            fit.measure,
        )
    if fit.measure != REAL_WORLD or market.correlation:
        instrument = with_strike_set(instrument, fit, paths, seed)  # type: ignore[assignment]
    assert isinstance(instrument, SurvivalInstrument)
    payoff = instrument.payoff(market.lifetime)
    (mean,), covariance, method = _expect([payoff], market, instrument.method, paths, seed)
    details = _fair_terms(instrument, payoff, market, float(mean))
    return Price(
        instrument.kind, float(mean), deviation(covariance.item()), method, fit.measure, details
    )


def _fair_terms(
    instrument: SurvivalInstrument, payoff: Payoff, market: Market, worth: float
) -> dict[str, float]:
    """The term that would make a swap or forward worth nothing."""
    if isinstance(instrument, QForward):
        return {"fair_rate": instrument.strike + worth / float(market.discount(payoff.paid)[0])}
    if isinstance(instrument, SurvivorSwap):
        if instrument.strike is None:
            return {"fair_premium": 0.0}
        fixed = -float((payoff.amounts * market.discount(payoff.paid))[payoff.seen == 0].sum())
        if fixed > 0:
            return {"fair_premium": (1 + instrument.premium) * (1 + worth / fixed) - 1}
    return {}


def _expect(
    payoffs: list[Payoff], market: Market, method: str, paths: int, seed: int
) -> tuple[FloatArray, FloatArray, str]:
    """Present values, their covariance, and the method used."""
    if method != "simulation" and market.fit.closed_form:
        values = [_closed_form(payoff, market, method == "levy") for payoff in payoffs]
        if None not in values:
            name = "levy" if method == "levy" else _exact_method(market.fit, payoffs[0])
            return np.array(values), np.zeros((len(values), len(values))), name
    if market.correlation:
        raise InputError(
            "with interest correlated to mortality, only the closed forms are available"
        )
    controlled = market.fit.closed_form and method == "auto"
    if controlled:
        times = payoffs[0].times
        payoffs = [*payoffs, Payoff(times, times, np.ones_like(times))]
    times = np.unique(np.concatenate([payoff.times for payoff in payoffs]))

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        survival = market.fit.simulate_survival(times, count, rng, market.age)
        return np.column_stack(
            [
                p.present_values(survival[:, np.searchsorted(times, p.times)], market.discount)
                for p in payoffs
            ]
        )

    means, covariance = simulate_means(sample, paths, stream(seed, "price"))
    if not controlled:
        return means, covariance, "simulation, antithetic"
    # The index itself, whose mean is known, is the control.
    slopes = (
        covariance[:-1, -1] / covariance[-1, -1] if covariance[-1, -1] > 1e-24 else 0 * means[:-1]
    )
    miss = means[-1] - market.endowments(payoffs[-1].seen).sum()
    covariance = covariance[:-1, :-1] - np.outer(slopes, covariance[:-1, -1])
    return means[:-1] - slopes * miss, covariance, "simulation, antithetic with a control variate"


def _closed_form(payoff: Payoff, market: Market, levy: bool) -> float | None:
    if payoff.death_year is not None:
        return None
    weights = (
        payoff.amounts * market.discount(payoff.paid) * market.convexity(payoff.paid, payoff.seen)
    )
    total = float(weights @ market.survival(payoff.seen))
    if market.gaussian:
        market.survival(payoff.expiries)
    shifts, discounts = (
        market.convexity(payoff.expiries, payoff.expiries),
        market.discount(payoff.expiries),
    )
    for expiry, strike, shift, discount in np.column_stack(
        [payoff.expiries, payoff.strikes, shifts, discounts]
    ).tolist():
        if levy and isinstance(market.fit, GompertzGBMLaw):
            market.fit.check_age(market.age)
            excess: float | None = market.fit.levy_excess(expiry, strike)
        else:
            # Under the forward measure, correlation only scales the lognormal index.
            excess = market.fit.expected_excess(expiry, strike / shift, market.age)
        if excess is None:
            return None
        total += discount * shift * excess
    return total


def _exact_method(fit: Fit, payoff: Payoff) -> str:
    if isinstance(fit, ScaledLaw) or (isinstance(fit, CohortDiffusion) and fit.beta == 1):
        return "quadrature" if len(payoff.expiries) else "pde"
    return "riccati" if fit.name == "dahl" else "closed form"


@checked
def call_during_life(
    law: GompertzGBMLaw,
    maturity: float,
    strike: float,
    curve: Curve,
    *,
    elapsed: float,
    index: float,
    factor: float,
    levy: bool = True,
) -> Price:
    """Iwanik's mortality call `elapsed` years after issue, on the curve of that day.

    By then the survival index stands at `index` and the law's random factor at `factor`.
    """
    if not (0 <= elapsed < maturity and 0 < index <= 1 and factor > 0):
        raise InputError("need 0 ≤ elapsed < maturity, 0 < index ≤ 1 and a positive factor")
    if not 0 <= strike <= 1 or maturity > MAX_HORIZON:
        raise InputError(
            f"the strike is a share from 0 to 1, and the maturity at most {MAX_HORIZON}"
        )
    warn(law.doubts)
    later, left = law.later(elapsed, factor), maturity - elapsed
    excess = (later.levy_excess if levy else later.expected_excess)(left, strike / index)
    worth = index * excess * float(curve.discount(left))
    method = "levy" if levy else "quadrature"
    return Price("survivor_caplet", worth, 0.0, method, law.measure, warnings=law.doubts)
