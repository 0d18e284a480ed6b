"""White-noise statistics for many series at once; time is the last axis.

Calibration needs each of them on some hundred thousand series, which the libraries' one-series
routines cannot do in time. Tests pin each to scipy or statsmodels.
"""

from functools import cache

import numpy as np
from scipy import special

from mortstats.records import FloatArray

MIN_LENGTH = 6


@cache
def _shapiro_weights(n: int) -> FloatArray:
    """Return Royston's (1992) approximation to the weights of the ordered values."""
    scores = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    total = scores @ scores
    u = n**-0.5
    outer = scores[-2:] / np.sqrt(total) + [
        np.polyval([-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0], u),
        np.polyval([-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0], u),
    ]
    weights = scores * np.sqrt((1 - 2 * outer @ outer) / (total - 2 * scores[-2:] @ scores[-2:]))
    weights[-2:], weights[:2] = outer, -outer[::-1]
    return np.asarray(weights)


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("...i,...i->...", left, right))


def centred(series: FloatArray) -> FloatArray:
    n = series.shape[-1]
    return np.asarray(series - (series @ np.full(n, 1 / n))[..., None])


def shapiro_wilk(series: FloatArray) -> FloatArray:
    """Return Shapiro and Wilk's W, for series already `centred`."""
    weights = _shapiro_weights(series.shape[-1])
    return np.asarray((np.sort(series, axis=-1) @ weights) ** 2 / _dot(series, series))


def shapiro_wilk_p(w: FloatArray, n: int) -> FloatArray:
    """Return the p-value of W, by Royston's normalising transformation."""
    gap = np.log(np.maximum(1 - w, 1e-300))
    if n <= 11:
        gap = -np.log(np.maximum(0.459 * n - 2.273 - gap, 1e-300))
        mean = np.polyval([-6.714e-4, 0.025054, -0.39978, 0.544], n)
        log_deviation = np.polyval([-0.0020322, 0.062767, -0.77857, 1.3822], n)
    else:
        mean = np.polyval([0.0038915, -0.083751, -0.31082, -1.5861], np.log(n))
        log_deviation = np.polyval([0.0030302, -0.082676, -0.4803], np.log(n))
    return np.asarray(special.ndtr((mean - gap) / np.exp(log_deviation)))


def autocorrelation(series: FloatArray, lag: int) -> FloatArray:
    """Return the autocorrelation at one lag, for series already `centred`."""
    return _dot(series[..., lag:], series[..., :-lag]) / _dot(series, series)


def ljung_box(series: FloatArray) -> FloatArray:
    """Return Ljung and Box's Q at lag 1, for series already `centred`."""
    n = series.shape[-1]
    return np.asarray(n * (n + 2) / (n - 1) * autocorrelation(series, 1) ** 2)


def turning_point_z(series: FloatArray) -> FloatArray:
    """Return the count of strict peaks and troughs, less 2(n−2)/3, over √((16n−29)/90).

    Values that differ only by rounding are equal, as small populations' residuals often are.
    """
    n = series.shape[-1]
    steps = series[..., 1:] - series[..., :-1]
    rounding = 1e-10 * np.sqrt(_dot(steps, steps))[..., None]
    directions = (steps > rounding).view(np.int8) - (steps < -rounding).view(np.int8)
    is_turn = directions[..., 1:] * directions[..., :-1] < 0
    turns = np.einsum("...i->...", is_turn, dtype=np.int32)
    return np.asarray((turns - 2 * (n - 2) / 3) / np.sqrt((16 * n - 29) / 90))


def whitened(panels: FloatArray) -> FloatArray:
    """Transform panels [..., series, time] to have zero means and the identity as covariance (divisor n)."""
    panels = centred(panels)
    covariance = panels @ panels.swapaxes(-1, -2) / panels.shape[-1]
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)) @ panels)


def multivariate_shapiro_wilk(white: FloatArray) -> FloatArray:
    """Return W of the `whitened` panel, projected on the direction of its farthest observation."""
    farthest = (white**2).sum(axis=-2).argmax(axis=-1)
    direction = np.take_along_axis(white, farthest[..., None, None], axis=-1)
    return shapiro_wilk((white * direction).sum(axis=-2))


def portmanteau(white: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return Q over lags 1 to ⌊n/4⌋ of a `whitened` panel: plain, and with lag h weighted by n/(n−h)."""
    n = white.shape[-1]
    lags = np.arange(1, n // 4 + 1)
    products = (white[..., h:] @ white[..., :-h].swapaxes(-1, -2) for h in lags)
    terms = np.stack([(product**2).sum(axis=(-1, -2)) for product in products], axis=-1)
    return terms.sum(axis=-1) / n, terms @ (1 / (n - lags))
