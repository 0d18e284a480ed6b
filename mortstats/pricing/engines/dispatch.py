"""The way from an instrument to its price, by the most exact engine that can give it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mortstats.arguments import PathCount, checked
from mortstats.errors import InputError, warn
from mortstats.models.base import Fit
from mortstats.models.results.explained import REAL_WORLD
from mortstats.numerics.monte_carlo import simulate_means
from mortstats.pricing.discounting.curves import Curve, as_curve
from mortstats.pricing.engines import catastrophe, closed_form, guarantees, simulation, two_lives
from mortstats.pricing.engines.valuation import Valuation
from mortstats.pricing.instruments.base import CohortInstrument, Instrument, PayoffInstrument
from mortstats.pricing.instruments.life import GuaranteedAnnuityOption, JointAnnuity
from mortstats.pricing.instruments.rates import CatastropheBond
from mortstats.pricing.instruments.survivor import SurvivorSwap
from mortstats.pricing.mortality_index import MortalityIndex
from mortstats.pricing.price import Price
from mortstats.pricing.scenarios import SurvivalScenarios
from mortstats.seeds import stream
from mortstats.wording import listing

DEFAULT_PATHS = 20_000
_WRONG_UNDERLYING = "a catastrophe bond, and nothing else, is valued on a mortality index"


@checked
def value(
    instrument: Instrument,
    fit: Fit | MortalityIndex,
    curve: Curve | float,
    *,
    paths: PathCount = DEFAULT_PATHS,
    seed: int = 0,
    second_life: Fit | None = None,
) -> Price:
    """Price an instrument on a law of mortality.

    The price is the expectation, under the law's measure, of its discounted payments::

        value = amount·E[Σ v(t)·payment(t)]

    A closed form is used where there is one, and otherwise simulation. The same seed gives the same
    scenarios for every instrument, so differences are precise.

    Parameters
    ----------
    instrument : Instrument
        The terms.
    fit : Fit or MortalityIndex
        The law. A `CatastropheBond` takes an index.
    curve : Curve or float
        The discounting. A number is a flat yearly rate.
    paths : int, default 20,000
        The number of scenarios, if it is simulated.
    seed : int, default 0
        Of the scenarios.
    second_life : Fit, optional
        The law of a `JointAnnuity`'s second life. By default both follow ``fit``.

    Returns
    -------
    Price
        The value, its method and any warnings.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> print(f"{ms.value(ms.LifeAnnuity(age=65), fit, 0.03).value:.1f}")
    15.7
    """
    if second_life is not None and not isinstance(instrument, JointAnnuity):
        raise InputError(f"a {instrument.kind} has no second life")
    price = price_of(instrument, fit, as_curve(curve), paths, seed, second_life=second_life)
    warn(price.warnings)
    return price


def price_of(
    instrument: Instrument,
    fit: Fit | MortalityIndex,
    curve: Curve,
    paths: int,
    seed: int,
    *,
    second_life: Fit | None = None,
    scenarios: SurvivalScenarios | None = None,
) -> Price:
    """Return the price, with its warnings. It uses any `scenarios` that serve, in place of new ones.

    An engine gives the value and its error for an `amount` of 1, and they are scaled here.
    """
    if isinstance(fit, Fit) and (fit.measure != REAL_WORLD or curve.mortality_correlation):
        instrument = with_strike_set(instrument, fit, paths, seed)
    if isinstance(instrument, CatastropheBond) and isinstance(fit, MortalityIndex):
        price = catastrophe.price_bond(instrument, fit, curve, paths, stream(seed, "price"))
    elif isinstance(instrument, CohortInstrument) and isinstance(fit, Fit):
        valuation = Valuation(fit, curve, instrument.age, instrument.spread, paths, seed)
        price = _on_cohort(instrument, valuation, second_life or fit, scenarios)
    else:
        raise InputError(_WRONG_UNDERLYING)
    if not math.isfinite(price.value + price.std_error):
        raise InputError(f"this {instrument.kind} has no finite value under these parameters")
    return replace(
        price,
        value=price.value * instrument.amount,
        std_error=price.std_error * abs(instrument.amount),
        warnings=(*fit.doubts, *instrument.questions(), *price.warnings),
    )


def _on_cohort(
    instrument: CohortInstrument,
    valuation: Valuation,
    second_life: Fit,
    scenarios: SurvivalScenarios | None,
) -> Price:
    """Price by the first engine that applies."""
    fit = valuation.fit
    if instrument.method == "levy":
        return closed_form.by_levy(instrument, valuation)
    if isinstance(instrument, JointAnnuity):
        return two_lives.price_annuity(instrument, valuation, second_life)
    if isinstance(instrument, GuaranteedAnnuityOption):
        return guarantees.price_option(instrument, valuation)
    if not isinstance(instrument, PayoffInstrument):
        raise InputError(_WRONG_UNDERLYING)
    payoffs = instrument.payoffs(partial(fit.lifetime, instrument.age))
    if (
        instrument.method == "auto"
        and fit.closed_form
        and (not instrument.is_option or fit.option_method is not None)
        and all(payoff.death_year is None for payoff in payoffs)
    ):
        return closed_form.by_formula(instrument, payoffs, valuation)
    is_yearly = len(payoffs) == 1 and not (payoffs[0].times % 1).any()
    if scenarios is not None and instrument.age in scenarios.ages and is_yearly:
        return simulation.on_scenarios(instrument, payoffs[0], valuation, scenarios)
    return simulation.by_simulation(instrument, payoffs, valuation)


def with_strike_set(instrument: Instrument, fit: Fit, paths: int, seed: int) -> Instrument:
    """Give a swap without a strike its default: real-world expected survival, on the scenarios of its price."""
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


def check_one_cohort(fit: Fit, instruments: Sequence[Instrument]) -> None:
    """Refuse several ages under a law of one cohort of unstated age, which would price them all alike."""
    on_cohorts = [contract for contract in instruments if isinstance(contract, CohortInstrument)]
    ages = sorted({contract.age for contract in on_cohorts if contract.age is not None})
    if len(ages) > 1 and fit.has_unstated_age:
        raise InputError(
            f"this {fit.name} law describes one cohort and states no `age`, so it cannot value "
            f"the ages {listing(f'{age:g}' for age in ages)}"
        )
