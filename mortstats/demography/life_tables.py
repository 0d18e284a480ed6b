"""Life tables from death rates, under a constant force within each year."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeInt

from mortstats.arguments import as_numbers, checked
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.errors import InputError, InsufficientData
from mortstats.records import FloatArray

_LAST_RELIABLE_AGE = 95
CLOSING_RATE = 2.0
"""In a year that nobody survives, people live half of it on average."""


def expectancies(rates: FloatArray) -> FloatArray:
    """Life expectancy at each age on the last axis, under a constant force within each year.

    The last age is open, and has 1/m.
    """
    by_age = np.ascontiguousarray(np.moveaxis(rates, -1, 0))
    dying = -np.expm1(-by_age)
    remaining = np.divide(dying, by_age, out=np.ones_like(by_age), where=by_age != 0)
    remaining[-1] = 1 / by_age[-1]
    for age in range(len(by_age) - 2, -1, -1):
        remaining[age] += (1 - dying[age]) * remaining[age + 1]
    return np.moveaxis(remaining, 0, -1)


@checked
def life_table(rates: ArrayLike, first_age: NonNegativeInt) -> pd.DataFrame:
    """Columns `age, m, q, survivors, life_expectancy`. The last rate is the open group's."""
    m = as_numbers(rates, "rates")
    if m.ndim != 1 or not len(m) or not (m >= 0).all() or not m[-1] > 0:
        raise InputError(
            "a life table needs rates of zero or more, and a positive one at the open age"
        )
    q = np.append(-np.expm1(-m[:-1]), 1.0)
    return pd.DataFrame(
        {
            "age": first_age + np.arange(len(m)),
            "m": m,
            "q": q,
            "survivors": np.cumprod(np.append(1.0, 1 - q[:-1])),
            "life_expectancy": expectancies(m),
        }
    )


def observed_table(
    rates: FloatArray, q: FloatArray, window: Surface, closure: Closure | None, what: str
) -> pd.DataFrame:
    """`rates` and `q` are by the ages of `window`."""
    first_age, ends_open = int(window.ages[0]), window.open_age is not None
    if ends_open and np.isfinite(rates).all() and rates[-1] > 0:
        return life_table(rates, first_age)
    closing = np.flatnonzero(q[: len(q) - ends_open] == 1)
    if len(closing) and np.isfinite(rates[: closing[0]]).all():
        return life_table(np.append(rates[: closing[0]], CLOSING_RATE), first_age)
    if ends_open or np.isnan(rates).any():
        # The table runs out of people, and its last rates rest on a handful of deaths.
        rates = rates[: min(len(rates) - ends_open, max(_LAST_RELIABLE_AGE + 1 - first_age, 2))]
    if np.isnan(rates).any():
        raise InsufficientData(
            f"{what} has no rate at age {first_age + np.argmax(np.isnan(rates))}"
        )
    steps = np.arange(1, MAX_AGE - first_age - len(rates) + 2)
    return life_table(np.append(rates, close_rates(rates, steps, closure or "kannisto")), first_age)
