"""A fitted age-period-cohort model, and its forecast."""

from typing import Annotated, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from mortstats.models.apc.cells import Link, rates_from
from mortstats.models.base import BrownianFit
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.arima import ArimaIndices
from mortstats.numerics.trends import Trend
from mortstats.records import FloatArray, IntArray, Numbers, NumbersWithGaps

_CHUNK_CELLS = 2**16


class AgePeriodCohort(SurfaceFit, BrownianFit):
    """link(m) = ax + Σ bx·kt + gc, from `first_age`, `first_year` and the oldest cohort.

    `bx` is [index, age] and `kt` [index, year]. Years and cohorts without data are null.
    `cohort_process` forecasts the cohorts born after `last_known_cohort`. `jump_off` is added to
    every forecast year, and is zero for a forecast that starts from the fitted rates. If
    `forecast_from` is set, that fit makes the forecasts in place of this one.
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
    forecast_from: "AgePeriodCohort | None" = None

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
        return np.arange(self.first_year, self.last_year - self.lead_in + 1)

    @property
    def birth_years(self) -> IntArray:
        return np.arange(self.first_year - self.last_age, self.years[-1] - self.first_age + 1)

    def fitted_rates(self) -> FloatArray:
        """[age, year]; NaN for years and cohorts that had no data."""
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

    def _rates(self, period: FloatArray, cohort: FloatArray | None) -> FloatArray:
        """From indices [path, year, index] and cohort effects [path, cohort]."""
        paths, horizon, _ = period.shape
        loadings = np.vstack([self.bx, self.ax + self.jump_off])
        rates = np.empty((paths, horizon, len(self.ax)))
        # Chunks that fit the processor's cache make the passes below several times quicker.
        chunk = max(_CHUNK_CELLS // rates[0].size, 1)
        factors = np.ones((chunk, horizon, len(loadings)))
        for start in range(0, paths, chunk):
            part = rates[start : start + chunk]
            factors[: len(part), :, :-1] = period[start : start + chunk]
            np.matmul(
                factors[: len(part)].reshape(-1, len(loadings)),
                loadings,
                out=part.reshape(-1, len(self.ax)),
            )
            if cohort is not None:
                part += _by_age(cohort[start : start + chunk, 1:], len(self.ax))
            rates_from(part, self.link)
        return rates

    def _period_mean(self, horizon: int) -> FloatArray:
        mean = self.period_process.mean(horizon)
        return (
            mean - self.risk_price * self.period_process.response(horizon)
            if self.risk_price
            else mean
        )

    def _central_rates(self, horizon: int) -> FloatArray:
        if self.forecast_from is not None:
            return self.forecast_from._central_rates(horizon)
        cohort = None if self.gc is None else self.cohort_path(horizon)[0][None]
        return np.asarray(self._rates(self._period_mean(horizon)[None], cohort)[0])

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        if self.forecast_from is not None:
            return self.forecast_from._simulate_rates(horizon, paths, rng)
        period = self._period_mean(horizon) + self.period_process.shocks(horizon, paths, rng)
        if self.cohort_process is None:
            return self._rates(period, None)
        mean, steps = self.cohort_path(horizon)
        cohort = np.tile(mean, (paths, 1))
        cohort[:, -steps:] += self.cohort_process.shocks(steps, paths, rng)[:, -len(mean) :, 0]
        return self._rates(period, cohort)

    def with_market_price_of_risk(self, price: float) -> Self:
        """The price applies to the shocks of the first period index, which sets the level."""
        source = self.forecast_from and self.forecast_from.with_market_price_of_risk(price)
        return super().with_market_price_of_risk(price).replace(forecast_from=source)

    def _without_price_of_risk(self) -> Self:
        source = self.forecast_from and self.forecast_from._without_price_of_risk()
        return super()._without_price_of_risk().replace(forecast_from=source)


def _by_age(effects: FloatArray, ages: int) -> FloatArray:
    """Effects by birth year on the last axis, as [..., year, age]."""
    return sliding_window_view(effects[..., ::-1].copy(), ages, axis=-1)[..., ::-1, :]
