"""Many cohort diffusions with correlated shocks, as a forecast of the whole surface."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mortstats.diagnostics.correlation import Structure
from mortstats.errors import InputError
from mortstats.models.base import BrownianFit
from mortstats.models.cohort import inference
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion, Step
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.records import FloatArray, Numbers


class CohortSurface(SurfaceFit, BrownianFit):
    """A fit of a cohort diffusion: one diffusion for each cohort, with correlated shocks.

    Each array has an entry per cohort, by its age in the last fitted year. Younger cohorts join as
    they reach ``first_age``, with the youngest one's parameters. Rates are floored just above zero,
    since β = 0 can go negative.

    Attributes
    ----------
    a : ndarray
        The yearly growth of the force of mortality.
    sigma : ndarray
        Its volatility.
    mu0 : ndarray
        Its value now.
    drift_error : ndarray
        The deviation with which each ``a`` is drawn anew for every path.
    correlation : ndarray
        Of the shocks, by age.
    structure : str
        The form of that correlation.
    entry_drift : float
        The drift of the random walk, in logs, at whose level new cohorts join.
    passing_sigma : float
        The size of a one-year shock.
    risk_price : float
        The market price of risk.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.CohortSqrt().fit(men, ages=(60, 80))
    >>> print(f"{fit.cohort(65).survival(10)[0]:.3f}")
    0.629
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
        """The law of one cohort, which has closed forms.

        Parameters
        ----------
        age : int
            Its age in the last fitted year.

        Returns
        -------
        CohortDiffusion
            As of that year.
        """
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

    def _headline_terms(self) -> list[Term]:
        return inference.headline_terms(self)

    def _detailed_terms(self) -> list[Term]:
        return inference.cohort_terms(self)

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        return inference.residuals(self, observed)

    def _remarks(self) -> list[str]:
        return [f"The correlation between cohorts is {self.structure}."]

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        count = 1 + horizon * (2 if self.passing_sigma else 1)
        draws = rng.standard_normal((count, len(self.a), paths))
        if (self.correlation != np.eye(len(self.a))).any():
            draws = np.linalg.cholesky(self.correlation) @ draws
        growth = self.a[:, None] + self.drift_error[:, None] * draws[0]
        rates = self._evolve(growth, draws[1 : horizon + 1])
        if self.passing_sigma:
            passing = draws[horizon + 1 :]
            passing *= self.passing_sigma
            rates *= np.exp(passing, out=passing)
        return np.moveaxis(np.maximum(rates, RATE_FLOOR, out=rates), 2, 0)

    def _central_rates(self, horizon: int) -> FloatArray:
        calm = np.zeros((horizon, len(self.a), 1))
        return np.maximum(self._evolve(self.a[:, None], calm)[..., 0], RATE_FLOOR)

    def _evolve(self, growth: FloatArray, shocks: FloatArray) -> FloatArray:
        """`shocks` [year, age, path] are overwritten by the rates. Each year every cohort moves up one age."""
        beta = DIFFUSIONS[self.name].beta
        if self.risk_price:
            shocks -= self.risk_price
        entry_sigma = min(self.sigma[0] * self.mu0[0] ** (beta - 1), 0.1)
        entering = np.cumsum(self.entry_drift + entry_sigma * shocks[:, 0], axis=0)
        shocks[:, 0] = self.mu0[0] * np.exp(entering)
        # The cohorts still to join stand before those of today, so that each year is one slice.
        ages, years = len(self.a), len(shocks)
        cohorts = np.maximum(np.arange(-years, ages), 0)
        step = Step.of(beta, growth, self.sigma[:, None], 1.0).for_rows(cohorts)
        force = self.mu0[:, None]
        for year, rates in enumerate(shocks):
            present = step.for_rows(slice(years - year, years - year + ages - 1))
            rates[1:] = present.advance(force[:-1], rates[1:])
            force = rates
        return shocks
