"""Joining samples that were drawn apart."""

import numpy as np

from mortstats.records import FloatArray


def copula_orders(scores: FloatArray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Return row orders [path, series] that give independent samples a Gaussian copula on their `scores`."""
    paths, count = scores.shape
    normals = np.sqrt(correlation) * rng.standard_normal((paths, 1))
    normals = normals + np.sqrt(1 - correlation) * rng.standard_normal((paths, count))
    ranks = normals.argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(scores.argsort(axis=0, kind="stable"), ranks, axis=0)


def order_to_match(
    leading: FloatArray, following: FloatArray, correlation: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the order of `following` that gives it a Gaussian copula with `leading` as it stands."""
    first, second = copula_orders(np.column_stack([leading, following]), correlation, rng).T
    order = np.empty_like(second)
    order[first] = second
    return np.asarray(order)
