"""Standard errors and residuals of the scaled tables."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error
from mortstats.models.scaled.counts import PASSING_SHARES, Counts
from mortstats.numerics.trends import trend_errors
from mortstats.records import FloatArray

if TYPE_CHECKING:
    from mortstats.models.scaled import surface

Errors = dict[str, FloatArray | float]
_POSITIVE = ("B", "b", "xi0", "alpha", "sigma", "sigma_x", "q")
_LEAST_REVERSIONS = 5
"""With fewer in the data, the levels are near a random walk, and the usual errors are far too small."""
_NONE = "Where no standard error is given, the history is too short for a reliable one"


def _counts(fit: "surface.ScaledSurface", observed: Observed) -> Counts:
    return Counts.of(observed.surface.until_last_weighted(), (fit.first_age, fit.last_age))


def residuals(fit: "surface.ScaledSurface", observed: Observed) -> pd.DataFrame:
    counts = _counts(fit, observed)
    pattern = fit.pattern(counts.years)
    fitted = pattern * counts.levels(pattern)
    return rate_residuals(observed.surface, counts.ages, counts.years, fitted)


def with_errors(fit: "surface.ScaledSurface", terms: list[Term]) -> list[Term]:
    if fit.observed is None or fit.statistics is None:
        return [replace(term, note=term.note or NEEDS_DATA) for term in terms]
    counts = _counts(fit, fit.observed)
    pattern = fit.pattern(counts.years)
    expected = counts.exposure * pattern * counts.levels(pattern)
    pearson = (
        counts.weights * (counts.deaths - expected) ** 2 / np.maximum(expected, 1e-300)
    ).sum()
    dispersion = pearson / max(fit.statistics.nobs - fit.statistics.npar, 1)
    errors = fit.errors(counts, counts.weights * expected / max(dispersion, 1e-300))
    return [
        replace(term, std_error=errors.get(term.name), note=_NONE, positive=term.name in _POSITIVE)
        for term in terms
    ]


def _information(slopes: FloatArray, precision: FloatArray) -> FloatArray:
    """About parameters with these `slopes` [age, parameter], if each year's level is free."""
    by_year = slopes.T @ precision
    explained = by_year / precision.sum(axis=0) @ by_year.T
    return np.asarray(slopes.T * precision.sum(axis=1) @ slopes - explained)


def gompertz_errors(
    fit: "surface.GompertzGBMSurface", counts: Counts, precision: FloatArray
) -> Errors:
    """`precision` [age, year] is that of each log rate. The last year's level is in A and B."""
    growing, ages = np.exp(fit.C * fit.middle_ages), fit.middle_ages
    slopes = np.column_stack([np.ones_like(ages), growing, fit.B * ages * growing])
    slopes /= fit.pattern(counts.years)
    sizes = np.abs(slopes).max(axis=0)
    slopes /= sizes
    information = _information(slopes, precision[:, :-1]) + slopes.T * precision[:, -1] @ slopes
    errors = np.sqrt(np.diag(np.linalg.inv(information))) / sizes
    volatility = deviation_error(fit.b, len(counts.years) - 2)
    return {**dict(zip("ABC", errors, strict=True)), "b": volatility}


def reverting_errors(
    fit: "surface.MilevskyPromislowSurface", counts: Counts, precision: FloatArray
) -> Errors:
    """Those of the Ornstein–Uhlenbeck process are the large-sample ones of an AR(1)."""
    steps = len(counts.years) - 1
    slope = float(_information(fit.middle_ages[:, None], precision).item() ** -0.5)
    errors: Errors = {"xi1": slope, "sigma": deviation_error(fit.sigma, steps - 2)}
    if fit.alpha * steps < _LEAST_REVERSIONS:
        return errors
    kept = np.exp(-fit.alpha)
    mean = fit.sigma * np.sqrt((1 + kept) / (1 - kept) / (2 * fit.alpha * steps))
    typical_age = np.average(fit.middle_ages, weights=precision.sum(axis=1))
    return errors | {
        "alpha": np.sqrt((kept**-2 - 1) / steps),
        "xi0": fit.xi0 * np.hypot(mean, typical_age * slope),
        "y0": mean,
    }


def lee_yang_errors(fit: "surface.LeeYangSurface", counts: Counts, precision: FloatArray) -> Errors:
    """Each age's own regression on time; the trend also has the error in the drift of the levels."""
    time = (counts.years - counts.years[-1]).astype(np.float64)
    total = precision.sum(axis=1)
    centre = precision @ time / total
    slope_variance = 1 / (precision @ time**2 - total * centre**2)
    levels = np.log(counts.levels(fit.pattern(counts.years)))[:, None]
    drift, volatility = trend_errors(levels, counts.years, passing=PASSING_SHARES)
    return {
        "q": fit.q * np.sqrt(1 / total + centre**2 * slope_variance),
        "trend": np.sqrt(slope_variance + (drift * fit.sigma_x) ** 2),
        "drift": drift * fit.sigma_x,
        "sigma_x": volatility * fit.sigma_x,
    }
