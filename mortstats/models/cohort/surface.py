"""Many cohort diffusions with correlated shocks, as a forecast of the whole surface."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.diagnostics.correlation import Structure
from mortstats.errors import InputError
from mortstats.models.base import BrownianFit
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion, advance
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.records import FloatArray, Numbers


class CohortSurface(SurfaceFit, BrownianFit):
    """One entry per cohort, by its age in the last fitted year from `first_age` up.

    Younger cohorts join as they reach `first_age`, with the youngest one's parameters. Their level
    on joining is a random walk in logs from its level, with `entry_drift` and its volatility.
    Shocks correlate by age. Rates are floored at `RATE_FLOOR`, since β = 0 can go negative.
    """

    a: Numbers
    sigma: Numbers
    mu0: Numbers
    drift_error: Numbers
    """The standard error with which each `a` is drawn anew for every path."""
    correlation: Numbers
    structure: Structure
    entry_drift: float
    passing_sigma: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = self.last_age - self.first_age + 1
        vectors = (self.a, self.sigma, self.mu0, self.drift_error)
        if any(v.shape != (count,) for v in vectors) or self.correlation.shape != (count, count):
            raise ValueError("a, sigma, mu0, drift_error and correlation need an entry per age")
        if (
            (self.mu0 <= 0).any()
            or (self.sigma < 0).any()
            or np.linalg.eigvalsh(self.correlation)[0] <= 0
        ):
            raise ValueError(
                "mu0 must be positive, sigma not negative, correlation positive definite"
            )
        return self

    def cohort(self, age: int) -> CohortDiffusion:
        """The closed-form law of the cohort of that age in the last fitted year, as of that year."""
        if not self.first_age <= age <= self.last_age:
            raise InputError(f"the cohorts are aged {self.first_age}-{self.last_age}, not {age}")
        i = age - self.first_age
        return CohortDiffusion(
            name=self.name,
            a=self.a[i],
            sigma=self.sigma[i],
            mu0=self.mu0[i],
            age=age,
            risk_price=self.risk_price,
            measure=self.measure,
            caveats=self.doubts,
        )

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        factor = np.linalg.cholesky(self.correlation).T
        draws = rng.standard_normal(
            (1 + horizon * (2 if self.passing_sigma else 1), paths, len(self.a))
        )
        draws = draws @ factor
        rates = self._evolve(self.a + self.drift_error * draws[0], draws[1 : horizon + 1])
        if self.passing_sigma:
            rates *= np.exp(self.passing_sigma * draws[horizon + 1 :])
        return np.maximum(rates, RATE_FLOOR).swapaxes(0, 1)

    def _central_rates(self, horizon: int) -> FloatArray:
        calm = np.zeros((horizon, 1, len(self.a)))
        return np.maximum(self._evolve(self.a[None], calm)[:, 0], RATE_FLOOR)

    def _evolve(self, growth: FloatArray, shocks: FloatArray) -> FloatArray:
        """[year, path, age]; each year every cohort moves up one age."""
        beta = DIFFUSIONS[self.name].beta
        entry_sigma = min(self.sigma[0] * self.mu0[0] ** (beta - 1), 0.1)
        rates = np.empty_like(shocks)
        force = np.broadcast_to(self.mu0, shocks.shape[1:])
        for year, shock in enumerate(shocks - self.risk_price):
            cohorts = np.maximum(np.arange(len(self.a) - 1) - year, 0)
            rates[year, :, 1:] = advance(
                force[:, :-1], beta, growth[:, cohorts], self.sigma[cohorts], 1.0, shock[:, 1:]
            )
            rates[year, :, 0] = force[:, 0] * np.exp(self.entry_drift + entry_sigma * shock[:, 0])
            force = rates[year]
        return rates
