"""Annuities on two lives, who die independently within each scenario."""

import numpy as np

from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.monte_carlo import simulate_means, standard_error
from mortstats.pricing.engines.base import Engine, Valuation
from mortstats.pricing.instruments.life import JointAnnuity
from mortstats.pricing.price import Price
from mortstats.records import FloatArray
from mortstats.seeds import Branches


class TwoLives(Engine[JointAnnuity, Fit]):
    """Both laws get the same random numbers, so one law, or two joint fits, give one world to both."""

    instrument_type = JointAnnuity

    def price(self, valuation: Valuation[JointAnnuity, Fit]) -> Price:
        annuity, market, first = valuation.instrument, valuation.market, valuation.underlying
        second = valuation.second_life or first
        market.require_independent_interest()
        _require_comparable(annuity, first, second)
        lives = ((first, annuity.age), (second, annuity.second_age))
        payoff = annuity.payoff(lambda: max(fit.lifetime(age) for fit, age in lives))

        def present_values(one: FloatArray, other: FloatArray) -> FloatArray:
            return payoff.present_values(annuity.paying(one, other), market.discount)

        def sample(paths: int, rng: np.random.Generator) -> FloatArray:
            shared = Branches(rng)
            survival = (
                fit.simulate_survival(payoff.times, paths, shared(), age) for fit, age in lives
            )
            return present_values(*survival)[:, None]

        independent = first.is_certain or second.is_certain
        if independent and first.closed_form and second.closed_form and annuity.method == "auto":
            expected = (fit.survival(payoff.times, age)[None] for fit, age in lives)
            value, error, method = float(present_values(*expected)[0]), 0.0, "closed form"
        else:
            means, covariance = simulate_means(sample, valuation.paths, valuation.stream())
            value, error = float(means[0]), standard_error(covariance[0, 0])
            method = "simulation, antithetic, on shared scenarios"
        return Price(
            kind=annuity.kind,
            value=value,
            std_error=error,
            method=method,
            measure=first.measure
            if first.measure == second.measure
            else f"{first.measure}; {second.measure}",
            warnings=second.doubts if second is not first else (),
        )


def _require_comparable(annuity: JointAnnuity, first: Fit, second: Fit) -> None:
    if second is first and first.has_unstated_age and annuity.age != annuity.second_age:
        raise InputError(
            f"this {first.name} law describes one cohort; give the second life a law of its own"
        )
    if (
        isinstance(first, SurfaceFit)
        and isinstance(second, SurfaceFit)
        and first.last_year != second.last_year
    ):
        raise InputError(
            f"the two lives are valued at the ends of {first.last_year} and {second.last_year}"
        )
