"""Time-series laws for period and cohort indices. Each gives a mean path and shocks around it."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.errors import InsufficientData
from mortstats.records import FloatArray, IntArray, Numbers, Record

Order = tuple[int, int, int]
PASSING_GRID = (0, 0.3, 1, 3, 10)
WANDER_GRID = (0.002, 0.006, 0.02, 0.06, 0.2)


def square_root(covariance: FloatArray) -> FloatArray:
    """A lower-triangular factor, also of a matrix that is singular or zero."""
    jitter = np.diag(np.diag(covariance) * 1e-12 + 1e-300)
    return np.asarray(np.linalg.cholesky(covariance + jitter), dtype=np.float64)


def trend_covariance(times: FloatArray, wander: float) -> FloatArray:
    """Of a unit random walk from time 0, plus the integral of a drift that is one of size `wander`."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return np.asarray(early + wander * early**2 * (3 * late - early) / 6)


class Trend(Record):
    """A multivariate random walk with drift, whose yearly shocks have this `covariance`.

    The rest are multiples of that covariance: `uncertainty` is that of (level, drift) now,
    `passing` that of a shock lasting one year, and `wander` that of the drift's yearly change.
    """

    kind: Literal["trend"] = "trend"
    level: Numbers
    drift: Numbers
    covariance: Numbers
    uncertainty: Numbers = np.zeros((2, 2))
    passing: float = Field(default=0.0, ge=0)
    wander: float = Field(default=0.0, ge=0)

    def mean(self, horizon: int) -> FloatArray:
        """[year, index]."""
        return np.asarray(self.level + np.arange(1, horizon + 1)[:, None] * self.drift)

    def response(self, horizon: int) -> FloatArray:
        """[year, index]: the effect of raising every year's shock to the first index by one."""
        return np.asarray(np.arange(1, horizon + 1)[:, None] * square_root(self.covariance)[:, 0])

    def shocks(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        """[path, year, index]."""
        times = np.arange(1.0, horizon + 1)
        design = np.column_stack([np.ones(horizon), times])
        over_time = trend_covariance(times, self.wander) + design @ self.uncertainty @ design.T
        over_time += self.passing * np.eye(horizon)
        draws = rng.standard_normal((len(self.level) * paths, horizon)) @ square_root(over_time).T
        return np.asarray(
            (draws.reshape(len(self.level), -1).T @ square_root(self.covariance).T).reshape(
                paths, horizon, -1
            )
        )


def estimate_trend(
    indices: FloatArray,
    years: IntArray,
    weights: FloatArray,
    *,
    passing: ArrayLike = 0.0,
    wander: ArrayLike = 0.0,
    uncertain: bool = False,
) -> Trend:
    """Generalised least squares on `indices` [year, index], whose years may have gaps.

    A year of weight w is seen with extra noise of (1 − w)/w yearly shocks, so that it fades out
    smoothly as w falls. `passing` and `wander` list the values to allow for. With none, and all
    weights 1, the drift is the change over the years elapsed.
    """
    times = (years - years[0]).astype(np.float64)
    noise = weights.max() / weights - 1
    grid = np.reshape(np.meshgrid(passing, wander), (2, -1))
    if not grid.any() and not noise.any():
        elapsed = np.diff(times)[:, None]
        drift = (indices[-1] - indices[0]) / times[-1]
        shocks = (np.diff(indices, axis=0) - elapsed * drift) / np.sqrt(elapsed)
        return Trend(
            level=indices[-1], drift=drift, covariance=shocks.T @ shocks / (len(times) - 2),
            uncertainty=np.diag([0, uncertain / times[-1]]),
        )  # fmt: skip
    return _state_space_trend(indices, times, noise, grid, uncertain)


def _state_space_trend(
    indices: FloatArray, times: FloatArray, noise: FloatArray, grid: FloatArray, uncertain: bool
) -> Trend:
    """Level and drift now, averaged over a grid of (passing, wander) by restricted likelihood.

    A few decades say little about how fast a drift wanders. Taking the likeliest value alone would
    often give zero, and with it intervals that are too narrow.
    """
    passing, wander = grid
    # Looking back from now, level and drift are the coefficients of a regression.
    ago = times[-1] - times
    design = np.column_stack([np.ones(len(ago)), -ago])
    walk = trend_covariance(ago, 0.0)
    matrices = walk + wander[:, None, None] * (trend_covariance(ago, 1.0) - walk)
    matrices += np.eye(len(ago)) * (passing[:, None, None] + noise + 1e-9)
    factors = np.linalg.cholesky(matrices)
    white = np.linalg.solve(factors, np.column_stack([design, indices]))
    regressors, responses = white[..., :2], white[..., 2:]
    spreads = np.linalg.inv(regressors.swapaxes(1, 2) @ regressors)
    states = spreads @ regressors.swapaxes(1, 2) @ responses
    residuals = responses - regressors @ states
    covariances = residuals.swapaxes(1, 2) @ residuals / (len(ago) - 2)
    # The first index sets the level of mortality, so it alone weighs the grid.
    variances = covariances[:, 0, 0] + 1e-300
    loglik = np.linalg.slogdet(spreads)[1] / 2 - (len(ago) - 2) / 2 * np.log(variances)
    loglik -= np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
    odds = np.exp(loglik - loglik.max())
    chances = odds / odds.sum()
    state = np.tensordot(chances, states, axes=1)
    variance = chances @ variances
    shares = chances * variances / variance
    apart = states[:, :, 0] - state[:, 0]
    return Trend(
        level=state[0],
        drift=state[1],
        covariance=np.tensordot(chances, covariances, axes=1),
        uncertainty=uncertain
        * (np.tensordot(shares, spreads, axes=1) + chances * apart.T @ apart / variance),
        passing=shares @ passing,
        wander=shares @ wander,
    )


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
        values, ar = list(start), self.ar.tolist()
        for forcing in inputs[len(start) :]:
            values.append(forcing + sum(c * v for c, v in zip(ar, reversed(values), strict=False)))
        return np.array(values[: len(inputs)])

    def mean(self, horizon: int) -> FloatArray:
        return self._recursion(self.lead.tolist(), [self.constant] * horizon)

    def impulse(self, horizon: int) -> FloatArray:
        """[year, year of the shock], per standard shock."""
        weights = self.sigma * self._recursion([], [1.0, *self.ma, *[0.0] * horizon][:horizon])
        lags = np.subtract.outer(np.arange(horizon), np.arange(horizon))
        return np.asarray(weights[lags] * (lags >= 0))

    def constant_effect(self, horizon: int) -> FloatArray:
        return self.constant_error * self._recursion([], [1.0] * horizon)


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
        return np.stack(
            [
                own @ np.vstack([process.impulse(horizon).T, process.constant_effect(horizon)])
                for own, process in zip(draws, self.processes, strict=True)
            ],
            axis=-1,
        )


def estimate_autoregression(series: FloatArray, differences: int, uncertain: bool) -> ArimaIndices:
    """ARIMA(1, d, 0) with a constant, by Yule–Walker: always stationary, and far quicker."""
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
        order=(1, differences, 0), ar=ar, ma=np.empty(0), constant=constant, sigma=sigma,
        lead=np.array(lead[len(ar) :]), constant_error=uncertain * sigma / np.sqrt(len(values)),
    )  # fmt: skip
    return ArimaIndices(processes=(process,), correlation=np.eye(1))


def estimate_arima(
    indices: FloatArray, years: IntArray, order: Order, uncertain: bool
) -> tuple[ArimaIndices, bool]:
    """Maximum likelihood by statsmodels, with gaps as missing values; and whether it converged."""
    from statsmodels.tsa.arima.model import ARIMA

    p, d, q = order
    if len(years) < p + d + q + 6:
        raise InsufficientData(f"{len(years)} values are too few for an ARIMA{order}")
    processes, residuals, converged = [], [], True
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
        processes.append(
            Arima(
                order=order,
                ar=-np.convolve(stationary, np.poly([1.0] * d))[1:],
                ma=fit.polynomial_ma[1:],
                constant=fit.params[0] * stationary.sum() * scale if d < 2 else 0.0,
                sigma=sigma,
                lead=fit.forecast(max(p + d + q, 1)) * scale,
                constant_error=uncertain
                * (d < 2)
                * sigma
                * abs(fit.polynomial_ma.sum())
                / np.sqrt(len(years)),
            )
        )
        residuals.append(fit.standardized_forecasts_error[0, years - years[0]][d:])
    correlation = np.atleast_2d(np.corrcoef(residuals))
    return ArimaIndices(processes=tuple(processes), correlation=correlation), converged
