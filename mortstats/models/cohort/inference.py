"""Standard errors and residuals of a surface of cohort diffusions."""

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from mortstats.data.cohorts import CohortDataset
from mortstats.models.cohort.estimate import estimate_plain
from mortstats.models.cohort.filter import estimate_filtered, size_errors
from mortstats.models.cohort.law import DIFFUSIONS
from mortstats.models.results.observed import Observed, residual_table
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.records import FloatArray

if TYPE_CHECKING:
    from mortstats.models.cohort.model import CohortModel
    from mortstats.models.cohort.surface import CohortSurface

_TYPICAL_AGE = 70
_STARTING = "Starting rates are taken as known"
_AT_ZERO = "A size that is estimated at zero has no standard error"


def _dataset(fit: "CohortSurface", observed: Observed) -> CohortDataset:
    model = cast("CohortModel", observed.model)
    return model.dataset(observed.surface.until_last_weighted(), (fit.first_age, fit.last_age))


def residuals(fit: "CohortSurface", observed: Observed) -> pd.DataFrame:
    """Each year's surprise, in standard deviations. `fitted` is the rate that had been expected."""
    (beta, filtered), cohorts = DIFFUSIONS[fit.name], _dataset(fit, observed)
    estimates = (estimate_filtered if filtered else estimate_plain)(cohorts, beta)
    rows = slice(-len(estimates.years), None)
    years, rates, standardised = estimates.years[:, None], cohorts.force[rows], estimates.residuals
    if filtered:
        exposure = np.where(cohorts.exposure > 0, cohorts.exposure, np.nan)
        rates = (cohorts.deaths / exposure)[rows]
    else:
        drift = (estimates.a - estimates.sigma**2 / 2) * (beta == 1)
        standardised = (standardised - drift) / np.where(fit.sigma > 0, fit.sigma, np.nan)
    standardised = np.where(cohorts.weights[rows] > 0, standardised, np.nan)
    ages = years - cohorts.birth_years
    return residual_table(ages, years, rates, estimates.expected, standardised)


def _errors(fit: "CohortSurface") -> tuple[FloatArray | None, FloatArray | None, float | None]:
    """Of the drifts, the volatilities and the passing shock's size."""
    if fit.observed is None:
        return (fit.drift_error if fit.drift_error.any() else None), None, None
    (beta, filtered), cohorts = DIFFUSIONS[fit.name], _dataset(fit, fit.observed)
    if not filtered:
        estimates = estimate_plain(cohorts, beta)
        steps = np.isfinite(estimates.residuals).sum(axis=0)
        return estimates.drift_error, deviation_error(fit.sigma, np.maximum(steps - 1, 1)), None
    lasting, passing = size_errors(cohorts, beta)
    return (
        estimate_filtered(cohorts, beta).drift_error,
        None if lasting is None else lasting * fit.sigma,
        None if passing is None else passing * fit.passing_sigma,
    )


def headline_terms(fit: "CohortSurface") -> list[Term]:
    age = min(max(_TYPICAL_AGE, fit.first_age), fit.last_age)
    place, note = age - fit.first_age, NEEDS_DATA if fit.observed is None else _AT_ZERO
    drifts, volatilities, passing = _errors(fit)
    drift, volatility = (
        None if by_age is None else by_age[place] for by_age in (drifts, volatilities)
    )
    terms = [
        Term("drift", f"a of the cohort aged {age}", fit.a[place], drift, note),
        deviation_term(
            "volatility", f"σ of the cohort aged {age}", fit.sigma[place], volatility, note
        ),
    ]
    if DIFFUSIONS[fit.name].filtered:
        terms.append(
            deviation_term("passing", "τ, of a one-year shock", fit.passing_sigma, passing, note)
        )
    return terms


def cohort_terms(fit: "CohortSurface") -> list[Term]:
    ages = np.arange(fit.first_age, fit.last_age + 1)
    drifts, volatilities, _ = _errors(fit)
    note = NEEDS_DATA if fit.observed is None else _AT_ZERO
    return [
        Term("a", "Yearly growth of μ", fit.a, drifts, note, by="age", at=ages),
        Term(
            "sigma", "Volatility", fit.sigma, volatilities, note, by="age", at=ages, positive=True
        ),
        Term("mu0", "Force of mortality now", fit.mu0, note=_STARTING, by="age", at=ages),
    ]
