"""Period and cohort life tables, and life expectancy, from data or from any forecast."""

from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from mortstats.arguments import CalendarYear, Horizon, PathCount, RandomSource, checked
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure
from mortstats.demography.life_tables import CLOSING_RATE, expectancies, life_table, observed_table
from mortstats.errors import InputError, warn
from mortstats.models.base import Age, Fit, WholeAge
from mortstats.models.surface import SurfaceFit, cohort_diagonals
from mortstats.numerics.fans import fan, steady_fan
from mortstats.seeds import stream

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
    """Return the life table of one calendar year: observed, or a fit's central forecast.

    Parameters
    ----------
    source : Surface or SurfaceFit
        Data for a past year, or a fit for a future one.
    year : int
        The calendar year.
    closure : {"kannisto", "gompertz", "constant"}, optional
        How the table goes on to age 120. By default, a fit's own rule, or Kannisto's.

    Returns
    -------
    DataFrame
        The columns of `life_table`.

    References
    ----------
    Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> for source, year in ((men, 2019), (fit, 2050)):
    ...     print(f"{ms.period_table(source, year).set_index('age')['life_expectancy'][65]:.1f}")
    20.7
    23.4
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
    """Return the life table of one cohort, which meets a later year's rates at each age.

    A fit's table is that of expected survival, so it allows for the spread of the forecast.

    Parameters
    ----------
    source : Surface or Fit
        Data for a past cohort, or a fit for one that is alive now.
    age : int
        The age at which the table starts.
    year : int, optional
        For data, the year in which the cohort was of that age.
    closure : {"kannisto", "gompertz", "constant"}, optional
        How the table goes on to age 120. By default, a fit's own rule, or Kannisto's.

    Returns
    -------
    DataFrame
        The columns of `life_table`.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> print(f"{ms.cohort_table(fit, 65)['life_expectancy'][0]:.1f}")
    21.9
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
    window = source.select(ages=(age, int(source.ages[-1])))
    born = year - age
    rates = window.along_cohort(window.rates, born)
    q = window.along_cohort(window.q, born)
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
    """Forecast life expectancy at one age, year by year, with its intervals.

    Parameters
    ----------
    fit : SurfaceFit
        The forecast.
    age : int
        For those who reach this age in each year.
    horizon : int
        The number of years ahead.
    rng : int or numpy.random.Generator, default 0
        A seed, or a generator.
    basis : {"period", "cohort"}, default "period"
        "period" takes that year's rates at every age. "cohort" follows those lives through later
        years' rates.
    paths : int, default 2000
        The number of scenarios.

    Returns
    -------
    DataFrame
        ``year``, ``mean``, and the quantiles ``q025``, ``q25``, ``q50``, ``q75`` and ``q975``.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> ms.life_expectancy(fit, 65, 30)[["year", "mean", "q025", "q975"]].tail(1).round(1)
        year  mean  q025  q975
    29  2049  23.3  22.2  24.4
    """
    warn(fit.doubts)
    span = MAX_AGE - age
    rates = fit.simulate_rates(horizon + span * (basis == "cohort"), paths, rng, (age, MAX_AGE))
    if basis == "cohort":
        windows = (rates[:, year : year + span + 1] for year in range(horizon))
        rates = np.hstack([cohort_diagonals(window, age, [age]) for window in windows])
    values = expectancies(rates)[..., 0]
    years = fit.last_year + 1 + np.arange(horizon)
    return pd.DataFrame({"year": years, "mean": values.mean(axis=0), **steady_fan(values)})


@checked
def survival_fan(
    fit: Fit, age: Age | None = None, *, paths: PathCount = 2000, seed: int = 0
) -> pd.DataFrame:
    """Forecast the share of one cohort that is still alive, with its intervals.

    Parameters
    ----------
    fit : Fit
        The law.
    age : float, optional
        The cohort's age now.
    paths : int, default 2000
        The number of scenarios.
    seed : int, default 0
        Of the scenarios.

    Returns
    -------
    DataFrame
        ``years`` ahead, ``mean``, and the quantiles ``q025``, ``q25``, ``q50``, ``q75`` and
        ``q975``.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> ms.survival_fan(fit, 65).loc[[20], ["years", "mean", "q025", "q975"]].round(2)
        years  mean  q025  q975
    20   20.0  0.57  0.55  0.59
    """
    warn(fit.doubts)
    years = np.arange(fit.lifetime(age) + 1)
    survival = fit.simulate_survival(years, paths, stream(seed, "fan"), age)
    return pd.DataFrame({"years": years, "mean": survival.mean(axis=0), **fan(survival)})
