"""The scaled tables as forecasts of a surface. A cell's rate is the force at its middle age."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from mortstats.models.base import BrownianFit
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error
from mortstats.models.scaled.counts import PASSING_SHARES, FittedCounts
from mortstats.models.scaled.law import MEANINGS, GompertzGBMLaw, MilevskyPromislowLaw
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.quadrature import decayed
from mortstats.numerics.trends import trend_errors
from mortstats.records import FloatArray, IntArray, Numbers
from mortstats.seeds import Sample

Errors = dict[str, FloatArray | float]
_POSITIVE = ("B", "b", "xi0", "alpha", "sigma", "sigma_x", "q")
_LEAST_REVERSIONS = 5
"""With fewer in the data, the levels are near a random walk, and the usual errors are far too small."""
_NONE = "Where no standard error is given, the history is too short for a reliable one"


class ScaledSurface(SurfaceFit, BrownianFit):
    """Rates driven by one lasting and one passing shock a year, the same at every age."""

    meanings: ClassVar[dict[str, str]] = MEANINGS

    @abstractmethod
    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        """Return rates [year, column, path] at `rows` [year, column] of the ages, from normals [year, path]."""

    @abstractmethod
    def pattern(self, years: IntArray) -> FloatArray:
        """Return past rates [age, year or 1], up to a factor for each year."""

    @abstractmethod
    def errors(self, counts: FittedCounts, precision: FloatArray) -> Errors:
        """Return the standard errors by parameter, from the `precision` of each cell's log rate."""

    def _headline_terms(self) -> list[Term]:
        return self._with_errors(super()._headline_terms())

    def _fitted_counts(self, observed: Observed) -> FittedCounts:
        return FittedCounts.of(
            observed.surface.until_last_weighted(), (self.first_age, self.last_age)
        )

    def _with_errors(self, terms: list[Term]) -> list[Term]:
        if self.observed is None or self.statistics is None:
            return [replace(term, note=term.note or NEEDS_DATA) for term in terms]
        counts = self._fitted_counts(self.observed)
        expected = counts.expected(self.pattern(counts.years))
        pearson = counts.weights * (counts.deaths - expected) ** 2 / np.maximum(expected, 1e-300)
        dispersion = pearson.sum() / max(self.statistics.nobs - self.statistics.npar, 1)
        errors = self.errors(counts, counts.weights * expected / max(dispersion, 1e-300))
        return [
            replace(one, std_error=errors.get(one.name), note=_NONE, positive=one.name in _POSITIVE)
            for one in terms
        ]

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        counts = self._fitted_counts(observed)
        pattern = self.pattern(counts.years)
        fitted = pattern * counts.levels(pattern)
        return rate_residuals(observed.surface, counts.ages, counts.years, fitted)

    def _plotted_terms(self) -> list[Term]:
        ages = np.arange(self.first_age, self.last_age + 1)
        logs = np.log(self.central_rates(1)[0])
        return self._detailed_terms() or [Term("log m", "Next year", logs, by="age", at=ages)]

    @property
    def middle_ages(self) -> FloatArray:
        return np.arange(self.first_age + 0.5, self.last_age + 1, dtype=np.float64)

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        draws = sample.rng.standard_normal((2, sample.draws, len(ages)))
        lasting, passing = sample.with_twins(draws.swapaxes(1, 2).copy())
        return self._rates(ages - self.first_age, lasting - self.risk_price, passing)


class GompertzGBMSurface(ScaledSurface):
    """The curve A + B·exp(C·age) times a martingale, so the mean forecast has no improvement."""

    A: float
    B: float = Field(gt=0)
    C: float = Field(ge=0, le=1)
    b: float = Field(ge=0, le=5)

    def cohort(self, age: float) -> GompertzGBMLaw:
        """Return the continuous-time law of one cohort, as of the last fitted year."""
        names = {"A", "B", "C", "b", "risk_price", "measure"}
        return GompertzGBMLaw(**self.model_dump(include=names), age=age, caveats=self.doubts)

    def pattern(self, years: IntArray) -> FloatArray:
        return np.asarray(self.A + self.B * np.exp(self.C * self.middle_ages))[:, None]

    def errors(self, counts: FittedCounts, precision: FloatArray) -> Errors:
        """Return the errors of A, B, C and b. The last year's level is in A and B."""
        growing = np.exp(self.C * self.middle_ages)
        ages = self.middle_ages
        slopes = np.column_stack([np.ones_like(ages), growing, self.B * ages * growing])
        slopes /= self.pattern(counts.years)
        sizes = np.abs(slopes).max(axis=0)
        slopes /= sizes
        information = _information(slopes, precision[:, :-1]) + slopes.T * precision[:, -1] @ slopes
        errors = np.sqrt(np.diag(np.linalg.inv(information))) / sizes
        volatility = deviation_error(self.b, len(counts.years) - 2)
        return {**dict(zip("ABC", errors, strict=True)), "b": volatility}

    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        factor = np.exp(np.cumsum(self.b * lasting - self.b**2 / 2, axis=0))
        table = self.A + self.B * np.exp(self.C * self.middle_ages)
        return np.asarray(factor[:, None] * table[rows, None])


