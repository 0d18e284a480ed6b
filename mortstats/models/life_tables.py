"""Period and cohort life tables, and life expectancy, from data or from any forecast."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.base import MAX_AGE, Fit
from mortstats.models.closure import Closure, close_rates
from mortstats.models.surface import SurfaceFit, cohort_diagonals
from mortstats.records import FloatArray

_LAST_RELIABLE_AGE = 95


def expectancies(rates: FloatArray) -> FloatArray:
    """Life expectancy at each age on the last axis, under a constant force within each year.

    The last age is open, and has 1/m.
    """
    found = np.empty_like(rates)
    found[..., -1] = 1 / rates[..., -1]
    lived, survive = special.exprel(-rates), np.exp(-rates)
    for age in range(rates.shape[-1] - 2, -1, -1):
        found[..., age] = lived[..., age] + survive[..., age] * found[..., age + 1]
    return found


def life_table(rates: ArrayLike, first_age: int) -> pd.DataFrame:
    """Columns `age, m, q, survivors, life_expectancy`. The last rate is the open group's."""
    m = np.asarray(rates, dtype=np.float64)
    if m.ndim != 1 or not (m >= 0).all() or not m[-1] > 0:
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


def _closed(
    rates: FloatArray, first_age: int, ends_open: bool, closure: Closure, what: str
) -> pd.DataFrame:
    if ends_open and np.isfinite(rates).all() and rates[-1] > 0:
        return life_table(rates, first_age)
    if ends_open or np.isnan(rates).any():
        # The table runs out of people, and its last rates rest on a handful of deaths.
        rates = rates[: min(len(rates) - ends_open, max(_LAST_RELIABLE_AGE + 1 - first_age, 2))]
    if np.isnan(rates).any():
        raise InsufficientData(
            f"{what} has no rate at age {first_age + np.argmax(np.isnan(rates))}"
        )
    steps = np.arange(1, MAX_AGE - first_age - len(rates) + 2)
    return life_table(np.append(rates, close_rates(rates, steps, closure)), first_age)


def period_table(
    source: Surface | SurfaceFit, year: int, closure: Closure = "kannisto"
) -> pd.DataFrame:
    """One year's table: observed, or a fit's central forecast under its own closure."""
    if isinstance(source, SurfaceFit):
        if year <= source.last_year:
            raise InputError(f"the forecast starts in {source.last_year + 1}, after {year}")
        ages = (source.youngest_age, MAX_AGE)
        return life_table(source.central_rates(year - source.last_year, ages)[-1], ages[0])
    if source.basis != "period":
        raise InputError(f"{source.label}: a cohort table holds no period table")
    rates = source.select(years=(year, year)).rates[:, 0]
    return _closed(
        rates, int(source.ages[0]), source.open_age is not None, closure, f"{source.label}, {year},"
    )


def cohort_table(
    source: Surface | Fit, age: int, year: int | None = None, closure: Closure = "kannisto"
) -> pd.DataFrame:
    """The table of the cohort aged `age`: under a fit, now; in observed data, in `year`.

    A fit's table is that of expected survival, so it allows for the spread of the forecast.
    """
    if isinstance(source, Fit):
        if year is not None:
            raise InputError("a fit's cohort table starts now; `year` is for observed data")
        alive = source.survival(np.arange(source.lifetime(age) + 1), age)
        rates = -np.diff(np.log(alive[alive > 0]))
        return life_table(np.append(rates, rates[-1]), age)
    if year is None:
        raise InputError("give the `year` in which the cohort was of that age")
    window = source.select(ages=(age, int(source.ages[-1])))
    rates = window.along_cohort(window.rates, year - age)
    return _closed(
        rates, age, source.open_age is not None, closure, f"the cohort born in {year - age}"
    )


def life_expectancy(
    fit: SurfaceFit,
    age: int,
    horizon: int,
    rng: np.random.Generator,
    *,
    basis: Literal["period", "cohort"] = "period",
    paths: int = 2000,
) -> pd.DataFrame:
    """For those who reach `age` in each forecast year: `year, mean, q025, q25, q50, q75, q975`."""
    span = MAX_AGE - age
    rates = fit.simulate_rates(horizon + span * (basis == "cohort"), paths, rng, (age, MAX_AGE))
    if basis == "cohort":
        rates = np.stack(
            [
                cohort_diagonals(rates[:, i : i + span + 1], age, [age])[:, 0]
                for i in range(horizon)
            ],
            axis=1,
        )
    values = expectancies(rates)[..., 0]
    years = fit.last_year + 1 + np.arange(horizon)
    return pd.DataFrame({"year": years, "mean": values.mean(axis=0), **fan(values)})


def fan(samples: FloatArray) -> dict[str, FloatArray]:
    """The quantiles over axis 0 that a fan chart draws."""
    levels = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
    return dict(zip(levels, np.quantile(samples, list(levels.values()), axis=0), strict=True))
