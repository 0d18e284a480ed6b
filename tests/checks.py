"""Assertions that many tests share."""

import numpy as np


def assert_mean(samples, expected, errors=4):
    """The mean over axis 0 is `expected` to within its own standard error, which must be small."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= errors * error + 1e-12).all(), (
        samples.mean(axis=0),
        expected,
        error,
    )


def rng(seed=0):
    return np.random.default_rng(seed)
