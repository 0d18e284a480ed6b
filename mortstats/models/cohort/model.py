"""The six cohort diffusions as models of a surface."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from mortstats.data.cohorts import CohortDataset, cohort_dataset
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import Structure, structured_matrix, structures_by_merit
from mortstats.diagnostics.white_noise import is_testable
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit, FitStatistics
from mortstats.models.cohort.estimate import CohortEstimates, estimate_plain
from mortstats.models.cohort.filter import estimate_filtered
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion
from mortstats.models.cohort.surface import CohortSurface
from mortstats.models.surface import SurfaceModel
from mortstats.records import BoolArray, FloatArray, Span
from mortstats.wording import spans


def estimate_cohorts(name: str, data: CohortDataset) -> CohortEstimates:
    """Estimate the named diffusion, plain or filtered, for every cohort."""
    beta, filtered = DIFFUSIONS[name]
    return estimate_filtered(data, beta) if filtered else estimate_plain(data, beta)


class CohortModel(SurfaceModel):
    """`ages` are the cohorts' ages in the last year; each is followed back `history` years."""

    fit_types: ClassVar[tuple[type[Fit], ...]] = (CohortDiffusion, CohortSurface)

    history: int = Field(default=15, ge=6)
    structure: Structure | None = None
    """The correlation structure; by default the one with the best BIC."""
    parameter_uncertainty: bool = False

    def _fit(self, data: Surface, ages: Span | None) -> CohortSurface:
        if DIFFUSIONS[self.name].filtered and not data.has_counts:
            raise InsufficientData(f"{data.label}: {self.name} needs deaths and exposures")
        window = data.select(ages or data.closed_ages)
        first, last = window.closed_ages
        years = min(self.history, int(data.weights.any(axis=0).sum()))
        cohorts = cohort_dataset(data, years, (first, last), weighted_years=True)
        estimates = estimate_cohorts(self.name, cohorts)
        known = np.isfinite(
            estimates.a + estimates.sigma + estimates.loglik + estimates.drift_error
        ) & (estimates.mu0 > 0)
        if known.sum() < max(len(known) / 2, 1):
            raise InsufficientData(
                f"{data.label}: only {known.sum()} of {len(known)} cohorts have enough usable "
                f"years for {self.name}"
            )
        notes = [] if estimates.converged else ["The search for σ and τ did not settle."]
        if not known.all():
            born = spans(cohorts.birth_years[~known])
            notes.append(
                f"Cohorts {born} have too few usable years and take their neighbours' values."
            )

        def filled(values: FloatArray) -> FloatArray:
            return np.interp(cohorts.ages, cohorts.ages[known], values[known])

        structure, correlation = self._correlation(estimates.residuals, cohorts, known)
        pooled = estimates.variance_parts is not None
        return CohortSurface(
            name=self.name,
            first_age=first,
            last_age=last,
            last_year=data.last_year,
            a=filled(estimates.a),
            sigma=filled(estimates.sigma),
            mu0=np.exp(filled(np.log(np.where(known, estimates.mu0, 1)))),
            drift_error=filled(estimates.drift_error) * self.parameter_uncertainty,
            correlation=correlation,
            structure=structure,
            entry_drift=_entry_drift(window, int(cohorts.years[0])),
            passing_sigma=estimates.passing_sigma,
            statistics=FitStatistics(
                converged=estimates.converged,
                npar=2 * int(known.sum()) + 2 * pooled,
                nobs=int(np.isfinite(estimates.residuals[:, known]).sum()),
                loglik=estimates.loglik[known].sum(),
                notes=tuple(notes),
            ),
        )

    def _correlation(
        self, residuals: FloatArray, cohorts: CohortDataset, known: BoolArray
    ) -> tuple[Structure, FloatArray]:
        whole = known & is_testable(residuals)
        if whole.sum() < 2 or (self.structure == "shrinkage" and not whole.all()):
            if self.structure not in (None, "independent"):
                raise InsufficientData(
                    f"too few complete cohorts for a {self.structure} correlation"
                )
            return "independent", np.eye(len(known))
        fits = structures_by_merit(residuals[:, whole], cohorts.birth_years[whole])
        for fit in fits:
            if self.structure not in (None, fit.structure):
                continue
            matrix = fit.matrix
            if not whole.all():
                matrix = structured_matrix(fit.structure, fit.level, fit.shape, cohorts.birth_years)
            # A level that suits the complete cohorts may not suit them all.
            if np.linalg.eigvalsh(matrix)[0] > 1e-6:
                return fit.structure, matrix
        raise InsufficientData(
            f"no {self.structure} correlation is positive definite for all cohorts"
        )


def _entry_drift(window: Surface, since: int) -> float:
    """The yearly change in the log of the mean rate at the five youngest ages."""
    rates, weights = window.rates[:5], window.weights[:5].min(axis=0)
    level = rates.mean(axis=0)
    used = (level > 0) & (weights > 0) & (window.years >= since)
    if used.sum() < 2:
        raise InsufficientData(f"{window.label}: the youngest ages have rates in under two years")
    return float(
        np.polyfit(window.years[used], np.log(level[used]), 1, w=np.sqrt(weights[used]))[0]
    )


class CohortGaussian(CohortModel):
    name: ClassVar[str] = "cohort_gaussian"


class CohortSqrt(CohortModel):
    name: ClassVar[str] = "cohort_sqrt"


class CohortLognormal(CohortModel):
    name: ClassVar[str] = "cohort_lognormal"


class FilteredGaussian(CohortModel):
    name: ClassVar[str] = "cohort_gaussian_filtered"


class FilteredSqrt(CohortModel):
    name: ClassVar[str] = "cohort_sqrt_filtered"


class FilteredLognormal(CohortModel):
    name: ClassVar[str] = "cohort_lognormal_filtered"
