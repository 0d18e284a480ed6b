"""One sex's recent deaths and exposures, on the outlook's grid of ages."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.records import BoolArray, FloatArray, IntArray

OLDEST_FITTED = 105
"""Beyond it, counts are few and ages are often misreported."""
YEARS_KEPT = 45
_MISFIT = 0.02
"""The part of a cell's log rate that no smooth surface explains, however many die."""
_MOST_BIRTHS = 2e6


@dataclass(frozen=True, eq=False)
class Counts:
    """[age from 0, year]. Cells without data have no exposure; `weights` are the user's."""

    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, surface: Surface) -> Self:
        first, last = surface.closed_ages[0], min(surface.closed_ages[1], OLDEST_FITTED)
        if min(last, 89) - max(first, 55) < 9:
            raise InsufficientData(f"{surface.label}: the outlook needs ten of the ages 55-89")
        window = surface.select((first, last), surface.last_weighted(YEARS_KEPT))
        rates, exposure = window.rates, window.exposure
        if not (exposure > 0)[:, window.weights.any(axis=0)].any():
            exposure = _implied_exposure(rates)
        known = np.isfinite(rates) & (exposure > 0)
        padding = ((first, OLDEST_FITTED - last), (0, 0))
        counts = cls(
            years=window.years,
            deaths=np.pad(np.where(known, rates * exposure, 0), padding),
            exposure=np.pad(np.where(known, exposure, 0), padding),
            weights=np.pad(np.where(known, window.weights, 0), padding),
        )
        if not (counts.weights * counts.deaths)[55:90].any():
            raise InsufficientData(f"{surface.label}: no deaths at ages 55-89 have any weight")
        return counts

    @property
    def weighted_years(self) -> BoolArray:
        return np.asarray(self.weights.any(axis=0))

    @property
    def shock_years(self) -> BoolArray:
        """Those that were observed, but given no weight."""
        return np.asarray(self.deaths[55:].any(axis=0) & ~self.weighted_years)

    @property
    def precision(self) -> FloatArray:
        """By age, as a column: how much a death counts, given that large counts still misfit."""
        usual = self.deaths[:, self.weighted_years].mean(axis=1, keepdims=True)
        return np.asarray(1 / (1 + usual * _MISFIT**2))

    def in_years(self, kept: BoolArray) -> Self:
        return replace(
            self,
            years=self.years[kept],
            deaths=self.deaths[:, kept],
            exposure=self.exposure[:, kept],
            weights=self.weights[:, kept],
        )


def _implied_exposure(rates: FloatArray) -> FloatArray:
    """For rates alone: a stationary population, of the size that their roughness by age implies."""
    typical = np.nansum(rates, axis=1) / np.maximum(np.isfinite(rates).sum(axis=1), 1)
    alive = np.exp(typical / 2 - np.cumsum(typical))
    deaths = (alive * typical)[1:-1]
    roughness = np.diff(np.log(np.where(rates > 0, rates, np.nan)), 2, axis=0) ** 2
    scaled = (roughness * deaths[:, None])[deaths >= deaths.max() / 3]
    # A second difference has six times a cell's variance, and a χ² has 0.455 of its mean as median.
    noise = np.nanmedian(scaled) / (6 * 0.455) if np.isfinite(scaled).any() else 0.0
    return np.asarray(np.tile(alive[:, None], rates.shape[1]) / max(noise, 1 / _MOST_BIRTHS))
