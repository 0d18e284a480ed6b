"""The engines in order of preference, and the way from an instrument to its price."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mortstats.arguments import PathCount, checked
from mortstats.errors import InputError, warn
from mortstats.models.base import Fit
from mortstats.models.results.explained import REAL_WORLD
from mortstats.pricing.discounting.curves import Curve, as_curve
from mortstats.pricing.engines import catastrophe, closed_form, guarantees, simulation, two_lives
from mortstats.pricing.engines.base import Engine, Valuation
from mortstats.pricing.engines.strikes import with_strike_set
from mortstats.pricing.instruments.base import CohortInstrument, Instrument
from mortstats.pricing.instruments.life import JointAnnuity
from mortstats.pricing.mortality_index import MortalityIndex
from mortstats.pricing.price import Price
from mortstats.wording import listing

DEFAULT_PATHS = 20_000
ENGINES: list[Engine[Any, Any]] = [
    catastrophe.StratifiedCatastrophe(),
    closed_form.Levy(),
    two_lives.TwoLives(),
    guarantees.GaussianGuarantee(),
    guarantees.BlackGuarantee(),
    guarantees.FrameworkGuarantee(),
    guarantees.RegressionGuarantee(),
    closed_form.ClosedForm(),
    simulation.SharedScenarios(),
    simulation.Simulation(),
]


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
    valuation = Valuation(instrument, fit, as_curve(curve), paths, seed, second_life=second_life)
    price = price_of(valuation)
    warn(price.warnings)
    return price


def price_of(valuation: Valuation[Instrument, Fit | MortalityIndex]) -> Price:
    """By the first engine that supports it."""
    instrument, fit = valuation.instrument, valuation.underlying
    if isinstance(fit, Fit) and (
        fit.measure != REAL_WORLD or valuation.curve.mortality_correlation
    ):
        struck = with_strike_set(instrument, fit, valuation.paths, valuation.seed)
        valuation = replace(valuation, instrument=struck)
    engine = next((engine for engine in ENGINES if engine.supports(valuation)), None)
    if engine is None:
        raise InputError("a catastrophe bond, and nothing else, is valued on a mortality index")
    price = engine.price(valuation)
    if not math.isfinite(price.value + price.std_error):
        raise InputError(f"this {instrument.kind} has no finite value under these parameters")
    warnings = (*fit.doubts, *instrument.questions(), *price.warnings)
    return replace(_scaled(price, instrument.amount), warnings=warnings)


def _scaled(price: Price, amount: float) -> Price:
    """Bounds and quantiles scale too, and change places if `amount` is negative; rates do not."""
    details = dict(price.details)
    if "lower_bound" in details:
        bounds = sorted(amount * details[name] for name in ("lower_bound", "upper_bound"))
        details["lower_bound"], details["upper_bound"] = bounds
    quantiles = sorted(amount * quantile for quantile in price.quantiles.values())
    return replace(
        price,
        value=price.value * amount,
        std_error=price.std_error * abs(amount),
        details=details,
        quantiles=dict(zip(price.quantiles, quantiles, strict=True)),
    )


def check_one_cohort(fit: Fit, instruments: Sequence[Instrument]) -> None:
    """A law of one cohort whose age is unstated would give every age the same price."""
    on_cohorts = [contract for contract in instruments if isinstance(contract, CohortInstrument)]
    ages = sorted({contract.age for contract in on_cohorts if contract.age is not None})
    if len(ages) > 1 and fit.has_unstated_age:
        raise InputError(
            f"this {fit.name} law describes one cohort and states no `age`, so it cannot value "
            f"the ages {listing(f'{age:g}' for age in ages)}"
        )
