"""A fitted age-period-cohort model, and its forecast."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from mortstats.models.apc import inference
from mortstats.models.apc.cells import Link, rates_from
from mortstats.models.base import BrownianFit
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.models.surface import SurfaceFit, year_chunks
from mortstats.numerics.arima import ArimaIndices
from mortstats.numerics.trends import Trend
from mortstats.records import FloatArray, IntArray, Numbers, NumbersWithGaps
from mortstats.seeds import Sample


class AgePeriodCohortFit(SurfaceFit, BrownianFit):
    """A fit of `LeeCarter`, `CBD`, `M7` or another of their family.

    With log m or logit q as the predictor, for age x and year t::

        predictor = ax(x) + Σ bx(x)·kt(t) + gc(t − x)

    `Fit.parameter_table` has these terms with their labels and standard errors. In the arrays below,
    years and cohorts without data are NaN.

    Attributes
    ----------
    link : {"log", "logit"}
        The predictor's scale.
    first_year : int
        The first year of ``kt``.
    ax : ndarray
        The level, by age.
    bx : ndarray
        A row of loadings by age for each period index.
    kt : ndarray
        A row by year for each period index.
    gc : ndarray or None
        The cohort effect, by `birth_years`.
    period_process : record
        The time series that continues ``kt``.
    cohort_process : record or None
        That which gives the cohorts born after ``last_known_cohort``.
    last_known_cohort : int or None
        The last that was seen in four cells or more.
    jump_off : ndarray
        Added to the predictor in every forecast year; zero for a start from the fitted rates.
    forecast_from : AgePeriodCohortFit or None
        If set, that fit makes the forecasts in place of this one.
    risk_price : float
        The market price of risk on the first index.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.kt.shape, fit.fitted_rates().shape
    ((1, 30), (35, 30))
    """

    link: Link = "log"
    first_year: int
    ax: Numbers
    bx: Numbers
    kt: NumbersWithGaps
    gc: NumbersWithGaps | None = None
    period_process: Annotated[Trend | ArimaIndices, Field(discriminator="kind")]
    cohort_process: ArimaIndices | None = None
    last_known_cohort: int | None = None
    jump_off: Numbers
    forecast_from: "AgePeriodCohortFit | None" = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ages, years = self.last_age - self.first_age + 1, len(self.years)
        shapes = (self.ax.shape, self.jump_off.shape, self.bx.shape, self.kt.shape)
        if shapes != ((ages,), (ages,), (len(self.kt), ages), (len(self.bx), years)):
            raise ValueError("ax, bx, kt and jump_off do not match the ages and years")
        cohort = (self.gc, self.cohort_process, self.last_known_cohort)
        if sum(part is None for part in cohort) not in (0, 3):
            raise ValueError("gc, cohort_process and last_known_cohort go together")
        if self.gc is not None and self.gc.shape != (ages + years - 1,):
            raise ValueError("gc needs an entry for each cohort in the ages and years")
        return self

    @property
    def years(self) -> IntArray:
        """The fitted years."""
        return np.arange(self.first_year, self.last_year - self.lead_in + 1)

    @property
    def birth_years(self) -> IntArray:
        """The years of birth in the fitted cells."""
        return np.arange(self.first_year - self.last_age, self.years[-1] - self.first_age + 1)

    def fitted_rates(self) -> FloatArray:
        """The death rates of the fitted years.

        Returns
        -------
        ndarray
            A row for each age, as in a `Surface`. Years and cohorts without data are NaN.
        """
        eta = self.ax[:, None] + self.bx.T @ self.kt
        if self.gc is not None:
            eta += _by_age(self.gc, len(self.ax)).T
        return rates_from(eta, self.link)

    def cohort_path(self, horizon: int) -> tuple[FloatArray, int]:
        """The expected effects of the cohorts in the last fitted year and `horizon` more.

        The second value counts those at the end that are forecasts.
        """
        assert self.gc is not None and self.cohort_process and self.last_known_cohort is not None
        born = self.birth_years
        known = np.isfinite(self.gc) & (born <= self.last_known_cohort)
        past = np.interp(
            np.arange(born[0], self.last_known_cohort + 1), born[known], self.gc[known]
        )
        steps = int(born[-1]) + horizon - self.last_known_cohort
        path = np.concatenate([past, self.cohort_process.mean(steps)[:, 0]])
        return path[len(self.years) - 1 :], steps

    def _rates(self, ages: IntArray, period: FloatArray, cohort: FloatArray | None) -> FloatArray:
        """[year, column, path], from indices [year, index, path] and cohort effects [cohort, path]."""
        horizon, _, paths = period.shape
        rows = ages - self.first_age
        loadings = np.vstack([self.bx, self.ax + self.jump_off]).T[rows]
        factors = np.concatenate([period, np.ones((horizon, 1, paths))], axis=1)
        born = np.arange(horizon)[:, None] + len(self.ax) - rows
        rates = np.empty((*ages.shape, paths))
        for years in year_chunks(rates):
            np.matmul(loadings[years], factors[years], out=rates[years])
            if cohort is not None:
                rates[years] += cohort[born[years]]
            rates_from(rates[years], self.link)
        return rates

    def _period_mean(self, horizon: int) -> FloatArray:
        mean = self.period_process.mean(horizon)
        return (
            mean - self.risk_price * self.period_process.response(horizon)
            if self.risk_price
            else mean
        )

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        if self.forecast_from is not None:
            return self.forecast_from._rates_at(ages, sample)
        horizon = len(ages)
        period = self._period_mean(horizon)[..., None]
        if not sample.is_central:
            shocks = self.period_process.shocks(horizon, sample.draws, sample.rng)
            period = period + sample.with_twins(shocks.transpose(1, 2, 0).copy())
        if self.cohort_process is None:
            return self._rates(ages, period, None)
        mean, steps = self.cohort_path(horizon)
        cohort = np.repeat(mean[:, None], sample.paths, axis=1)
        if not sample.is_central:
            shocks = self.cohort_process.shocks(steps, sample.draws, sample.rng)[:, -len(mean) :, 0]
            cohort[-steps:] += sample.with_twins(shocks.T)
        return self._rates(ages, period, cohort)

    def with_market_price_of_risk(self, price: float) -> Self:
        """The price applies to the shocks of the first period index, which sets the level."""
        source = self.forecast_from and self.forecast_from.with_market_price_of_risk(price)
        return super().with_market_price_of_risk(price).replace(forecast_from=source)

    def _without_price_of_risk(self) -> Self:
        source = self.forecast_from and self.forecast_from._without_price_of_risk()
        return super()._without_price_of_risk().replace(forecast_from=source)

    def _headline_terms(self) -> list[Term]:
        return inference.time_series_terms(self.forecast_from or self)

    def _detailed_terms(self) -> list[Term]:
        return inference.age_and_time_terms(self)

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        return inference.residuals(self, observed)


def _by_age(effects: FloatArray, ages: int) -> FloatArray:
    """Effects by birth year on the last axis, as [..., year, age]."""
    return sliding_window_view(effects[..., ::-1].copy(), ages, axis=-1)[..., ::-1, :]
