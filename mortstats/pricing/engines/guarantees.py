"""Engines for the guaranteed annuity option."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mortstats.demography.within_year import between_years
from mortstats.models.base import Fit
from mortstats.numerics.black import black_call
from mortstats.numerics.matrices import square_root
from mortstats.numerics.monte_carlo import CHUNK, simulate_means, standard_error
from mortstats.numerics.quadrature import decayed
from mortstats.pricing.discounting.curves import Vasicek
from mortstats.pricing.engines.base import Engine, Valuation
from mortstats.pricing.engines.market import Market
from mortstats.pricing.instruments.life import GuaranteedAnnuityOption
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.pricing.measures.frameworks.market import AnnuityMarket
from mortstats.pricing.price import Price
from mortstats.records import FloatArray, IntArray

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_TRAINING_PATHS = (4000, 40_000)


GuaranteeValuation = Valuation[GuaranteedAnnuityOption, Fit]


def _payment_times(valuation: GuaranteeValuation) -> FloatArray:
    option = valuation.instrument
    count = option.payments or max(math.ceil(valuation.market.lifetime()) - option.maturity, 1)
    return option.maturity + np.arange(count, dtype=np.float64)


class GaussianGuarantee(Engine[GuaranteedAnnuityOption, Fit]):
    instrument_type = GuaranteedAnnuityOption

    def applies(self, valuation: GuaranteeValuation) -> bool:
        return valuation.instrument.method == "auto" and valuation.market.gaussian is not None

    def price(self, valuation: GuaranteeValuation) -> Price:
        option, market = valuation.instrument, valuation.market
        value, lower, upper = _gaussian(market, _payment_times(valuation), option.strike)
        method, bounds = (
            "change of numéraire and quadrature",
            {"lower_bound": lower, "upper_bound": upper},
        )
        return Price(
            kind=option.kind,
            value=value,
            std_error=0.0,
            method=method,
            measure=market.fit.measure,
            details=bounds,
        )


class BlackGuarantee(Engine[GuaranteedAnnuityOption, AnnuityMarket]):
    instrument_type = GuaranteedAnnuityOption
    underlying_type = AnnuityMarket

    def applies(self, valuation: GuaranteeValuation) -> bool:
        return valuation.instrument.method == "auto"

    def price(self, valuation: Valuation[GuaranteedAnnuityOption, AnnuityMarket]) -> Price:
        option, law = valuation.instrument, valuation.underlying
        value = _black(valuation.market, _payment_times(valuation), option.strike, law.volatility)
        return Price(option.kind, value, 0.0, "black", law.measure)


class FrameworkGuarantee(Engine[GuaranteedAnnuityOption, Framework]):
    """A framework knows its own curve at maturity, and so when to exercise."""

    instrument_type = GuaranteedAnnuityOption
    underlying_type = Framework

    def price(self, valuation: Valuation[GuaranteedAnnuityOption, Framework]) -> Price:
        law, times = valuation.underlying, _payment_times(valuation)
        law.check_age(valuation.instrument.age)

        def survival(count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
            expected = between_years(law.simulate_curves(int(times[0]), count, rng), times)
            return expected, expected

        return _simulated(valuation, times, survival, valuation.stream(), "simulation, antithetic")


class RegressionGuarantee(Engine[GuaranteedAnnuityOption, Fit]):
    """A regression on what can be seen by maturity decides when to exercise.

    Separate paths then pay what they realise, so a poor rule can only lower the value.
    """

    instrument_type = GuaranteedAnnuityOption

    def price(self, valuation: GuaranteeValuation) -> Price:
        market, times, rng = valuation.market, _payment_times(valuation), valuation.stream()
        expected_ratios = _regression(market, times, valuation.paths, rng)

        def survival(count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
            history, realised = market.fit.simulate_with_history(times, count, rng, market.age)
            return realised[:, :1] * expected_ratios(history), realised

        method = "simulation, antithetic, exercise by regression"
        return _simulated(valuation, times, survival, rng, method)


def _stop_loss(means: FloatArray, loadings: FloatArray, strike: float) -> FloatArray:
    """E(Σ meansₙ·exp(loadingsₙ·Z − loadingsₙ²/2) − strike)⁺ for loadings ≥ 0; rows are cases."""
    from scipy.optimize.elementwise import find_root

    loadings, cases = np.broadcast_to(loadings, means.shape), np.arange(len(means))

    def gap(z: FloatArray, case: IntArray) -> FloatArray:
        exponents = loadings[case] * (z[..., None] - loadings[case] / 2)
        return np.asarray((means[case] * np.exp(np.minimum(exponents, 600))).sum(axis=-1) - strike)

    lowest, highest = np.full(len(means), -40.0), np.full(len(means), 40.0)
    root = find_root(gap, (lowest, highest), args=(cases,), tolerances={"xatol": 1e-9}).x
    # Without a root the option is always exercised, or never.
    root = np.select([gap(lowest, cases) >= 0, gap(highest, cases) <= 0], [lowest, highest], root)
    in_money = (means * special.ndtr(loadings - root[:, None])).sum(axis=1)
    return np.asarray(in_money - strike * special.ndtr(-root))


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
    exposures = np.column_stack([decayed(one_speed, times - times[0]) for one_speed in speeds])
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
    valuation: GuaranteeValuation,
    times: FloatArray,
    survival: Callable[[int, np.random.Generator], tuple[FloatArray, FloatArray]],
    rng: np.random.Generator,
    method: str,
) -> Price:
    """`survival` draws the index at `times`: as expected at maturity, and as it turns out."""
    option, market = valuation.instrument, valuation.market
    market.require_independent_interest()

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        expected, realised = survival(count, rng)
        bonds = _bond_prices(market, times, count, rng)
        exercised = (expected * bonds).sum(axis=1) > option.strike * realised[:, 0]
        gains = (realised * bonds).sum(axis=1) - option.strike * realised[:, 0]
        return np.asarray(exercised * gains)[:, None]

    means, covariance = simulate_means(sample, valuation.paths, rng)
    discount = float(market.discount(times[:1])[0])
    value, error = discount * float(means[0]), discount * standard_error(covariance.item())
    return Price(option.kind, value, error, method, market.fit.measure)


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
    deviations = (
        curve.sigma
        * np.sqrt(decayed(2 * curve.speed, times[:1]))
        * decayed(curve.speed, times - times[0])
    )
    return np.asarray(
        forwards * np.exp(deviations * rng.standard_normal((count, 1)) - deviations**2 / 2)
    )
