"""The tables behind the charts of a forecast: survival, life expectancy and death rates."""

from contextlib import suppress

import numpy as np

from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure
from mortstats.demography.life_tables import expectancies
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.projections import period_table
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.fans import LEVELS, fan, rate_fan, steady_fan
from mortstats.numerics.monte_carlo import quantiles
from mortstats.pipeline.settings import Settings
from mortstats.pricing.scenarios import paired_survival
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import antithetic

_AGE, _VERY_OLD, _YEARS = 65, 110, 30
_PATHS, _PAIRS_AT_ONCE = 2000, 125
_RATE_AGES = np.arange(55, 101, 5)
_NO_FORECAST = dict.fromkeys(("mean", *LEVELS), np.nan)


def fans(national: SurfaceFit, law: SurfaceFit, surface: Surface, settings: Settings) -> Findings:
    """Survival is under the `law` that is priced; period life expectancy and rates are the nation's."""
    findings = Findings()
    rng = national.scenario_stream(settings.seed, surface.population, surface.sex, "auto", "fans")
    _add_survival(findings, law, settings, rng)
    ages = _RATE_AGES[np.greater_equal(_RATE_AGES, national.youngest_age)]
    rates, expectancy = _simulate(national, ages, rng)
    years = national.last_year + 1 + np.arange(_YEARS)
    _add_observed_expectancy(findings, surface, national.closure)
    findings.add(
        "life_expectancy",
        age=_AGE,
        year=years,
        observed=np.nan,
        mean=expectancy.mean(axis=0),
        **steady_fan(expectancy),
    )
    _add_observed_rates(findings, surface)
    findings.add("death_rates", age=ages, year=years[:, None], observed=np.nan, **rate_fan(rates))
    return findings


def _simulate(
    fit: SurfaceFit, ages: IntArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The rates at `ages`, [path, year, age], and period life expectancy, [path, year]."""
    first_age, rates, expectancy = int(ages[0]), [], []
    for _ in range(_PATHS // (2 * _PAIRS_AT_ONCE)):
        for twin in antithetic(rng):
            every_age = fit.simulate_rates(_YEARS, _PAIRS_AT_ONCE, twin, (first_age, MAX_AGE))
            rates.append(every_age[..., ages - first_age])
            expectancy.append(expectancies(every_age[..., _AGE - first_age :])[..., 0].copy())
    return np.concatenate(rates), np.concatenate(expectancy)


def _add_survival(
    findings: Findings, law: SurfaceFit, settings: Settings, rng: np.random.Generator
) -> None:
    years, date = np.arange(MAX_AGE - _AGE + 1), settings.prices.date_for(law)
    twins = paired_survival(settings.prices.dated(law), [_AGE], _PATHS, rng)
    survival: FloatArray = twins.reshape(-1, len(years))
    mean, shown = survival.mean(axis=0), slice(_VERY_OLD - _AGE + 1)
    findings.add(
        "survival_fan", age=_AGE + years[shown], mean=mean[shown], **fan(survival[:, shown])
    )
    low, high = quantiles(np.asarray(np.trapezoid(survival)), [0.025, 0.975])
    findings.add(
        "lifetimes",
        age=_AGE,
        valuation_year=date.year,
        cohort_life_expectancy=np.trapezoid(mean),
        reach_110=mean[_VERY_OLD - _AGE],
        reach_110_q975=np.quantile(survival[:, _VERY_OLD - _AGE], 0.975),
        valuation_date=date.isoformat(),
        q025=low,
        q975=high,
    )


def _add_observed_expectancy(findings: Findings, surface: Surface, closure: Closure) -> None:
    if not surface.ages[0] <= _AGE < surface.ages[-1] - 10:
        return
    old = surface.select(ages=(_AGE, int(surface.ages[-1])))
    for year in surface.years[-_YEARS:].tolist():
        with suppress(InsufficientData):
            observed = period_table(old, year, closure)["life_expectancy"].iloc[0]
            findings.add("life_expectancy", age=_AGE, year=year, observed=observed, **_NO_FORECAST)


def _add_observed_rates(findings: Findings, surface: Surface) -> None:
    """At the forecast's ages over the last years, and at every age between them in the last."""
    years, ages = np.meshgrid(surface.years, surface.ages)
    in_last_year = (years == surface.last_year) & (ages >= _RATE_AGES[0]) & (ages <= _RATE_AGES[-1])
    recent = (years > surface.last_year - _YEARS) & np.isin(ages, _RATE_AGES)
    is_closed = (ages >= surface.closed_ages[0]) & (ages <= surface.closed_ages[1])
    cells = (in_last_year | recent) & is_closed & np.isfinite(surface.rates)
    observed = surface.rates[cells]
    findings.add(
        "death_rates", age=ages[cells], year=years[cells], observed=observed, **_NO_FORECAST
    )
