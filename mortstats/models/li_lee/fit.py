"""A fitted Li–Lee model, and its scenarios."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import special

from mortstats.data.surface import Sex
from mortstats.models.apc.cells import on_levels
from mortstats.models.apc.fit import term_errors
from mortstats.models.apc.named import LeeCarter
from mortstats.models.apc.terms import Terms
from mortstats.models.joint import AGES, JointFit
from mortstats.models.li_lee.series import relative_to, time_series_errors
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.numerics.matrices import autoregressed, square_root
from mortstats.records import FloatArray, IntArray, Numbers, NumbersWithGaps
from mortstats.seeds import Branches, Sample

CLOSING_AGES = 11
"""Kannisto's line is fitted to this many of the oldest ages: 80–90 in the standard."""
_HELD = "A φ that is held at its bound has no standard error"
_OF_GROUP = "The group's terms are taken as known"


class LiLeeFit(JointFit):
    """log m = A + B·K + alpha + beta·kappa, from age `youngest` and from `first_year`.

    Each array has a row per series. K steps by `theta`, and kappa(t + 1) = `c` + `phi`·kappa(t).
    `covariance` is of their shocks: each series' K, then each series' kappa.
    """

    name: str = "li_lee"
    group: tuple[str, ...]
    first_year: int
    A: Numbers
    B: Numbers
    K: NumbersWithGaps
    alpha: Numbers
    beta: Numbers
    kappa: NumbersWithGaps
    theta: Numbers
    c: Numbers
    phi: Numbers
    covariance: Numbers
    by_series: tuple[FitStatistics, ...] = ()

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        count = len(self.series)
        years = self.last_year - self.lead_in - self.first_year + 1
        expected = [
            ((self.A, self.B, self.alpha, self.beta), (count, self.A.shape[-1])),
            ((self.K, self.kappa), (count, years)),
            ((self.theta, self.c, self.phi), (count,)),
            ((self.covariance,), (2 * count, 2 * count)),
        ]
        if any(array.shape != shape for arrays, shape in expected for array in arrays):
            raise ValueError("the arrays do not match the series, ages and years")
        return self

    def for_sex(self, sex: Sex) -> Self:
        """Return the law of that sex, with its statistics. The total's are the sum of the two."""
        fit = super().for_sex(sex)
        parts = [self.by_series[self.series.index(sex)]] if sex in self.series else self.by_series
        summed = ("npar", "nobs", "loglik", "deviance")
        statistics = FitStatistics(
            converged=all(part.converged for part in self.by_series),
            notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
            **{name: sum(getattr(part, name) for part in parts) for name in summed},
        )
        return fit.model_copy(update={"statistics": statistics})

    @property
    def _ages(self) -> IntArray:
        return self.youngest + np.arange(self.A.shape[1])

    @property
    def _years(self) -> IntArray:
        return self.first_year + np.arange(self.K.shape[1])

    def _group_rates(self, row: int) -> FloatArray:
        return np.asarray(np.exp(self.A[row, :, None] + np.outer(self.B[row], self.K[row])))

    def _series_headline(self, row: int) -> list[Term]:
        errors, steps = time_series_errors(self.K, self.kappa, self.phi, self.covariance)
        theta, c, phi = errors[:, row]
        group, country = np.sqrt(np.diag(self.covariance))[row :: len(self.series)]
        group_error, country_error = deviation_error([group, country], steps)
        return [
            Term("drift", "θ, the yearly change in K", self.theta[row], theta),
            deviation_term("volatility", "Deviation of K's shock", group, group_error),
            Term("c", "Constant of κ's AR(1)", self.c[row], c),
            Term("phi", "Share of κ that lasts a year", self.phi[row], phi or None, _HELD),
            deviation_term("kappa_volatility", "Deviation of κ's shock", country, country_error),
        ]

    def _series_details(self, row: int) -> list[Term]:
        ages = self._ages
        years = self._years
        alpha = beta = kappa = None
        if self.observed is not None:
            surface = self.observed.surfaces[self.series[row]]
            window = surface.select((int(ages[0]), int(ages[-1])), (int(years[0]), int(years[-1])))
            departure = LeeCarter().fit(relative_to(window, self._group_rates(row)))
            cells, errors = term_errors(departure, _unit_length)
            alpha = on_levels(errors.a, cells.ages, ages)
            beta = on_levels(errors.b[0], cells.ages, ages)
            kappa = on_levels(errors.k[0], cells.years, years)
        return [
            Term("A", "The group's level", self.A[row], None, _OF_GROUP, by="age", at=ages),
            Term("B", "Sensitivity to K", self.B[row], None, _OF_GROUP, by="age", at=ages),
            Term("K", "The group's index", self.K[row], None, _OF_GROUP, by="year", at=years),
            Term(
                "alpha", "The country's gap", self.alpha[row], alpha, NEEDS_DATA, by="age", at=ages
            ),
            Term("beta", "Sensitivity to κ", self.beta[row], beta, NEEDS_DATA, by="age", at=ages),
            Term("kappa", "Its own index", self.kappa[row], kappa, NEEDS_DATA, by="year", at=years),
        ]

    def _series_residuals(self, observed: Observed, row: int) -> pd.DataFrame:
        departure = self.alpha[row, :, None] + np.outer(self.beta[row], self.kappa[row])
        fitted = self._group_rates(row) * np.exp(departure)
        return rate_residuals(observed.surfaces[self.series[row]], self._ages, self._years, fitted)

    def _remarks(self) -> list[str]:
        return [f"The group is {', '.join(self.group)}."]

    def _central_series(self, horizon: int) -> FloatArray:
        still = np.zeros((1, horizon))
        ages = np.tile(AGES, (horizon, 1))
        return np.vstack([self._rates(row, still, still, ages) for row in range(len(self.series))])

    def _simulate_series(
        self, wanted: list[int], ages: IntArray, sample: Sample
    ) -> list[FloatArray]:
        streams = Branches(sample.rng)
        count = len(self.series)
        first = self.last_year - self.lead_in + 1
        world = [
            streams("world", year).standard_normal((count, sample.draws))
            for year in range(first, first + len(ages))
        ]
        country = streams(self.population).standard_normal((len(ages), count, sample.draws))
        # The group's shocks are made of the world's alone, so its members share them.
        of_group = square_root(self.covariance[:count, :count])
        shared = self.covariance[count:, :count] @ np.linalg.pinv(of_group.T)
        rest = square_root(self.covariance[count:, count:] - shared @ shared.T)
        group_shocks = sample.with_twins(of_group @ world)
        country_shocks = sample.with_twins(shared @ world + rest @ country)
        by_path = [
            self._rates(row, group_shocks[:, row].T, country_shocks[:, row].T, ages)
            for row in wanted
        ]
        return [rates.transpose(1, 2, 0) for rates in by_path]

    def _rates(
        self, row: int, group_shocks: FloatArray, country_shocks: FloatArray, ages: IntArray
    ) -> FloatArray:
        """Turn shocks [path, year] into rates [path, year, column]."""
        phi = self.phi[row]
        years = np.arange(1, len(ages) + 1)
        k = self.K[row, -1] + np.cumsum(self.theta[row] + group_shocks, axis=1)
        kappa = autoregressed(self.c[row] + country_shocks.T, phi).T
        kappa += phi**years * self.kappa[row, -1]

        def at(offsets: IntArray) -> FloatArray:
            logs = (self.A + self.alpha)[row, offsets] + self.B[row, offsets] * k[..., None]
            return np.asarray(np.exp(logs + self.beta[row, offsets] * kappa[..., None]))

        offsets = ages - self.youngest
        last = self.A.shape[1] - 1
        rates = at(np.clip(offsets, 0, last))
        if (offsets <= last).all():
            return rates
        closing = np.arange(last + 1 - CLOSING_AGES, last + 1)
        centred = closing - closing.mean()
        # Above 1 a rate has no logit.
        logits = special.logit(np.minimum(at(closing), 0.999))
        line = (logits @ centred / (centred @ centred))[..., None] * (offsets - closing.mean())
        return np.where(
            offsets > last, special.expit(line + logits.mean(axis=-1)[..., None]), rates
        )


def _unit_length(terms: Terms) -> Terms:
    size = np.linalg.norm(terms.b)
    return replace(terms, b=terms.b / size, k=terms.k * size)
