"""Annuities on two lives, who die independently within each scenario."""

import numpy as np

from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.monte_carlo import simulate_means, standard_error
from mortstats.pricing.engines.valuation import Valuation
from mortstats.pricing.instruments.life import JointAnnuity
from mortstats.pricing.price import Price
from mortstats.records import FloatArray
from mortstats.seeds import Branches


def price_annuity(annuity: JointAnnuity, valuation: Valuation, second: Fit) -> Price:
    """Price with the same random numbers for both laws, so that joint fits give both one world."""
    first = valuation.fit
    valuation.require_independent_interest()
    _require_comparable(annuity, first, second)
    lives = ((first, annuity.age), (second, annuity.second_age))
    payoff = annuity.payoff(lambda: max(fit.lifetime(age) for fit, age in lives))
    measure = "; ".join(dict.fromkeys([first.measure, second.measure]))
    doubts = second.doubts if second is not first else ()

    def sample(paths: int, rng: np.random.Generator) -> FloatArray:
        shared = Branches(rng)
        survival = (fit.simulate_survival(payoff.times, paths, shared(), age) for fit, age in lives)
        return payoff.present_values(annuity.paying(*survival), valuation.discount)[:, None]

    independent = first.is_certain or second.is_certain
    if independent and first.closed_form and second.closed_form and annuity.method == "auto":
        expected = (fit.survival(payoff.times, age)[None] for fit, age in lives)
        value = float(payoff.present_values(annuity.paying(*expected), valuation.discount)[0])
        return Price(annuity.kind, value, 0.0, "closed form", measure, warnings=doubts)
    means, covariance = simulate_means(sample, valuation.paths, valuation.rng)
    error = standard_error(covariance[0, 0])
    method = "simulation, antithetic, on shared scenarios"
    return Price(annuity.kind, float(means[0]), error, method, measure, warnings=doubts)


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
