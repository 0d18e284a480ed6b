"""Rules that continue death rates from a model's last age to the end of life."""

from typing import Literal

import numpy as np

from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray

Closure = Literal["kannisto", "gompertz", "constant"]
MAX_AGE = 120
"""Nobody lives past this exact age."""
FITTED_AGES = 10
"""How many of the oldest ages set the line that is continued."""
LEAST_SLOPE = 0.08
"""Per year of age. Large HMD populations since 1970 are steeper at ages 80–89 in 99% of years."""


def close_rates(rates: FloatArray, steps: IntArray, rule: Closure = "kannisto") -> FloatArray:
    """Rates `steps` years of age beyond the last. Age is the last axis, in and out.

    Kannisto continues a least-squares line through logit m, and Gompertz one through log m. The
    line starts from the last age's own rate, so the table has no step at the join. It is held to
    `LEAST_SLOPE`, or a scenario that happens to be flat would keep people alive to 120.
    """
    oldest = rates[..., -FITTED_AGES:]
    if rule == "constant":
        return np.asarray(oldest[..., -1:] * np.ones_like(steps))
    if oldest.shape[-1] < 2:
        raise InputError(f"the {rule} closure needs rates at two ages or more")
    # Simulated or observed rates can leave (0, 1), where the logit is undefined. Age goes first,
    # as numpy is slow along an axis of ten.
    odds = np.maximum(np.moveaxis(oldest, -1, 0), 1e-9, order="C")
    if rule == "kannisto":
        np.minimum(odds, 0.999, out=odds)
        odds /= 1 - odds
    centred = np.arange(len(odds)) - (len(odds) - 1) / 2
    logs = np.log(odds, out=odds)
    slope = np.maximum(np.tensordot(centred / (centred @ centred), logs, 1), LEAST_SLOPE)
    closed = np.exp(logs[-1, ..., None] + slope[..., None] * steps)
    if rule == "kannisto":
        closed /= 1 + closed
    return np.asarray(closed)
