"""A fitted age-period-cohort model, and its forecast."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from mortstats.models.apc.cells import Cells, Link, on_levels, rates_from
from mortstats.models.apc.fitter import Fitter
from mortstats.models.apc.shape import Shape
from mortstats.models.apc.terms import Predictor, Terms, count_parameters, identified
from mortstats.models.base import BrownianFit
from mortstats.models.registry import model_entry
from mortstats.models.results.observed import Observed, residual_table
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.models.surface import SurfaceFit, year_chunks
from mortstats.numerics.arima import Arima, ArimaIndices
from mortstats.numerics.trends import PASSING_GRID, WANDER_GRID, Trend, trend_errors
from mortstats.records import FloatArray, IntArray, Numbers, NumbersWithGaps
from mortstats.seeds import Sample

_NUDGE = 1e-3
"""The step of the delta method, in standard errors."""
_NOT_AT_A_MAXIMUM = "The fit did not converge, so it has no standard errors"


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
    cohort_loadings : ndarray or None
        What multiplies the cohort effect at each age, where that is not 1.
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
    cohort_loadings: Numbers | None = None
    period_process: Annotated[Trend | ArimaIndices, Field(discriminator="kind")]
    cohort_process: ArimaIndices | None = None
    last_known_cohort: int | None = None
    jump_off: Numbers
    forecast_from: "AgePeriodCohortFit | None" = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ages = self.last_age - self.first_age + 1
        years = len(self.years)
        shapes = (self.ax.shape, self.jump_off.shape, self.bx.shape, self.kt.shape)
        if shapes != ((ages,), (ages,), (len(self.kt), ages), (len(self.bx), years)):
            raise ValueError("ax, bx, kt and jump_off do not match the ages and years")
        cohort = (self.gc, self.cohort_process, self.last_known_cohort)
        if sum(part is None for part in cohort) not in (0, 3):
            raise ValueError("gc, cohort_process and last_known_cohort go together")
        if self.gc is not None and self.gc.shape != (ages + years - 1,):
            raise ValueError("gc needs an entry for each cohort in the ages and years")
        if self.loadings_of_cohorts.shape != (ages,):
            raise ValueError("cohort_loadings needs an entry for each age")
        return self

    @property
    def loadings_of_cohorts(self) -> FloatArray:
        return np.ones(len(self.ax)) if self.cohort_loadings is None else self.cohort_loadings

    @property
    def years(self) -> IntArray:
        """The fitted years."""
        return np.arange(self.first_year, self.last_year - self.lead_in + 1)

    @property
    def birth_years(self) -> IntArray:
        """The years of birth in the fitted cells."""
        return np.arange(self.first_year - self.last_age, self.years[-1] - self.first_age + 1)

    def fitted_rates(self) -> FloatArray:
        """Return the death rates of the fitted years.

        Returns
        -------
        ndarray
            A row for each age, as in a `Surface`. Years and cohorts without data are NaN.
        """
        eta = self.ax[:, None] + self.bx.T @ self.kt
        if self.gc is not None:
            loadings = self.loadings_of_cohorts[:, None]
            effects = sliding_window_view(self.gc, len(self.years))[::-1]
            eta += np.where(loadings == 0, 0, loadings * effects)
        return rates_from(eta, self.link)

    def cohort_path(self, horizon: int) -> tuple[FloatArray, int]:
        """Return the expected effects of the cohorts in the last fitted year and `horizon` more.

        The second value counts those at the end that are forecasts.
        """
        assert self.gc is not None and self.cohort_process and self.last_known_cohort is not None
        born = self.birth_years
        known = np.isfinite(self.gc) & (born <= self.last_known_cohort)
        seen = np.arange(born[0], self.last_known_cohort + 1)
        past = np.interp(seen, born[known], self.gc[known])
        steps = int(born[-1]) + horizon - self.last_known_cohort
        path = np.concatenate([past, self.cohort_process.mean(steps)[:, 0]])
        return path[len(self.years) - 1 :], steps

    def _rates(self, ages: IntArray, period: FloatArray, cohort: FloatArray | None) -> FloatArray:
        """Return rates [year, column, path], from indices [year, index, path] and effects [cohort, path]."""
        horizon, _, paths = period.shape
        rows = ages - self.first_age
        loadings = np.vstack([self.bx, self.ax + self.jump_off]).T[rows]
        factors = np.concatenate([period, np.ones((horizon, 1, paths))], axis=1)
        born = np.arange(horizon)[:, None] + len(self.ax) - rows
        rates = np.empty((*ages.shape, paths))
        for years in year_chunks(rates):
            np.matmul(loadings[years], factors[years], out=rates[years])
            if cohort is not None:
                effects = cohort[born[years]]
                if self.cohort_loadings is not None:
                    effects *= self.cohort_loadings[rows[years], None]
                rates[years] += effects
            rates_from(rates[years], self.link)
        return rates

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        if self.forecast_from is not None:
            return self.forecast_from._rates_at(ages, sample)
        horizon = len(ages)
        period = self.period_process.mean(horizon)[..., None]
        if self.risk_price:
            period = period - self.risk_price * self.period_process.response(horizon)[..., None]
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
        """Apply the price to the shocks of the first period index, which sets the level."""
        source = self.forecast_from and self.forecast_from.with_market_price_of_risk(price)
        return super().with_market_price_of_risk(price).replace(forecast_from=source)

    def _without_price_of_risk(self) -> Self:
        source = self.forecast_from and self.forecast_from._without_price_of_risk()
        return super()._without_price_of_risk().replace(forecast_from=source)

    @property
    def _suffixes(self) -> list[str]:
        return [""] if len(self.kt) == 1 else [str(row + 1) for row in range(len(self.kt))]

    def _headline_terms(self) -> list[Term]:
        """Return the parameters of the time series, which take the estimated indices as exact."""
        if self.forecast_from is not None:
            return self.forecast_from._headline_terms()
        seen = np.isfinite(self.kt[0])
        process = self.period_process
        terms: list[Term] = []
        if isinstance(process, Trend):
            terms += _trend_terms(process, self.kt[:, seen].T, self.years[seen], self._suffixes)
        else:
            for suffix, arima in zip(self._suffixes, process.processes, strict=True):
                terms += _arima_terms(arima, int(seen.sum()), f"k{suffix}", "{}" + suffix)
        if self.gc is not None and self.cohort_process is not None:
            known = np.isfinite(self.gc) & (self.birth_years <= (self.last_known_cohort or 0))
            terms += _arima_terms(self.cohort_process.processes[0], known.sum(), "g", "cohort_{}")
        return terms

    def _detailed_terms(self) -> list[Term]:
        """Return a, b, k and g. Loadings that the model fixes are not parameters, and are left out."""
        model = self.observed.model if self.observed else None
        shape = model.shape if isinstance(model, Predictor) else model_entry(self.name).load().shape
        ages = np.arange(self.first_age, self.last_age + 1)
        terms = {}
        if shape.static_age:
            terms["a", 0] = Term("a", "Level by age", self.ax, by="age", at=ages)
        for row, suffix in enumerate(self._suffixes):
            b, k = f"b{suffix}", f"k{suffix}"
            if row >= len(shape.fixed):
                terms["b", row] = Term(b, f"Sensitivity to {k}", self.bx[row], by="age", at=ages)
            terms["k", row] = Term(k, "Period index", self.kt[row], by="year", at=self.years)
        if self.gc is not None:
            terms["g", 0] = Term(
                "g", "Cohort effect", self.gc, by="birth_year", at=self.birth_years
            )
        if self.observed is None or self.statistics is None or not self.statistics.converged:
            note = NEEDS_DATA if self.observed is None else _NOT_AT_A_MAXIMUM
            return [replace(term, note=note) for term in terms.values()]
        cells, errors = term_errors(self)
        levels = {"age": cells.ages, "year": cells.years, "birth_year": cells.cohorts}
        for (name, row), term in terms.items():
            error = np.atleast_2d(getattr(errors, name))[row]
            error = on_levels(error, levels[term.by], np.asarray(term.at))
            terms[name, row] = replace(term, std_error=error)
        return list(terms.values())

    def _on_cells(self, observed: Observed) -> tuple[Shape, Cells, Terms]:
        """Return the model's shape, the cells that were fitted, and the terms on their levels."""
        assert isinstance(observed.model, Predictor)
        surface = observed.surface.until_last_weighted()
        _, cells = observed.model.prepare(surface, (self.first_age, self.last_age))
        ages = cells.ages - self.first_age
        cohorts = np.zeros(len(cells.cohorts))
        if self.gc is not None:
            cohorts = np.nan_to_num(self.gc[cells.cohorts - self.birth_years[0]])
        periods = self.kt[:, cells.years - self.first_year]
        return observed.model.terms, cells, Terms(self.ax[ages], self.bx[:, ages], periods, cohorts)

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        _, cells, terms = self._on_cells(observed)
        predictor = terms.predictor(cells)
        ages = cells.ages[cells.index["age"]]
        years = cells.years[cells.index["year"]]
        rates = observed.surface.rates[cells.within(observed.surface)]
        residual = cells.residuals(cells.moments(predictor)[0])
        return residual_table(ages, years, rates, rates_from(predictor, self.link), residual)


