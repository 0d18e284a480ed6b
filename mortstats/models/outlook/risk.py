"""How far the future may stray from the central path, and how much of that is shared.

The logit of a death rate departs from its central path by five factors, each with a loading by age,
and by a local shock that near cohorts share. Each factor has a part that the world shares, one of
the country, and one that tells its sexes apart.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.data.surface import Sex
from mortstats.models.joint import AGES
from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.records import FloatArray, IntArray, Numbers, Record
from mortstats.seeds import Branches

_LEVEL_LOADING = np.interp(AGES, [65, 100, 120], [1, 0.5, 0.25])
"""The share of a lasting shock that each age gets. Tuned on backtests."""
_TILT_LOADING = 0.5 * _LEVEL_LOADING * (np.maximum(AGES, 25) - 75) / 25
"""The tilt of old against young: half as large, per 25 years of age from 75. Tuned on backtests."""
_YOUNG_LOADING = np.interp(AGES, [0, 20, 35, 60], [0.5, 1, 1, 0])
"""The ages of accidents, drugs and violence, whose rates go their own way. Tuned on backtests."""
_OLD_LOADING = np.interp(AGES, [75, 100], [0, 1])
"""The ages at which a smooth level misses the rates by more and more."""
LOADINGS = np.array([_LEVEL_LOADING, _TILT_LOADING, AGES**0, _YOUNG_LOADING, _OLD_LOADING])
"""The loadings [factor, age]."""
LEVEL, TILT, ALIKE, YOUNG, OLD = range(len(LOADINGS))
DRIFT_PERSISTENCE = 0.97
"""The share of an error or a change in the drift that is left after a year. Tuned on backtests."""
SIZES = (
    "walk",
    "drift_error",
    "drift_change",
    "passing",
    "start_error",
    "young_walk",
    "young_start_error",
    "old_start_error",
)
"""The fields of a `Risk` that are the deviations of its shocks."""
_SIGNS: dict[Sex, int] = {"female": 1, "male": -1, "total": 0}
Correlation = Annotated[float, Field(ge=0, le=1)]


class Risk(Record):
    """The sizes and correlations of one population's shocks. Each size is a deviation, by series.

    The level and the tilt each take a random `walk`. Their drift has a `drift_error` for the first
    `error_years`, or for ever, and gets a `drift_change` every year. All ages have a `start_error`,
    and a `passing` shock that lasts a year and is shared between `cohorts`. The young have a walk
    and a start error of their own, and the old have a start error. `sampling` is the variance of one
    year's observed level.

    `world` and `passing_world` are the correlations with the world's lasting and passing shocks,
    and `sexes` is that between women and men.
    """

    walk: Numbers
    drift_error: Numbers
    error_years: int | None = Field(ge=1)
    drift_change: Numbers
    passing: Numbers
    start_error: Numbers
    young_walk: Numbers
    young_start_error: Numbers
    old_start_error: Numbers
    sampling: Numbers
    cohorts: tuple[CohortCorrelation, ...]
    world: Correlation
    passing_world: Correlation
    sexes: Correlation

    @model_validator(mode="before")
    @classmethod
    def _from_scale(cls, fields: Any) -> Any:
        """Open the risk that release 0.1.0 saved: one `scale` on these fixed sizes."""
        if not (isinstance(fields, dict) and {"scale", "start_error"} <= fields.keys()):
            return fields
        scale = np.array(fields["scale"], dtype=np.float64)
        return {name: value for name, value in fields.items() if name != "scale"} | {
            "walk": 0.0175 * scale,
            "drift_error": 0.006 * DRIFT_PERSISTENCE * scale,
            "error_years": None,
            "drift_change": 0.006 * np.sqrt(1 - DRIFT_PERSISTENCE**2) * scale,
            "young_walk": 0 * scale,
            "young_start_error": 0 * scale,
            "old_start_error": 0 * scale,
            "sampling": np.maximum(np.square(fields["start_error"]) - 0.02**2, 0) / 4,
            "cohorts": [{}] * scale.size,
        }

    @model_validator(mode="after")
    def _one_of_each_per_series(self) -> Self:
        if {getattr(self, name).shape for name in (*SIZES, "sampling")} != {(len(self.cohorts),)}:
            raise ValueError("each size needs one entry for each series")
        return self

    def _sizes(self, row: int) -> FloatArray:
        """Return one series' deviations [factor, kind], for the kinds of `_yearly_patterns`."""
        sizes = np.zeros((len(LOADINGS), 5))
        sizes[ALIKE:, 0] = [
            self.start_error[row],
            self.young_start_error[row],
            self.old_start_error[row],
        ]
        sizes[[LEVEL, TILT], 1:4] = [self.walk[row], self.drift_error[row], self.drift_change[row]]
        sizes[YOUNG, 1] = self.young_walk[row]
        sizes[ALIKE, 4] = self.passing[row] * np.sqrt(self.cohorts[row].common)
        return sizes

    def factors(
        self,
        series: Mapping[int, Sex],
        population: str,
        years: range,
        excess_error: FloatArray,
        paths: int,
        streams: Branches,
    ) -> FloatArray:
        """Simulate the factors [series, year, factor, path]. `series` maps rows to their sexes.

        The world's shocks belong to calendar years, whenever a population's data end.
        """
        sizes = np.stack([self._sizes(row) for row in series], axis=-1)[..., None]
        start, walk, drift_error, drift_change, passing = sizes.swapaxes(0, 1)
        own_sex = np.array([_SIGNS[sex] for sex in series.values()]) * np.sqrt((1 - self.sexes) / 2)
        both_sexes = np.sqrt(1 - own_sex**2)
        world = np.array([*[self.world] * 4, self.passing_world, 0])[:, None]
        by_source = (world * both_sexes, np.sqrt(1 - world**2) * both_sexes, own_sex)
        mix = np.stack(np.broadcast_arrays(*by_source), axis=-1)
        at_start = streams.common("world at the start")
        by_year = streams.common("world", skip=years.start * 5 * paths)
        own = streams.common(population)
        draws = np.zeros((3, 6, paths))

        def normals(of_world: np.random.Generator) -> FloatArray:
            """Draw [shock, series, path]: two of the walk, two of drift, one passing, one of the young."""
            draws[0, :5] = of_world.standard_normal((5, paths))
            draws[1:] = own.standard_normal((2, 6, paths))
            return np.asarray(mix @ draws.swapaxes(0, 1))

        first = normals(at_start)
        lasting = np.zeros((len(LOADINGS), len(series), paths))
        lasting[ALIKE:] = start[ALIKE:] * first[[0, 5, 4]]
        error = drift_error[:ALIKE] * first[2:4]
        drift = np.zeros_like(error)
        factors = np.empty((len(years), *lasting.shape))
        left = _error_left(len(years), self.error_years)
        for now, excess, share in zip(factors, excess_error, left, strict=True):
            shocks = normals(by_year)
            drift *= DRIFT_PERSISTENCE
            drift += drift_change[:ALIKE] * shocks[2:4]
            lasting[:ALIKE] += walk[:ALIKE] * shocks[:2] + drift + share * error
            lasting[YOUNG] += walk[YOUNG] * shocks[5]
            now[:] = lasting
            now[ALIKE] += passing[ALIKE] * shocks[4] + excess * first[1]
        return factors.transpose(2, 0, 1, 3)

    def local_shocks(
        self, row: int, population: str, ages: IntArray, paths: int, streams: Branches
    ) -> FloatArray:
        """Simulate one series' local shocks [year, column, path]. Both sexes have the same draws."""
        if self.cohorts[row].common == 1:
            return np.zeros((*ages.shape, 1))
        rng = streams.common(population, "cohorts")
        return self.cohorts[row].local_shocks(self.passing[row], ages, paths, rng)

    def covariance(self, row: int, years_ahead: ArrayLike, ages: ArrayLike) -> FloatArray:
        """Return the covariance of one series' logits, between the cells of those years and ages."""
        years, at = np.broadcast_arrays(np.asarray(years_ahead) - 1, ages)
        patterns = _yearly_patterns(years.max() + 1, self.error_years)[:, years[:, None], years]
        of_factors = np.tensordot(self._sizes(row) ** 2, patterns, axes=1)
        shared = (LOADINGS[:, at, None] * of_factors * LOADINGS[:, None, at]).sum(axis=0)
        local = self.cohorts[row].local[at[:, None], at] * (years[:, None] == years)
        return np.asarray(shared + self.passing[row] ** 2 * local)

    def yearly_covariances(self, rows: list[int], excess_error: FloatArray) -> FloatArray:
        """Return each year's covariance of the `factors` of those series, one series after another."""
        sizes = np.array([self._sizes(row) for row in rows])
        patterns = _yearly_patterns(len(excess_error), self.error_years)
        variances = np.diagonal(patterns, axis1=1, axis2=2)
        by_factor = np.einsum("afk,bfk,ky->yabf", sizes, sizes, variances)
        by_factor[..., ALIKE] += excess_error[:, None, None] ** 2
        by_factor *= np.where(np.eye(len(rows)), 1.0, self.sexes)[..., None]
        blocks = np.einsum("yabf,fg->yafbg", by_factor, np.eye(len(LOADINGS)))
        return np.asarray(blocks.reshape(len(blocks), len(rows) * len(LOADINGS), -1))

    def of_series(self, rows: list[int]) -> Self:
        """Return the risk of one series whose sizes are the means of those in `rows`."""
        means = {name: [getattr(self, name)[rows].mean()] for name in (*SIZES, "sampling")}
        return self.replace(**means, cohorts=[self.cohorts[rows[-1]]])


def _error_left(years: int, error_years: int | None) -> FloatArray:
    """Return the share of today's error in the drift that acts in each year ahead."""
    passed = np.arange(years)
    return np.asarray(DRIFT_PERSISTENCE**passed * (passed < (error_years or years)))


def _yearly_patterns(years: int, error_years: int | None) -> FloatArray:
    """Return the covariances [kind, year, year] that a unit of each kind of shock gives a factor.

    The kinds are a start error, a walk, a drift error, yearly changes of drift, and a passing shock.
    """
    ahead = np.arange(1, years + 1)
    since = np.maximum(np.subtract.outer(ahead, ahead) + 1, 0)
    from_change = (1 - DRIFT_PERSISTENCE**since) / (1 - DRIFT_PERSISTENCE)
    from_error = _error_left(years, error_years).cumsum()
    return np.array(
        [
            np.ones((years, years)),
            np.minimum.outer(ahead, ahead),
            np.outer(from_error, from_error),
            from_change @ from_change.T,
            np.eye(years),
        ]
    )