class MilevskyPromislowSurface(ScaledSurface):
    """ξ₀·exp(ξ₁·age + Y), where Y is an Ornstein–Uhlenbeck process now at `y0`."""

    xi0: float = Field(gt=0)
    xi1: float
    alpha: float = Field(ge=0)
    sigma: float = Field(ge=0)
    y0: float

    def cohort(self, age: float) -> MilevskyPromislowLaw:
        """Return the continuous-time law of one cohort, as of the last fitted year."""
        names = {"xi0", "xi1", "alpha", "sigma", "y0", "risk_price", "measure"}
        return MilevskyPromislowLaw(**self.model_dump(include=names), age=age, caveats=self.doubts)

    def pattern(self, years: IntArray) -> FloatArray:
        return np.exp(self.xi1 * self.middle_ages)[:, None]

    def errors(self, counts: FittedCounts, precision: FloatArray) -> Errors:
        """Return the errors, with those of an AR(1) in large samples for the level's process."""
        steps = len(counts.years) - 1
        slope = float(_information(self.middle_ages[:, None], precision).item() ** -0.5)
        errors: Errors = {"xi1": slope, "sigma": deviation_error(self.sigma, steps - 2)}
        if self.alpha * steps < _LEAST_REVERSIONS:
            return errors
        kept = np.exp(-self.alpha)
        mean = self.sigma * np.sqrt((1 + kept) / (1 - kept) / (2 * self.alpha * steps))
        typical_age = np.average(self.middle_ages, weights=precision.sum(axis=1))
        return errors | {
            "alpha": np.sqrt((kept**-2 - 1) / steps),
            "xi0": self.xi0 * np.hypot(mean, typical_age * slope),
            "y0": mean,
        }

    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        years = np.arange(1, len(lasting) + 1)[:, None]
        memory = np.tril(np.exp(-self.alpha * np.abs(years - years.T)))
        deviation = self.sigma * np.sqrt(decayed(2 * self.alpha, np.ones(1)))
        level = self.y0 * np.exp(-self.alpha * years) + deviation * memory @ lasting
        table = self.xi0 * np.exp(self.xi1 * self.middle_ages)
        return np.asarray(np.exp(level)[:, None] * table[rows, None])


class LeeYangSurface(ScaledSurface):
    """q = q̂·exp(X − σ_y²/2 + σ_y·Z), where exp(X) is a martingale with volatility σ_x.

    The projection q̂ starts from `q` in the last fitted year and its log changes by `trend` a year.
    """

    q: Numbers
    trend: Numbers
    sigma_x: float = Field(ge=0)
    sigma_y: float = Field(ge=0)

    @model_validator(mode="after")
    def _by_age(self) -> Self:
        are_chances = ((self.q > 0) & (self.q < 1)).all()
        if not (are_chances and self.q.shape == self.trend.shape == self.middle_ages.shape):
            raise ValueError("q, strictly between 0 and 1, and trend need an entry per age")
        return self

    def pattern(self, years: IntArray) -> FloatArray:
        rates = -np.log1p(-self.q)
        slopes = self.trend * special.exprel(rates)
        return np.asarray(rates[:, None] * np.exp(np.outer(slopes, years - years[-1])))

    def errors(self, counts: FittedCounts, precision: FloatArray) -> Errors:
        """Return the errors of each age's regression on time. The trend also has that of the levels' drift."""
        time = (counts.years - counts.years[-1]).astype(np.float64)
        total = precision.sum(axis=1)
        centre = precision @ time / total
        slope_variance = 1 / (precision @ time**2 - total * centre**2)
        levels = np.log(counts.levels(self.pattern(counts.years)))[:, None]
        drift, volatility = trend_errors(levels, counts.years, passing=PASSING_SHARES)
        return {
            "q": self.q * np.sqrt(1 / total + centre**2 * slope_variance),
            "trend": np.sqrt(slope_variance + (drift * self.sigma_x) ** 2),
            "drift": drift * self.sigma_x,
            "sigma_x": volatility * self.sigma_x,
        }

    def _headline_terms(self) -> list[Term]:
        drift = Term("drift", "Yearly change in log q, over all ages", self.trend.mean())
        return self._with_errors([drift]) + super()._headline_terms()

    def _detailed_terms(self) -> list[Term]:
        ages = np.arange(self.first_age, self.last_age + 1)
        terms = [
            Term("q", "Chance of dying now", self.q, by="age", at=ages),
            Term("trend", "Yearly change in its log", self.trend, by="age", at=ages),
        ]
        return self._with_errors(terms)

    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        level = np.cumsum(self.sigma_x * lasting - self.sigma_x**2 / 2, axis=0)
        level += self.sigma_y * passing - self.sigma_y**2 / 2
        years = np.arange(1, len(lasting) + 1)[:, None]
        projected = self.q[rows] * np.exp(years * self.trend[rows])
        minus_q = np.exp(level)[:, None] * -projected[..., None]
        # The model puts no ceiling on q.
        np.maximum(minus_q, -0.999, out=minus_q)
        return np.asarray(np.negative(np.log1p(minus_q, out=minus_q), out=minus_q))


def _information(slopes: FloatArray, precision: FloatArray) -> FloatArray:
    """Return the information on parameters with `slopes` [age, parameter], if each year's level is free."""
    by_year = slopes.T @ precision
    explained = by_year / precision.sum(axis=0) @ by_year.T
    return np.asarray(slopes.T * precision.sum(axis=1) @ slopes - explained)