def term_errors(
    fit: AgePeriodCohortFit, rescaled: Callable[[Terms], Terms] = lambda terms: terms
) -> tuple[Cells, Terms]:
    """Return the standard error of each identified term, and the cells whose levels they are on.

    They are quasi-likelihood errors: the inverse of Fisher's information, times Pearson's
    dispersion. The delta method carries them through the constraints.
    """
    assert fit.statistics is not None and fit.observed is not None
    shape, cells, terms = fit._on_cells(fit.observed)
    mean, variance = cells.moments(terms.predictor(cells))
    spare = len(mean) - fit.statistics.npar
    dispersion = cells.weights @ ((cells.deaths - mean) ** 2 / variance) / spare
    fitter = Fitter(shape, cells)
    held = fit.statistics.npar < count_parameters(shape, cells)
    start = rescaled(identified(terms, shape, cells))
    squares = {name: np.zeros_like(getattr(terms, name)) for name in "abkg"}
    for direction in fitter.covariance_root(cells, terms, hold_trend=held).T:
        moved = rescaled(identified(fitter.moved(terms, _NUDGE * direction), shape, cells))
        for name, total in squares.items():
            total += ((getattr(moved, name) - getattr(start, name)) / _NUDGE) ** 2
    return cells, Terms(**{name: np.sqrt(dispersion * total) for name, total in squares.items()})


