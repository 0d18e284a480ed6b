"""Monte Carlo in antithetic pairs and chunks of bounded size, always with a standard error."""

from collections.abc import Callable, Sequence

import numpy as np

from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import antithetic

CHUNK = 1000
MIN_PATHS = 100

Sampler = Callable[[int, np.random.Generator], FloatArray]
"""Draws that many paths of some quantities: [path, quantity]."""


def simulate_means(
    sample: Sampler, paths: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return the quantities' means, and the covariance of those means."""
    if paths < MIN_PATHS:
        raise InputError(f"a simulation needs {MIN_PATHS} paths or more")
    pairs = paths // 2
    for done in range(0, pairs, CHUNK):
        first, second = (sample(min(CHUNK, pairs - done), twin) for twin in antithetic(rng))
        averages = (first + second) / 2
        if not done:
            # Sums about the first chunk's mean keep their digits.
            origin = averages.mean(axis=0)
            sums = np.zeros_like(origin)
            squares = np.zeros((len(origin), len(origin)))
        averages -= origin
        sums += averages.sum(axis=0)
        squares += averages.T @ averages
    return origin + sums / pairs, (squares - np.outer(sums, sums) / pairs) / (pairs * (pairs - 1))


def deal(weights: FloatArray, draws: int, rng: np.random.Generator) -> list[IntArray]:
    """Return the draws that fall to each weight. Any that are left over fall to none.

    Each gets its share to within one draw, so the luck of the deal adds little to a price's error.
    """
    positions = (rng.permutation(draws) + rng.random()) / draws
    owners = np.searchsorted(np.cumsum(weights), positions, side="right")
    return [np.flatnonzero(owners == owner) for owner in range(len(weights))]


def standard_error(variance: float) -> float:
    return float(np.sqrt(max(variance, 0.0)))


def path_mean(samples: FloatArray) -> FloatArray:
    """Average over the last axis. On short rows a product is quicker than `mean`: see benchmarks/routines.py."""
    paths = samples.shape[-1]
    return np.asarray(samples @ np.full(paths, 1 / paths))


def moments(samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance over the last axis."""
    mean = path_mean(samples)
    departures = samples - mean[..., None]
    return mean, np.einsum("...p,...p->...", departures, departures) / samples.shape[-1]


def quantiles(samples: FloatArray, levels: Sequence[float]) -> FloatArray:
    """Return `np.quantile` over axis 0, by sorting, which is quicker: see benchmarks/routines.py."""
    ordered = np.moveaxis(samples, 0, -1).copy()
    ordered.sort()
    ordered = np.moveaxis(ordered, -1, 0)
    ranks = np.array(levels) * (len(ordered) - 1)
    below, above = ordered[np.floor(ranks).astype(int)], ordered[np.ceil(ranks).astype(int)]
    between = below + (ranks % 1).reshape(-1, *[1] * (samples.ndim - 1)) * (above - below)
    return np.where(np.isnan(ordered[-1]), np.nan, between)
