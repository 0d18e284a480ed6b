"""Whether a forecast is sound over a lifetime.

Each check gives a credit that falls from 1 to 0 between a good and a bad figure, so that a model's
weight has no cliff.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mortstats.data.surface import Sex, Surface
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.models.surface import SurfaceFit
from mortstats.selection.league.entries import Entry
from mortstats.selection.league.plausibility import MAX_SHIFT
from mortstats.wording import SEX_WORDS

WIDE_TAIL = 0.18
_AGE, _VERY_OLD, _PATHS, _YEARS, _OLDEST, _BAND = 65, 110, 200, 40, 94, 5
_FEW_REACH = 0.01


class Check(NamedTuple):
    """A check's credit, and the `fault` to state if that is below 1. `sex` is None for one of both."""

    name: str
    credit: float
    fault: str
    sex: Sex | None = None

    @property
    def words(self) -> str:
        """The fault, with the sex that has it: a verdict is shared by sexes whose figures differ."""
        return self.fault if self.sex is None else f"{self.fault} for {SEX_WORDS[self.sex]}"


class Lifetime(NamedTuple):
    """Improvements are the least and greatest yearly ones over 40 years, by five ages from 55.

    `reach` is the share of 65-year-olds who reach 110, and `tail` how far their annuity's 99.5%
    quantile is above its mean.
    """

    least_improvement: float
    most_improvement: float
    reach: float
    tail: float


def _credit(figure: float, good: float, bad: float) -> float:
    return float(np.clip((bad - figure) / (bad - good), 0, 1)) if np.isfinite(figure) else 0.0


def _band_logs(fit: SurfaceFit) -> np.ndarray:
    """[year, band] of the central forecast."""
    first = max(fit.youngest_age, 55)
    last = first + max((_OLDEST + 1 - first) // _BAND, 1) * _BAND - 1
    rates = fit.central_rates(_YEARS + 1, (first, last))
    return np.asarray(np.log(np.maximum(rates, 1e-300)).reshape(len(rates), -1, _BAND).mean(axis=2))


def lifetime_figures(fit: SurfaceFit, rng: np.random.Generator) -> Lifetime:
    logs, age = _band_logs(fit), max(_AGE, fit.youngest_age)
    improvements = -np.expm1((logs[-1] - logs[0]) / _YEARS)
    years = np.arange(_VERY_OLD - age + 1)
    survival = fit.simulate_survival(years, _PATHS, rng, age)
    annuity = survival @ 1.03 ** -years.astype(np.float64)
    return Lifetime(
        least_improvement=float(improvements.min()),
        most_improvement=float(improvements.max()),
        reach=float(survival[:, -1].mean()),
        # Too few paths for the quantile itself.
        tail=float(special.ndtri(0.995) * annuity.std() / annuity.mean()),
    )


def checks_of_one_sex(
    entry: Entry, origins: list[int], figures: Lifetime, surface: Surface, cohort_p: float | None
) -> Iterator[Check]:
    """Make every check of one fit. `cohort_p` is its p-value in the cohort study, if it has one."""
    check = partial(Check, sex=surface.sex)
    for fault in entry.faults(origins):
        yield check("league", 0.0, fault)
    if entry.plausibility.stable:
        shift = entry.plausibility.shift or 0.0
        yield check(
            "stable", _credit(shift, 1.0, MAX_SHIFT), "its forecast moves much with the window"
        )
    if cohort_p is not None:
        verdict = "reject" if cohort_p <= SIGNIFICANCE else "nearly reject"
        credit = _credit(cohort_p, 3 * SIGNIFICANCE, SIGNIFICANCE)
        yield check("cohort tests", credit, f"the cohort tests {verdict} it")
    least, most, reach, tail = figures
    trend = "its death rates rise" if least < 0 else "its death rates hardly fall"
    yield check("trend", _credit(least, 0.002, -0.002), f"{trend} at some ages over {_YEARS} years")
    yield check("trend", _credit(most, 0.035, 0.045), f"its rates fall by up to {most:.1%} a year")
    allowed = max(_FEW_REACH, 5 * _reaching_now(surface))
    fault = f"{reach:.1%} of those aged {_AGE} reach {_VERY_OLD}"
    yield check("old age", _credit(reach, allowed, 2 * allowed), fault)
    fault = f"its annuity's 99.5% quantile is {tail:.0%} above the mean"
    yield check("tail", _credit(tail, WIDE_TAIL * 2 / 3, WIDE_TAIL), fault)


def order_of_the_sexes(female: SurfaceFit, male: SurfaceFit) -> Check:
    """By how little of men's excess mortality is ever left, at the ages where they have one now."""
    women, men = _band_logs(female), _band_logs(male)
    gaps = men - women if men.shape == women.shape else np.ones((1, 1))
    ahead = gaps[0] > 0
    left = float((gaps[:, ahead] / gaps[0, ahead]).min(initial=1))
    fault = "men's rates fall below women's" if left < 0 else "men's rates all but meet women's"
    return Check("sexes", _credit(left, 0.25, 0.0), fault)


def _reaching_now(surface: Surface) -> float:
    """The share who would reach the very old age on the last five years' rates; 0 if unknown."""
    if surface.ages[0] > _AGE or surface.closed_ages[1] < _VERY_OLD - 1:
        return 0.0
    recent = surface.until_last_weighted().select(ages=(_AGE, _VERY_OLD - 1))
    hazard = recent.rates[:, -5:].mean(axis=1).sum()
    return float(np.exp(-hazard)) if np.isfinite(hazard) else 0.0
