"""Many cohort diffusions with correlated shocks, as a forecast of the whole surface."""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.linalg import lapack

from mortstats.data.cohorts import CohortDataset, cohort_dataset
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import Structure
from mortstats.errors import InputError
from mortstats.models.base import BrownianFit
from mortstats.models.cohort.filter import estimate_cohorts, size_errors
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion, Transition
from mortstats.models.results.observed import Observed, residual_table
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Sample

_HEADLINE_AGE = 70
_MOST_ENTRY_SIGMA = 0.1
"""The cap on the yearly volatility of the log rate at which new cohorts join."""
_STARTING = "Starting rates are taken as known"
_AT_ZERO = "A size that is estimated at zero has no standard error"


def recent_cohorts(data: Surface, history: int, ages: Span) -> CohortDataset:
    """Follow the cohorts of these ages back over at most `history` years that have weight."""
    years = min(history, int(data.weights.any(axis=0).sum()))
    return cohort_dataset(data, years, ages, weighted_years=True)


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
        is_indefinite = lapack.dpotrf(self.correlation, lower=1)[1]
        if (self.mu0 <= 0).any() or (self.sigma < 0).any() or is_indefinite:
            raise ValueError(
                "mu0 must be positive, sigma not negative, correlation positive definite"
            )
        return self

    def cohort(self, age: int) -> CohortDiffusion:
        """Return the law of one cohort, which has closed forms.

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

    def _fitted_cohorts(self, observed: Observed) -> CohortDataset:
        surface = observed.surface.until_last_weighted()
        history = dict(observed.model)["history"]
        return recent_cohorts(surface, history, (self.first_age, self.last_age))

    def _errors(self) -> tuple[FloatArray | None, FloatArray | None, float | None]:
        """Return the standard errors of the drifts, the volatilities and the passing shock's size."""
        if self.observed is None:
            return (self.drift_error if self.drift_error.any() else None), None, None
        beta, filtered = DIFFUSIONS[self.name]
        cohorts = self._fitted_cohorts(self.observed)
        estimates = estimate_cohorts(self.name, cohorts)
        if not filtered:
            spare = np.maximum(np.isfinite(estimates.residuals).sum(axis=0) - 1, 1)
            return estimates.drift_error, deviation_error(self.sigma, spare), None
        lasting, passing = size_errors(cohorts, beta)
        return (
            estimates.drift_error,
            None if lasting is None else lasting * self.sigma,
            None if passing is None else passing * self.passing_sigma,
        )

    def _headline_terms(self) -> list[Term]:
        age = min(max(_HEADLINE_AGE, self.first_age), self.last_age)
        i = age - self.first_age
        note = NEEDS_DATA if self.observed is None else _AT_ZERO
        drifts, sigmas, passing = self._errors()
        drift, sigma = (None if errors is None else errors[i] for errors in (drifts, sigmas))
        terms = [
            Term("drift", f"a of the cohort aged {age}", self.a[i], drift, note),
            deviation_term("volatility", f"σ of the cohort aged {age}", self.sigma[i], sigma, note),
            deviation_term("passing", "τ, of a one-year shock", self.passing_sigma, passing, note),
        ]
        return terms if DIFFUSIONS[self.name].filtered else terms[:2]

    def _detailed_terms(self) -> list[Term]:
        ages = np.arange(self.first_age, self.last_age + 1)
        drifts, sigmas, _ = self._errors()
        note = NEEDS_DATA if self.observed is None else _AT_ZERO
        return [
            Term("a", "Yearly growth of μ", self.a, drifts, note, by="age", at=ages),
            Term("sigma", "Volatility", self.sigma, sigmas, note, by="age", at=ages, positive=True),
            Term("mu0", "Force of mortality now", self.mu0, note=_STARTING, by="age", at=ages),
        ]

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        """Return each year's surprise, in standard deviations, beside the rate that was expected."""
        beta, filtered = DIFFUSIONS[self.name]
        cohorts = self._fitted_cohorts(observed)
        estimates = estimate_cohorts(self.name, cohorts)
        if filtered:
            rates = cohorts.deaths / np.where(cohorts.exposure > 0, cohorts.exposure, np.nan)
            surprises = estimates.residuals
        else:
            rates = cohorts.force
            drift = (estimates.a - estimates.sigma**2 / 2) * (beta == 1)
            surprises = (estimates.residuals - drift) / np.where(self.sigma > 0, self.sigma, np.nan)
        years = estimates.years[:, None]
        surprises = np.where(cohorts.weights[-len(years) :] > 0, surprises, np.nan)
        ages = years - cohorts.birth_years
        return residual_table(ages, years, rates[-len(years) :], estimates.expected, surprises)

    def _remarks(self) -> list[str]:
        return [f"The correlation between cohorts is {self.structure}."]

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        rows = ages - self.first_age
        factor = np.linalg.cholesky(self.correlation)
        independent = not np.tril(factor, -1).any()

        def shocks() -> FloatArray:
            """Draw shocks [age, path]. A year at a time, they stay in the processor's cache."""
            draws = sample.rng.standard_normal((len(self.a), sample.draws))
            return sample.with_twins(draws if independent else factor @ draws)

        growth = self.a[:, None] + self.drift_error[:, None] * shocks()
        rates = self._evolve(rows, growth, (shocks() for _ in rows))
        if self.passing_sigma:
            draws = sample.rng.standard_normal((len(rows), len(self.a), sample.draws))
            passing = (self.passing_sigma * factor)[rows] @ draws
            rates[..., : sample.draws] *= np.exp(passing, out=passing)
            if sample.paired:
                rates[..., sample.draws :] /= passing
        return np.maximum(rates, RATE_FLOOR, out=rates)

    def _evolve(
        self, rows: IntArray, growth: FloatArray, yearly_shocks: Iterable[FloatArray]
    ) -> FloatArray:
        """Return the forces [year, column, path] at `rows` [year, column] of the ages.

        Each year every cohort moves up one age. Only those that `rows` meet are followed.
        """
        beta = DIFFUSIONS[self.name].beta
        ages = len(self.a)
        years = len(rows)
        entry_sigma = min(self.sigma[0] * self.mu0[0] ** (beta - 1), _MOST_ENTRY_SIGMA)
        # The cohorts still to join stand before those of today, so that each year is one slice.
        cohorts = np.maximum(np.arange(-years, ages), 0)
        met = rows + np.arange(years)[::-1, None]
        first, last = int(met.min()), int(met.max())
        step = Transition.of(beta, growth, self.sigma[:, None], 1.0).for_rows(cohorts)
        force = np.repeat(self.mu0[cohorts, None], growth.shape[1], axis=1)
        forces = np.empty((*rows.shape, growth.shape[1]))
        entering = force[0].copy()
        for year, shocks in enumerate(yearly_shocks):
            if self.risk_price:
                shocks = shocks - self.risk_price
            youngest = years - 1 - year
            if youngest >= first:
                entering *= np.exp(self.entry_drift + entry_sigma * shocks[0])
                force[youngest] = entering
            present = slice(max(youngest + 1, first), min(youngest + ages, last + 1))
            theirs = shocks[present.start - youngest : max(present.stop - youngest, 0)]
            force[present] = step.for_rows(present).advance(force[present], theirs)
            forces[year] = force[met[year]]
        return forces
