"""How far the future may stray from the central path, and how much of that is shared.

Lasting shocks are a random walk plus an error in the drift that reverts, so their variance grows
in the end only as time does. Passing shocks, such as a bad winter, last a year. Each shock has a
part that the world shares, one of the country, and one that tells its sexes apart.
"""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from mortstats.data.surface import Sex
from mortstats.models.joint import AGES
from mortstats.models.outlook.counts import Counts
from mortstats.models.outlook.reference import Reference
from mortstats.models.outlook.shocks import DRIFT_ERROR, DRIFT_PERSISTENCE, WALK, unit_shocks
from mortstats.records import FloatArray, Numbers, Record
from mortstats.seeds import Branches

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
        streams: Branches,
    ) -> list[FloatArray]:
        """For each of `series`, by its place: [year, factor, path]."""
        shocks = unit_shocks(streams.key, population, years, paths)
        shared = np.array([self.world, self.world, self.passing_world, self.world, self.world])
        factors = []
        for place, sex in series.items():
            apart = _SIGNS[sex] * np.sqrt((1 - self.sexes) / 2)
            common = np.sqrt(1 - apart**2)
            sizes = streams.sign * np.array([*[self.scale[place]] * 2, self.passing[place], 1, 1])
            weights = sizes * [common * shared, common * np.sqrt(1 - shared**2), np.full(5, apart)]
            yearly = (weights[:, :3].T[:, None] @ shocks.yearly)[:, :, 0]
            start = (weights[:, 3:].T[:, None] @ shocks.start)[:, 0]
            yearly[:, 2] += self.start_error[place] * start[0] + excess_error[:, None] * start[1]
            factors.append(yearly)
        return factors

    def covariance(self, years_ahead: FloatArray, age: int) -> FloatArray:
        """Of the mean of the series' logits at one age, in those years."""
        lasting, alike = self.factor_covariances(int(years_ahead.max()))
        whole = lasting * (LOADINGS[:2, age] ** 2).sum() + alike
        chosen = years_ahead.astype(np.int64) - 1
        return np.asarray(whole[np.ix_(chosen, chosen)])

    def factor_covariances(self, years: int) -> tuple[FloatArray, FloatArray]:
        """[year, year], at the series' mean sizes: of each lasting factor, and of that alike at all ages."""
        alike = self.start_error.mean() ** 2 + self.passing.mean() ** 2 * np.eye(years)
        return _lasting_covariance(years) * self.scale.mean() ** 2, alike

    def yearly_covariances(self, places: list[int], excess_error: FloatArray) -> FloatArray:
        """For each year, that of the `factors` of the series in `places`, one series after another."""
        correlation = np.where(np.eye(len(places)), 1.0, self.sexes)
        scale, passing, start = (
            correlation * np.outer(sizes[places], sizes[places])
            for sizes in (self.scale, self.passing, self.start_error)
        )
        lasting = np.diag(_lasting_covariance(len(excess_error)))[:, None, None] * scale
        alike = passing + start + excess_error[:, None, None] ** 2 * correlation
        return np.asarray(np.kron(lasting, np.diag([1, 1, 0])) + np.kron(alike, np.diag([0, 0, 1])))

    def of_series(self, places: list[int]) -> Self:
        """As one series, of the mean size of those."""
        sizes = ("scale", "passing", "start_error")
        return self.replace(**{name: [getattr(self, name)[places].mean()] for name in sizes})

    @property
    def sampling_variance(self) -> float:
        """Of one year's observed level: about 1 over its deaths."""
        return max(float(self.start_error.mean()) ** 2 - _START_ERROR**2, 0.0) / 4


def _lasting_covariance(years: int) -> FloatArray:
    """[year, year], of one lasting factor of the usual size."""
    ahead = np.arange(years)
    drift = DRIFT_PERSISTENCE ** np.abs(np.subtract.outer(ahead, ahead))
    walk = WALK**2 * (np.minimum.outer(ahead, ahead) + 1)
    return np.asarray(walk + DRIFT_ERROR**2 * drift.cumsum(axis=0).cumsum(axis=1))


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
