"""Engines for the guaranteed annuity option."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mortstats.demography.within_year import between_years
from mortstats.numerics.lognormal import black_call
from mortstats.numerics.matrices import square_root
from mortstats.numerics.monte_carlo import CHUNK, simulate_means, standard_error
from mortstats.numerics.quadrature import decayed
from mortstats.pricing.discounting.curves import Vasicek
from mortstats.pricing.engines.valuation import Valuation
from mortstats.pricing.instruments.life import GuaranteedAnnuityOption
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.pricing.measures.frameworks.market import AnnuityMarket
from mortstats.pricing.price import Price
from mortstats.records import FloatArray, IntArray

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_TRAINING_PATHS = (4000, 40_000)
"""The fewest and the most paths that the rule of exercise is fitted on."""


def price_option(option: GuaranteedAnnuityOption, valuation: Valuation) -> Price:
    """Price by quadrature or Black's formula where the law allows it, and otherwise by simulation."""
    law = valuation.fit
    count = option.payments or max(math.ceil(law.lifetime(option.age)) - option.maturity, 1)
    times = option.maturity + np.arange(count, dtype=np.float64)
    if option.method == "auto" and valuation.gaussian is not None:
        value, *bounds = _gaussian(valuation, times, option.strike)
        lower, upper = sorted(option.amount * bound for bound in bounds)
        details = {"lower_bound": lower, "upper_bound": upper}
        method = "change of numéraire and quadrature"
        return Price(option.kind, value, 0.0, method, law.measure, details)
    if option.method == "auto" and isinstance(law, AnnuityMarket):
        value = _black(valuation, times, option.strike, law.volatility)
        return Price(option.kind, value, 0.0, "black", law.measure)
    return _simulated(option, valuation, times)


def _stop_loss(means: FloatArray, loadings: FloatArray, strike: float) -> FloatArray:
    """Return E(Σ meansₙ·exp(loadingsₙ·Z − loadingsₙ²/2) − strike)⁺ for loadings ≥ 0; rows are cases."""
    from scipy.optimize.elementwise import find_root

    loadings = np.broadcast_to(loadings, means.shape)
    cases = np.arange(len(means))

    def gap(z: FloatArray, case: IntArray) -> FloatArray:
        exponents = loadings[case] * (z[..., None] - loadings[case] / 2)
        return np.asarray((means[case] * np.exp(np.minimum(exponents, 600))).sum(axis=-1) - strike)

    lowest, highest = np.full(len(means), -40.0), np.full(len(means), 40.0)
    root = find_root(gap, (lowest, highest), args=(cases,), tolerances={"xatol": 1e-9}).x
    # Without a root the option is always exercised, or never.
    root = np.select([gap(lowest, cases) >= 0, gap(highest, cases) <= 0], [lowest, highest], root)
    in_money = (means * special.ndtr(loadings - root[:, None])).sum(axis=1)
    return np.asarray(in_money - strike * special.ndtr(-root))


def _gaussian(valuation: Valuation, times: FloatArray, strike: float) -> tuple[float, float, float]:
    """Return the value and its comonotonic bounds (Liu, Mamon and Gao).

    With the pure endowment as numéraire, each payment's price at maturity is a martingale, and
    lognormal in the two normals r and μ. Along a direction in which all rise together the
    expectation has a closed form; Gauss–Hermite covers the direction across it.
    """
    law = valuation.gaussian
    curve = valuation.curve
    assert law is not None
    speed, sigma = (curve.speed, curve.sigma) if isinstance(curve, Vasicek) else (1.0, 0.0)
    speeds = np.array([speed, -law.growth])
    sigmas = np.array([sigma, law.sigma])
    shared = np.array([[1, curve.mortality_correlation], [curve.mortality_correlation, 1]])
    spans = times[0] * special.exprel(-(speeds[:, None] + speeds) * times[0])
    exposures = np.column_stack([decayed(one_speed, times - times[0]) for one_speed in speeds])
    loadings = exposures @ square_root(shared * np.outer(sigmas, sigmas) * spans)
    prices = valuation.endowments(times)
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


