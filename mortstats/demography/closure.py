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
    """Return the rates `steps` years of age beyond the last. Age is the last axis, in and out.

    Kannisto continues a least-squares line through logit m, and Gompertz one through log m. The
    line starts from the last age's own rate, so the table has no step at the join. It is held to
    `LEAST_SLOPE`, or a scenario that happens to be flat would keep people alive to 120.
    """
    oldest = np.moveaxis(rates[..., None, -FITTED_AGES:], -1, 0)
    if rule == "constant":
        return np.asarray(oldest[-1] * np.ones_like(steps))
    return along_line(*closing_line(oldest, rule), steps, rule)


def closing_line(oldest: FloatArray, rule: Closure) -> tuple[FloatArray, FloatArray]:
    """Return the last odds or rate, and the slope of its log, from the oldest ages' rates [age, ...]."""
    if len(oldest) < 2:
        raise InputError(f"the {rule} closure needs rates at two ages or more")
    # Simulated or observed rates can leave (0, 1), where the logit is undefined.
    odds = np.clip(oldest, 1e-9, 0.999 if rule == "kannisto" else None, order="C")
    if rule == "kannisto":
        odds /= 1 - odds
    # Ages equally far from the middle have opposite weights, so one logarithm serves both.
    half = len(odds) // 2
    centred = np.arange(len(odds)) - (len(odds) - 1) / 2
    rises = np.log(odds[-half:] / odds[half - 1 :: -1])
    slope = (centred[-half:] / (centred @ centred)) @ rises.reshape(half, -1)
    return odds[-1], np.maximum(slope.reshape(odds.shape[1:]), LEAST_SLOPE)


def along_line(last: FloatArray, slope: FloatArray, steps: IntArray, rule: Closure) -> FloatArray:
    """Return the rates `steps` years of age along a `closing_line`."""
    closed = last * np.exp(slope * steps)
    if rule == "kannisto":
        closed /= 1 + closed
    return np.asarray(closed)
