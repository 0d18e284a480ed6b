"""Joining samples that were drawn apart."""

import numpy as np

from mortstats.records import FloatArray


def copula_orders(scores: FloatArray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Row orders [path, series] that give independent samples a Gaussian copula on their `scores`."""
    paths, count = scores.shape
    normals = np.sqrt(correlation) * rng.standard_normal((paths, 1))
    normals = normals + np.sqrt(1 - correlation) * rng.standard_normal((paths, count))
    return np.take_along_axis(
        scores.argsort(axis=0, kind="stable"), normals.argsort(axis=0).argsort(axis=0), axis=0
    )
