"""From real-world to market prices: three adjustments, each given or calibrated to quotes."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mortstats.arguments import PathCount, checked
from mortstats.errors import InputError, located, warn
from mortstats.models.base import Fit
from mortstats.models.markov.law import SubordinatedMarkovLaw
from mortstats.models.markov.model import fit_loadings
from mortstats.numerics.least_squares import least_squares
from mortstats.pricing.discounting.curves import Curve, as_curve
from mortstats.pricing.engines.dispatch import (
    DEFAULT_PATHS,
    check_one_cohort,
    price_of,
    with_strike_set,
)
from mortstats.pricing.instruments.base import CohortInstrument, Instrument
from mortstats.pricing.measures.wang import wang_transform
from mortstats.pricing.price import QuoteMiss
from mortstats.records import FloatArray

Adjustment = Literal["price_of_risk", "wang", "markov_loadings"]

_PRICE_LIMIT = 5.0
"""The search for a price of risk stops at this size."""
_USUAL_PRICE = 2.0
"""A larger price of risk draws a warning."""
# Misses, as shares of a quote's size. One quote must be met; several are a compromise.
_EXACT = 1e-5
_DOUBTFUL_MISS = 0.005
_REFUSED_MISS = 0.02


class Quote(NamedTuple):
    """A market price, for `calibrate`.

    Parameters
    ----------
    instrument : Instrument
        The contract.
    price : float
        What it trades at. A swap or forward at par has 0.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.Quote(ms.LongevityBond(maturity=25), 11.442)
    Quote(instrument=LongevityBond(maturity=25), price=11.442)
    """

    instrument: Instrument
    price: float


class Calibration(NamedTuple):
    """What `calibrate` finds.

    Attributes
    ----------
    fit : Fit
        The adjusted law, to price other instruments with.
    parameters : dict
        ``price``; or for the Markov loadings, ``u`` and ``nu1``.
    errors : ndarray
        Its price of each quoted contract, less the quote.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> quote = ms.Quote(ms.LongevityBond(maturity=25), 13.9)
    >>> print(f"{ms.calibrate(law, 0.03, quote, 'price_of_risk').parameters['price']:.2f}")
    0.26
    """

    fit: Fit
    parameters: dict[str, float | list[float]]
    errors: FloatArray

    def __repr__(self) -> str:
        lines = [f"quote {n} is missed by {miss:+.3g}" for n, miss in enumerate(self.errors, 1)]
        return "\n  ".join([f"{self.fit.name}, {self.fit.measure}", *lines, *self.fit.doubts])


def markov_law(fit: Fit) -> SubordinatedMarkovLaw:
    if not isinstance(fit, SubordinatedMarkovLaw):
        raise InputError(f"the Markov loadings apply to subordinated_markov, not {fit.name}")
    return fit


def adjusted(fit: Fit, method: Adjustment, price: float) -> Fit:
    return wang_transform(fit, price) if method == "wang" else fit.with_market_price_of_risk(price)


def misses(quotes: Sequence[Quote], errors: FloatArray) -> tuple[QuoteMiss, ...]:
    return tuple(
        QuoteMiss(quote.instrument.kind, quote.price, quote.price + error, error)
        for quote, error in zip(quotes, errors.tolist(), strict=True)
    )


@checked
def calibrate(
    fit: Fit,
    curve: Curve | float,
    quotes: Annotated[list[Quote], Field(min_length=1)] | Quote,
    method: Adjustment,
    *,
    per_state: bool = False,
    nu1: Annotated[float, Field(ge=0)] | None = None,
    paths: PathCount = DEFAULT_PATHS,
    seed: int = 0,
) -> Calibration:
    """Adjust a law for risk, so that it gives the prices that the market quotes.

    On fixed scenarios, it minimises::

        Σ (the law's price − the quote)²

    A fit that misses a quote by over 2% of its size, or lies on a bound, raises `InputError`.

    Parameters
    ----------
    fit : Fit
        The real-world law.
    curve : Curve or float
        The discounting. A number is a flat yearly rate.
    quotes : Quote or list of Quote
        The market's prices.
    method : {"price_of_risk", "wang", "markov_loadings"}
        The adjustment: as `Fit.with_market_price_of_risk`, `wang_transform` or
        `SubordinatedMarkovLaw.with_loadings`.
    per_state : bool, default False
        For the loadings, whether each state has its own u.
    nu1 : float, optional
        Holds that loading. A single quote cannot settle two, so it is then 0 unless given.
    paths : int, default 20,000
        The number of scenarios, where prices are simulated.
    seed : int, default 0
        Of the scenarios.

    Returns
    -------
    Calibration
        The adjusted law, its parameters and its misses.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Liu and Lin (2012), European Actuarial Journal 2, 105–127.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> bond = ms.LongevityBond(maturity=25)
    >>> market = ms.calibrate(law, 0.03, ms.Quote(bond, 13.9), "price_of_risk").fit
    >>> print(f"{ms.value(bond, market, 0.03).value:.3f}")
    13.900
    """
    if method != "markov_loadings" and (per_state or nu1 is not None):
        raise InputError("only the method markov_loadings takes nu1 and per_state")
    curve = as_curve(curve)
    quotes = [quotes] if isinstance(quotes, Quote) else quotes
    check_one_cohort(fit, [quote.instrument for quote in quotes])
    contracts = []
    sizes = []
    doubts = []
    for number, quote in enumerate(quotes, start=1):
        with located(f"quote {number}"):
            contracts.append(with_strike_set(quote.instrument, fit, paths, seed))
            sizes.append(_size(contracts[-1], quote.price, fit, curve, paths, seed))
        doubts += [f"quote {number}: {text}" for text in quote.instrument.questions()]

    def errors(law: Fit) -> FloatArray:
        prices = [price_of(contract, law, curve, paths, seed).value for contract in contracts]
        return np.subtract(prices, [quote.price for quote in quotes])

    if method == "markov_loadings":
        nu1 = 0.0 if nu1 is None and len(quotes) == 1 else nu1
        result, fault = _fit_markov_loadings(markov_law(fit), errors, per_state, nu1)
    else:
        result, fault = _fit_price(fit, method, errors, np.array(sizes))
    shares = np.abs(result.errors) / sizes
    report = "; ".join(
        f"quote {number}, {miss}" for number, miss in enumerate(misses(quotes, result.errors), 1)
    )
    if shares.max() > (_EXACT if len(quotes) == 1 else _REFUSED_MISS):
        raise InputError(
            f"no {method} reaches the quotes; check them. The nearest prices: {report}"
        )
    if fault is not None:
        raise InputError(f"the calibration is refused: {fault}. Its prices: {report}")
    if shares.max() > _DOUBTFUL_MISS:
        doubts.append(f"The calibration misses a quote by {shares.max():.1%} of its size")
    if abs(price := np.ravel(result.parameters.get("price", 0.0))[0]) > _USUAL_PRICE:
        doubts.append(f"The quotes imply a price of risk of {price:.3g}, far beyond the usual")
    law = result.fit.with_caveats(*doubts)
    warn(law.doubts)
    return result._replace(fit=law)


def _size(
    contract: Instrument, quoted: float, fit: Fit, curve: Curve, paths: int, seed: int
) -> float:
    """Return what a miss is measured against: the price, or for a contract traded at par, one leg."""
    if not isinstance(contract, CohortInstrument) or not contract.amount:
        raise InputError("a quote is for a contract on one cohort, with an amount other than zero")
    if contract.trades_at_par:
        # With a strike of zero, what is left is the floating leg.
        return abs(price_of(contract.replace(strike=0), fit, curve, paths, seed).value) or 1.0
    size = max(abs(quoted), abs(price_of(contract, fit, curve, paths, seed).value))
    if contract.is_option:
        # An option's price is a small difference of large legs, and is quoted less finely.
        return max(5 * size, 0.05 * abs(contract.amount))
    return size or 1.0


def _fit_price(
    fit: Fit, method: Adjustment, errors: Callable[[Fit], FloatArray], sizes: FloatArray
) -> tuple[Calibration, str | None]:
    """Return the best price of risk, and what is wrong with it."""

    def errors_at(price: float) -> FloatArray:
        return errors(adjusted(fit, method, price))

    search = least_squares(lambda x: errors_at(x[0]), [[0.01]], -_PRICE_LIMIT, _PRICE_LIMIT, 60)
    (price,) = search.parameters
    missed = errors_at(price)
    fault = None
    if abs(price) > 0.999 * _PRICE_LIMIT:
        fault = f"the price of risk is at its bound, {price:.3g}"
    elif (np.abs(errors_at(price - np.copysign(0.01, price)) - missed) < 1e-12 * sizes).all():
        fault = "these quotes do not depend on the price of risk"
    elif not search.converged:
        fault = "the search did not converge"
    return Calibration(adjusted(fit, method, price), {"price": float(price)}, missed), fault


def _fit_markov_loadings(
    law: SubordinatedMarkovLaw,
    errors: Callable[[Fit], FloatArray],
    per_state: bool,
    nu1: float | None,
) -> tuple[Calibration, str | None]:
    loadings, fault = fit_loadings(law, errors, per_state=per_state, nu1=nu1)
    parameters: dict[str, float | list[float]] = {"u": loadings.u.tolist(), "nu1": loadings.nu1}
    return Calibration(loadings.law, parameters, errors(loadings.law)), fault
