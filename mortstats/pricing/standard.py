"""A standard set of contracts, priced alike for every population so that they can be compared."""

from typing import NamedTuple

import numpy as np

from mortstats.demography.closure import MAX_AGE
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.engines.dispatch import price_of
from mortstats.pricing.instruments.base import SurvivalInstrument
from mortstats.pricing.instruments.life import LifeAnnuity, LifeAssurance, PureEndowment
from mortstats.pricing.instruments.survivor import LongevityBond
from mortstats.pricing.price import Price
from mortstats.pricing.scenarios import SurvivalScenarios

STANDARD_SET: dict[str, SurvivalInstrument] = {
    "annuity_65": LifeAnnuity(age=65),
    "deferred_annuity_55": LifeAnnuity(age=55, deferral=10),
    "pure_endowment_65_20y": PureEndowment(age=65, maturity=20),
    "term_assurance_55_10y": LifeAssurance(age=55, term=10),
    "whole_life_65": LifeAssurance(age=65),
    "longevity_bond_65_25y": LongevityBond(age=65, maturity=25),
}
YOUNGEST_AGE = 55
LONGEST_TERM = MAX_AGE - YOUNGEST_AGE


class StandardPrices(NamedTuple):
    """The prices, and the `scenarios` that they are all from, which are None if there is no price."""

    by_contract: dict[str, Price]
    scenarios: SurvivalScenarios | None


def standard_prices(
    fit: SurfaceFit, curve: Curve, paths: int, rng: np.random.Generator
) -> StandardPrices:
    """Price the contracts whose ages the fit covers, all on one set of scenarios."""
    contracts = {
        name: contract
        for name, contract in STANDARD_SET.items()
        if (contract.age or 0) >= fit.youngest_age
    }
    if not contracts:
        return StandardPrices({}, None)
    ages = sorted({int(contract.age or 0) for contract in contracts.values()})
    scenarios = SurvivalScenarios.draw(fit, ages, paths, rng)
    seed = int(rng.integers(2**63))
    prices = {
        name: price_of(contract, fit, curve, paths, seed, scenarios=scenarios)
        for name, contract in contracts.items()
    }
    return StandardPrices(prices, scenarios)
