"""One sex's recent deaths and exposures, on the outlook's grid of ages."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.records import BoolArray, FloatArray, IntArray

OLDEST_FITTED = 105
"""The oldest age that is fitted. Beyond it, counts are few and ages are often misreported."""
PENSION_AGES = slice(55, 90)
"""The ages 55–89, at which the outlook must have deaths."""
YOUNG_AGES = slice(20, 45)
"""The ages 20–44, whose errors size the shocks to the young."""
YEARS_KEPT = 45
"""The years of data that are kept: 30 to estimate the risk, before a shock up to 15 years old."""
MISFIT = 0.02
"""The deviation of a cell's log rate from any smooth surface, however many die."""
_MOST_BIRTHS = 2e6
"""The most births a year of a population whose size is judged from its rates. It caps smooth tables."""


@dataclass(frozen=True, eq=False)
class RecentCounts:
    """One sex's deaths, exposures and the user's weights, each as [age from 0, year].

    Cells without data have no exposure.
    """

    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, surface: Surface) -> Self:
        """Take the recent counts from a surface. With rates alone, the exposure is implied."""
        first = surface.closed_ages[0]
        last = min(surface.closed_ages[1], OLDEST_FITTED)
        if min(last, 89) - max(first, 55) < 9:
            raise InsufficientData(f"{surface.label}: the outlook needs ten of the ages 55-89")
        window = surface.select((first, last), surface.last_weighted(YEARS_KEPT))
        rates = window.rates
        exposure = window.exposure
        if not (exposure > 0)[:, window.weights.any(axis=0)].any():
            exposure = implied_exposure(rates)
        known = np.isfinite(rates) & (exposure > 0)
        cells = np.zeros((3, OLDEST_FITTED + 1, len(window.years)))
        cells[:, first : last + 1] = np.where(
            known, [rates * exposure, exposure, window.weights], 0
        )
        counts = cls(window.years, *cells)
        if not (counts.weights * counts.deaths)[PENSION_AGES].any():
            raise InsufficientData(f"{surface.label}: no deaths at ages 55-89 have any weight")
        return counts

    @property
    def weighted_years(self) -> BoolArray:
        """Whether each year has any weight."""
        return np.asarray(self.weights.any(axis=0))

    @property
    def shock_years(self) -> BoolArray:
        """Whether each year was observed, but given no weight."""
        return np.asarray(self.deaths[PENSION_AGES.start :].any(axis=0) & ~self.weighted_years)

    @property
    def precision(self) -> FloatArray:
        """How much a death counts at each age, as a column, given that large counts still misfit."""
        usual = self.deaths[:, self.weighted_years].mean(axis=1, keepdims=True)
        return np.asarray(1 / (1 + usual * MISFIT**2))

    def in_years(self, kept: BoolArray) -> Self:
        """Return the counts of the years that are `kept`."""
        cells = (self.deaths, self.exposure, self.weights)
        return type(self)(self.years[kept], *(values[:, kept] for values in cells))


def implied_exposure(rates: FloatArray) -> FloatArray:
    """Return the exposure of a stationary population, of the size that the rates' roughness implies."""
    typical = np.nansum(rates, axis=1) / np.maximum(np.isfinite(rates).sum(axis=1), 1)
    alive = np.exp(typical / 2 - np.cumsum(typical))
    deaths = (alive * typical)[1:-1]
    roughness = np.diff(np.log(np.where(rates > 0, rates, np.nan)), 2, axis=0) ** 2
    scaled = (roughness * deaths[:, None])[deaths >= deaths.max() / 3]
    # A second difference has six times a cell's variance, and a χ² has 0.455 of its mean as median.
    noise = np.nanmedian(scaled) / (6 * 0.455) if np.isfinite(scaled).any() else 0.0
    return np.asarray(np.tile(alive[:, None], rates.shape[1]) / max(noise, 1 / _MOST_BIRTHS))
