"""Period and cohort life tables, and life expectancy, from data or from any forecast."""

from typing import Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeInt
from scipy import special

from mortstats.arguments import CalendarYear, Horizon, PathCount, as_numbers, checked
from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData, warn
from mortstats.models.base import MAX_AGE, Fit, WholeAge
from mortstats.models.closure import Closure, close_rates
from mortstats.models.surface import SurfaceFit, cohort_diagonals
from mortstats.records import FloatArray

AnyFit = TypeVar("AnyFit", bound=Fit)
_LAST_RELIABLE_AGE = 95
_CLOSING_RATE = 2.0
"""In a year that nobody survives, people live half of it on average."""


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


def _observed_table(
    rates: FloatArray, q: FloatArray, window: Surface, closure: Closure | None, what: str
) -> pd.DataFrame:
    """`rates` and `q` are by the ages of `window`."""
    first_age, ends_open = int(window.ages[0]), window.open_age is not None
    if ends_open and np.isfinite(rates).all() and rates[-1] > 0:
        return life_table(rates, first_age)
    closing = np.flatnonzero(q[: len(q) - ends_open] == 1)
    if len(closing) and np.isfinite(rates[: closing[0]]).all():
        return life_table(np.append(rates[: closing[0]], _CLOSING_RATE), first_age)
    if ends_open or np.isnan(rates).any():
        # The table runs out of people, and its last rates rest on a handful of deaths.
        rates = rates[: min(len(rates) - ends_open, max(_LAST_RELIABLE_AGE + 1 - first_age, 2))]
    if np.isnan(rates).any():
        raise InsufficientData(
            f"{what} has no rate at age {first_age + np.argmax(np.isnan(rates))}"
        )
    steps = np.arange(1, MAX_AGE - first_age - len(rates) + 2)
    return life_table(np.append(rates, close_rates(rates, steps, closure or "kannisto")), first_age)


def _closed_by(fit: AnyFit, closure: Closure | None) -> AnyFit:
    if closure is None or not isinstance(fit, SurfaceFit):
        return fit
    return fit.model_copy(update={"closure": closure})


@checked
def period_table(
    source: Surface | SurfaceFit, year: CalendarYear, closure: Closure | None = None
) -> pd.DataFrame:
    """One year's life table: observed, or a fit's central forecast.

    `closure` continues it to age 120; by default a fit's own rule, or Kannisto's.
    """
    if isinstance(source, SurfaceFit):
        if year <= source.last_year:
            raise InputError(f"the forecast starts in {source.last_year + 1}, after {year}")
        warn(source.doubts)
        ages = (source.youngest_age, MAX_AGE)
        rates = _closed_by(source, closure).central_rates(year - source.last_year, ages)
        return life_table(rates[-1], ages[0])
    source.require_period("a period life table")
    window = source.select(years=(year, year))
    what = f"{source.label}, {year},"
    return _observed_table(window.rates[:, 0], window.q[:, 0], window, closure, what)


@checked
def cohort_table(
    source: Surface | Fit,
    age: WholeAge,
    year: CalendarYear | None = None,
    closure: Closure | None = None,
) -> pd.DataFrame:
    """The life table of the cohort aged `age`: under a fit, now; in observed data, in `year`.

    A fit's table is that of expected survival, so it allows for the spread of the forecast.
    """
    if isinstance(source, Fit):
        if year is not None:
            raise InputError("a fit's cohort table starts now; `year` is for observed data")
        warn(source.doubts)
        if closure is not None and not isinstance(source, SurfaceFit):
            warn([f"closure has no effect: a {source.name} law runs to the end of life by itself"])
        alive = _closed_by(source, closure).survival(np.arange(source.lifetime(age) + 1), age)
        rates = -np.diff(np.log(alive[alive > 0]))
        dies_out = alive[-1] == 0 or not len(rates)
        return life_table(np.append(rates, _CLOSING_RATE if dies_out else rates[-1]), age)
    if year is None:
        raise InputError("give the `year` in which the cohort was of that age")
    window, born = source.select(ages=(age, int(source.ages[-1]))), year - age
    rates, q = window.along_cohort(window.rates, born), window.along_cohort(window.q, born)
    return _observed_table(rates, q, window, closure, f"the cohort born in {born}")


@checked
def life_expectancy(
    fit: SurfaceFit,
    age: WholeAge,
    horizon: Horizon,
    rng: np.random.Generator,
    *,
    basis: Literal["period", "cohort"] = "period",
    paths: PathCount = 2000,
) -> pd.DataFrame:
    """For those who reach `age` in each forecast year: `year, mean, q025, q25, q50, q75, q975`."""
    warn(fit.doubts)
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
