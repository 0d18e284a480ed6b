"""The tables behind the charts of a forecast: survival, life expectancy and death rates."""

import datetime as dt
from contextlib import suppress
from functools import partial

import numpy as np

from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure
from mortstats.demography.life_tables import expectancies
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.blend import part_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.marginals import YearlyLaw
from mortstats.models.projections import period_table
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.fans import LEVELS, fan, rate_fan, steady_fan
from mortstats.numerics.gaussian_fans import gaussian_fan
from mortstats.numerics.monte_carlo import quantiles
from mortstats.pipeline.settings import Pricing
from mortstats.pricing.scenarios import SurvivalScenarios
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import antithetic

_AGE = 65
_VERY_OLD = 110
_YEARS = 30
"""The charts look this far ahead, and this far back."""
_PATHS = 2000
_PAIRS_AT_ONCE = 125
"""This bounds the memory."""
_RATE_AGES = np.arange(55, 101, 5)
_NOT_SEEN = {"observed": np.nan, "provisional": np.nan}
_NO_FORECAST = dict.fromkeys(("mean", *LEVELS), np.nan)
Fan = dict[str, FloatArray]


def fans(
    national: SurfaceFit,
    law: SurfaceFit,
    priced: SurvivalScenarios,
    surface: Surface,
    pricing: Pricing,
) -> Findings:
    """Make the tables. Survival is under the `law` that is priced, and the rest is the nation's."""
    findings = Findings()
    rng = national.scenario_stream(pricing.seed, surface.population, surface.sex, "auto", "fans")
    scenarios = priced
    if pricing.prices.paths < _PATHS:
        # A mean settles on far fewer paths than a quantile does.
        scenarios = SurvivalScenarios.draw(pricing.prices.dated(law), [_AGE], _PATHS, rng)
    _add_survival(findings, scenarios, pricing.prices.date_for(law))
    ages = _RATE_AGES[np.greater_equal(_RATE_AGES, national.youngest_age)]
    if len(national.shares) == 1 and (outlook := part_of(national, OutlookFit)):
        rates, expectancy = _without_simulating(outlook, ages)
    else:
        rates, expectancy = _by_simulation(national, ages, rng)
    years = national.last_year + 1 + np.arange(_YEARS)
    _add_observed_expectancy(findings, surface, national.closure)
    findings.add("life_expectancy", age=_AGE, year=years, **_NOT_SEEN, **expectancy)
    _add_observed_rates(findings, surface)
    findings.add("death_rates", age=ages, year=years[:, None], **_NOT_SEEN, **rates)
    return findings


def _without_simulating(fit: OutlookFit, ages: IntArray) -> tuple[Fan, Fan]:
    """Return the fans of the rates at `ages`, [year, age], and of period life expectancy, [year]."""
    law = YearlyLaw(fit, _YEARS)

    def rate_at(age: int, normals: FloatArray) -> FloatArray:
        return law.rates(np.array([age]), normals)[..., 0]

    def expectancy(normals: FloatArray) -> FloatArray:
        return expectancies(law.rates(np.arange(_AGE, MAX_AGE + 1), normals))[..., 0]

    by_age = [gaussian_fan(partial(rate_at, age), _YEARS, law.variables) for age in ages]
    rates = {name: np.column_stack([at_age[name] for at_age in by_age]) for name in by_age[0]}
    return rates, gaussian_fan(expectancy, _YEARS, law.variables)


def _by_simulation(fit: SurfaceFit, ages: IntArray, rng: np.random.Generator) -> tuple[Fan, Fan]:
    """Return the same two fans, for any forecast."""
    first_age = int(ages[0])
    rates = []
    expectancy = []
    for _ in range(_PATHS // (2 * _PAIRS_AT_ONCE)):
        for twin in antithetic(rng):
            every_age = fit.simulate_rates(_YEARS, _PAIRS_AT_ONCE, twin, (first_age, MAX_AGE))
            rates.append(every_age[..., ages - first_age])
            expectancy.append(expectancies(every_age[..., _AGE - first_age :])[..., 0].copy())
    by_path = np.concatenate(expectancy)
    return rate_fan(np.concatenate(rates)), {"mean": by_path.mean(axis=0), **steady_fan(by_path)}


def _add_survival(findings: Findings, scenarios: SurvivalScenarios, date: dt.date) -> None:
    years = np.arange(MAX_AGE - _AGE + 1)
    survival = scenarios.survival[:, :, scenarios.ages.index(_AGE), years].reshape(-1, len(years))
    mean = survival.mean(axis=0)
    shown = slice(_VERY_OLD - _AGE + 1)
    by_age = fan(survival[:, shown])
    findings.add("survival_fan", age=_AGE + years[shown], mean=mean[shown], **by_age)
    low, high = quantiles(np.asarray(np.trapezoid(survival)), [0.025, 0.975])
    findings.add(
        "lifetimes",
        age=_AGE,
        valuation_year=date.year,
        cohort_life_expectancy=np.trapezoid(mean),
        reach_110=mean[_VERY_OLD - _AGE],
        reach_110_q975=by_age["q975"][-1],
        valuation_date=date.isoformat(),
        q025=low,
        q975=high,
    )


def _add_observed_expectancy(findings: Findings, surface: Surface, closure: Closure) -> None:
    if not surface.ages[0] <= _AGE < surface.ages[-1] - 10:
        return
    old = surface.select(ages=(_AGE, int(surface.ages[-1])))
    years = old.years[-_YEARS:]
    rates = old.rates[:, -_YEARS:].T
    # Whole tables are taken all at once; the others need closing, each in its own way.
    whole = (rates >= 0).all(axis=1) & (rates[:, -1] > 0) & (old.open_age is not None)
    observed = np.full(len(years), np.nan)
    observed[whole] = expectancies(rates[whole])[:, 0]
    for row in np.flatnonzero(~whole):
        with suppress(InsufficientData):
            table = period_table(old, int(years[row]), closure)
            observed[row] = table["life_expectancy"].iloc[0]
    if (known := np.isfinite(observed)).any():
        findings.add(
            "life_expectancy",
            age=_AGE,
            year=years[known],
            **_seen(surface, years[known], observed[known]),
            **_NO_FORECAST,
        )


def _add_observed_rates(findings: Findings, surface: Surface) -> None:
    """Add those at the forecast's ages over the last years, and at every age between them in the last."""
    years, ages = np.meshgrid(surface.years, surface.ages)
    in_last_year = (years == surface.last_year) & (ages >= _RATE_AGES[0]) & (ages <= _RATE_AGES[-1])
    recent = (years > surface.last_year - _YEARS) & np.isin(ages, _RATE_AGES)
    is_closed = (ages >= surface.closed_ages[0]) & (ages <= surface.closed_ages[1])
    cells = (in_last_year | recent) & is_closed & np.isfinite(surface.rates)
    observed = surface.rates[cells]
    findings.add(
        "death_rates",
        age=ages[cells],
        year=years[cells],
        **_seen(surface, years[cells], observed),
        **_NO_FORECAST,
    )


def _seen(surface: Surface, years: IntArray, values: FloatArray) -> Fan:
    """Put each value under `observed` or `provisional`, by its year."""
    is_observed = years < (surface.provisional_from or np.inf)
    return {
        "observed": np.where(is_observed, values, np.nan),
        "provisional": np.where(is_observed, np.nan, values),
    }
