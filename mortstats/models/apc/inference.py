"""Parameters of the time series that continue an age-period-cohort fit, with their standard errors."""

from collections.abc import Iterator

import numpy as np

from mortstats.models.results.terms import Term, deviation_error, deviation_term
from mortstats.numerics.arima import Arima
from mortstats.numerics.trends import PASSING_GRID, WANDER_GRID, Trend, trend_errors


def trend_terms(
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


def arima_terms(arima: Arima, length: int, index: str, name: str) -> Iterator[Term]:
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
