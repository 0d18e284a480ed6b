"""Shock years as an excess over the trend, which fades.

The excess in each shock year is measured against the path projected before the shock. Of the last
one's, the share stay + (1 − stay)·fadeᵏ is left k years on. The years since weigh a grid of `fade`
and `stay`, and may hold an aftermath of their own that fades alike.
"""

from collections.abc import Sequence
from itertools import product
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import OLDEST_FITTED, RecentCounts
from mortstats.models.outlook.options import Fate
from mortstats.models.outlook.risk import Risk
from mortstats.records import FloatArray, Numbers, Record

YEARS_REMEMBERED = 15
"""The most years since a shock that is still modelled. An older one has faded, or joined the level."""
_KNOTS = (35, 60, 75, 90)
"""The ages at which the excess is estimated. It is straight between them, and nil up to age 15."""
_BASIS = np.transpose([np.interp(AGES, (15, *_KNOTS), (0, *unit)) for unit in np.eye(len(_KNOTS))])
_FADE_PRIOR = {0.2: 0.15, 0.35: 0.25, 0.5: 0.3, 0.65: 0.2, 0.8: 0.1}
"""The prior chance of each `fade`: about half of the excess goes each year. Tuned on backtests."""
_STAY_PRIOR = {0.0: 0.8, 0.25: 0.1, 0.5: 0.06, 1.0: 0.04}
"""The prior chance of each `stay`: about a tenth of the excess stays. Tuned on backtests."""
_AFTERMATH_DEVIATION = 0.04
"""The prior deviation of the aftermath in the first year after the shock, in logits."""
_KNOT_DEVIATION = 0.04
"""The prior deviation of the excess at one knot from its overall size."""
_SIZE_DEVIATION = 1.0
"""The prior deviation of that overall size, which is so wide that the deaths decide it."""
_YEARS_AFTER = 40
"""The years after the shock for which the excess is followed. It is level from then on."""
_TYPICAL_AGE = 78
"""The age whose excess stands for the overall size."""


