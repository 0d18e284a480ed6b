"""Monte Carlo in antithetic pairs and chunks of bounded size, always with a standard error."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mortstats.errors import InputError
from mortstats.records import FloatArray
from mortstats.seeds import antithetic

CHUNK = 1000
MIN_PATHS = 100

Sampler = Callable[[int, np.random.Generator], FloatArray]
"""Draws that many paths of some quantities: [path, quantity]."""


@dataclass(frozen=True)
class QuoteMiss:
    """How far a calibrated law's price of one quoted contract lies from the quote."""

    kind: str
    quoted: float
    fitted: float
    miss: float

    def __str__(self) -> str:
        return f"{self.kind}: quoted {self.quoted:g}, fitted {self.fitted:.6g}, missed by {self.miss:+.3g}"


@dataclass(frozen=True)
class Price:
    """`std_error` is that of the simulation, and 0 without one. `details` depend on the kind.

    `warnings` are the doubts about its fit and terms. `quotes` are those of a valuation file.
    """

    kind: str
    value: float
    std_error: float
    method: str
    measure: str
    details: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    quotes: tuple[QuoteMiss, ...] = ()


def simulate_means(
    sample: Sampler, paths: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The quantities' means, and the covariance of those means."""
    if paths < MIN_PATHS:
        raise InputError(f"a simulation needs {MIN_PATHS} paths or more")
    pairs, done = paths // 2, 0
    while done < pairs:
        count = min(CHUNK, pairs - done)
        first, second = (sample(count, twin) for twin in antithetic(rng))
        averages = (first + second) / 2
        if not done:
            # Sums about the first chunk's mean keep their digits.
            origin = averages.mean(axis=0)
            sums, squares = np.zeros_like(origin), np.zeros((len(origin), len(origin)))
        averages -= origin
        sums, squares, done = (
            sums + averages.sum(axis=0),
            squares + averages.T @ averages,
            done + count,
        )
    return origin + sums / pairs, (squares - np.outer(sums, sums) / pairs) / (pairs * (pairs - 1))


def deviation(variance: float) -> float:
    return float(np.sqrt(max(variance, 0.0)))


def couple(scores: FloatArray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Row orders [path, series] that give independent samples a Gaussian copula on their `scores`."""
    paths, count = scores.shape
    normals = np.sqrt(correlation) * rng.standard_normal((paths, 1))
    normals = normals + np.sqrt(1 - correlation) * rng.standard_normal((paths, count))
    return np.take_along_axis(
        scores.argsort(axis=0, kind="stable"), normals.argsort(axis=0).argsort(axis=0), axis=0
    )
