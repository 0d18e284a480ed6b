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
    """One country of a `MortalityIndex`.

    Parameters
    ----------
    fit : SurfaceFit
        Its forecast.
    weight : float
        Its share of the index.
    base : float, optional
        The mean death rate at which its level is 1. By default, the central forecast of that mean
        for the first year.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> ms.IndexCountry(fit=fit, weight=0.6)
    IndexCountry(fit=<AgePeriodCohortFit>, weight=0.6)
    """

    fit: Annotated[SurfaceFit, Rebuilt, Saved]
    weight: float = Field(gt=0)
    base: float | None = Field(default=None, gt=0)


class MortalityIndex(Record):
    """A weighted index of several countries' death rates, for a `CatastropheBond`.

    In year t, with m̄ a country's mean death rate over the ages::

        I(t) = (1 + shock(t))·Σ weight·m̄(t)/base

    Fits to ordinary years hold no catastrophes, so the shocks must be stated.

    Parameters
    ----------
    countries : list of IndexCountry
        Their weights sum to 1.
    shock_rate : float
        The chance of a catastrophe in each year.
    shock_mean : float
        The mean of the exponential share by which one lifts all countries.
    ages : (int, int), default (55, 89)
        Those in the mean.
    correlation : float, default 0.5
        Of the Gaussian copula that joins the countries' ordinary movements.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> country = ms.IndexCountry(fit=fit, weight=1)
    >>> ms.MortalityIndex(countries=[country], shock_rate=0.02, shock_mean=0.2).level
    1.0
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
        """Those about any of its countries' fits."""
        return tuple(
            dict.fromkeys(doubt for country in self.countries for doubt in country.fit.doubts)
        )

    @property
    def level(self) -> float:
        """The central forecast of the index for its first year."""
        start = max(country.fit.last_year for country in self.countries)
        level = 0.0
        for country in self.countries:
            rate = float(country.fit.as_of(start).central_rates(1, self.ages).mean())
            level += country.weight * rate / (country.base or rate)
        return level

    @checked
    def simulate(self, years: Horizon, paths: PathCount, rng: RandomSource = 0) -> FloatArray:
        """Simulate the index without catastrophes, from the end of the latest country's data.

        Parameters
        ----------
        years : int
            The number of years ahead.
        paths : int
            The number of scenarios.
        rng : int or numpy.random.Generator, default 0
            A seed, or a generator.

        Returns
        -------
        ndarray
            A row for each path, and a column for each year.
        """
        start = max(country.fit.last_year for country in self.countries)
        rng = np.random.default_rng(rng)
        levels = []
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
