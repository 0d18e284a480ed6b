"""The deaths and exposures that a scaled table is fitted to, and each year's level in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.results.statistics import FitStatistics
from mortstats.records import FloatArray, IntArray, Span

PASSING_SHARES = np.geomspace(0.01, 30, 15)
"""The variances of a passing shock that are allowed for, as multiples of a lasting one's."""


@dataclass(frozen=True, eq=False)
class FittedCounts:
    """The counts [age, year] of the years with deaths. Rates alone stand in as counts of unknown scale."""

    ages: IntArray
    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray
    real: bool

    @classmethod
    def of(cls, data: Surface, ages: Span | None) -> "FittedCounts":
        window = data.select(ages)
        window = window.select(window.closed_ages)
        deaths, exposure = window.deaths, window.exposure
        if not window.has_counts:
            exposure = 1e6 * np.exp(-0.08 * (window.ages[:, None] - 20)) * np.ones(deaths.shape)
            deaths = window.rates * exposure
        weights = window.weights * ((exposure > 0) & np.isfinite(deaths))
        deaths, exposure = (np.where(weights > 0, values, 0) for values in (deaths, exposure))
        kept = deaths.any(axis=0)
        if kept.sum() < 5 or len(window.ages) < 4:
            raise InsufficientData(f"{data.label}: 4 ages and 5 years with deaths are needed")
        cells = (deaths[:, kept], exposure[:, kept], weights[:, kept])
        return cls(window.ages, window.years[kept], *cells, window.has_counts)

    @property
    def year_weights(self) -> FloatArray:
        return np.asarray(self.weights.max(axis=0))

    def levels(self, pattern: FloatArray) -> FloatArray:
        """Return the factor on `pattern` [age, year or 1] that gives each year its deaths."""
        expected = (self.weights * self.exposure * pattern).sum(axis=0)
        return np.asarray((self.weights * self.deaths).sum(axis=0) / expected)

    def expected(self, pattern: FloatArray) -> FloatArray:
        return self.exposure * pattern * self.levels(pattern)

    def fit_fields(
        self, name: str, pattern: FloatArray, npar: int, converged: bool, *notes: str
    ) -> dict[str, Any]:
        """Return the fields that every scaled table's fit takes from its data."""
        deviance = 2 * (self.weights * special.kl_div(self.deaths, self.expected(pattern))).sum()
        deaths = self.deaths
        saturated = special.xlogy(deaths, deaths) - deaths - special.gammaln(deaths + 1)
        statistics = FitStatistics(
            converged=converged,
            npar=npar + len(self.years),
            nobs=np.count_nonzero(self.weights),
            deviance=deviance if self.real else None,
            loglik=(self.weights * saturated).sum() - deviance / 2 if self.real else None,
            notes=notes,
        )
        span = {"first_age": self.ages[0], "last_age": self.ages[-1], "last_year": self.years[-1]}
        return {"name": name, "statistics": statistics, **span}
