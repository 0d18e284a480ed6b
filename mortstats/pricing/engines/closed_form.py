"""Engines that need no simulation: formulas, Riccati equations, the PDE and quadrature."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mortstats.arguments import MAX_HORIZON, checked
from mortstats.errors import InputError, warn
from mortstats.models.scaled.law import GompertzGBMLaw
from mortstats.models.scaled.surface import GompertzGBMSurface
from mortstats.pricing.discounting.curves import Curve, as_curve
from mortstats.pricing.engines.valuation import Valuation
from mortstats.pricing.instruments.base import CohortInstrument, PayoffInstrument
from mortstats.pricing.payoffs import Payoff
from mortstats.pricing.price import Price

Excess = Callable[[float, float], float | None]
"""E(S(maturity) − strike)⁺."""


def by_formula(instrument: PayoffInstrument, payoffs: list[Payoff], valuation: Valuation) -> Price:
    """Price by the law's own formulas for expected survival and for calls on it."""
    fit = valuation.fit
    method = fit.option_method if instrument.is_option else fit.survival_method
    assert method is not None
    excess = partial(fit.expected_excess, age=valuation.age)
    return _price(instrument, payoffs, valuation, excess, method)


def by_levy(instrument: CohortInstrument, valuation: Valuation) -> Price:
    """Price a cap or floor by Levy's approximation: proposition 4.2 of Iwanik (2007)."""
    law = valuation.fit
    if isinstance(law, GompertzGBMSurface) and instrument.age is not None:
        law = law.cohort(instrument.age)
    if not (
        isinstance(law, GompertzGBMLaw)
        and isinstance(instrument, PayoffInstrument)
        and instrument.is_option
    ):
        raise InputError(
            "the Levy approximation is for caps and floors under gompertz_gbm, at a given age"
        )
    law.check_age(instrument.age)
    payoffs = instrument.payoffs(partial(law.lifetime, instrument.age))
    return _price(instrument, payoffs, replace(valuation, fit=law), law.levy_excess, "levy")


def _price(
    instrument: PayoffInstrument,
    payoffs: list[Payoff],
    valuation: Valuation,
    excess: Excess,
    method: str,
) -> Price:
    values = [_present_value(payoff, valuation, excess) for payoff in payoffs]
    value, _ = instrument.combine(np.array(values))
    details = instrument.fair_terms(value, valuation.discount)
    return Price(instrument.kind, value, 0.0, method, valuation.fit.measure, details)


def _present_value(payoff: Payoff, valuation: Valuation, excess: Excess) -> float:
    weights = payoff.amounts * valuation.discount(payoff.paid)
    weights *= valuation.convexity(payoff.paid, payoff.seen)
    total = float(weights @ valuation.survival(payoff.seen))
    if valuation.gaussian:
        # Only for its refusal of a horizon at which the law has stopped making sense.
        valuation.survival(payoff.expiries)
    shifts = valuation.convexity(payoff.expiries, payoff.expiries)
    options = np.column_stack(
        [payoff.expiries, payoff.strikes, shifts, valuation.discount(payoff.expiries)]
    )
    for expiry, strike, shift, discount in options.tolist():
        # Under the forward measure, correlation only scales the lognormal index.
        expected = excess(expiry, strike / shift)
        assert expected is not None
        total += discount * shift * expected
    return total


@checked
def call_during_life(
    law: GompertzGBMLaw,
    maturity: float,
    strike: float,
    curve: Curve | float,
    *,
    elapsed: float,
    index: float,
    factor: float,
    levy: bool = True,
) -> Price:
    """Value a call on the survival index some time after it was issued.

    If the index stands at S(s) after s years, and S′ is the survivors' own index from then::

        value = v(T − s)·S(s)·E max(S′(T − s) − K/S(s), 0)

    Parameters
    ----------
    law : GompertzGBMLaw
        As it was at issue.
    maturity : float
        T, in years from issue.
    strike : float
        K, a share from 0 to 1.
    curve : Curve or float
        The discounting on the day of valuation.
    elapsed : float
        s.
    index : float
        S(s).
    factor : float
        Where the law's random factor then stands. It was 1 at issue.
    levy : bool, default True
        Whether to take ∫μ as lognormal, as the paper does. Otherwise, by quadrature.

    Returns
    -------
    Price
        Of the call.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, proposition 4.2.

    Levy (1992), Journal of International Money and Finance 11, 474–491.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.GompertzGBMLaw(A=0.0005, B=0.00003, C=0.095, b=0.1, age=60)
    >>> price = ms.call_during_life(law, 20, 0.57, 0.03, elapsed=5, index=0.94, factor=0.9)
    >>> print(f"{price.value:.4f}")
    0.0342
    """
    if not (0 <= elapsed < maturity and 0 < index <= 1 and factor > 0):
        raise InputError("need 0 ≤ elapsed < maturity, 0 < index ≤ 1 and a positive factor")
    if not 0 <= strike <= 1 or maturity > MAX_HORIZON:
        raise InputError(
            f"the strike is a share from 0 to 1, and the maturity at most {MAX_HORIZON}"
        )
    warn(law.doubts)
    later = law.later(elapsed, factor)
    left = maturity - elapsed
    excess = (later.levy_excess if levy else later.expected_excess)(left, strike / index)
    worth = index * excess * float(as_curve(curve).discount(left))
    method = "levy" if levy else "quadrature"
    return Price("survivor_caplet", worth, 0.0, method, law.measure, warnings=law.doubts)
