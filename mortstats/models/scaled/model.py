"""Estimating the scaled tables: first the age pattern and each year's level, then the levels' law."""

from typing import ClassVar

import numpy as np
from scipy import optimize, special

from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit
from mortstats.models.scaled.counts import PASSING_SHARES, FittedCounts
from mortstats.models.scaled.law import GompertzGBMLaw, MilevskyPromislowLaw
from mortstats.models.scaled.surface import (
    GompertzGBMSurface,
    LeeYangSurface,
    MilevskyPromislowSurface,
)
from mortstats.models.surface import SurfaceModel
from mortstats.numerics.quadrature import decayed
from mortstats.numerics.trends import estimate_trend
from mortstats.records import FloatArray, Span

_SLOWEST_REVERSION = 0.005
"""The lower bound on α, a year. Levels that trend would take it to zero."""


def _gompertz(counts: FittedCounts, makeham: bool) -> tuple[float, float, FloatArray, bool]:
    """Return the slope C, and the constant r in the pattern r + exp(C·(age − first age))."""
    offsets = counts.ages - counts.ages[0]
    deaths, exposure = counts.weights * counts.deaths, counts.weights * counts.exposure
    by_age = deaths.sum(axis=1) / deaths.sum()
    by_year = deaths.sum(axis=0) / deaths.sum()

    def loss_and_gradient(point: FloatArray) -> tuple[float, FloatArray]:
        """Return the deviance per 100 deaths, up to a constant, with each year at its best level."""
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
    slope = optimum.x[0] / 10
    constant = optimum.x[1]
    return slope, constant, constant + np.exp(slope * offsets[:, None]), bool(optimum.success)


@inherit_parameters
class GompertzGBM(SurfaceModel):
    """A Gompertz–Makeham curve times a geometric Brownian motion.

    For age x, t years ahead::

        μ(x, t) = (A + B·exp(C·x))·exp(b·W(t) − b²·t/2)

    A, B and C give the curve at the last year's level. b is the level's volatility, and W a
    Brownian motion. The random factor has mean 1, so the forecast has no improvement.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, section 4.3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.GompertzGBM().fit(men, ages=(55, 89))
    >>> print(f"{fit.params['C']:.3f} {fit.params['b']:.3f}")
    0.033 0.014
    """

    name: ClassVar[str] = "gompertz_gbm"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (GompertzGBMLaw, GompertzGBMSurface)

    def _fit(self, data: Surface, ages: Span | None) -> GompertzGBMSurface:
        counts = FittedCounts.of(data, ages)
        slope, constant, pattern, converged = _gompertz(counts, makeham=True)
        levels = np.log(counts.levels(pattern))
        walk = estimate_trend(levels[:, None], counts.years, counts.year_weights)
        level = np.exp(walk.level[0])
        drift = f"{walk.drift[0]:+.2%}"
        note = f"The level has drifted by {drift} a year; this model projects no drift."
        return GompertzGBMSurface(
            **counts.fit_fields(self.name, pattern, 2, converged, note),
            A=constant * level,
            B=level * np.exp(-slope * (counts.ages[0] + 0.5)),
            C=slope,
            b=np.sqrt(walk.covariance[0, 0]),
        )


