"""The six cohort diffusions as models of a surface."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from mortstats.data.cohorts import CohortDataset
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import Structure, structured_matrix, structures_by_merit
from mortstats.diagnostics.white_noise import is_testable
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit
from mortstats.models.cohort.filter import estimate_cohorts
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion
from mortstats.models.cohort.surface import CohortSurface, recent_cohorts
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.surface import SurfaceModel
from mortstats.records import BoolArray, FloatArray, Span
from mortstats.wording import spans

_LEAST_EIGENVALUE = 1e-6
"""Of a correlation matrix that counts as positive definite."""


class CohortModel(SurfaceModel):
    """The base of the cohort diffusions. A fit's `ages` are the cohorts' ages in its last year.

    Parameters
    ----------
    history : int, default 15
        How many years each cohort is followed back.
    structure : str, optional
        How cohorts' shocks correlate: "independent", "banded", "linear", "geometric", "equal" or
        "shrinkage". By default, the one with the best BIC.
    parameter_uncertainty : bool, default False
        Whether each scenario draws its own drifts, by their standard errors.
    tested_ages : tuple of int, optional
        The ages of cohorts that are estimated apart from the rest, as a cohort study estimates them.
        They alone set the correlation, and the size of any one-year shock.
    """

    fit_types: ClassVar[tuple[type[Fit], ...]] = (CohortDiffusion, CohortSurface)

    history: int = Field(default=15, ge=6)
    structure: Structure | None = None
    parameter_uncertainty: bool = False
    tested_ages: tuple[int, ...] = ()

    if TYPE_CHECKING:

        def fit(
            self, data: Surface, *, ages: Span | None = None, years: Span | None = None
        ) -> CohortSurface: ...

    def dataset(self, data: Surface, ages: Span) -> CohortDataset:
        """Return the cohorts that it is fitted to."""
        return recent_cohorts(data, self.history, ages)

    def _fit(self, data: Surface, ages: Span | None) -> CohortSurface:
        if DIFFUSIONS[self.name].filtered and not data.has_counts:
            raise InsufficientData(f"{data.label}: {self.name} needs deaths and exposures")
        window = data.select(ages or data.closed_ages)
        first, last = window.closed_ages
        cohorts = self.dataset(data, (first, last))
        estimates = estimate_cohorts(self.name, cohorts)
        figures = estimates.a + estimates.sigma + estimates.loglik + estimates.drift_error
        known = np.isfinite(figures) & (estimates.mu0 > 0)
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

        structure: Structure = "independent"
        correlation = np.eye(len(known))
        if not self.tested_ages:
            structure, correlation = self._correlation(estimates.residuals, cohorts, known)
        pooled = estimates.variance_parts is not None
        fit = CohortSurface(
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
                fitted_years=(int(cohorts.years[0]), int(cohorts.years[-1])),
                notes=tuple(notes),
            ),
        )
        return self._as_tested(fit, data) if self.tested_ages else fit

    def _as_tested(self, fit: CohortSurface, data: Surface) -> CohortSurface:
        """Give the tested cohorts the estimates that they have alone, and all cohorts their correlation."""
        cohorts = self.dataset(data, (min(self.tested_ages), max(self.tested_ages)))
        cohorts = cohorts.keep(np.isin(cohorts.ages, self.tested_ages))
        estimates = estimate_cohorts(self.name, cohorts)
        ages = np.arange(fit.first_age, fit.last_age + 1)
        _, rows, own = np.intersect1d(ages, cohorts.ages, return_indices=True)
        if not (len(rows) and is_testable(estimates.residuals).all()):
            raise InsufficientData(
                f"{data.label}: the cohorts aged {spans(self.tested_ages)} have gaps, or are not "
                f"among those aged {spans(ages)}"
            )
        tested = {
            "a": estimates.a,
            "sigma": estimates.sigma,
            "mu0": estimates.mu0,
            "drift_error": estimates.drift_error * self.parameter_uncertainty,
        }
        changes = {name: getattr(fit, name).copy() for name in tested}
        for name, values in tested.items():
            changes[name][rows] = values[own]
        structures = structures_by_merit(estimates.residuals, cohorts.birth_years)
        best = next(one for one in structures if self.structure in (None, one.structure))
        correlation = structured_matrix(best.structure, best.level, best.shape, ages)
        if best.structure == "shrinkage" or np.linalg.eigvalsh(correlation)[0] < _LEAST_EIGENVALUE:
            # What suits the tested cohorts cannot be stretched over all, so the rest are independent.
            correlation = np.eye(len(ages))
            correlation[np.ix_(rows, rows)] = best.matrix[np.ix_(own, own)]
        return fit.replace(
            **changes,
            structure=best.structure,
            correlation=correlation,
            passing_sigma=estimates.passing_sigma,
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
            if whole.all():
                return fit.structure, fit.matrix
            matrix = structured_matrix(fit.structure, fit.level, fit.shape, cohorts.birth_years)
            # A level that suits the complete cohorts may not suit them all.
            if np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE:
                return fit.structure, matrix
        raise InsufficientData(
            f"no {self.structure} correlation is positive definite for all cohorts"
        )


def _entry_drift(window: Surface, since: int) -> float:
    """Return the yearly change in the log of the mean rate at the five youngest ages."""
    rates = window.rates[:5]
    weights = window.weights[:5].min(axis=0)
    level = rates.mean(axis=0)
    used = (level > 0) & (weights > 0) & (window.years >= since)
    if used.sum() < 2:
        raise InsufficientData(f"{window.label}: the youngest ages have rates in under two years")
    weights = weights[used]
    time = window.years[used] - weights @ window.years[used] / weights.sum()
    return float(weights * time @ np.log(level[used]) / (weights @ time**2))


@inherit_parameters
class CohortGaussian(CohortModel):
    """Each cohort's force of mortality grows steadily, with shocks of a fixed size (β = 0).

    Along each year of birth::

        dμ = a·μ dt + σ dW

    a is the yearly growth and σ the volatility, each the cohort's own. The Brownian motions W of
    different cohorts correlate. The observed rate is taken for μ, so σ includes sampling noise;
    `FilteredGaussian` removes it. μ can turn negative, so simulated rates are floored just above
    zero.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, sections 2 and 3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.CohortGaussian(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.078
    """

    name: ClassVar[str] = "cohort_gaussian"


@inherit_parameters
class CohortSqrt(CohortModel):
    """Each cohort's force of mortality grows steadily, with shocks as its square root (β = ½).

    Along each year of birth::

        dμ = a·μ dt + σ·√μ dW

    a is the yearly growth and σ the volatility, each the cohort's own. The Brownian motions W of
    different cohorts correlate. The observed rate is taken for μ, so σ includes sampling noise;
    `FilteredSqrt` removes it.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, sections 2 and 3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.CohortSqrt(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.083
    """

    name: ClassVar[str] = "cohort_sqrt"


@inherit_parameters
class CohortLognormal(CohortModel):
    """Each cohort's force of mortality grows steadily, with shocks in proportion to it (β = 1).

    Along each year of birth::

        dμ = a·μ dt + σ·μ dW

    a is the yearly growth and σ the volatility, each the cohort's own. The Brownian motions W of
    different cohorts correlate. The observed rate is taken for μ, so σ includes sampling noise;
    `FilteredLognormal` removes it.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, sections 2 and 3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.CohortLognormal(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.086
    """

    name: ClassVar[str] = "cohort_lognormal"


@inherit_parameters
class FilteredGaussian(CohortModel):
    """The cohort diffusion with β = 0, seen through sampling noise and one-year shocks.

    Along each year of birth::

        dμ = a·μ dt + σ dW
        log((deaths + ½)/exposure) = log μ + τ·Z + noise of variance 1/expected deaths

    a is the cohort's own yearly growth. The volatility σ of the lasting shocks, and the size τ of a
    one-year shock Z, are shared by all cohorts. They maximise the restricted likelihood of a Kalman
    filter, on the diffusion to first order about the cohort's Gompertz line.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, for the diffusion without the filter.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.FilteredGaussian(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.071
    """

    name: ClassVar[str] = "cohort_gaussian_filtered"


@inherit_parameters
class FilteredSqrt(CohortModel):
    """The cohort diffusion with β = ½, seen through sampling noise and one-year shocks.

    Along each year of birth::

        dμ = a·μ dt + σ·√μ dW
        log((deaths + ½)/exposure) = log μ + τ·Z + noise of variance 1/expected deaths

    a is the cohort's own yearly growth. The volatility σ of the lasting shocks, and the size τ of a
    one-year shock Z, are shared by all cohorts. They maximise the restricted likelihood of a Kalman
    filter, on the diffusion to first order about the cohort's Gompertz line.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, for the diffusion without the filter.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.FilteredSqrt(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.076
    """

    name: ClassVar[str] = "cohort_sqrt_filtered"


@inherit_parameters
class FilteredLognormal(CohortModel):
    """The cohort diffusion with β = 1, seen through sampling noise and one-year shocks.

    Along each year of birth::

        dμ = a·μ dt + σ·μ dW
        log((deaths + ½)/exposure) = log μ + τ·Z + noise of variance 1/expected deaths

    a is the cohort's own yearly growth. The volatility σ of the lasting shocks, and the size τ of a
    one-year shock Z, are shared by all cohorts. They maximise the restricted likelihood of a Kalman
    filter, on the diffusion to first order about the cohort's Gompertz line.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, for the diffusion without the filter.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> fit = ms.FilteredLognormal(history=30).fit(men, ages=(60, 80))
    >>> print(f"{fit.params['a[70]']:.3f}")
    0.086
    """

    name: ClassVar[str] = "cohort_lognormal_filtered"
