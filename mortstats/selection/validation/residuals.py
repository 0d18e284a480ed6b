"""A forecast's errors one year ahead, along cohorts. Each is predicted from the years before it alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.blend import Blend, parts_of
from mortstats.models.outlook.counts import implied_exposure
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.marginals import next_year
from mortstats.models.surface import SurfaceFit
from mortstats.records import BoolArray, FloatArray, IntArray, Span
from mortstats.seeds import stream

YEARS = 25
"""The most years whose errors are tested."""
COHORTS = 20
"""The most cohorts that are followed."""
LEAST_COHORTS = 6
"""Where the ages are few, the cohorts are cut down to this many before any year is."""
_LEAST_HISTORY = 5
"""A prediction needs this many years with weight before it."""
_PAIRS = 500
"""Antithetic pairs of paths for a model that has no closed form. They fix its deviation to 3%."""
_POWER = 2 / 3
"""Anscombe's power, under which a Poisson count is close to normal even when few die."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The cohorts `born` in those years, and the calendar `years` through which they are followed."""

    years: IntArray
    born: IntArray

    @property
    def ages(self) -> IntArray:
        """The ages [year, cohort]."""
        return np.subtract.outer(self.years, self.born)


def cells_to_test(surface: Surface, ages: Span) -> Cells:
    """Choose the latest years with weight, and the oldest cohorts that stay within `ages` in them."""
    has_rates = (np.isfinite(surface.rates) & (surface.weights > 0)).any(axis=0)
    years = surface.years[has_rates][_LEAST_HISTORY:][-YEARS:]
    if not len(years):
        raise InsufficientData(f"a prediction needs {_LEAST_HISTORY} years of data before it")
    first_born = years[-1] - ages[1]
    years = years[years - ages[0] >= first_born + LEAST_COHORTS - 1]
    if not len(years):
        raise InsufficientData(f"the model has fewer than {LEAST_COHORTS} ages")
    last_born = min(years[0] - ages[0], first_born + COHORTS - 1)
    return Cells(years, np.arange(first_born, last_born + 1))


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The `observed` and `predicted` death rates [year, cohort]. An unusable cell is not observed.

    `covariances` [year, cohort, cohort] are those that were predicted, with Poisson noise.
    """

    cells: Cells
    observed: FloatArray
    predicted: FloatArray
    covariances: FloatArray

    @property
    def deviations(self) -> FloatArray:
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    @property
    def residuals(self) -> FloatArray:
        """The errors in predicted deviations, which are standard normal if the forecast is right."""
        variation = self.deviations / self.predicted
        error = ((self.observed / self.predicted) ** _POWER - 1) / _POWER
        # The last term is what the power takes from the mean.
        return np.asarray(error / variation + variation * (1 - _POWER) / 2)

    @property
    def correlation(self) -> FloatArray:
        """The correlation [cohort, cohort] that was predicted, as a mean over the years."""
        scales = self.deviations[:, :, None] * self.deviations[:, None, :]
        return np.asarray((self.covariances / scales).mean(axis=0))

    def complete(self) -> "ForecastErrors":
        """Leave out the years in which most cohorts are missing, and then any cohort with a gap."""
        seen = np.isfinite(self.observed)
        years = seen.mean(axis=1) > 0.5
        return self._only(years, seen[years].all(axis=0))

    def _only(self, years: BoolArray, cohorts: BoolArray) -> "ForecastErrors":
        return ForecastErrors(
            cells=Cells(self.cells.years[years], self.cells.born[cohorts]),
            observed=self.observed[np.ix_(years, cohorts)],
            predicted=self.predicted[np.ix_(years, cohorts)],
            covariances=self.covariances[np.ix_(years, cohorts, cohorts)],
        )


def forecast_errors(
    forecasts: Mapping[int, SurfaceFit], surface: Surface, born: IntArray
) -> ForecastErrors:
    """Hold each year's rates against `forecasts`, which has for each year a fit up to the one before."""
    if not forecasts:
        raise InsufficientData("it could not be fitted to the data up to any earlier year")
    cells = Cells(np.array(sorted(forecasts)), born)
    at = cells.ages - surface.ages[0], (cells.years - surface.years[0])[:, None]
    observed = np.where(surface.weights[at] > 0, surface.rates[at], np.nan)
    means = []
    covariances = []
    for year, ages in zip(cells.years.tolist(), cells.ages, strict=True):
        mean, covariance = _prediction(forecasts[year], ages.tolist(), year)
        means.append(mean)
        covariances.append(covariance + np.diag(mean / _exposure(surface, ages, year)))
    return ForecastErrors(cells, observed, np.array(means), np.array(covariances))


def _exposure(surface: Surface, ages: IntArray, year: int) -> FloatArray:
    """Return one year's exposure. Where it is unknown, it is implied by the earlier years' rates."""
    rows = ages - surface.ages[0]
    exposure = surface.exposure[rows, year - surface.years[0]]
    if (exposure > 0).all():
        return np.asarray(exposure)
    before = surface.rates[:, surface.years < year][:, -YEARS:]
    return np.asarray(np.where(exposure > 0, exposure, implied_exposure(before)[rows, -1]))


def _prediction(fit: SurfaceFit, ages: Sequence[int], year: int) -> tuple[FloatArray, FloatArray]:
    """Return the mean and the covariance of next year's rates at `ages`, before Poisson noise."""
    if isinstance(fit, OutlookFit):
        return next_year(fit, np.array(ages))
    if isinstance(fit, Blend):
        weights = fit.weights
        parts = [_prediction(part, ages, year) for _, part in parts_of(fit)]
        means, covariances = (np.array(moment) for moment in zip(*parts, strict=True))
        apart = means - weights @ means
        within = np.tensordot(weights, covariances, axes=1)
        return weights @ means, within + apart.T * weights @ apart
    rates = fit.paired_cohorts(ages, 1, _PAIRS, stream(0, "one year ahead", year))[..., 0]
    return rates.mean(axis=0), np.atleast_2d(np.cov(rates.T))