def _trend_terms(
    trend: Trend, indices: np.ndarray, years: np.ndarray, suffixes: list[str]
) -> Iterator[Term]:
    passing, wander = (PASSING_GRID, WANDER_GRID) if trend.wander else (0.0, 0.0)
    volatilities = np.sqrt(np.diag(trend.covariance))
    drift_error, volatility_error = trend_errors(indices, years, passing=passing, wander=wander)
    for suffix, drift, volatility in zip(suffixes, trend.drift, volatilities, strict=True):
        meaning = f"Yearly change in k{suffix}" + (", now" if trend.wander else "")
        yield Term(f"drift{suffix}", meaning, drift, drift_error * volatility)
        meaning = f"Deviation of k{suffix}'s yearly shock"
        error = volatility_error * volatility
        yield deviation_term(f"volatility{suffix}", meaning, volatility, error)


def _arima_terms(arima: Arima, length: int, index: str, name: str) -> Iterator[Term]:
    """Yield an ARIMA's parameters with their errors. `name` is a pattern for their names."""
    order = arima.order
    count = length - arima.order[1]
    if order[1] < 2:
        kind, meaning = ("drift", "Yearly change in") if order[1] else ("mean", "Long-run mean of")
        yield Term(name.format(kind), f"{meaning} {index}", *arima.long_run_mean(count))
    error = deviation_error(arima.sigma, count - 1)
    meaning = f"Deviation of {index}'s shock"
    yield deviation_term(name.format("volatility"), meaning, arima.sigma, error)
    lags = [("ar", lag) for lag in range(order[0])] + [("ma", lag) for lag in range(order[2])]
    for (kind, lag), estimate, error in zip(lags, *arima.coefficients(count), strict=True):
        label = name.format(f"{kind}_lag{lag + 1}_").rstrip("_")
        yield Term(label, f"ARIMA{order} of {index}", estimate, error)
