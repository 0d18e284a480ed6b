"""The scaled tables as forecasts of a surface. A cell's rate is the force at its middle age."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from mortstats.models.base import BrownianFit
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.models.scaled import inference
from mortstats.models.scaled.counts import Counts
from mortstats.models.scaled.law import MEANINGS, GompertzGBMLaw, MilevskyPromislowLaw
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.quadrature import decayed
from mortstats.records import FloatArray, IntArray, Numbers
from mortstats.seeds import Sample


class ScaledSurface(SurfaceFit, BrownianFit):
    """Rates driven by one lasting and one passing shock a year, the same at every age."""

    meanings: ClassVar[dict[str, str]] = MEANINGS

    @abstractmethod
    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        """[year, column, path], at `rows` [year, column] of the ages, from standard normals [year, path]."""

    @abstractmethod
    def pattern(self, years: IntArray) -> FloatArray:
        """Past rates [age, year or 1], up to a factor for each year."""

    @abstractmethod
    def errors(self, counts: Counts, precision: FloatArray) -> inference.Errors:
        """Standard errors by parameter, from the `precision` of each cell's log rate."""

    def _headline_terms(self) -> list[Term]:
        return inference.with_errors(self, super()._headline_terms())

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        return inference.residuals(self, observed)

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
    """(A + B·exp(C·age)) times a martingale, so the mean forecast has no improvement."""

    A: float
    B: float = Field(gt=0)
    C: float = Field(ge=0, le=1)
    b: float = Field(ge=0, le=5)

    def cohort(self, age: float) -> GompertzGBMLaw:
        """The continuous-time law of one cohort, as of the last fitted year."""
        return GompertzGBMLaw(
            **self.model_dump(include={"A", "B", "C", "b", "risk_price", "measure"}),
            age=age,
            caveats=self.doubts,
        )

    def pattern(self, years: IntArray) -> FloatArray:
        return np.asarray(self.A + self.B * np.exp(self.C * self.middle_ages))[:, None]

    def errors(self, counts: Counts, precision: FloatArray) -> inference.Errors:
        return inference.gompertz_errors(self, counts, precision)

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
        """The continuous-time law of one cohort, as of the last fitted year."""
        names = {"xi0", "xi1", "alpha", "sigma", "y0", "risk_price", "measure"}
        return MilevskyPromislowLaw(**self.model_dump(include=names), age=age, caveats=self.doubts)

    def pattern(self, years: IntArray) -> FloatArray:
        return np.exp(self.xi1 * self.middle_ages)[:, None]

    def errors(self, counts: Counts, precision: FloatArray) -> inference.Errors:
        return inference.reverting_errors(self, counts, precision)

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
        if (
            not self.q.shape == self.trend.shape == self.middle_ages.shape
            or not ((self.q > 0) & (self.q < 1)).all()
        ):
            raise ValueError("q, strictly between 0 and 1, and trend need an entry per age")
        return self

    def pattern(self, years: IntArray) -> FloatArray:
        rates = -np.log1p(-self.q)
        slopes = self.trend * special.exprel(rates)
        return np.asarray(rates[:, None] * np.exp(np.outer(slopes, years - years[-1])))

    def errors(self, counts: Counts, precision: FloatArray) -> inference.Errors:
        return inference.lee_yang_errors(self, counts, precision)

    def _headline_terms(self) -> list[Term]:
        drift = Term("drift", "Yearly change in log q, over all ages", self.trend.mean())
        return inference.with_errors(self, [drift]) + super()._headline_terms()

    def _detailed_terms(self) -> list[Term]:
        ages = np.arange(self.first_age, self.last_age + 1)
        terms = [
            Term("q", "Chance of dying now", self.q, by="age", at=ages),
            Term("trend", "Yearly change in its log", self.trend, by="age", at=ages),
        ]
        return inference.with_errors(self, terms)

    def _rates(self, rows: IntArray, lasting: FloatArray, passing: FloatArray) -> FloatArray:
        level = np.cumsum(self.sigma_x * lasting - self.sigma_x**2 / 2, axis=0)
        level += self.sigma_y * passing - self.sigma_y**2 / 2
        years = np.arange(1, len(lasting) + 1)[:, None]
        projected = self.q[rows] * np.exp(years * self.trend[rows])
        minus_q = np.exp(level)[:, None] * -projected[..., None]
        # The model puts no ceiling on q.
        np.maximum(minus_q, -0.999, out=minus_q)
        return np.asarray(np.negative(np.log1p(minus_q, out=minus_q), out=minus_q))
