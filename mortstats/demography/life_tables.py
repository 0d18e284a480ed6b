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

LAST_RELIABLE_AGE = 95
"""Beyond it, an observed table may run out of people."""
CLOSING_RATE = 2.0
"""In a year that nobody survives, people live half of it on average."""


def expectancies(rates: FloatArray) -> FloatArray:
    """Return the life expectancy at each age on the last axis, under a constant force within each year.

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
    """Make a life table from central death rates m, with a constant force within each year of age.

    For each age x but the last, which is open::

        q(x) = 1 − exp(−m(x))
        survivors(x + 1) = survivors(x)·(1 − q(x))

    Parameters
    ----------
    rates : array-like
        m by single age. The last is the rate of all older ages together.
    first_age : int
        The age of the first.

    Returns
    -------
    DataFrame
        ``age``, ``m``, ``q``, ``survivors`` out of 1, and the complete ``life_expectancy``.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.life_table([0.3, 0.4, 0.5], 98).round(2)
       age    m     q  survivors  life_expectancy
    0   98  0.3  0.26       1.00             2.47
    1   99  0.4  0.33       0.74             2.16
    2  100  0.5  1.00       0.50             2.00
    """
    m = as_numbers(rates, "rates")
    if m.ndim != 1 or not len(m) or not (m >= 0).all() or not m[-1] > 0:
        raise InputError(
            "a life table needs rates of zero or more, and a positive one at the open age"
        )
    q = np.append(-np.expm1(-m[:-1]), 1.0)
    survivors = np.cumprod(np.append(1.0, 1 - q[:-1]))
    columns = {"m": m, "q": q, "survivors": survivors, "life_expectancy": expectancies(m)}
    return pd.DataFrame({"age": first_age + np.arange(len(m)), **columns})


def observed_table(
    rates: FloatArray, q: FloatArray, window: Surface, closure: Closure | None, what: str
) -> pd.DataFrame:
    """Return the life table of `rates` and `q` at the ages of `window`, closed to the end of life."""
    first_age = int(window.ages[0])
    ends_open = window.open_age is not None
    if ends_open and np.isfinite(rates).all() and rates[-1] > 0:
        return life_table(rates, first_age)
    closing = np.flatnonzero(q[: len(q) - ends_open] == 1)
    if len(closing) and np.isfinite(rates[: closing[0]]).all():
        return life_table(np.append(rates[: closing[0]], CLOSING_RATE), first_age)
    if ends_open or np.isnan(rates).any():
        # The table runs out of people, and its last rates rest on a handful of deaths.
        rates = rates[: min(len(rates) - ends_open, max(LAST_RELIABLE_AGE + 1 - first_age, 2))]
    if np.isnan(rates).any():
        age = first_age + np.argmax(np.isnan(rates))
        raise InsufficientData(f"{what} has no rate at age {age}")
    steps = np.arange(1, MAX_AGE - first_age - len(rates) + 2)
    return life_table(np.append(rates, close_rates(rates, steps, closure or "kannisto")), first_age)
