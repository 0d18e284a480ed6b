"""The cells that a fit uses, as flat vectors, and their likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.records import FloatArray, IntArray
from mortstats.wording import spans

Link = Literal["log", "logit"]
Likelihood = Literal["poisson", "binomial", "normal"]


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a fit. `ages`, `years` and `cohorts` list the levels with data, and `index` each cell's.

    `size` is central exposure for Poisson, and that plus half the deaths for binomial. For the
    normal likelihood, `deaths` holds the log rates. `cohort_loadings` multiply the cohort effect at
    each of the `ages`, and `hidden_trends` counts its trends that the other terms can hold.
    """

    likelihood: Likelihood
    ages: IntArray
    years: IntArray
    cohorts: IntArray
    index: dict[str, IntArray]
    deaths: FloatArray
    size: FloatArray
    weights: FloatArray
    notes: tuple[str, ...]
    cohort_loadings: FloatArray
    hidden_trends: int = 0

    @cached_property
    def loadings_by_cell(self) -> FloatArray:
        return np.asarray(self.cohort_loadings[self.index["age"]])

    @cached_property
    def cohort_sizes(self) -> FloatArray:
        """The number of cells in which each cohort's effect is felt."""
        return np.asarray(np.bincount(self.index["cohort"], self.loadings_by_cell != 0))

    @cached_property
    def positions(self) -> IntArray:
        """Each cell's index in a flattened grid of `ages` by `years`."""
        return np.asarray(self.index["age"] * len(self.years) + self.index["year"])

    def within(self, surface: Surface) -> tuple[IntArray, IntArray]:
        """Return each cell's row and column in the surface."""
        rows = self.ages[self.index["age"]] - surface.ages[0]
        return rows, self.years[self.index["year"]] - surface.years[0]

    def moments(self, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and variance of `deaths` at this value of the predictor."""
        if self.likelihood == "normal":
            return eta, np.ones_like(eta)
        if self.likelihood == "poisson":
            mean = self.size * np.exp(np.minimum(eta, 50))
            return mean, mean
        q = special.expit(eta)
        return self.size * q, self.size * q * (1 - q)

    def loss(self, eta: FloatArray) -> float:
        """Return the deviance up to a constant, which is all that a search needs."""
        if self.likelihood == "normal":
            return float(self.weights @ (self.deaths - eta) ** 2)
        growth = np.exp(np.minimum(eta, 50))
        total = growth if self.likelihood == "poisson" else np.log1p(growth)
        return float(2 * self.weights @ (self.size * total - self.deaths * eta))

    def _unit_deviances(self, mean: FloatArray) -> FloatArray:
        terms = special.kl_div(self.deaths, mean)
        if self.likelihood == "binomial":
            terms += special.kl_div(self.size - self.deaths, self.size - mean)
        return np.asarray(2 * terms)

    def residuals(self, mean: FloatArray) -> FloatArray:
        """Return the signed root of each cell's deviance."""
        if self.likelihood == "normal":
            return self.deaths - mean
        sizes = np.sqrt(np.maximum(self._unit_deviances(mean), 0))
        return np.asarray(np.sign(self.deaths - mean) * sizes)

    def deviance(self, eta: FloatArray) -> float:
        return float(self.weights @ self._unit_deviances(self.moments(eta)[0]))

    def loglik(self, eta: FloatArray) -> float:
        if self.likelihood == "normal":
            count = self.weights.sum()
            return float(-count / 2 * (np.log(2 * np.pi * max(self.loss(eta), 1e-300) / count) + 1))
        constant = -special.gammaln(self.deaths + 1)
        if self.likelihood == "poisson":
            constant += self.deaths * np.log(self.size)
        else:
            survivors = self.size - self.deaths
            constant += special.gammaln(self.size + 1) - special.gammaln(survivors + 1)
        return float(self.weights @ constant - self.loss(eta) / 2)

    def empirical(self) -> tuple[FloatArray, FloatArray]:
        """Return each cell's own predictor, finite at zero deaths, and roughly its precision."""
        if self.likelihood == "normal":
            return self.deaths, self.weights
        rest = self.size - self.deaths + 0.5 if self.likelihood == "binomial" else self.size
        return np.log((self.deaths + 0.5) / rest), self.weights * (self.deaths + 0.5)


def usable_cells(window: Surface, likelihood: Likelihood, clip: int, cohort_term: bool) -> Cells:
    """Leave out what has no weight or data, and whatever would need an infinite parameter."""
    born = window.years - window.ages[:, None]
    used = (window.weights > 0) & (born >= born.min() + clip) & (born <= born.max() - clip)
    notes = []
    if likelihood == "normal":
        deaths = window.rates
        size = np.ones_like(window.m)
        held = np.isfinite(deaths)
        if (zeros := np.argwhere(used & (deaths == 0))).size:
            raise InsufficientData(
                f"{window.label}: the rate at age {window.ages[zeros[0, 0]]} in "
                f"{window.years[zeros[0, 1]]} is zero and has no logarithm; a Poisson fit such as "
                "lc can use it"
            )
    elif not window.has_counts:
        raise InsufficientData(f"{window.label}: this model needs deaths and exposures")
    else:
        deaths = window.deaths
        size = window.exposure + deaths / 2 * (likelihood == "binomial")
        held = (window.exposure > 0) & (deaths <= (size if likelihood == "binomial" else np.inf))
    if lost := int((used & ~held).sum()):
        notes.append(f"{lost} cells without usable data or exposure have no weight.")
    used &= held
    rows, columns = np.indices(born.shape)
    levels = {"age": rows, "year": columns, "cohort": born - born.min()}
    first = {"age": window.ages[0], "year": window.years[0], "cohort": born.min()}
    for axis in ("age", "year", "cohort")[: 2 + cohort_term]:
        seen = levels[axis][used]
        empty = np.flatnonzero((np.bincount(seen) > 0) & (np.bincount(seen, deaths[used]) == 0))
        if len(empty):
            used &= ~np.isin(levels[axis], empty)
            notes.append(f"No deaths in {axis} {spans(empty + first[axis])}, so no weight there.")
    values = {}
    index = {}
    for axis, level in levels.items():
        present = np.bincount(level[used]) > 0
        values[axis] = np.flatnonzero(present) + first[axis]
        index[axis] = (np.cumsum(present) - 1)[level[used]]
    if len(values["age"]) < 4 or len(values["year"]) < 5:
        raise InsufficientData(
            f"{window.label}: {len(values['age'])} ages and {len(values['year'])} years have data; "
            "4 ages and 5 years are needed"
        )
    response = np.log(deaths[used]) if likelihood == "normal" else deaths[used]
    by_cell = (response, size[used], window.weights[used])
    ages, years, cohorts = values.values()
    return Cells(
        likelihood, ages, years, cohorts, index, *by_cell, tuple(notes), np.ones(len(ages))
    )


def rates_from(eta: FloatArray, link: Link) -> FloatArray:
    """Turn the predictor into death rates, in place. Logit q on exposure + deaths/2 is m = q/(1 − q/2)."""
    np.exp(eta, out=eta)
    if link == "logit":
        eta /= 1 + eta / 2
    return eta


def on_levels(values: np.ndarray, levels: np.ndarray, everywhere: np.ndarray) -> np.ndarray:
    """Spread along the last axis over consecutive levels, with NaN for those without data."""
    padded = np.full((*values.shape[:-1], len(everywhere)), np.nan)
    padded[..., levels - everywhere[0]] = values
    return padded
