"""How far the future may stray from the central path, and how much of that is shared.

Lasting shocks are a random walk plus an error in the drift that reverts, so their variance grows
in the end only as time does. Passing shocks, such as a bad winter, last a year. Each shock has a
part that the world shares, one of the country, and one that tells its sexes apart.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from mortstats.data.surface import Sex
from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import Counts
from mortstats.models.outlook.reference import Reference
from mortstats.numerics.matrices import autoregressed
from mortstats.records import FloatArray, Numbers, Record
from mortstats.seeds import Branches

WALK, DRIFT_ERROR, DRIFT_PERSISTENCE = 0.0175, 0.006, 0.97
_LEVEL = np.interp(AGES, [65, 100, 120], [1, 0.5, 0.25])
LOADINGS = np.array([_LEVEL, 0.5 * _LEVEL * (np.maximum(AGES, 25) - 75) / 25, np.ones(len(AGES))])
"""[factor, age]: the lasting level, the lasting tilt of old against young, and what is alike at all ages."""
_START_ERROR, _USUAL_WALK, _USUAL_PASSING = 0.02, 0.015, 0.012
_YEARS, _SPAN, _LEAST_CHANGES = 30, 4, 8
_OWN_SHARE, _PER_SQUARED_GAP = 0.35, 2.0
_USUAL_WORLD, _USUAL_SEXES, _PRIOR_CHANGES = 0.6, 0.85, 6
_SIGNS: dict[Sex, int] = {"female": 1, "male": -1, "total": 0}
Correlation = Annotated[float, Field(ge=0, le=1)]


class Risk(Record):
    """By series: `scale` multiplies the lasting shocks; `passing` and `start_error` are deviations.

    `world` and `passing_world` are the correlations with the world's lasting and passing shocks.
    """

    scale: Numbers
    passing: Numbers
    start_error: Numbers
    world: Correlation
    passing_world: Correlation
    sexes: Correlation

    def factors(
        self,
        series: dict[int, Sex],
        population: str,
        years: range,
        excess_error: FloatArray,
        paths: int,
        rng: np.random.Generator,
    ) -> list[FloatArray]:
        """For each of `series`, by its place: [year, path, factor]."""
        streams = Branches(rng)
        # The world's shocks belong to calendar years, whatever year a population's data end in.
        world = np.array(
            [streams("world", year).standard_normal((5, paths)) for year in ("start", *years)]
        )
        shared = np.array([*[self.world] * 4, self.passing_world])[:, None]
        country, between = (
            streams(population, part).standard_normal(world.shape) for part in ("country", "sexes")
        )
        country = shared * world + np.sqrt(1 - shared**2) * country
        factors = []
        for place, sex in series.items():
            apart = _SIGNS[sex] * np.sqrt((1 - self.sexes) / 2)
            shocks = np.sqrt(1 - apart**2) * country + apart * between
            walks, drifts, flat = shocks[:, :2], shocks[:, 2:4], shocks[:, 4]
            drifts[1:] *= np.sqrt(1 - DRIFT_PERSISTENCE**2)
            drift = DRIFT_ERROR * autoregressed(drifts, DRIFT_PERSISTENCE)
            lasting = self.scale[place] * np.cumsum((WALK * walks + drift)[1:], axis=0)
            # The walks have no use for their first draws, which give the errors in the start.
            alike = self.passing[place] * flat[1:] + self.start_error[place] * walks[0, 0]
            alike += excess_error[:, None] * walks[0, 1]
            factors.append(np.stack([lasting[:, 0], lasting[:, 1], alike], axis=-1))
        return factors

    def covariance(self, years_ahead: FloatArray, age: int) -> FloatArray:
        """Of the mean of the series' logits at one age, in those years."""
        ahead = np.arange(int(years_ahead.max()))
        drift = DRIFT_PERSISTENCE ** np.abs(np.subtract.outer(ahead, ahead))
        lasting = WALK**2 * (np.minimum.outer(ahead, ahead) + 1)
        lasting += DRIFT_ERROR**2 * drift.cumsum(axis=0).cumsum(axis=1)
        lasting *= self.scale.mean() ** 2 * (LOADINGS[:2, age] ** 2).sum()
        whole = (
            lasting + self.start_error.mean() ** 2 + self.passing.mean() ** 2 * np.eye(len(ahead))
        )
        chosen = years_ahead.astype(np.int64) - 1
        return np.asarray(whole[np.ix_(chosen, chosen)])


