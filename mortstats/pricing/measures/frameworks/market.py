"""The market models of section 4: lognormal annuity rates, and lognormal survivor credits."""

import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.errors import InputError
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.base import Fit
from mortstats.models.saved import derived_law
from mortstats.numerics.matrices import square_root
from mortstats.numerics.trends import Trend
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.records import FloatArray, Numbers

_STEPS_PER_YEAR = 2
"""The steps in which the credits are simulated over a year."""


@derived_law
class AnnuityMarket(Framework):
    """Section 4.2: the forward annuity rate is lognormal, interest and mortality together.

    It prices annuity guarantees by Black's formula, and whatever is linear in survival.
    """

    name: str = "annuity_market"
    volatility: float = Field(ge=0, le=2)

    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        raise InputError(
            "the annuity market model gives a law to annuity rates only, not to the survival index"
        )


class Scor(Framework):
    """The forward survivor credits s(t, T, T + 1) are lognormal, each under its own numéraire.

    Simulation is under Q, by predictor and corrector on log s; a credit is fixed when its year starts.
    """

    @abstractmethod
    def _volatilities(self, count: int) -> FloatArray:
        """Return the credits' volatilities, as [year, factor]."""

    def _interest(self, count: int) -> FloatArray:
        """Return the force of interest that the credit includes, by year."""
        return np.zeros(count)

    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        interest = self._interest(forces.shape[1])
        volatilities = self._volatilities(forces.shape[1])
        credits = np.expm1(forces + interest)
        if (credits < 0).any():
            raise InputError(
                "a lognormal survivor credit needs interest plus mortality to be positive"
            )
        dt = 1 / _STEPS_PER_YEAR
        for step in range(years * _STEPS_PER_YEAR):
            first = step // _STEPS_PER_YEAR + 1
            ahead = credits[:, first:]
            psi = volatilities[first:]
            overlap = np.triu(psi @ psi.T) * dt
            noise = (
                rng.standard_normal((len(ahead), psi.shape[1])) @ psi.T * math.sqrt(dt)
                - np.diag(overlap) / 2
            )
            drift = (ahead / (1 + ahead)) @ overlap
            guess = ahead * np.exp(drift + noise)
            ahead *= np.exp((drift + (guess / (1 + guess)) @ overlap) / 2 + noise)
            np.minimum(ahead, 1e100, out=ahead)
        return np.asarray(np.log1p(credits) - interest)


@derived_law
class ScorTwo(Scor):
    """Section 4.4: the credit is for mortality alone, so forward survival stays below 1."""

    name: str = "scor2"
    volatility: float = Field(ge=0, le=0.5)

    def _volatilities(self, count: int) -> FloatArray:
        return np.full((count, 1), self.volatility)


@derived_law
class ScorOne(ScorTwo):
    """Section 4.3: the credit includes interest, so forward survival can exceed 1.

    `discount` lists P(0, 1), P(0, 2), …. Interest is taken as known, which puts all of the credit's
    volatility on mortality.
    """

    takes_discount: ClassVar[bool] = True

    name: str = "scor1"
    discount: Numbers

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if (
            self.discount.ndim != 1
            or len(self.discount) < len(self.curve)
            or (self.discount <= 0).any()
        ):
            raise ValueError("discount needs a positive factor for each year of the survival curve")
        return self

    def _interest(self, count: int) -> FloatArray:
        return -np.diff(np.log(self.discount[:count]), prepend=0)


@derived_law
class PerksScor(Scor):
    """Section 4.5: SCOR model 2 with volatility `level` + `slope`·(age + T), two factors each."""

    takes_cbd: ClassVar[bool] = True

    name: str = "perks_scor"
    age: float = Field(ge=0, lt=120)
    level: tuple[float, float]
    slope: tuple[float, float]

    def _volatilities(self, count: int) -> FloatArray:
        return np.asarray(self.level + (self.age + np.arange(count))[:, None] * self.slope)


def perks_volatilities(cbd: Fit) -> dict[str, FloatArray]:
    """Return `level` and `slope` for `PerksScor`, from the random walk of a logit CBD fit."""
    if not (
        isinstance(cbd, AgePeriodCohortFit)
        and (cbd.name, cbd.link) == ("cbd", "logit")
        and isinstance(cbd.period_process, Trend)
    ):
        raise InputError(
            "perks_scor takes its volatilities from a cbd fit with the logit link and a random walk"
        )
    first, second = square_root(cbd.period_process.covariance)
    return {"level": first - (cbd.first_age + cbd.last_age) / 2 * second, "slope": second}
