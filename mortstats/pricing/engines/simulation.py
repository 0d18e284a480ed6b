"""Engines that average an instrument's payoffs over scenarios."""

import numpy as np

from mortstats.numerics.monte_carlo import quantiles, simulate_means, standard_error
from mortstats.pricing.engines.valuation import Valuation
from mortstats.pricing.instruments.base import PayoffInstrument
from mortstats.pricing.payoffs import Payoff, on_survival
from mortstats.pricing.price import Price
from mortstats.pricing.scenarios import SurvivalScenarios, mean_of_pairs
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


def on_scenarios(
    instrument: PayoffInstrument, payoff: Payoff, valuation: Valuation, scenarios: SurvivalScenarios
) -> Price:
    """Price on scenarios that were drawn already, which also give the value's quantiles."""
    cohort = scenarios.ages.index(int(instrument.age or 0))
    years = payoff.times.astype(np.int64)
    survival = scenarios.survival[:, :, cohort, years].reshape(-1, len(years))
    values = payoff.present_values(survival, valuation.discount)
    at_levels = quantiles(instrument.amount * values, list(QUANTILES.values())).tolist()
    return Price(
        kind=instrument.kind,
        value=float(values.mean()),
        std_error=mean_of_pairs(values.reshape(2, -1))[1],
        method=_ANTITHETIC,
        measure=valuation.fit.measure,
        quantiles=dict(zip(QUANTILES, at_levels, strict=True)),
    )


def by_simulation(
    instrument: PayoffInstrument, payoffs: list[Payoff], valuation: Valuation
) -> Price:
    """Price on new scenarios. Where the index's mean is known, the index is a control variate."""
    valuation.require_independent_interest()
    fit = valuation.fit
    controlled = fit.closed_form and instrument.method == "auto"
    if controlled:
        payoffs = [*payoffs, on_survival(payoffs[0].times)]
    times = np.unique(np.concatenate([payoff.times for payoff in payoffs]))

    def sample(count: int, rng: np.random.Generator) -> FloatArray:
        survival = fit.simulate_survival(times, count, rng, valuation.age)
        values = np.empty((count, len(payoffs)))
        for column, payoff in enumerate(payoffs):
            at_its_times = survival[:, np.searchsorted(times, payoff.times)]
            values[:, column] = payoff.present_values(at_its_times, valuation.discount)
        return values

    means, covariance = simulate_means(sample, valuation.paths, valuation.rng)
    if controlled:
        with_control = covariance[:-1, -1]
        variance = covariance[-1, -1]
        betas = with_control / variance if variance > 1e-24 else np.zeros_like(with_control)
        means = means[:-1] - betas * (means[-1] - valuation.endowments(payoffs[-1].seen).sum())
        covariance = covariance[:-1, :-1] - np.outer(betas, with_control)
    value, slopes = instrument.combine(means)
    error = standard_error(float(slopes @ covariance @ slopes))
    method = f"{_ANTITHETIC} with a control variate" if controlled else _ANTITHETIC
    details = instrument.fair_terms(value, valuation.discount)
    return Price(instrument.kind, value, error, method, fit.measure, details)
