"""Frameworks on forward mortality. Each takes yearly steps that are martingales exactly."""

import numpy as np
from pydantic import Field

from mortstats.models.saved import derived_law
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.records import FloatArray


@derived_law
class ForwardMortality(Framework):
    """Section 3.2: each forward force has volatility β = `volatility`·force·exp(−`decay`·term).

    The drift is the no-arbitrage −Vβ of equation 3.5, in the form that is exact for a whole year.
    """

    name: str = "forward_mortality"
    volatility: float = Field(ge=0, le=0.2)
    decay: float = Field(default=0.0, ge=0)

    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        shape = self.volatility * np.exp(-self.decay * np.arange(forces.shape[1]))
        for year in range(years):
            ahead = forces[:, year:]
            # Past a force of 10 nobody is left, and the drift of a proportional model explodes.
            beta = np.minimum(ahead, 10) * shape[: ahead.shape[1]]
            ahead += beta * (beta.cumsum(axis=1) - beta / 2 + rng.standard_normal((len(ahead), 1)))
        return forces


@derived_law
class OlivierSmith(Framework):
    """Each year one gamma shock, of mean 1 and deviation `volatility`, scales all forward forces.

    A bias correction on each keeps B(t, T) a martingale.
    """

    name: str = "olivier_smith"
    volatility: float = Field(ge=0, le=0.5)

    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        variance = self.volatility**2
        for year in range(years if variance else 0):
            hazard = np.minimum(forces[:, year:].cumsum(axis=1), 500)
            shock = rng.standard_gamma(1 / variance, (len(forces), 1))
            forces[:, year:] = np.diff(
                np.minimum(np.expm1(hazard * variance) * shock, 500), axis=1, prepend=0
            )
        return forces


@derived_law
class PositiveMortality(Framework):
    """Section 3.3, after Flesaker and Hughston: survival is a ratio of sums of martingales N(t, s).

    N(0, s) is the chance of dying in year s. Its volatility, −`volatility` times the hazard up to
    s, makes a shock scale the force of mortality by about `volatility`.
    """

    name: str = "positive_mortality"
    volatility: float = Field(ge=0, le=0.2)

    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        hazard = np.append(0, forces[0].cumsum())
        exposure = -self.volatility * np.minimum(hazard, 10)
        # The last entry holds all who outlive the curve.
        martingales = np.tile(-np.diff(np.exp(-hazard), append=0), (len(forces), 1))
        for year in range(years):
            ahead = martingales[:, year + 1 :]
            loading = exposure[year + 1 :]
            # Under Q the shock is a mixture of normals, one per year of death still possible.
            totals = ahead.cumsum(axis=1)
            drawn = (totals < rng.random((len(ahead), 1)) * totals[:, -1:]).sum(axis=1)
            shock = (rng.standard_normal(len(ahead)) + loading[drawn])[:, None]
            ahead *= np.exp(loading * shock - loading**2 / 2)
            alive = np.log(ahead[:, ::-1].cumsum(axis=1)[:, ::-1])
            forces[:, year + 1 :] = -np.diff(alive, axis=1)
        return forces
