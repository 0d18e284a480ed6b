"""Estimating the scaled tables: first the age pattern and each year's level, then the levels' law."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit, FitStatistics
from mortstats.models.scaled.law import GompertzGBMLaw, MilevskyPromislowLaw
from mortstats.models.scaled.surface import (
    GompertzGBMSurface,
    LeeYangSurface,
    MilevskyPromislowSurface,
)
from mortstats.models.surface import SurfaceModel
from mortstats.numerics.quadrature import decayed
from mortstats.numerics.trends import estimate_trend
from mortstats.records import FloatArray, IntArray, Span

_SLOWEST_REVERSION = 0.005


@dataclass(frozen=True, eq=False)
class _Counts:
    """[age, year] over the years with deaths. Rates alone stand in as counts of unknown scale."""

    ages: IntArray
    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray
    real: bool

    @classmethod
    def of(cls, data: Surface, ages: Span | None) -> "_Counts":
        window = data.select(ages)
        window = window.select(window.closed_ages)
        deaths, exposure = window.deaths, window.exposure
        if not window.has_counts:
            exposure = np.broadcast_to(
                1e6 * np.exp(-0.08 * (window.ages[:, None] - 20)), deaths.shape
            )
            deaths = window.rates * exposure
        weights = window.weights * ((exposure > 0) & np.isfinite(deaths))
        deaths, exposure = (np.where(weights > 0, values, 0) for values in (deaths, exposure))
        kept = deaths.any(axis=0)
        if kept.sum() < 5 or len(window.ages) < 4:
            raise InsufficientData(f"{data.label}: 4 ages and 5 years with deaths are needed")
        return cls(
            window.ages,
            window.years[kept],
            deaths[:, kept],
            exposure[:, kept],
            weights[:, kept],
            window.has_counts,
        )

    @property
    def year_weights(self) -> FloatArray:
        return np.asarray(self.weights.max(axis=0))

    def levels(self, pattern: FloatArray) -> FloatArray:
        """The factor on `pattern` [age, year or 1] that gives each year its deaths."""
        return np.asarray(
            (self.weights * self.deaths).sum(axis=0)
            / (self.weights * self.exposure * pattern).sum(axis=0)
        )

    def deviance(self, pattern: FloatArray) -> float:
        return float(
            2
            * (
                self.weights
                * special.kl_div(self.deaths, self.exposure * pattern * self.levels(pattern))
            ).sum()
        )

    def shared(
        self, name: str, pattern: FloatArray, npar: int, converged: bool, *notes: str
    ) -> dict[str, Any]:
        deviance = self.deviance(pattern)
        saturated = (
            special.xlogy(self.deaths, self.deaths) - self.deaths - special.gammaln(self.deaths + 1)
        )
        statistics = FitStatistics(
            converged=converged,
            npar=npar + len(self.years),
            nobs=np.count_nonzero(self.weights),
            deviance=deviance if self.real else None,
            loglik=(self.weights * saturated).sum() - deviance / 2 if self.real else None,
            notes=notes,
        )
        span = {"first_age": self.ages[0], "last_age": self.ages[-1], "last_year": self.years[-1]}
        return {"name": name, "statistics": statistics, **span}


def _gompertz(counts: _Counts, makeham: bool) -> tuple[float, float, FloatArray, bool]:
    """The slope C, and the constant r in the pattern r + exp(C·(age − first age))."""
    offsets = counts.ages - counts.ages[0]
    deaths, exposure = counts.weights * counts.deaths, counts.weights * counts.exposure
    by_age, by_year = deaths.sum(axis=1) / deaths.sum(), deaths.sum(axis=0) / deaths.sum()

    def loss_and_gradient(point: FloatArray) -> tuple[float, FloatArray]:
        """The deviance per 100 deaths, up to a constant, with each year at its best level."""
        growing = np.exp(point[0] / 10 * offsets)
        pattern = point[1] + growing
        expected = pattern @ exposure
        loss = by_year @ np.log(expected) - by_age @ np.log(pattern)
        slopes = exposure @ (by_year / expected) - by_age / pattern
        return 200 * loss, 200 * np.array([slopes @ (growing * offsets) / 10, slopes.sum()])

    optimum = optimize.minimize(
        loss_and_gradient,
        [1.0, 0.0],
        method="SLSQP",
        jac=True,
        bounds=[(0.01, 5), (-0.95, 1e4) if makeham else (0, 0)],
        options={"ftol": 1e-12, "maxiter": 300},
    )
    slope, constant = optimum.x[0] / 10, optimum.x[1]
    return slope, constant, constant + np.exp(slope * offsets[:, None]), bool(optimum.success)


class GompertzGBM(SurfaceModel):
    """A, B and C are at the last year's level; b is the volatility of the level about its drift."""

    name: ClassVar[str] = "gompertz_gbm"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (GompertzGBMLaw, GompertzGBMSurface)

    def _fit(self, data: Surface, ages: Span | None) -> GompertzGBMSurface:
        counts = _Counts.of(data, ages)
        slope, constant, pattern, converged = _gompertz(counts, makeham=True)
        walk = estimate_trend(
            np.log(counts.levels(pattern))[:, None], counts.years, counts.year_weights
        )
        level = np.exp(walk.level[0])
        note = (
            f"The level has drifted by {walk.drift[0]:+.2%} a year; this model projects no drift."
        )
        return GompertzGBMSurface(
            **counts.shared(self.name, pattern, 2, converged, note),
            A=constant * level,
            B=level * np.exp(-slope * (counts.ages[0] + 0.5)),
            C=slope,
            b=np.sqrt(walk.covariance[0, 0]),
        )


