"""Two-dimensional P-splines (Currie, Durban and Eilers 2004), for improvement rates."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
import scipy
from pydantic import Field, PositiveFloat
from scipy import linalg, special

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.records import FloatArray, IntArray
from mortstats.reprs import call_like

LADDER = 10.0 ** np.arange(-1, 7)
"""The penalties that are tried."""
_MAX_COEFFICIENTS = 4000
Spacing = Annotated[int, Field(ge=1, le=100)]


@dataclass(frozen=True, eq=False, repr=False)
class SmoothSurface:
    """Smoothed death rates, as `smooth` returns them.

    Attributes
    ----------
    ages, years : ndarray
        Those of the data.
    rates : ndarray
        A row per age and a column per year.
    penalties : (float, float)
        On roughness along age, and along time.
    effective_dimension : float
        The number of parameters that the penalties leave in effect.
    converged : bool
        Whether the search reached the optimum.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> smoothed = ms.smooth(men.select((60, 89), (1990, 2019)))
    >>> smoothed.rates.shape, smoothed.converged
    ((30, 30), True)
    """

    ages: IntArray
    years: IntArray
    rates: FloatArray
    penalties: tuple[float, float]
    effective_dimension: float
    converged: bool

    def improvement(self) -> pd.DataFrame:
        """Return the yearly fall in the death rate, 1 − m(x, t)/m(x, t − 1).

        Returns
        -------
        DataFrame
            With ages down and years across.
        """
        return pd.DataFrame(1 - self.rates[:, 1:] / self.rates[:, :-1], self.ages, self.years[1:])

    def __repr__(self) -> str:
        return call_like("SmoothSurface", vars(self))


class SplineFit(NamedTuple):
    """The `coefficients` [age knot, year knot], their penalised `information`, and the log rates."""

    penalties: tuple[float, float]
    coefficients: FloatArray
    information: FloatArray
    logs: FloatArray
    dimension: float
    deviance: float
    bic: float
    converged: bool


def roughness(size: int) -> FloatArray:
    """Return the matrix of the sum of squared second differences."""
    differences = np.diff(np.eye(size), 2)
    return np.asarray(differences @ differences.T)


def spline_basis(points: IntArray, spacing: int) -> FloatArray:
    intervals = -(-(len(points) - 1) // spacing)
    knots = points[0] + spacing * np.arange(-3.0, intervals + 4)
    return np.asarray(scipy.interpolate.BSpline.design_matrix(points, knots, 3).toarray())


@checked
def smooth(
    data: Surface,
    *,
    spacing: Spacing = 5,
    penalties: tuple[PositiveFloat, PositiveFloat] | None = None,
) -> SmoothSurface:
    """Smooth the death rates over age and time, by P-splines.

    Deaths are Poisson, and with B the cubic B-splines in age and in time::

        log m(x, t) = Σ θ(i, j)·Bᵢ(x)·Bⱼ(t)

    The second differences of θ are penalised in both directions.

    Parameters
    ----------
    data : Surface
        Deaths and exposures.
    spacing : int, default 5
        Years between the knots.
    penalties : (float, float), optional
        Along age, and along time. By default they minimise BIC, with the deviance scaled by its own
        dispersion, so that a large population's yearly shocks are not taken for signal.

    Returns
    -------
    SmoothSurface
        The rates, and their improvements.

    References
    ----------
    Currie, Durban and Eilers (2004), Statistical Modelling 4, 279–298.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> improvement = ms.smooth(men.select((60, 89), (1990, 2019))).improvement()
    >>> print(f"{improvement.loc[70].mean():.1%}")
    1.4%
    """
    found = penalised_fit(data, spacing, penalties)
    return SmoothSurface(
        data.ages, data.years, np.exp(found.logs), found.penalties, found.dimension, found.converged
    )


def penalised_fit(data: Surface, spacing: int, penalties: tuple[float, float] | None) -> SplineFit:
    """Fit the splines with those penalties, or with the ones that have the least BIC."""
    data.require_period("smoothing")
    weights = data.weights * ((data.exposure > 0) & np.isfinite(data.deaths))
    levels = min(np.count_nonzero(weights.any(axis=axis)) for axis in (0, 1))
    if levels < 5 or not np.nansum(data.deaths):
        raise InsufficientData(
            f"{data.label}: smoothing needs deaths and exposures for 5 ages and 5 years"
        )
    deaths = np.where(weights > 0, data.deaths, 0)
    exposure = np.where(weights > 0, data.exposure, 1)
    by_age = spline_basis(data.ages, spacing)
    by_year = spline_basis(data.years, spacing)
    sizes = by_age.shape[1], by_year.shape[1]
    if sizes[0] * sizes[1] > _MAX_COEFFICIENTS:
        raise InputError(
            f"{data.label}: {sizes[0] * sizes[1]:,} splines are past the limit of "
            f"{_MAX_COEFFICIENTS:,}; widen `spacing`, or select fewer ages or years"
        )
    rough = [roughness(size) for size in sizes]
    along_age = np.kron(rough[0], np.eye(sizes[1]))
    along_time = np.kron(np.eye(sizes[0]), rough[1])
    age_pairs, year_pairs = (
        (b[:, :, None] * b[:, None, :]).reshape(len(b), -1) for b in (by_age, by_year)
    )

    def solve(pair: tuple[float, float], eta: FloatArray) -> SplineFit:
        penalty = pair[0] * along_age + pair[1] * along_time
        for _ in range(40):
            mean = exposure * np.exp(eta)
            # The array form of B'WB, which never builds the Kronecker basis.
            gram = (age_pairs.T @ (weights * mean) @ year_pairs).reshape(np.repeat(sizes, 2))
            gram = gram.swapaxes(1, 2).reshape(penalty.shape)
            factor = linalg.cho_factor(gram + penalty, check_finite=False)
            target = by_age.T @ (weights * (mean * eta + deaths - mean)) @ by_year
            coefficients = linalg.cho_solve(factor, target.ravel(), check_finite=False)
            before, eta = eta, by_age @ coefficients.reshape(sizes) @ by_year.T
            if converged := bool(np.abs(eta - before).max() < 1e-4):
                break
        # The trace of the hat matrix, from the upper triangle of the inverse.
        inverse = np.triu(linalg.lapack.dpotri(factor[0])[0])
        dimension = float(2 * np.vdot(inverse, gram) - inverse.diagonal() @ gram.diagonal())
        deviance = 2 * (weights * special.kl_div(deaths, exposure * np.exp(eta))).sum()
        bic = weights.sum() * np.log(deviance + 1e-300) + np.log(weights.sum()) * dimension
        by_knot = coefficients.reshape(sizes)
        return SplineFit(pair, by_knot, gram + penalty, eta, dimension, deviance, bic, converged)

    best = solve(penalties or (1e2, 1e2), np.log((deaths + 0.5) / exposure))
    for axis in () if penalties else (1, 0):
        for penalty in LADDER.tolist():
            trial = (best.penalties[0], penalty) if axis else (penalty, best.penalties[1])
            if (candidate := solve(trial, best.logs)).bic < best.bic:
                best = candidate
    return best
