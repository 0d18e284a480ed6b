"""Engines for the guaranteed annuity option."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mortstats.errors import InputError
from mortstats.models.cohort.law import black_call
from mortstats.models.deterministic import between_years
from mortstats.models.frameworks.base import Framework
from mortstats.models.frameworks.market import AnnuityMarket
from mortstats.models.indices import square_root
from mortstats.models.lognormal import decayed
from mortstats.pricing.curves import Vasicek
from mortstats.pricing.instruments import GuaranteedAnnuityOption
from mortstats.pricing.market import Market
from mortstats.pricing.simulation import CHUNK, Price, deviation, simulate_means
from mortstats.records import FloatArray

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_TRAINING_PATHS = (4000, 40_000)


def value_guarantee(
    option: GuaranteedAnnuityOption, market: Market, paths: int, rng: np.random.Generator
) -> Price:
    count = option.payments or max(math.ceil(market.lifetime()) - option.maturity, 1)
    times = option.maturity + np.arange(count, dtype=np.float64)
    error, details = 0.0, {}
    if option.method == "auto" and market.gaussian:
        method = "change of numéraire and quadrature"
        worth, lower, upper = _gaussian(market, times, option.strike)
        details = {"lower_bound": lower, "upper_bound": upper}
    elif option.method == "auto" and isinstance(market.fit, AnnuityMarket):
        method, worth = "black", _black(market, times, option.strike, market.fit.volatility)
    elif market.correlation:
        raise InputError(
            "with interest correlated to mortality, only the closed forms are available"
        )
    else:
        exact = isinstance(market.fit, Framework)
        method = "simulation, antithetic" + ", exercise by regression" * (not exact)
        worth, error = _simulated(market, times, option.strike, paths, rng)
    return Price(option.kind, worth, error, method, market.fit.measure, details)


def _stop_loss(means: FloatArray, loadings: FloatArray, strike: float) -> FloatArray:
    """E(Σ meansₙ·exp(loadingsₙ·Z − loadingsₙ²/2) − strike)⁺ for loadings ≥ 0; rows are cases."""
    low, high = np.full(len(means), -40.0), np.full(len(means), 40.0)
    for _ in range(45):
        middle = (low + high) / 2
        above = (means * np.exp(np.minimum(loadings * (middle[:, None] - loadings / 2), 600))).sum(
            axis=1
        ) > strike
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.asarray(
        (means * special.ndtr(loadings - low[:, None])).sum(axis=1) - strike * special.ndtr(-low)
    )


def _gaussian(market: Market, times: FloatArray, strike: float) -> tuple[float, float, float]:
    """The value and its comonotonic bounds (Liu, Mamon and Gao).

    With the pure endowment as numéraire, each payment's price at maturity is a martingale, and
    lognormal in the two normals r and μ. Along a direction in which all rise together the
    expectation has a closed form; Gauss–Hermite covers the direction across it.
    """
    law, curve = market.gaussian, market.curve
    assert law is not None
    speed, sigma = (curve.speed, curve.sigma) if isinstance(curve, Vasicek) else (1.0, 0.0)
    speeds, sigmas = np.array([speed, -law.growth]), np.array([sigma, law.sigma])
    shared = np.array([[1, market.correlation], [market.correlation, 1]])
    spans = times[0] * special.exprel(-(speeds[:, None] + speeds) * times[0])
    exposures = np.column_stack([decayed(each, times - times[0]) for each in speeds])
    loadings = exposures @ square_root(shared * np.outer(sigmas, sigmas) * spans)
    prices = market.endowments(times)
    sizes = np.hypot(*loadings.T)
    angles = np.arctan2(loadings[1:, 1], loadings[1:, 0]) if len(times) > 1 else np.zeros(1)
    # Conditioning on the annuity's own first-order move gives the tightest lower bound.
    total = prices @ loadings
    angle = math.atan2(total[1], total[0])
    if np.abs(angles - angle).max() > math.pi / 2:
        angle = (angles.min() + angles.max()) / 2
    along = np.maximum(loadings @ [math.cos(angle), math.sin(angle)], 0)
    across = loadings @ [-math.sin(angle), math.cos(angle)]
    given = prices * np.exp(across * _NODES[:, None] - across**2 / 2)
    worth = _stop_loss(given, along, strike * prices[0]) @ _WEIGHTS / _WEIGHTS.sum()
    lower, upper = _stop_loss(np.tile(prices, (2, 1)), np.array([along, sizes]), strike * prices[0])
    return float(worth), float(lower), float(upper)


def _black(market: Market, times: FloatArray, strike: float, volatility: float) -> float:
    """After its first payment the annuity costs 1/F, so the option is a put on the rate F."""
    prices = market.endowments(times)
    later, rest = float(prices[1:].sum()), strike - 1
    if rest <= 0 or later == 0:
        return max(later - rest * float(prices[0]), 0.0)
    forward = prices[0] / later
    put = black_call(forward, 1 / rest, volatility * math.sqrt(times[0])) - forward + 1 / rest
    return float(later * rest * put)


def _simulated(
    market: Market, times: FloatArray, strike: float, paths: int, rng: np.random.Generator
) -> tuple[float, float]:
    """A framework knows its curve at maturity. For other laws a regression on what can be seen by
    then decides when to exercise, and separate paths pay what they realise; a poor rule can only
    lower that value.
    """
    fit = market.fit
    expected_ratios = None if isinstance(fit, Framework) else _regression(market, times, paths, rng)

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        if isinstance(fit, Framework):
            fit.check_age(market.age)
            curves = fit.simulate_curves(int(times[0]), count, rng)
            realised = expected = between_years(curves, times)
        else:
            assert expected_ratios is not None
            history, realised = fit.simulate_with_history(times, count, rng, market.age)
            expected = realised[:, :1] * expected_ratios(history)
        bonds = _bond_prices(market, times, count, rng)
        exercised = (expected * bonds).sum(axis=1) > strike * realised[:, 0]
        gains = (realised * bonds).sum(axis=1) - strike * realised[:, 0]
        return np.asarray(exercised * gains)[:, None]

    means, covariance = simulate_means(sample, paths, rng)
    discount = float(market.discount(times[:1])[0])
    return discount * float(means[0]), discount * deviation(covariance.item())


def _regression(
    market: Market, times: FloatArray, paths: int, rng: np.random.Generator
) -> Callable[[FloatArray], FloatArray]:
    """Expected S(t)/S(maturity) given the history: linear in it, and cubic in its best summary."""
    chunks = np.clip(paths, *_TRAINING_PATHS) // CHUNK
    drawn = [market.fit.simulate_with_history(times, CHUNK, rng, market.age) for _ in range(chunks)]
    histories, survival = map(np.vstack, zip(*drawn, strict=True))
    ratios = survival / np.maximum(survival[:, :1], 1e-300)
    centre, scale = histories.mean(axis=0), histories.std(axis=0) + 1e-9

    def linear(history: FloatArray) -> FloatArray:
        return np.column_stack([np.ones(len(history)), np.clip((history - centre) / scale, -6, 6)])

    annuities = ratios @ market.discount(times)
    standardised = (annuities - annuities.mean()) / (annuities.std() + 1e-9)
    summary = np.linalg.lstsq(linear(histories), standardised, rcond=1e-6)[0]

    def basis(history: FloatArray) -> FloatArray:
        terms = linear(history)
        return np.column_stack([terms, (terms @ summary) ** 2, (terms @ summary) ** 3])

    coefficients = np.linalg.lstsq(basis(histories), ratios, rcond=1e-6)[0]
    return lambda history: np.asarray(basis(history) @ coefficients)


def _bond_prices(
    market: Market, times: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """P(maturity, t) per path, under the forward measure of the maturity."""
    forwards = market.discount(times) / market.discount(times[:1])
    if not isinstance(curve := market.curve, Vasicek):
        return forwards[None]
    spreads = (
        curve.sigma
        * np.sqrt(decayed(2 * curve.speed, times[:1]))
        * decayed(curve.speed, times - times[0])
    )
    return np.asarray(forwards * np.exp(spreads * rng.standard_normal((count, 1)) - spreads**2 / 2))