class MilevskyPromislow(SurfaceModel):
    """The Ornstein–Uhlenbeck process is fitted to the yearly levels by conditional likelihood."""

    name: ClassVar[str] = "milevsky_promislow"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (MilevskyPromislowLaw, MilevskyPromislowSurface)

    def _fit(self, data: Surface, ages: Span | None) -> MilevskyPromislowSurface:
        counts = _Counts.of(data, ages)
        slope, _, pattern, converged = _gompertz(counts, makeham=False)
        levels = np.log(counts.levels(pattern)) - slope * (counts.ages[0] + 0.5)
        elapsed = np.diff(counts.years).astype(np.float64)
        weights = np.minimum(counts.year_weights[1:], counts.year_weights[:-1])

        def profile(alpha: float) -> tuple[float, float, float]:
            kept, variances = np.exp(-alpha * elapsed), decayed(2 * alpha, elapsed)
            moves, precision = levels[1:] - kept * levels[:-1], weights / variances
            mean = precision @ (moves * (1 - kept)) / (precision @ (1 - kept) ** 2)
            variance = precision @ (moves - mean * (1 - kept)) ** 2 / weights.sum() + 1e-300
            return float(weights @ np.log(variance * variances)), mean, variance

        alpha = optimize.minimize_scalar(lambda a: profile(a)[0], bounds=(_SLOWEST_REVERSION, 5)).x
        _, mean, variance = profile(alpha)
        notes = []
        if alpha < 1.02 * _SLOWEST_REVERSION:
            notes.append("The levels trend rather than revert, so α is at its lower bound.")
        now = estimate_trend(levels[:, None], counts.years, counts.year_weights).level[0]
        return MilevskyPromislowSurface(
            **counts.shared(self.name, pattern, 1, converged, *notes),
            xi0=np.exp(mean),
            xi1=slope,
            alpha=alpha,
            sigma=np.sqrt(variance),
            y0=now - mean,
        )


class LeeYang(SurfaceModel):
    """q̂ is a log-linear trend at each age; the levels around it are a random walk plus noise."""

    name: ClassVar[str] = "lee_yang"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (LeeYangSurface,)

    def _fit(self, data: Surface, ages: Span | None) -> LeeYangSurface:
        counts = _Counts.of(data, ages)
        deaths, time = counts.weights * counts.deaths, counts.years - counts.years[-1]
        if (sparse := np.count_nonzero(deaths, axis=1) < 2).any():
            raise InsufficientData(
                f"{data.label}: age {counts.ages[sparse][0]} has deaths in under two years"
            )
        slopes, levels = np.zeros(len(counts.ages)), np.ones(len(time))
        # A Poisson GLM, solved by alternating steps; benchmarks/routines.py has the reason.
        for _ in range(200):
            shares = counts.weights * counts.exposure * levels * np.exp(slopes[:, None] * time)
            base = deaths.sum(axis=1) / shares.sum(axis=1)
            expected = shares * base[:, None]
            centred = time - (expected @ time / expected.sum(axis=1))[:, None]
            step = np.clip(
                (deaths * centred).sum(axis=1) / (expected * centred**2).sum(axis=1), -0.02, 0.02
            )
            slopes += step
            base *= np.exp(-step * (time - centred)[:, 0])
            pattern = base[:, None] * np.exp(slopes[:, None] * time)
            levels = counts.levels(pattern)
            if converged := bool(np.abs(step).max() < 1e-9):
                break
        walk = estimate_trend(
            np.log(levels)[:, None],
            counts.years,
            counts.year_weights,
            passing=np.geomspace(0.01, 30, 15),
        )
        variance, rates = walk.covariance[0, 0], base * np.exp(walk.level[0])
        return LeeYangSurface(
            **counts.shared(self.name, pattern, 2 * len(base) - 2, converged),
            q=-np.expm1(-rates),
            # A change in log m is this much of one in log q.
            trend=(slopes + walk.drift[0] + variance / 2) / special.exprel(rates),
            sigma_x=np.sqrt(variance),
            sigma_y=np.sqrt(variance * walk.passing),
        )
