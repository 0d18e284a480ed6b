"""A weighted mortality index of several countries."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.arguments import Horizon, PathCount, RandomSource, checked
from mortstats.models.saved import Rebuilt, Saved
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.copula import copula_orders
from mortstats.records import FloatArray, Record, Span


class IndexCountry(Record):
    """Its level is its mean death rate over the index's ages, over `base`.

    `base` defaults to the central forecast of that mean for the first year.
    """

    fit: Annotated[SurfaceFit, Rebuilt, Saved]
    weight: float = Field(gt=0)
    base: float | None = Field(default=None, gt=0)


class MortalityIndex(Record):
    """Fits to ordinary years hold no catastrophes, so these must be stated.

    In each year, with chance `shock_rate`, one lifts all countries by an exponential share of mean
    `shock_mean`. Ordinary movements are joined by a Gaussian copula with this `correlation`.
    """

    countries: tuple[IndexCountry, ...] = Field(min_length=1)
    ages: Span = (55, 89)
    correlation: float = Field(default=0.5, ge=0, le=1)
    shock_rate: float = Field(ge=0, lt=1)
    shock_mean: float = Field(ge=0, le=10)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(sum(country.weight for country in self.countries) - 1) > 1e-9:
            raise ValueError("the countries' weights must sum to 1")
        return self

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(doubt for country in self.countries for doubt in country.fit.doubts)
        )

    @property
    def level(self) -> float:
        """The central forecast of the index for its first year."""
        start, level = max(country.fit.last_year for country in self.countries), 0.0
        for country in self.countries:
            rate = float(country.fit.as_of(start).central_rates(1, self.ages).mean())
            level += country.weight * rate / (country.base or rate)
        return level

    @checked
    def simulate(self, years: Horizon, paths: PathCount, rng: RandomSource = 0) -> FloatArray:
        """The index without catastrophes, [path, year], from the end of the latest country's data."""
        start = max(country.fit.last_year for country in self.countries)
        rng, levels = np.random.default_rng(rng), []
        for country in self.countries:
            fit = country.fit.as_of(start)
            base = country.base or fit.central_rates(1, self.ages).mean()
            levels.append(
                country.weight
                * fit.simulate_rates(years, paths, rng, self.ages).mean(axis=2)
                / base
            )
        orders = copula_orders(
            np.column_stack([level.sum(axis=1) for level in levels]), self.correlation, rng
        )
        return np.asarray(sum(level[order] for level, order in zip(levels, orders.T, strict=True)))