def estimate_risk(series: Sequence[Counts], gaps: FloatArray, reference: Reference) -> Risk:
    """`gaps` are each series' distance from the group at age 70. A laggard's future is less sure."""
    last = int(series[0].years[series[0].weighted_years][-1])
    years = np.arange(last - _YEARS + 1, last + 1)
    indices, noises = zip(*(_index(counts, years) for counts in series), strict=True)
    walks, passing = np.transpose([_variances(*pair) for pair in zip(indices, noises, strict=True)])
    # The walk is hard to see through noise, so a noisy country is taken to be more like the rest.
    trust = _OWN_SHARE / (1 + (np.array(noises) + passing) / 0.02**2)
    scale = 1 - trust + trust * walks / _USUAL_WALK**2 + _PER_SQUARED_GAP * gaps**2
    world = np.interp(years, reference.years, reference.index, np.nan, np.nan)
    country, noise = np.mean(indices, axis=0), np.mean(noises) / len(series)
    sexes = _USUAL_SEXES
    if len(series) == 2:
        sexes = _correlation(indices[0], indices[1], _SPAN, noises, _USUAL_SEXES)
    deaths = np.array(
        [counts.deaths[55:90, counts.weighted_years][:, -1].sum() for counts in series]
    )
    return Risk(
        scale=np.sqrt(scale),
        passing=np.sqrt(passing),
        start_error=np.sqrt(_START_ERROR**2 + 4 / (deaths + 4)),
        world=_correlation(country, world, _SPAN, (noise, 0), _USUAL_WORLD),
        passing_world=_correlation(country, world, 1, (noise, 0), _USUAL_WORLD),
        sexes=sexes,
    )


def _index(counts: Counts, years: np.ndarray) -> tuple[FloatArray, float]:
    """The log of the level at ages 60–84 in each of `years`, and its variance from sampling."""
    index = np.full(len(years), np.nan)
    kept = counts.in_years(counts.weighted_years & np.isin(counts.years, years))
    complete = np.asarray((kept.exposure > 0).all(axis=1) & kept.deaths.any(axis=1))
    complete[:60] = complete[85:] = False
    if not complete.any():
        return index, 0.0
    rates, deaths = kept.deaths[complete] / kept.exposure[complete], kept.deaths[complete].mean(1)
    shares = np.sqrt(deaths) / np.sqrt(deaths).sum()
    level = (shares / rates.mean(axis=1)) @ rates
    index[kept.years - years[0]] = np.log(np.where(level > 0, level, np.nan))
    return index, float((shares**2 / deaths).sum())


def _variances(index: FloatArray, noise: float) -> tuple[float, float]:
    """Of the walk and of passing shocks, from how the variance of a change grows with its span."""
    yearly, longer = (index[span:] - index[:-span] for span in (1, _SPAN))
    yearly, longer = yearly[np.isfinite(yearly)], longer[np.isfinite(longer)]
    if min(len(yearly), len(longer)) < _LEAST_CHANGES:
        return _USUAL_WALK**2, _USUAL_PASSING**2
    over_span = longer.var() * (len(longer) + _SPAN) / len(longer)
    walk = max((over_span - yearly.var(ddof=1)) / (_SPAN - 1), 0)
    return walk, max((yearly.var(ddof=1) - walk) / 2 - noise, 0)


def _correlation(
    first: FloatArray, second: FloatArray, span: int, noises: Sequence[float], usual: float
) -> float:
    """Of changes over `span` years, net of sampling noise, and shrunk towards what is `usual`."""
    changes = np.array([index[span:] - index[:-span] for index in (first, second)])
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    if changes.shape[1] < _LEAST_CHANGES:
        return usual
    covariance = np.cov(changes)
    signals = np.maximum(np.diag(covariance) - 2 * np.array(noises), 0)
    if not signals.all():
        return usual
    evidence = changes.shape[1] / span * np.prod(signals / np.diag(covariance))
    seen = np.clip(covariance[0, 1] / np.sqrt(signals.prod()), 0, 1)
    return float((evidence * seen + _PRIOR_CHANGES * usual) / (evidence + _PRIOR_CHANGES))
