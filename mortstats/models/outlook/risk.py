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
from mortstats.models.outlook.counts import PENSION_AGES, RecentCounts
from mortstats.models.outlook.reference import Reference
from mortstats.models.outlook.shocks import DRIFT_ERROR, DRIFT_PERSISTENCE, WALK, unit_shocks
from mortstats.records import FloatArray, Numbers, Record
from mortstats.seeds import Branches

_LEVEL_LOADING = np.interp(AGES, [65, 100, 120], [1, 0.5, 0.25])
"""The share of a lasting shock that each age gets. Tuned on backtests."""
_TILT_LOADING = 0.5 * _LEVEL_LOADING * (np.maximum(AGES, 25) - 75) / 25
"""The tilt of old against young: half as large, per 25 years of age from 75. Tuned on backtests."""
LOADINGS = np.array([_LEVEL_LOADING, _TILT_LOADING, np.ones(len(AGES))])
"""The loadings [factor, age] of the lasting level, the lasting tilt, and what is alike at all ages."""
_START_ERROR = 0.02
"""The deviation of the error in the starting level, before sampling error. Tuned on backtests."""
_START_SAMPLING = 4
"""The sampling variance of the starting level, as a multiple of that of one year's observed level."""
_YEARS_MEASURED = 30
"""The latest years, from which volatility and correlations are measured. Tuned on backtests."""
_SPAN = 4
"""The years of the longer changes, which tell lasting shocks from passing ones."""
_LEAST_CHANGES = 8
"""The fewest changes from which a variance or correlation is measured. Else the usual one serves."""
_USUAL_WALK = 0.015
"""The measured deviation of the random walk at which a population's shocks are of the usual size."""
_USUAL_PASSING = 0.012
"""The deviation of a passing shock, where the data are too short to measure it."""
_MOST_CREDIBILITY = 0.35
"""The credibility of a population's own volatility, were it seen without noise."""
_HALVING_NOISE = 0.02
"""The deviation of the yearly noise that halves that credibility."""
_VARIANCE_PER_SQUARED_GAP = 2.0
"""What the squared gap to the group adds to the lasting variance, as a multiple of the usual one."""
_GAP_AGE = 70
"""The age at which that gap is measured."""
_USUAL_WORLD_CORRELATION = 0.6
"""The prior correlation of a country's shocks with the world's."""
_USUAL_SEX_CORRELATION = 0.85
"""The prior correlation of women's shocks with men's."""
_PRIOR_CHANGES = 6
"""The number of independent changes that each of those priors is worth."""
_SIGNS: dict[Sex, int] = {"female": 1, "male": -1, "total": 0}
Correlation = Annotated[float, Field(ge=0, le=1)]


class Risk(Record):
    """The sizes and correlations of one population's shocks.

    By series, `scale` multiplies the lasting shocks, and `passing` and `start_error` are deviations.
    `world` and `passing_world` are the correlations with the world's lasting and passing shocks,
    and `sexes` is that between women and men.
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
        """Simulate the factors [year, factor, path] of each of `series`, which maps rows to sexes."""
        shocks = unit_shocks(streams.key, population, years, paths)
        # The five shocks are the level, the tilt, the passing one, and the errors of start and excess.
        shared = np.array([self.world, self.world, self.passing_world, self.world, self.world])
        factors = []
        for row, sex in series.items():
            own_sex = _SIGNS[sex] * np.sqrt((1 - self.sexes) / 2)
            common = np.sqrt(1 - own_sex**2)
            sizes = streams.sign * np.array([*[self.scale[row]] * 2, self.passing[row], 1, 1])
            by_source = [common * shared, common * np.sqrt(1 - shared**2), np.full(5, own_sex)]
            weights = sizes * by_source
            yearly = (weights[:, :3].T[:, None] @ shocks.yearly)[:, :, 0]
            start = (weights[:, 3:].T[:, None] @ shocks.start)[:, 0]
            yearly[:, 2] += self.start_error[row] * start[0] + excess_error[:, None] * start[1]
            factors.append(yearly)
        return factors

    def covariance(self, years_ahead: FloatArray, age: int) -> FloatArray:
        """Return the covariance between those years of the series' mean logit at one age."""
        lasting, uniform = self.factor_covariances(int(years_ahead.max()))
        covariance = lasting * (LOADINGS[:2, age] ** 2).sum() + uniform
        chosen = years_ahead.astype(np.int64) - 1
        return np.asarray(covariance[np.ix_(chosen, chosen)])

    def factor_covariances(self, years: int) -> tuple[FloatArray, FloatArray]:
        """Return the covariances [year, year] of a lasting factor and of that alike at all ages.

        Both are at the mean sizes of the series.
        """
        uniform = self.start_error.mean() ** 2 + self.passing.mean() ** 2 * np.eye(years)
        return _lasting_covariance(years) * self.scale.mean() ** 2, uniform

    def yearly_covariances(self, rows: list[int], excess_error: FloatArray) -> FloatArray:
        """Return each year's covariance of the `factors` of those series, one series after another."""
        correlation = np.where(np.eye(len(rows)), 1.0, self.sexes)
        scale, passing, start = (
            correlation * np.outer(sizes[rows], sizes[rows])
            for sizes in (self.scale, self.passing, self.start_error)
        )
        lasting = np.diag(_lasting_covariance(len(excess_error)))[:, None, None] * scale
        uniform = passing + start + excess_error[:, None, None] ** 2 * correlation
        return np.asarray(
            np.kron(lasting, np.diag([1, 1, 0])) + np.kron(uniform, np.diag([0, 0, 1]))
        )

    def of_series(self, rows: list[int]) -> Self:
        """Return the risk of one series whose sizes are the means of those in `rows`."""
        sizes = ("scale", "passing", "start_error")
        return self.replace(**{name: [getattr(self, name)[rows].mean()] for name in sizes})

    @property
    def sampling_variance(self) -> float:
        """The variance of one year's observed level: about 1 over its deaths."""
        return max(float(self.start_error.mean()) ** 2 - _START_ERROR**2, 0.0) / _START_SAMPLING


