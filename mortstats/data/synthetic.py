"""Synthetic populations drawn from known models, for the demo and for tests.

The formulas are written out here, apart from `mortstats.models`, so that a fit to these data is a
check by a second route.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mortstats.arguments import CalendarYear, checked
from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import stream
from mortstats.wording import suggestion

OPEN_AGE = 110
_AGES = np.arange(OPEN_AGE + 1)
_AGE = _AGES[:, None]


def _random_walk(
    years: IntArray, drift: float, sigma: float, rng: np.random.Generator
) -> FloatArray:
    return np.cumsum(drift + sigma * rng.standard_normal(len(years)))


def _age_pattern() -> FloatArray:
    """Return log rates with infant deaths, an accident hump and a bend that no straight line fits."""
    senescent = 4e-5 * np.exp(0.098 * _AGE + 0.15 * np.sin((_AGE - 55) / 7))
    hump = 8e-4 * np.exp(-(((_AGE - 22) / 8) ** 2))
    infant = 0.02 * np.exp(-1.5 * _AGE)
    return np.asarray(np.log(infant + 4e-4 + hump + senescent / (1 + senescent)))


def _lee_carter(years: IntArray, rng: np.random.Generator) -> FloatArray:
    loading = 0.5 + 0.8 * np.exp(-(((_AGE - 70) / 10) ** 2))
    index = _random_walk(years, -0.014, 0.015, rng)
    # The age pattern is that of the last year, so that rates rise with age well beyond it.
    return np.asarray(_age_pattern() - 0.7 + loading * (index - index[-1]))


def _cairns_blake_dowd(years: IntArray, rng: np.random.Generator) -> FloatArray:
    level = -2.9 + _random_walk(years, -0.014, 0.015, rng)
    slope = 0.085 + _random_walk(years, 2e-4, 7e-4, rng)
    return np.asarray(level + slope * (_AGE - 72))


def _age_period_cohort(years: IntArray, rng: np.random.Generator) -> FloatArray:
    position = years - _AGE - (years[0] - OPEN_AGE)
    effect = np.zeros(position.max() + 1)
    for i, shock in enumerate(rng.standard_normal(len(effect) - 1), start=1):
        effect[i] = 0.9 * effect[i - 1] + 0.035 * shock
    return np.asarray(_age_pattern() + _random_walk(years, -0.014, 0.015, rng) + effect[position])


def _cohort_lognormal(years: IntArray, rng: np.random.Generator) -> FloatArray:
    """Return log rates in which each cohort is a geometric Brownian motion from age 20; all correlate at 0.3."""
    start = 20
    growth = 0.078
    sigma = 0.03
    correlation = 0.3
    lead_in = OPEN_AGE - start
    logs = np.tile(_age_pattern(), len(years) + lead_in)
    logs[start] = np.log(7e-4)
    for year in range(1, logs.shape[1]):
        common = rng.standard_normal()
        separate = rng.standard_normal(lead_in)
        shocks = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * separate
        logs[start + 1 :, year] = logs[start:-1, year - 1] + growth + sigma * shocks
    return logs[:, lead_in:]


class Truth(NamedTuple):
    """How a synthetic population is made."""

    name: str
    model: str
    log_rates: Callable[[IntArray, np.random.Generator], FloatArray]


TRUTHS = {
    "SYN_LC": Truth("Synthetic Lee-Carter", "lc", _lee_carter),
    "SYN_CBD": Truth("Synthetic Cairns-Blake-Dowd", "cbd", _cairns_blake_dowd),
    "SYN_APC": Truth("Synthetic age-period-cohort", "apc", _age_period_cohort),
    "SYN_GBM": Truth("Synthetic cohort diffusion", "cohort_lognormal", _cohort_lognormal),
}


@checked
def synthetic_population(
    code: str,
    *,
    seed: int = 0,
    first_year: CalendarYear = 1950,
    last_year: CalendarYear = 2019,
    births: Annotated[float, Field(gt=0, le=1e12)] = 3e5,
) -> Population:
    """Generate a synthetic population from a known model, with Poisson deaths.

    Parameters
    ----------
    code : str
        The true model: "SYN_LC" for Lee–Carter, "SYN_CBD", "SYN_APC", or "SYN_GBM" for a cohort
        diffusion with β = 1.
    seed : int, default 0
        Another seed gives another history.
    first_year, last_year : int, default 1950 and 2019
        The years covered.
    births : float, default 300,000
        A year, for each sex. It sets the size.

    Returns
    -------
    Population
        Both sexes and their total, at ages 0 to 110.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.synthetic_population("SYN_CBD", first_year=2000)["male"]
    Surface(SYN_CBD male, period, ages 0-110, years 2000-2019: q, m, deaths, exposure)
    """
    if code not in TRUTHS or first_year > last_year:
        hint = "" if code in TRUTHS else suggestion(code, TRUTHS)
        raise InputError(
            f"the synthetic populations are {', '.join(TRUTHS)}, over rising years{hint}"
        )
    truth = TRUTHS[code]
    years = np.arange(first_year, last_year + 1)
    male_rates = np.exp(truth.log_rates(years, stream(seed, code, "rates")))
    # The same exposures every year, so that the sum of the sexes follows the model too.
    alive = np.exp(-0.6 * np.cumsum(np.exp(_age_pattern()), axis=0))
    exposure = np.tile(np.round(births * alive + 20, 2), len(years))
    counts: dict[Sex, tuple[FloatArray, FloatArray]] = {}
    ratios: dict[Sex, float] = {"female": 0.65, "male": 1.0}
    for sex, ratio in ratios.items():
        deaths = stream(seed, code, sex, "deaths").poisson(ratio * male_rates * exposure)
        counts[sex] = deaths.astype(np.float64), exposure
    counts["total"] = counts["female"][0] + counts["male"][0], 2 * exposure
    surfaces = {sex: _surface(code, sex, years, *counts[sex]) for sex in counts}
    return Population(code, truth.name, surfaces, synthetic=True)


def _surface(
    code: str, sex: Sex, years: IntArray, deaths: FloatArray, exposure: FloatArray
) -> Surface:
    m = deaths / exposure
    q = -np.expm1(-m)
    q[-1] = 1.0
    return Surface.from_arrays(
        _AGES,
        years,
        q=q,
        m=m,
        deaths=deaths,
        exposure=exposure,
        population=code,
        sex=sex,
        open_age=OPEN_AGE,
    )
