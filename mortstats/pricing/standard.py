"""A standard set of contracts, priced alike for every population so that they can be compared."""

from functools import partial

import numpy as np

from mortstats.findings import Findings
from mortstats.models.base import MAX_AGE
from mortstats.models.surface import SurfaceFit, survival_from_rates
from mortstats.pricing.curves import Curve
from mortstats.pricing.instruments import (
    LifeAnnuity,
    LifeAssurance,
    LongevityBond,
    PureEndowment,
    SurvivalInstrument,
)
from mortstats.pricing.simulation import CHUNK
from mortstats.records import FloatArray
from mortstats.seeds import antithetic

STANDARD_SET: dict[str, SurvivalInstrument] = {
    "annuity_65": LifeAnnuity(age=65),
    "deferred_annuity_55": LifeAnnuity(age=55, deferral=10),
    "pure_endowment_65_20y": PureEndowment(age=65, maturity=20),
    "term_assurance_55_10y": LifeAssurance(age=55, term=10),
    "whole_life_65": LifeAssurance(age=65),
    "longevity_bond_65_25y": LongevityBond(age=65, maturity=25),
}
LONGEST_TERM = MAX_AGE - 55
QUANTILES = {
    "q005": 0.005,
    "q025": 0.025,
    "q05": 0.05,
    "q50": 0.5,
    "q95": 0.95,
    "q975": 0.975,
    "q995": 0.995,
}


def paired_survival(
    fit: SurfaceFit, ages: list[int], paths: int, rng: np.random.Generator
) -> FloatArray:
    """[twin, path, cohort, year] to the end of life, for `paths` in all, in antithetic pairs."""
    horizon = MAX_AGE - min(ages)
    years = np.arange(horizon + 1.0)
    return np.array(
        [
            survival_from_rates(fit.simulate_cohorts(ages, horizon, paths // 2, twin), years)
            for twin in antithetic(rng)
        ]
    )


def standard_prices(
    fit: SurfaceFit,
    curve: Curve,
    paths: int,
    rng: np.random.Generator,
    table: str = "prices",
    **labels: object,
) -> Findings:
    """Rows for `table`. The quantiles are of the value over scenarios of systematic mortality."""
    found = Findings()
    priced = {
        name: each for name, each in STANDARD_SET.items() if (each.age or 0) >= fit.youngest_age
    }
    if not priced:
        return found
    ages = sorted({int(each.age or 0) for each in priced.values()})
    sizes = np.diff([*range(0, paths, 2 * CHUNK), paths])
    survival = np.concatenate(
        [paired_survival(fit, ages, int(size), rng) for size in sizes if size > 1], axis=1
    )
    for name, instrument in priced.items():
        payoff = instrument.payoff(partial(fit.lifetime, instrument.age))
        index = survival[:, :, ages.index(int(instrument.age or 0)), payoff.times.astype(np.int64)]
        values = payoff.present_values(index.reshape(-1, index.shape[-1]), curve.discount)
        pairs = values.reshape(2, -1).mean(axis=0)
        found.add(
            table, **labels, instrument=name, value=values.mean(),
            std_error=pairs.std(ddof=1) / np.sqrt(len(pairs)),
            **dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())), strict=True)),
            method="simulation, antithetic", measure=fit.measure, valuation_year=fit.last_year,
        )  # fmt: skip
    return found
