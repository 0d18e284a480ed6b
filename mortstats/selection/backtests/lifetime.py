"""What a forecast implies over a whole lifetime, which no backtest can reach."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray

AGE = 65
"""The age of the cohort that is followed."""
VERY_OLD = 110
"""Hardly anyone reaches this age."""
YEARS = 40
"""The trend is measured over this many years."""
_BANDS = (55, 94, 5)
"""The trend is measured from this age to that one, in bands of this width."""
_PATHS = 200
_INTEREST = 0.03
"""The rate at which the annuity is valued."""


class Lifetime(NamedTuple):
    """The improvements are the least and greatest yearly ones, among the bands of ages.

    `reach` is the share of 65-year-olds who reach 110, and `tail` how far their annuity's 99.5%
    quantile is above its mean. `band_logs` [year, band] are the central log rates.
    """

    least_improvement: float
    most_improvement: float
    reach: float
    tail: float
    band_logs: FloatArray


def lifetime_figures(fit: SurfaceFit, rng: np.random.Generator) -> Lifetime:
    logs = _band_logs(fit)
    improvements = -np.expm1((logs[-1] - logs[0]) / YEARS)
    age = max(AGE, fit.youngest_age)
    years = np.arange(VERY_OLD - age + 1.0)
    survival = fit.simulate_survival(years, _PATHS, rng, age)
    annuity = survival @ (1 + _INTEREST) ** -years
    return Lifetime(
        least_improvement=float(improvements.min()),
        most_improvement=float(improvements.max()),
        reach=float(survival[:, -1].mean()),
        # There are too few paths for the quantile itself.
        tail=float(special.ndtri(0.995) * annuity.std() / annuity.mean()),
        band_logs=logs,
    )


def _band_logs(fit: SurfaceFit) -> FloatArray:
    youngest, oldest, width = _BANDS
    first = max(fit.youngest_age, youngest)
    last = first + max((oldest + 1 - first) // width, 1) * width - 1
    rates = fit.central_rates(YEARS + 1, (first, last))
    return np.asarray(np.log(np.maximum(rates, 1e-300)).reshape(len(rates), -1, width).mean(axis=2))
