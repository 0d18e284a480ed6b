"""Single ages from age groups, by a penalised composite link model.

A group's count is Poisson about the sum of its ages' counts, and the ages follow a smooth curve.
Here the curve of deaths is that of the logit of the rate, so it
continues into an open group by Kannisto's law. The curve of exposure is that of the births which,
thinned by those rates, give today's ages. Each group's total is kept exactly.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from mortstats.records import BoolArray, FloatArray

AGES = np.arange(111)
"""An open group is spread up to the last of these, which stays open."""
_USUAL_SLOPES = np.interp(AGES, [20, 40, 70, 85, 95, 110], [0.03, 0.09, 0.1, 0.135, 0.135, 0.11])
"""The rise in the logit of the rate with each year of age, as rich countries have had it since 1990."""
_ADULT_RATES = special.expit(np.cumsum(_USUAL_SLOPES) - 9.2)
_USUAL_LOGITS = special.logit(
    _ADULT_RATES + 0.004 * np.exp(-2.5 * AGES) + 0.0003 * np.exp(-0.3 * AGES)
)
_RATE_CURVATURES = np.interp(AGES, [1, 3, 20, 30, 45], [0.5, 0.1, 0.05, 0.01, 0.004])
"""The prior deviation of the logit's second differences from the usual ones, by age."""
_BIRTH_CURVATURE = 0.01
"""The same for the log of births."""
_BIRTH_STEP = 0.02
"""The deviation by which the births of one year differ from the last, apart from their trend."""
_DIFFUSE = 3.0
"""The prior deviation of a curve's level, which is so wide that the counts decide it."""
_RADIX = 100_000
"""With rates alone, they are trusted as if this many were born each year."""
_ROUNDS = 4
"""Rates and exposure depend on each other. Further rounds change the annuity by under 0.001%."""


@dataclass(frozen=True, eq=False)
class Groups:
    """One variable's `totals` [year, group], and the ages that each group `holds` [year, group, age].

    A year with fewer groups than the others has some that hold no age.
    """

    totals: FloatArray
    holds: BoolArray

    def sums(self, by_age: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("yga,ya->yg", self.holds, by_age))

    def kept(self, by_age: FloatArray) -> FloatArray:
        """Scale each group's ages to its total. An age in no group is NaN."""
        factors = self.totals / np.maximum(self.sums(by_age), 1e-300)
        scaled = by_age * np.einsum("yga,yg->ya", self.holds, factors)
        return np.where(self.holds.any(axis=1), scaled, np.nan)


def ungroup_counts(deaths: Groups | None, exposure: Groups | None) -> tuple[FloatArray, FloatArray]:
    """Return deaths and exposure [year, age]. One that is not given is NaN."""
    given = deaths or exposure
    assert given is not None
    rates = np.tile(special.expit(_USUAL_LOGITS), (len(given.totals), 1))
    absent = np.full(rates.shape, np.nan)
    if deaths is None:
        return absent, given.kept(_with_births(given, _years_lived(rates)))
    if exposure is None:
        return given.kept(_with_births(given, _years_lived(rates) * rates)), absent
    for _ in range(_ROUNDS):
        smooth = _with_births(exposure, _years_lived(rates))
        lived = exposure.kept(smooth)
        # Where deaths have no exposure beside them, a trace of it still gives them a shape.
        at_risk = np.where(lived > 0, lived, 1e-6 * smooth)
        rates = _rates(Groups(deaths.totals, deaths.holds * np.isfinite(lived)[:, None]), at_risk)
    return deaths.kept(rates * at_risk), lived


def ungroup_rates(rates: Groups) -> FloatArray:
    """Return central rates [year, age] whose means, over a life table's years lived, are the groups'."""
    single = np.tile(special.expit(_USUAL_LOGITS), (len(rates.totals), 1))
    for _ in range(_ROUNDS):
        lived = _RADIX * _years_lived(single)
        deaths = Groups(rates.totals * rates.sums(lived), rates.holds)
        single = _rates(deaths, lived)
    return np.asarray(deaths.kept(single * lived) / lived)


def ungroup_probabilities(chances: Groups) -> FloatArray:
    """Return q [year, age] from the chance of dying within each group. A chance of 1 says nothing."""
    is_told = chances.totals < 1
    hazards = -_RADIX * np.log1p(-np.where(is_told, chances.totals, 0))
    deaths = Groups(hazards, chances.holds * is_told[..., None])
    lived = np.full((len(hazards), len(AGES)), float(_RADIX))
    return np.asarray(-np.expm1(-deaths.kept(_rates(deaths, lived) * lived) / lived))


def _years_lived(rates: FloatArray) -> FloatArray:
    return np.asarray(np.exp(rates / 2 - np.cumsum(rates, axis=1)))


def _smooth_covariance(curvatures: FloatArray, slope: float) -> FloatArray:
    """Return the covariance of a curve whose level, slope and second differences are independent."""
    bends = np.maximum(np.subtract.outer(AGES, AGES[1:]), 0) * curvatures[1:]
    return np.asarray(_DIFFUSE**2 + slope**2 * np.outer(AGES, AGES) + bends @ bends.T)


@cache
def _covariances() -> tuple[FloatArray, FloatArray]:
    """Return those of the logits of the rates, and of the logs of births."""
    births = _smooth_covariance(np.full(len(AGES), _BIRTH_CURVATURE), 0.05)
    return _smooth_covariance(_RATE_CURVATURES, 0.5), births + _BIRTH_STEP**2 * np.minimum.outer(
        AGES, AGES
    )


def _rates(deaths: Groups, exposure: FloatArray) -> FloatArray:
    mean = np.tile(_USUAL_LOGITS, (len(exposure), 1))
    return np.asarray(
        special.expit(_curve(deaths, exposure, mean, _covariances()[0], is_logit=True))
    )


def _with_births(counts: Groups, per_birth: FloatArray) -> FloatArray:
    level = (counts.totals.sum(axis=1) + 1) / np.maximum(counts.sums(per_birth).sum(axis=1), 1e-9)
    mean = np.tile(np.log(level)[:, None], len(AGES))
    return np.asarray(
        per_birth * np.exp(_curve(counts, per_birth, mean, _covariances()[1], is_logit=False))
    )


def _curve(
    counts: Groups, offset: FloatArray, mean: FloatArray, covariance: FloatArray, *, is_logit: bool
) -> FloatArray:
    """Return each year's most likely curve, by Fisher scoring.

    With the penalty as a covariance, a step solves one equation for each group, and not for each age.
    """
    curve = mean
    is_used = counts.holds.any(axis=2)
    for _ in range(100):
        link = special.expit(curve) if is_logit else np.exp(curve)
        fitted = np.maximum(counts.sums(offset * link), 1e-12)
        slopes = counts.holds * (offset * link * (1 - link * is_logit))[:, None] / fitted[..., None]
        # Far from the counts, a bounded step in logs is steadier than the exact one.
        gaps = np.clip(counts.totals / fitted - 1, -1, 1) * is_used
        spread = slopes @ covariance
        noise = np.eye(fitted.shape[1]) / fitted[..., None]
        surprises = gaps[..., None] + slopes @ (curve - mean)[..., None]
        weights = np.linalg.solve(spread @ slopes.swapaxes(1, 2) + noise, surprises)
        step = mean + (weights * spread).sum(axis=1) - curve
        curve = curve + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-5:
            break
    return curve
