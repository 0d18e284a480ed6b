"""The data that a fit remembers, and its residuals on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mortstats.data.surface import Sex, Surface
from mortstats.models.results.statistics import FitStatistics
from mortstats.records import FloatArray, IntArray, Record


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """The data of a fit: `surfaces`, cut to the years that `model` was fitted to, or one cohort's `curve`.

    It is left behind when a fit is saved or pickled, as it is many times the size of the fit.
    """

    model: Record
    surfaces: Mapping[Sex, Surface] = field(default_factory=dict)
    curve: FloatArray | None = None

    @property
    def surface(self) -> Surface:
        """The surface of a model of one sex."""
        (only,) = self.surfaces.values()
        return only

    def __deepcopy__(self, memo: object) -> Self:
        return self


def residual_table(
    ages: ArrayLike, years: ArrayLike, observed: ArrayLike, fitted: ArrayLike, residual: ArrayLike
) -> pd.DataFrame:
    """Broadcast the arguments into a table, without the cells that have no residual."""
    names = ("age", "year", "observed", "fitted", "residual")
    cells = np.broadcast_arrays(ages, years, observed, fitted, residual)
    table = pd.DataFrame({name: values.ravel() for name, values in zip(names, cells, strict=True)})
    table.insert(2, "birth_year", table["year"] - table["age"])
    kept: pd.DataFrame = table[np.isfinite(table["residual"])]
    return kept.sort_values(["year", "age"], ignore_index=True)


def rate_residuals(
    surface: Surface, ages: IntArray, years: IntArray, fitted: FloatArray
) -> pd.DataFrame:
    """Return the deviance residuals of `fitted` rates [age, year], or log ratios if there are no counts."""
    cells = np.ix_(ages - surface.ages[0], years - surface.years[0])
    observed = np.where(surface.weights[cells] > 0, surface.rates[cells], np.nan)
    with np.errstate(divide="ignore"):
        residual = np.log(observed / fitted)
    if surface.has_counts:
        deviance = 2 * surface.exposure[cells] * special.kl_div(observed, fitted)
        residual = np.sign(observed - fitted) * np.sqrt(np.maximum(deviance, 0))
    return residual_table(ages[:, None], years, observed, fitted, residual)


def poisson_figures(deaths: ArrayLike, mean: ArrayLike, weights: ArrayLike) -> tuple[float, float]:
    """Return the log-likelihood and the deviance of deaths that are Poisson with that mean."""
    deaths = np.asarray(deaths)
    logs = special.xlogy(deaths, mean) - mean - special.gammaln(deaths + 1)
    return float(np.dot(weights, logs)), float(2 * np.dot(weights, special.kl_div(deaths, mean)))


def poisson_statistics(
    window: Surface, fitted: FloatArray, parameters: float, converged: bool
) -> FitStatistics:
    """Return the statistics of `fitted` rates [age, year], over the usable cells of `window`."""
    used = (window.weights > 0) & (window.exposure > 0) & np.isfinite(window.deaths)
    mean = window.exposure[used] * fitted[used]
    loglik, deviance = poisson_figures(window.deaths[used], mean, window.weights[used])
    return FitStatistics(
        converged=converged,
        npar=round(parameters),
        nobs=int(used.sum()),
        loglik=loglik,
        deviance=deviance,
    )
