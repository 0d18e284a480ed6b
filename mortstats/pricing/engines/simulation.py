"""Engines that average an instrument's payoffs over scenarios."""

import numpy as np

from mortstats.models.base import Fit
from mortstats.numerics.monte_carlo import quantiles, simulate_means, standard_error
from mortstats.pricing.engines.base import Engine, Valuation
from mortstats.pricing.engines.market import Market
from mortstats.pricing.instruments.base import PayoffInstrument, SurvivalInstrument
from mortstats.pricing.payoffs import Payoff, on_survival
from mortstats.pricing.price import Price
from mortstats.pricing.scenarios import mean_of_pairs
from mortstats.records import FloatArray

QUANTILES = {
    "q005": 0.005,
    "q025": 0.025,
    "q05": 0.05,
    "q50": 0.5,
    "q95": 0.95,
    "q975": 0.975,
    "q995": 0.995,
}
_ANTITHETIC = "simulation, antithetic"


class SharedScenarios(Engine[SurvivalInstrument, Fit]):
    """On the scenarios that come with the valuation, which also give the value's quantiles."""

    instrument_type = SurvivalInstrument

    def applies(self, valuation: Valuation[SurvivalInstrument, Fit]) -> bool:
        return (
            valuation.scenarios is not None
            and valuation.instrument.age in valuation.scenarios.ages
            and not (valuation.payoffs[0].times % 1).any()
        )

    def price(self, valuation: Valuation[SurvivalInstrument, Fit]) -> Price:
        instrument, scenarios, (payoff,) = (
            valuation.instrument,
            valuation.scenarios,
            valuation.payoffs,
        )
        assert scenarios is not None and instrument.age is not None
        cohort, years = scenarios.ages.index(int(instrument.age)), payoff.times.astype(np.int64)
        survival = scenarios.survival[:, :, cohort, years].reshape(-1, len(years))
        values = payoff.present_values(survival, valuation.market.discount)
        at_levels = quantiles(values, list(QUANTILES.values())).tolist()
        return Price(
            kind=instrument.kind,
            value=float(values.mean()),
            std_error=mean_of_pairs(values.reshape(2, -1))[1],
            method=_ANTITHETIC,
            measure=valuation.underlying.measure,
            quantiles=dict(zip(QUANTILES, at_levels, strict=True)),
        )


class Simulation(Engine[PayoffInstrument, Fit]):
    """In chunks of bounded size. Where the index's mean is known, the index is the control."""

    instrument_type = PayoffInstrument

    def price(self, valuation: Valuation[PayoffInstrument, Fit]) -> Price:
        instrument, market, payoffs = valuation.instrument, valuation.market, valuation.payoffs
        market.require_independent_interest()
        controlled = market.fit.closed_form and instrument.method == "auto"
        if controlled:
            payoffs = [*payoffs, on_survival(payoffs[0].times)]
        means, covariance = _simulate(payoffs, market, valuation.paths, valuation.stream())
        if controlled:
            known = market.endowments(payoffs[-1].seen).sum()
            means, covariance = _with_last_as_control(means, covariance, known)
        value, slopes = instrument.combine(means)
        return Price(
            kind=instrument.kind,
            value=value,
            std_error=standard_error(float(slopes @ covariance @ slopes)),
            method=f"{_ANTITHETIC} with a control variate" if controlled else _ANTITHETIC,
            measure=market.fit.measure,
            details=instrument.fair_terms(value, market.discount),
        )


def _simulate(
    payoffs: list[Payoff], market: Market, paths: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    times = np.unique(np.concatenate([payoff.times for payoff in payoffs]))

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        survival = market.fit.simulate_survival(times, count, rng, market.age)
        return np.column_stack(
            [
                payoff.present_values(
                    survival[:, np.searchsorted(times, payoff.times)], market.discount
                )
                for payoff in payoffs
            ]
        )

    return simulate_means(sample, paths, rng)


def _with_last_as_control(
    means: FloatArray, covariance: FloatArray, known: float
) -> tuple[FloatArray, FloatArray]:
    with_control, variance = covariance[:-1, -1], covariance[-1, -1]
    slopes = with_control / variance if variance > 1e-24 else np.zeros_like(with_control)
    return means[:-1] - slopes * (means[-1] - known), covariance[:-1, :-1] - np.outer(
        slopes, with_control
    )