@inherit_parameters
class MilevskyPromislow(SurfaceModel):
    """A Gompertz curve whose level reverts to a mean.

    For age x and time t::

        μ(x, t) = ξ₀·exp(ξ₁·x + Y(t))
        dY = −α·Y dt + σ dW

    ξ₀ and ξ₁ give the long-run curve. The level Y returns to zero at speed α, with volatility σ.
    Its law is fitted to the yearly levels by conditional likelihood. It has no trend, so on data
    that improve, α is near zero.

    References
    ----------
    Milevsky and Promislow (2001), Insurance: Mathematics and Economics 29, 299–318.

    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120, appendix C.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.MilevskyPromislow().fit(men, ages=(55, 89))
    >>> print(f"{fit.params['xi1']:.3f} {fit.params['sigma']:.3f}")
    0.073 0.013
    """

    name: ClassVar[str] = "milevsky_promislow"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (MilevskyPromislowLaw, MilevskyPromislowSurface)

    def _fit(self, data: Surface, ages: Span | None) -> MilevskyPromislowSurface:
        counts = FittedCounts.of(data, ages)
        slope, _, pattern, converged = _gompertz(counts, makeham=False)
        levels = np.log(counts.levels(pattern)) - slope * (counts.ages[0] + 0.5)
        elapsed = np.diff(counts.years).astype(np.float64)
        weights = np.minimum(counts.year_weights[1:], counts.year_weights[:-1])

        def profile(alpha: float) -> tuple[float, float, float]:
            kept = np.exp(-alpha * elapsed)
            variances = decayed(2 * alpha, elapsed)
            moves = levels[1:] - kept * levels[:-1]
            precision = weights / variances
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
            **counts.fit_fields(self.name, pattern, 1, converged, *notes),
            xi0=np.exp(mean),
            xi1=slope,
            alpha=alpha,
            sigma=np.sqrt(variance),
            y0=now - mean,
        )


@inherit_parameters
class LeeYang(SurfaceModel):
    """A projected table times a random walk and a one-year shock.

    For age x, t years ahead::

        q(x, t) = q̂(x, t)·exp(X(t) + σ_y·Z(t) − σ_y²/2)

    q̂ follows a log-linear trend at each age. X is a random walk with volatility σ_x, such that
    exp(X) has mean 1. Each Z is standard normal, and lasts one year.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120, appendix B.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeYang().fit(men, ages=(55, 89))
    >>> print(f"{fit.params['drift']:.3f} {fit.params['sigma_x']:.3f}")
    -0.011 0.013
    """

    name: ClassVar[str] = "lee_yang"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (LeeYangSurface,)

    def _fit(self, data: Surface, ages: Span | None) -> LeeYangSurface:
        counts = FittedCounts.of(data, ages)
        deaths = counts.weights * counts.deaths
        time = counts.years - counts.years[-1]
        if (sparse := np.count_nonzero(deaths, axis=1) < 2).any():
            raise InsufficientData(
                f"{data.label}: age {counts.ages[sparse][0]} has deaths in under two years"
            )
        slopes = np.zeros(len(counts.ages))
        levels = np.ones(len(time))
        # A Poisson GLM, solved by alternating steps; benchmarks/routines.py has the reason.
        for _ in range(200):
            shares = counts.weights * counts.exposure * levels * np.exp(slopes[:, None] * time)
            base = deaths.sum(axis=1) / shares.sum(axis=1)
            expected = shares * base[:, None]
            centred = time - (expected @ time / expected.sum(axis=1))[:, None]
            step = (deaths * centred).sum(axis=1) / (expected * centred**2).sum(axis=1)
            step = np.clip(step, -0.02, 0.02)
            slopes += step
            base *= np.exp(-step * (time - centred)[:, 0])
            pattern = base[:, None] * np.exp(slopes[:, None] * time)
            levels = counts.levels(pattern)
            if converged := bool(np.abs(step).max() < 1e-9):
                break
        logs = np.log(levels)[:, None]
        walk = estimate_trend(logs, counts.years, counts.year_weights, passing=PASSING_SHARES)
        variance = walk.covariance[0, 0]
        rates = base * np.exp(walk.level[0])
        return LeeYangSurface(
            **counts.fit_fields(self.name, pattern, 2 * len(base) - 2, converged),
            q=-np.expm1(-rates),
            # A change in log m is this much of one in log q.
            trend=(slopes + walk.drift[0] + variance / 2) / special.exprel(rates),
            sigma_x=np.sqrt(variance),
            sigma_y=np.sqrt(variance * walk.passing),
        )