def _black(valuation: Valuation, times: FloatArray, strike: float, volatility: float) -> float:
    """Return Black's value of a put on the rate F: after its first payment, the annuity costs 1/F."""
    prices = valuation.endowments(times)
    later = float(prices[1:].sum())
    rest = strike - 1
    if rest <= 0 or later == 0:
        return max(later - rest * float(prices[0]), 0.0)
    forward = prices[0] / later
    put = black_call(forward, 1 / rest, volatility * math.sqrt(times[0])) - forward + 1 / rest
    return float(later * rest * put)


def _simulated(option: GuaranteedAnnuityOption, valuation: Valuation, times: FloatArray) -> Price:
    """Simulate the option. A framework knows its own curve at maturity, and so when to exercise.

    Under any other law, a regression on what can be seen by maturity decides. Separate paths then
    pay what they realise, so a poor rule can only lower the value.
    """
    valuation.require_independent_interest()
    law = valuation.fit
    method = "simulation, antithetic"
    if isinstance(law, Framework):
        law.check_age(option.age)
    else:
        expected_ratios = _regression(valuation, times)
        method += ", exercise by regression"

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        if isinstance(law, Framework):
            expected = between_years(law.simulate_curves(option.maturity, count, rng), times)
            realised = expected
        else:
            history, realised = law.simulate_with_history(times, count, rng, option.age)
            expected = realised[:, :1] * expected_ratios(history)
        bonds = _bond_prices(valuation, times, count, rng)
        exercised = (expected * bonds).sum(axis=1) > option.strike * realised[:, 0]
        gains = (realised * bonds).sum(axis=1) - option.strike * realised[:, 0]
        return np.asarray(exercised * gains)[:, None]

    means, covariance = simulate_means(sample, valuation.paths, valuation.rng)
    discount = float(valuation.discount(times[:1])[0])
    value = discount * float(means[0])
    error = discount * standard_error(covariance.item())
    return Price(option.kind, value, error, method, valuation.fit.measure)


def _regression(valuation: Valuation, times: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """Fit expected S(t)/S(maturity) given the history: linear in it, and cubic in its best summary."""
    chunks = np.clip(valuation.paths, *_TRAINING_PATHS) // CHUNK
    simulate = valuation.fit.simulate_with_history
    drawn = [simulate(times, CHUNK, valuation.rng, valuation.age) for _ in range(chunks)]
    histories, survival = map(np.vstack, zip(*drawn, strict=True))
    ratios = survival / np.maximum(survival[:, :1], 1e-300)
    centre = histories.mean(axis=0)
    scale = histories.std(axis=0) + 1e-9

    def linear(history: FloatArray) -> FloatArray:
        return np.column_stack([np.ones(len(history)), np.clip((history - centre) / scale, -6, 6)])

    annuities = ratios @ valuation.discount(times)
    standardised = (annuities - annuities.mean()) / (annuities.std() + 1e-9)
    summary = np.linalg.lstsq(linear(histories), standardised, rcond=1e-6)[0]

    def basis(history: FloatArray) -> FloatArray:
        terms = linear(history)
        return np.column_stack([terms, (terms @ summary) ** 2, (terms @ summary) ** 3])

    coefficients = np.linalg.lstsq(basis(histories), ratios, rcond=1e-6)[0]
    return lambda history: np.asarray(basis(history) @ coefficients)


def _bond_prices(
    valuation: Valuation, times: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """Draw P(maturity, t) per path, under the forward measure of the maturity."""
    forwards = valuation.discount(times) / valuation.discount(times[:1])
    if not isinstance(curve := valuation.curve, Vasicek):
        return forwards[None]
    rate_deviation = curve.sigma * np.sqrt(decayed(2 * curve.speed, times[:1]))
    deviations = rate_deviation * decayed(curve.speed, times - times[0])
    shocks = deviations * rng.standard_normal((count, 1))
    return np.asarray(forwards * np.exp(shocks - deviations**2 / 2))
