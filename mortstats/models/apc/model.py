"""From a surface to a fit, for any shape of predictor."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.apc.cells import Cells, on_levels
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.apc.fitter import Solution
from mortstats.models.apc.search import estimate
from mortstats.models.apc.terms import Predictor, Terms, count_parameters, identified
from mortstats.models.base import Fit
from mortstats.models.results.statistics import FitStatistics
from mortstats.numerics.arima import ArimaIndices, Order, estimate_arima, estimate_autoregression
from mortstats.numerics.trends import PASSING_GRID, WANDER_GRID, Trend, estimate_trend
from mortstats.records import FloatArray, Span

_USUAL_ORDER = (0, 1, 1)
_KNOWN_COHORT_CELLS = 4
"""A cohort seen in fewer cells is forecast like an unseen one: its estimate is mostly noise."""


class AgePeriodCohortModel(Predictor):
    """The base of the models whose predictor is a sum of terms in age, year and year of birth.

    For a model of your own, derive from it and give the class a ``name`` and a `Shape`. With log m
    or logit q as the predictor, for age x and year t::

        predictor = a(x) + Σ b(x)·k(t) + b₀(x)·g(t − x)

    The cohort effect g goes on as an AR(1); or as an ARIMA(1, 1, 0), if the class sets
    ``cohort_differences = 1``. `register_model` lets its saved fits be loaded.

    Parameters
    ----------
    link : {"log", "logit"}, default "log"
        "log" models log m, with Poisson deaths. "logit" models logit q, with binomial deaths out of
        the central exposure plus half the deaths.
    clip : int, default 0
        That many of the oldest and of the youngest cohorts get no weight.
    index : {"random_walk", "local_trend", "arima"}, default "random_walk"
        How each period index k moves on: by a fixed drift; by a drift that wanders, with one-year
        shocks on top; or as an ARIMA.
    index_order : (int, int, int), default (0, 1, 1)
        The order (p, d, q) of that ARIMA.
    cohort_order : (int, int, int), optional
        For a model with a cohort effect g, an ARIMA order in place of its own (1, d, 0).
    jump_off : {"fitted", "observed", "shrunk"}, default "fitted"
        Which rates of the last year the forecast starts from. "shrunk" is the observed ones, less
        the share of their gap to the fit that is sampling noise.
    parameter_uncertainty : bool, default False
        Whether each scenario draws its own drift, by the drift's standard error.

    References
    ----------
    Villegas, Kaishev and Millossovich (2018), Journal of Statistical Software 84(3), 1–38.

    Examples
    --------
    >>> import mortstats as ms
    >>> class Tilted(ms.AgePeriodCohortModel):
    ...     name = "tilted"
    ...     shape = ms.Shape(fixed=[1, lambda x, ages: x - ages.mean()])
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> Tilted(link="logit").fit(men, ages=(60, 89), years=(1990, 2019)).statistics.npar
    88
    """

    fit_types: ClassVar[tuple[type[Fit], ...]] = (AgePeriodCohortFit,)
    cohort_differences: ClassVar[int] = 0

    index: Literal["random_walk", "local_trend", "arima"] = "random_walk"
    index_order: Order = _USUAL_ORDER
    cohort_order: Order | None = None
    jump_off: Literal["fitted", "observed", "shrunk"] = "fitted"
    parameter_uncertainty: bool = False

    @field_validator("index_order", "cohort_order")
    @classmethod
    def _sensible(cls, order: Order | None) -> Order | None:
        if order is not None and not (min(order) >= 0 and max(order) <= 5 and order[1] <= 2):
            raise ValueError("an ARIMA order is (p, d, q), each from 0 to 5, with d at most 2")
        return order

    @model_validator(mode="after")
    def _orders_apply(self) -> Self:
        if self.index != "arima" and self.index_order != _USUAL_ORDER:
            raise ValueError("index_order needs index = arima")
        if self.cohort_order is not None and not self.terms.has_cohorts:
            raise ValueError("cohort_order needs a model with a cohort effect")
        return self

    if TYPE_CHECKING:

        def fit(
            self, data: Surface, *, ages: Span | None = None, years: Span | None = None
        ) -> AgePeriodCohortFit: ...

    def estimate(self, window: Surface, cells: Cells) -> Solution:
        """Return the terms that maximise the likelihood, before they are identified."""
        return estimate(self.terms, cells, window.ages)

    def _fit(self, data: Surface, ages: Span | None) -> AgePeriodCohortFit:
        window, cells = self.prepare(data, ages)
        return self.build(window, cells, self.estimate(window, cells))

    def build(self, window: Surface, cells: Cells, estimated: Solution) -> AgePeriodCohortFit:
        """Return the fit that an estimate leads to: identified, with its time series and statistics."""
        terms = identified(estimated.terms, self.terms, cells)
        years = np.arange(cells.years[0], cells.years[-1] + 1)
        period, settled = self._period_process(terms, cells)
        cohort = {}
        if self.terms.has_cohorts:
            born = np.arange(years[0] - window.ages[-1], years[-1] - window.ages[0] + 1)
            process, last_known, cohort_settled = self._cohort_process(terms, cells)
            settled &= cohort_settled
            felt = cells.cohort_sizes > 0
            gc = on_levels(terms.g[felt], cells.cohorts[felt], born)
            cohort = {"gc": gc, "cohort_process": process, "last_known_cohort": last_known}
            loadings = self.terms.cohort_loadings(window.ages, window.ages)
            if (loadings != 1).any():
                cohort["cohort_loadings"] = loadings
        free = [np.interp(window.ages, cells.ages, row) for row in terms.b[len(self.terms.fixed) :]]
        fit = AgePeriodCohortFit(
            name=self.name,
            link=self.link,
            first_age=int(window.ages[0]),
            last_age=int(window.ages[-1]),
            first_year=int(years[0]),
            last_year=int(years[-1]),
            ax=np.interp(window.ages, cells.ages, terms.a),
            bx=[*self.terms.fixed_loadings(window.ages, window.ages), *free],
            kt=on_levels(terms.k, cells.years, years),
            period_process=period,
            jump_off=np.zeros(len(window.ages)),
            statistics=self._statistics(window, cells, terms, estimated, settled),
            **cohort,
        )
        if estimated.without_trend is not None:
            trendless = self.build(window, cells, estimated.without_trend)
            return fit.model_copy(update={"forecast_from": trendless})
        if self.jump_off != "fitted":
            jump_off = _last_residuals(fit, window, self.jump_off == "shrunk")
            jump_off.flags.writeable = False
            return fit.model_copy(update={"jump_off": jump_off})
        return fit

    def _period_process(self, terms: Terms, cells: Cells) -> tuple[Trend | ArimaIndices, bool]:
        uncertain = self.parameter_uncertainty
        if self.index == "arima":
            return estimate_arima(terms.k.T, cells.years, self.index_order, uncertain)
        by_cell = np.bincount(cells.positions, cells.weights, len(cells.ages) * len(cells.years))
        weights = by_cell.reshape(len(cells.ages), -1).max(axis=0)
        passing, wander = (PASSING_GRID, WANDER_GRID) if self.index == "local_trend" else (0, 0)
        trend = estimate_trend(
            terms.k.T, cells.years, weights, passing=passing, wander=wander, uncertain=uncertain
        )
        return trend, True

    def _cohort_process(self, terms: Terms, cells: Cells) -> tuple[ArimaIndices, int, bool]:
        known = cells.cohort_sizes >= _KNOWN_COHORT_CELLS
        born = cells.cohorts[known]
        effects = terms.g[known]
        if len(born) < 5:
            raise InsufficientData(
                f"only {len(born)} cohorts are seen in {_KNOWN_COHORT_CELLS} cells or more"
            )
        uncertain = self.parameter_uncertainty
        if self.cohort_order is not None:
            process, settled = estimate_arima(effects[:, None], born, self.cohort_order, uncertain)
            return process, int(born[-1]), settled
        series = np.interp(np.arange(born[0], born[-1] + 1), born, effects)
        process = estimate_autoregression(series, self.cohort_differences, uncertain)
        return process, int(born[-1]), True

    def _statistics(
        self, window: Surface, cells: Cells, terms: Terms, estimated: Solution, settled: bool
    ) -> FitStatistics:
        notes = list(cells.notes)
        if self.terms.static_age and len(cells.ages) < len(window.ages):
            notes.append("Ages without data take their age terms from their neighbours.")
        if estimated.trend_held:
            notes.append("The cohort effect is held free of a linear trend (Hunt and Villegas).")
        if estimated.without_trend is not None:
            notes.append("Forecasts use the fit whose cohort effect is free of a linear trend.")
        if not estimated.converged:
            notes.append("The likelihood has no finite maximum, or the search did not reach it.")
        if not settled:
            notes.append("The ARIMA estimate did not converge.")
        eta = terms.predictor(cells)
        squared_error = cells.loss(eta) if cells.likelihood == "normal" else None
        if cells.likelihood == "normal":
            deaths = window.deaths[cells.within(window)]
            exposure = window.exposure[cells.within(window)]
            if (exposure > 0).all() and np.isfinite(deaths).all():
                # On the Poisson scale the figures compare with the rest of the family's.
                cells = replace(cells, likelihood="poisson", deaths=deaths, size=exposure)
            else:
                notes.append(
                    "The likelihood is that of normal log rates, and compares with no Poisson fit."
                )
        return FitStatistics(
            converged=estimated.converged and settled,
            npar=count_parameters(self.terms, cells) - estimated.trend_held,
            nobs=len(eta),
            loglik=cells.loglik(eta),
            deviance=None if cells.likelihood == "normal" else cells.deviance(eta),
            squared_error=squared_error,
            notes=tuple(notes),
        )


def _last_residuals(fit: AgePeriodCohortFit, window: Surface, shrink: bool) -> FloatArray:
    """Return the last year's weighted residuals. A rate of zero would stay zero, so it is skipped."""
    column = fit.years[-1] - window.years[0]
    fitted = fit.ax + fit.kt[:, -1] @ fit.bx
    if fit.gc is not None:
        fitted += fit.loadings_of_cohorts * fit.cohort_path(1)[0][-2::-1]
    observed = window.rates[:, column]
    usable = (observed > 0) & (observed < 2)
    rates = np.where(usable, observed, 1.0)
    gaps = np.log(rates if fit.link == "log" else rates / (1 - rates / 2)) - fitted
    if shrink and window.has_counts:
        expected = np.exp(fitted) * window.exposure[:, column]
        usable &= expected > 0
        noise = 1 / np.where(usable, expected, 1.0)
        precision = usable / noise
        signal = max(float(precision @ (gaps**2 - noise) / (precision.sum() + 1e-300)), 0.0)
        gaps *= signal / (signal + noise)
    return np.where(usable, gaps * window.weights[:, column] / window.weights.max(), 0)
