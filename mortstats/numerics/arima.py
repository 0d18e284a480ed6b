"""ARIMA laws for period and cohort indices. Each gives a mean path and shocks around it."""

import operator
import warnings
from typing import Literal

import numpy as np
import scipy
from pydantic import Field

from mortstats.errors import InsufficientData
from mortstats.numerics.matrices import square_root
from mortstats.records import FloatArray, IntArray, Numbers, Record

Order = tuple[int, int, int]
_MEMORY = 2000
"""Years after which a shock to a stationary series counts as gone."""


class Arima(Record):
    """y(t) = constant + Σ ar·y(t − i) + e(t) + Σ ma·e(t − i), with the differences inside `ar`.

    `lead` holds the first forecasts, from which the recursion gives the rest.
    """

    order: Order
    ar: Numbers
    ma: Numbers
    constant: float
    sigma: float = Field(ge=0)
    lead: Numbers
    constant_error: float = Field(default=0.0, ge=0)

    def _recursion(self, start: list[float], inputs: list[float]) -> FloatArray:
        values = list(start)
        ar = self.ar.tolist()
        for forcing in inputs[len(start) :]:
            values.append(forcing + sum(map(operator.mul, ar, reversed(values))))
        return np.array(values[: len(inputs)])

    def mean(self, horizon: int) -> FloatArray:
        return self._recursion(self.lead.tolist(), [self.constant] * horizon)

    def impulse(self, horizon: int) -> FloatArray:
        """Return the response [year, year of the shock] to a standard shock."""
        weights = self.sigma * self._recursion([], [1.0, *self.ma, *[0.0] * horizon][:horizon])
        lags = np.subtract.outer(np.arange(horizon), np.arange(horizon))
        return np.asarray(weights[lags] * (lags >= 0))

    def constant_effect(self, horizon: int) -> FloatArray:
        return self.constant_error * self._recursion([], [1.0] * horizon)

    def _stationary(self) -> FloatArray:
        """Return the autoregressive polynomial of the differenced series."""
        return np.asarray(np.polydiv([1.0, *-self.ar], np.poly([1.0] * self.order[1]))[0])

    def long_run_mean(self, count: int) -> tuple[float, float]:
        """Return the mean of the differenced series, with its standard error from `count` values."""
        damping = float(self._stationary().sum())
        error = self.sigma * abs(1 + self.ma.sum()) / np.sqrt(count)
        return self.constant / damping, float(error / abs(damping))

    def coefficients(self, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the autoregressive and then the moving-average coefficients, and their errors."""
        stationary = self._stationary()
        impulse = np.eye(1, _MEMORY)[0]
        responses = [
            scipy.signal.lfilter(np.eye(1, lag + 1, lag)[0], polynomial, impulse)
            for polynomial in (stationary, np.append(1.0, self.ma))
            for lag in range(len(polynomial) - 1)
        ]
        slopes = np.reshape(responses, (-1, _MEMORY))
        errors = np.sqrt(np.diag(np.linalg.pinv(count * slopes @ slopes.T)))
        return np.append(-stationary[1:], self.ma), errors


class ArimaIndices(Record):
    """One ARIMA per index, with correlated shocks."""

    kind: Literal["arima"] = "arima"
    processes: tuple[Arima, ...]
    correlation: Numbers

    def mean(self, horizon: int) -> FloatArray:
        return np.column_stack([process.mean(horizon) for process in self.processes])

    def response(self, horizon: int) -> FloatArray:
        sums = np.column_stack([process.impulse(horizon).sum(axis=1) for process in self.processes])
        return np.asarray(sums * square_root(self.correlation)[:, 0])

    def shocks(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        draws = rng.standard_normal((len(self.processes), paths * (horizon + 1)))
        draws = (square_root(self.correlation) @ draws).reshape(-1, paths, horizon + 1)
        effects = (
            np.vstack([process.impulse(horizon).T, process.constant_effect(horizon)])
            for process in self.processes
        )
        return np.stack(list(map(np.matmul, draws, effects)), axis=-1)


def estimate_autoregression(series: FloatArray, differences: int, uncertain: bool) -> ArimaIndices:
    """Fit an ARIMA(1, d, 0) with a constant by Yule–Walker, which is always stationary, and far quicker."""
    values = np.diff(series, differences)
    centred = values - values.mean()
    slope = float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
    sigma = float(np.sqrt(centred.var() * (1 - slope**2)))
    constant = values.mean() * (1 - slope)
    ar = np.array([1 + slope, -slope] if differences else [slope])
    lead = list(series[-len(ar) :])
    for _ in ar:
        lead.append(constant + ar @ lead[: -len(ar) - 1 : -1])
    process = Arima(
        order=(1, differences, 0),
        ar=ar,
        ma=np.empty(0),
        constant=constant,
        sigma=sigma,
        lead=np.array(lead[len(ar) :]),
        constant_error=uncertain * sigma / np.sqrt(len(values)),
    )
    return ArimaIndices(processes=(process,), correlation=np.eye(1))


def estimate_arima(
    indices: FloatArray, years: IntArray, order: Order, uncertain: bool
) -> tuple[ArimaIndices, bool]:
    """Maximise the likelihood by statsmodels, with gaps as missing values, and say whether it converged."""
    from statsmodels.tsa.arima.model import ARIMA

    p, d, q = order
    if len(years) < p + d + q + 6:
        raise InsufficientData(f"{len(years)} values are too few for an ARIMA{order}")
    processes = []
    residuals = []
    converged = True
    for index in indices.T:
        # The optimiser's tolerances assume values of about unit size.
        scale = float(np.diff(index).std()) or 1.0
        series = np.full(years[-1] - years[0] + 1, np.nan)
        series[years - years[0]] = index / scale
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = ARIMA(series, order=order, trend="ctn"[d]).fit(method_kwargs={"maxiter": 300})
        converged &= bool(fit.mle_retvals["converged"])
        stationary = fit.polynomial_ar
        sigma = float(np.sqrt(fit.params[-1])) * scale
        error = sigma * abs(fit.polynomial_ma.sum()) / np.sqrt(len(years))
        process = Arima(
            order=order,
            ar=-np.convolve(stationary, np.poly([1.0] * d))[1:],
            ma=fit.polynomial_ma[1:],
            constant=fit.params[0] * stationary.sum() * scale if d < 2 else 0.0,
            sigma=sigma,
            lead=fit.forecast(max(p + d + q, 1)) * scale,
            constant_error=error if uncertain and d < 2 else 0.0,
        )
        processes.append(process)
        residuals.append(fit.standardized_forecasts_error[0, years - years[0]][d:])
    correlation = np.atleast_2d(np.corrcoef(residuals))
    return ArimaIndices(processes=tuple(processes), correlation=correlation), converged
