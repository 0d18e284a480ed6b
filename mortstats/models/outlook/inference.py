"""The outlook's parameters with their sampling errors, and its residuals."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import OLDEST_FITTED, Counts
from mortstats.models.outlook.shocks import DRIFT_ERROR, WALK
from mortstats.models.outlook.start import start_errors
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import NEEDS_DATA, Term
from mortstats.records import FloatArray

if TYPE_CHECKING:
    from mortstats.models.outlook.fit import OutlookFit

_AGE, _RESIDUAL_YEARS = 70, 10
_SET = (
    "Only drift is estimated from these deaths alone. Its standard error is that of sampling, and "
    "the forecast allows for the larger drift_error. The rest come from the reference group and "
    "from backtests, scaled to this population"
)


def _errors(fit: "OutlookFit", place: int) -> tuple[FloatArray | None, ...]:
    """Of the level, the slope and the cohort effects, by age."""
    if fit.observed is None:
        return None, None, None
    counts, projection = Counts.of(fit.observed.surfaces[fit.series[place]]), fit.projection
    excess = None if fit.excess is None else fit.excess.logits(counts.years)[place].T
    return start_errors(counts, projection.level[place], projection.slope[place], excess)


def headline_terms(fit: "OutlookFit", place: int) -> list[Term]:
    slope_errors, projection, scale = _errors(fit, place)[1], fit.projection, fit.risk.scale[place]
    drift = Term(
        "drift",
        f"Recent yearly change in logit m({_AGE})",
        projection.slope[place, _AGE],
        None if slope_errors is None else slope_errors[_AGE],
        NEEDS_DATA,
    )
    return [
        drift,
        Term("long_run_drift", "What that tends to", projection.long_run[_AGE], note=_SET),
        Term("drift_error", "Deviation of the drift ahead", DRIFT_ERROR * scale, note=_SET),
        Term("volatility", "Deviation of a lasting shock", WALK * scale, note=_SET),
        Term("passing", "Deviation of a one-year shock", fit.risk.passing[place], note=_SET),
    ]


def age_terms(fit: "OutlookFit", place: int) -> list[Term]:
    ages, projection = AGES[fit.youngest : OLDEST_FITTED + 1], fit.projection
    described = [
        ("level", "Logit of today's rate", projection.level),
        ("slope", "Its recent yearly change", projection.slope),
        ("cohort", "What each cohort adds", projection.cohort),
    ]
    return [
        Term(
            name,
            meaning,
            values[place, ages],
            None if errors is None else errors[ages],
            NEEDS_DATA,
            by="age",
            at=ages,
        )
        for (name, meaning, values), errors in zip(described, _errors(fit, place), strict=True)
    ]


def residuals(fit: "OutlookFit", observed: Observed, place: int) -> pd.DataFrame:
    """Of the last ten years with weight, which have nine tenths of the say in the fit."""
    surface, projection = observed.surfaces[fit.series[place]], fit.projection
    ages = AGES[surface.closed_ages[0] : min(surface.closed_ages[1], OLDEST_FITTED) + 1]
    years = surface.years[surface.weights.any(axis=0)][-_RESIDUAL_YEARS:]
    time = years - years[-1]
    logits = projection.level[place, ages, None] + np.outer(projection.slope[place, ages], time)
    logits += projection.cohort[place][np.minimum(ages[:, None] - time, AGES[-1])]
    if fit.excess is not None:
        logits += fit.excess.logits(years)[place].T[ages]
    return rate_residuals(surface, ages, years, special.expit(logits))