class Excess(Record):
    """The excess mortality of some shock years, and what is left of it in each later year.

    `path` is [series, year, knot] in logits from `first_year`, and `error` its deviation by year.
    The last year of each goes on for ever. Years to `last_seen` were observed; `fate` says what
    happens after it.
    """

    first_year: int
    last_seen: int
    path: Numbers
    error: Numbers
    fate: Fate = "fades"
    shock_years: tuple[int, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        if self.path.shape[1:] != (len(self.error), len(_KNOTS)):
            raise ValueError(f"path must be by series, the years of error, and {len(_KNOTS)} knots")
        return self

    def logits(self, years: np.ndarray) -> FloatArray:
        """Return the excess [series, year, age] in those calendar years."""
        present = years >= self.first_year
        if self.fate == "vanishes":
            present &= years <= self.last_seen
        elif self.fate == "stays":
            years = np.minimum(years, self.last_seen)
        return np.asarray((self.path[:, self._rows(years)] * present[:, None]) @ _BASIS.T)

    def errors(self, years: np.ndarray) -> FloatArray:
        """Return the standard error of the excess in those years. Only one that fades has any."""
        return np.asarray(self.error[self._rows(years)] * (self.fate == "fades"))

    def _rows(self, years: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(years - self.first_year, 0, len(self.error) - 1))


def latest_shock(counts: RecentCounts) -> range | None:
    """Find the last unbroken stretch of shock years, if it is recent and has years before it."""
    years = counts.years[counts.shock_years].tolist()
    if not years or years[-1] < counts.years[-1] - YEARS_REMEMBERED:
        return None
    first = years[-1]
    while first - 1 in years:
        first -= 1
    has_past = counts.weighted_years[counts.years < first].any()
    return range(first, years[-1] + 1) if has_past else None


def estimate_excess(
    series: Sequence[RecentCounts], shock: range, trend: FloatArray, base_year: int, risk: Risk
) -> Excess:
    """Measure the excess of the `shock` years, and project what will be left of it.

    `trend` [series, year, age] was projected from `base_year`, before the shock.
    """
    years = np.arange(shock[0], series[0].years[-1] + 1)
    measured = [
        [_measure_excess(counts, year, logits[year - base_year - 1]) for year in years.tolist()]
        for counts, logits in zip(series, trend, strict=True)
    ]
    sizes = np.array([[size for size, _ in row] for row in measured])
    variances = np.array([[variance for _, variance in row] for row in measured])
    last = len(shock) - 1
    overall = (sizes[:, last:] @ _BASIS[_TYPICAL_AGE]).mean(axis=0)
    of_both = risk.of_series(list(range(len(series))))
    noise = of_both.covariance(0, years[last:] - base_year, _TYPICAL_AGE)
    noise += np.diag(variances[:, last:].mean(axis=0) / len(series))
    share, aftermath, error = _estimate_fading(overall, noise)
    later = sizes[:, last, None] * share[:, None] + aftermath[:, None]
    return Excess(
        first_year=shock[0],
        last_seen=int(years[-1]),
        path=np.concatenate([sizes[:, : last + 1], later], axis=1),
        error=np.concatenate([np.zeros(len(shock)), error]),
        shock_years=tuple(shock),
    )


def _measure_excess(counts: RecentCounts, year: int, trend: FloatArray) -> tuple[FloatArray, float]:
    """Return one year's excess at the knots, and its sampling variance at a typical age."""
    in_year = counts.years == year
    basis = _BASIS[: OLDEST_FITTED + 1]
    deaths = (counts.deaths[:, in_year] * counts.precision).sum(axis=1)
    exposure = (counts.exposure[:, in_year] * counts.precision).sum(axis=1)
    prior = np.linalg.inv(_SIZE_DEVIATION**2 + _KNOT_DEVIATION**2 * np.eye(len(_KNOTS)))
    size = np.zeros(len(_KNOTS))
    for _ in range(50):
        rates = special.expit(trend[: len(basis)] + basis @ size)
        information = prior + basis.T @ ((exposure * rates * (1 - rates) ** 2)[:, None] * basis)
        score = basis.T @ ((deaths - exposure * rates) * (1 - rates)) - prior @ size
        step = np.linalg.solve(information, score)
        size += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-10:
            break
    typical = _BASIS[_TYPICAL_AGE]
    return size, float(typical @ np.linalg.solve(information, typical))


def _estimate_fading(observed: FloatArray, noise: FloatArray) -> tuple[FloatArray, ...]:
    """Return the share left of the excess, the aftermath and their error, by year after the shock.

    `observed` starts with the last shock year. `noise` is its covariance from the trend and from sampling.
    """
    after = np.arange(1, _YEARS_AFTER + 1)
    since = len(observed) - 1
    log_weights = []
    shares = []
    aftermaths = []
    variances = []
    for (fade, fade_prior), (stay, stay_prior) in product(_FADE_PRIOR.items(), _STAY_PRIOR.items()):
        share = stay + (1 - stay) * fade**after
        unit_aftermath = _AFTERMATH_DEVIATION * fade ** (after - 1)
        so_far = unit_aftermath[:since]
        log_weight = np.log(fade_prior * stay_prior)
        size = 0.0
        variance = 1.0
        if since:
            # Each later year less its share of the shock year, whose own size is then unimportant.
            contrast = np.column_stack([-share[:since], np.eye(since)])
            covariance = contrast @ noise @ contrast.T + np.outer(so_far, so_far)
            surprises = contrast @ observed
            log_weight -= surprises @ np.linalg.solve(covariance, surprises) / 2
            log_weight -= np.linalg.slogdet(covariance)[1] / 2
            gain = np.linalg.solve(covariance, so_far)
            size = gain @ surprises
            variance = 1 - gain @ so_far
        log_weights.append(log_weight)
        shares.append(share)
        aftermaths.append(size * unit_aftermath)
        variances.append(variance * unit_aftermath**2)
    weights = special.softmax(log_weights)
    paths = observed[0] * np.array(shares) + aftermaths
    error = np.sqrt(weights @ (variances + (paths - weights @ paths) ** 2))
    return weights @ np.array(shares), weights @ np.array(aftermaths), error