def _lasting_covariance(years: int) -> FloatArray:
    """Return the covariance [year, year] of one lasting factor of the usual size."""
    ahead = np.arange(years)
    drift = DRIFT_PERSISTENCE ** np.abs(np.subtract.outer(ahead, ahead))
    walk = WALK**2 * (np.minimum.outer(ahead, ahead) + 1)
    return np.asarray(walk + DRIFT_ERROR**2 * drift.cumsum(axis=0).cumsum(axis=1))


def estimate_risk(series: Sequence[RecentCounts], gaps: FloatArray, reference: Reference) -> Risk:
    """Size a population's shocks from its past, and from its `gaps` [series, age] to the group.

    The future of a population that lags is less sure.
    """
    last = int(series[0].years[series[0].weighted_years][-1])
    years = np.arange(last - _YEARS_MEASURED + 1, last + 1)
    indices, noises = zip(*(_mortality_index(counts, years) for counts in series), strict=True)
    walks, passing = np.transpose([_variances(*pair) for pair in zip(indices, noises, strict=True)])
    # The walk is hard to see through noise, so a noisy country is taken to be more like the rest.
    credibility = _MOST_CREDIBILITY / (1 + (np.array(noises) + passing) / _HALVING_NOISE**2)
    variance = 1 - credibility + credibility * walks / _USUAL_WALK**2
    variance += _VARIANCE_PER_SQUARED_GAP * gaps[:, _GAP_AGE] ** 2
    world = np.interp(years, reference.years, reference.index, np.nan, np.nan)
    country = np.mean(indices, axis=0)
    noise = np.mean(noises) / len(series)
    sexes = _USUAL_SEX_CORRELATION
    if len(series) == 2:
        sexes = _correlation(indices[0], indices[1], _SPAN, noises, _USUAL_SEX_CORRELATION)
    deaths = np.array([one.deaths[PENSION_AGES, one.weighted_years][:, -1].sum() for one in series])
    return Risk(
        scale=np.sqrt(variance),
        passing=np.sqrt(passing),
        start_error=np.sqrt(_START_ERROR**2 + _START_SAMPLING / (deaths + _START_SAMPLING)),
        world=_correlation(country, world, _SPAN, (noise, 0), _USUAL_WORLD_CORRELATION),
        passing_world=_correlation(country, world, 1, (noise, 0), _USUAL_WORLD_CORRELATION),
        sexes=sexes,
    )


def _mortality_index(counts: RecentCounts, years: np.ndarray) -> tuple[FloatArray, float]:
    """Return the log level at ages 60–84 in each of `years`, and its variance from sampling."""
    index = np.full(len(years), np.nan)
    kept = counts.in_years(counts.weighted_years & np.isin(counts.years, years))
    complete = np.asarray((kept.exposure > 0).all(axis=1) & kept.deaths.any(axis=1))
    complete[:60] = complete[85:] = False
    if not complete.any():
        return index, 0.0
    rates = kept.deaths[complete] / kept.exposure[complete]
    deaths = kept.deaths[complete].mean(1)
    shares = np.sqrt(deaths) / np.sqrt(deaths).sum()
    level = (shares / rates.mean(axis=1)) @ rates
    index[kept.years - years[0]] = np.log(np.where(level > 0, level, np.nan))
    return index, float((shares**2 / deaths).sum())


def _variances(index: FloatArray, noise: float) -> tuple[float, float]:
    """Estimate the variances of the walk and of passing shocks, from changes over two spans."""
    yearly, longer = (index[span:] - index[:-span] for span in (1, _SPAN))
    yearly = yearly[np.isfinite(yearly)]
    longer = longer[np.isfinite(longer)]
    if min(len(yearly), len(longer)) < _LEAST_CHANGES:
        return _USUAL_WALK**2, _USUAL_PASSING**2
    over_span = longer.var() * (len(longer) + _SPAN) / len(longer)
    walk = max((over_span - yearly.var(ddof=1)) / (_SPAN - 1), 0)
    return walk, max((yearly.var(ddof=1) - walk) / 2 - noise, 0)


def _correlation(
    first: FloatArray, second: FloatArray, span: int, noises: Sequence[float], usual: float
) -> float:
    """Correlate changes over `span` years, net of sampling noise and shrunk towards the `usual`."""
    changes = np.array([index[span:] - index[:-span] for index in (first, second)])
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    if changes.shape[1] < _LEAST_CHANGES:
        return usual
    covariance = np.cov(changes)
    signals = np.maximum(np.diag(covariance) - 2 * np.array(noises), 0)
    if not signals.all():
        return usual
    evidence = changes.shape[1] / span * np.prod(signals / np.diag(covariance))
    measured = np.clip(covariance[0, 1] / np.sqrt(signals.prod()), 0, 1)
    return float((evidence * measured + _PRIOR_CHANGES * usual) / (evidence + _PRIOR_CHANGES))
