"""Period and cohort life tables, and life expectancy, from data or from any forecast."""

from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from mortstats.arguments import CalendarYear, Horizon, PathCount, RandomSource, checked
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure
from mortstats.demography.life_tables import CLOSING_RATE, expectancies, life_table, observed_table
from mortstats.errors import InputError, warn
from mortstats.models.base import Fit, WholeAge
from mortstats.models.surface import SurfaceFit, cohort_diagonals
from mortstats.numerics.monte_carlo import quantiles
from mortstats.records import FloatArray

AnyFit = TypeVar("AnyFit", bound=Fit)


def _closed_by(fit: AnyFit, closure: Closure | None) -> AnyFit:
    if closure is None or not isinstance(fit, SurfaceFit):
        return fit
    if fit.joint:
        warn(["closure has no effect: this fit has rates of its own to the end of life"])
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
    return observed_table(window.rates[:, 0], window.q[:, 0], window, closure, what)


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
        return life_table(np.append(rates, CLOSING_RATE if dies_out else rates[-1]), age)
    if year is None:
        raise InputError("give the `year` in which the cohort was of that age")
    window, born = source.select(ages=(age, int(source.ages[-1]))), year - age
    rates, q = window.along_cohort(window.rates, born), window.along_cohort(window.q, born)
    return observed_table(rates, q, window, closure, f"the cohort born in {born}")


@checked
def life_expectancy(
    fit: SurfaceFit,
    age: WholeAge,
    horizon: Horizon,
    rng: RandomSource = 0,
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
    return dict(zip(levels, quantiles(samples, list(levels.values())), strict=True))
