"""The reference group: how the better half of some populations has fared, year by year.

Each year's figures use no later year, so a backtest can cut them at its origin.
"""

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.joint import AGES, BOTH, Sexes
from mortstats.records import FloatArray, IntArray, NumbersWithGaps, Record

BUILT_IN = Path(__file__).with_name("reference.json")
BANDS = ((0, 19), (20, 39), (40, 54), (55, 64), (65, 74), (75, 84), (85, 94))
"""The bands of ages in which the group's level is measured."""
_CENTRES = np.mean(BANDS, axis=1)
_PENSION_BANDS = slice(3, 6)
"""The bands that cover the ages 55–84."""
LEAST_YEARS = 10
"""The fewest years from which a reference may give a trend."""
_FIRST_YEAR = 1950
"""Earlier years are left out, unless that would leave fewer than `_YEARS_WANTED`."""
_YEARS_WANTED = 70
_LONG_RUN_YEARS = 40
"""The years over which the long-run trend is measured. Tuned on backtests."""
_RECENT_HALF_LIFE = 3.0
"""The years in which a year's weight in the group's recent trend halves."""
_SETTLING_YEARS = 3
"""The years that are left out after one without weight, as they still hold some of its excess."""
_GOMPERTZ_SLOPE = 0.1
"""The usual rise in an adult's log rate with each year of age."""


class GroupTrend(NamedTuple):
    """The group's level and its recent and long-run yearly trends, in logits of the death rate.

    `level` and `recent` are [sex, band], and `long_run` is by band.
    """

    level: FloatArray
    recent: FloatArray
    long_run: FloatArray

    def of(self, sex: Sex) -> "GroupTrend":
        """Return one sex's trend, or for the total the mean of both."""
        rows = [BOTH.index(sex)] if sex in BOTH else [0, 1]
        level = self.level[rows].mean(axis=0)
        recent = self.recent[rows].mean(axis=0)
        return GroupTrend(level, recent, self.long_run)


class Reference(Record):
    """The history of a reference group's mortality.

    `levels` are [sex, band, year]: the logit of the death rate in each of `BANDS`.
    """

    source: str
    populations: tuple[str, ...]
    first_year: int
    levels: NumbersWithGaps

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        if self.levels.ndim != 3 or self.levels.shape[:2] != (2, len(BANDS)):
            raise ValueError(f"levels must be by 2 sexes, {len(BANDS)} bands and year")
        return self

    @property
    def years(self) -> IntArray:
        return self.first_year + np.arange(self.levels.shape[2])

    @property
    def index(self) -> FloatArray:
        """The group's level at the ages 55–84 in each year; NaN where it has none."""
        levels = self.levels[:, _PENSION_BANDS].reshape(-1, len(self.years))
        return np.asarray(levels[np.isfinite(levels).any(axis=1)].mean(axis=0))

    def years_known_by(self, year: int) -> int:
        """Count the years up to `year` in which the group has a level."""
        return int((np.isfinite(self.index) & (self.years <= year)).sum())

    def trend_at(self, year: int) -> GroupTrend:
        """Estimate the trend up to `year`. If the data end sooner, it carries their level on."""
        known = np.isfinite(self.index) & (self.years <= year)
        ago = year - self.years[known]
        levels = self.levels[..., known]
        level, recent = _fit_line(levels, ago, 0.5 ** ((ago - ago[-1]) / _RECENT_HALF_LIFE))
        latest = np.arange(len(ago))[::-1] < _LONG_RUN_YEARS
        _, long_run = _fit_line(levels, ago, latest.astype(np.float64))
        return GroupTrend(level, recent, long_run.mean(axis=0))

    def described(self) -> dict[str, object]:
        """Describe the reference for a run's manifest."""
        return {
            "source": self.source,
            "populations": list(self.populations),
            "years": [self.first_year, int(self.years[-1])],
            "sha256": hashlib.sha256(self.model_dump_json().encode()).hexdigest(),
        }


@cache
def built_in_reference() -> Reference:
    return Reference.model_validate_json(BUILT_IN.read_bytes())


def by_age(bands: FloatArray) -> FloatArray:
    """Spread a figure by band to every age: straight between the bands' centres, and level beyond."""
    known = np.isfinite(bands)
    return np.interp(AGES, _CENTRES[known], bands[known]) if known.any() else np.zeros(len(AGES))


def band_levels(rates: FloatArray) -> FloatArray:
    """Turn rates [age from 0, …] into logits [band, …]. Each age of an adult band counts about alike."""
    means = []
    for first, last in BANDS:
        ages = np.arange(first, last + 1)
        slope = _GOMPERTZ_SLOPE if first >= 40 else 0.0
        standard = np.exp(slope * ((first + last) / 2 - ages))
        means.append(rates[ages].T @ standard / len(ages))
    by_band = np.array([mean.T for mean in means])
    return np.asarray(special.logit(np.where((by_band > 0) & (by_band < 1), by_band, np.nan)))


def estimate_reference(group: Sequence[Sexes], source: str = "the data") -> Reference:
    """Estimate a reference from a group of populations, each with both sexes.

    Each year's change comes from the populations that have that year and the one before, so the
    level does not jump when a population joins or leaves.
    """
    codes = tuple(next(iter(member.values())).population for member in group)
    for code, member in zip(codes, group, strict=True):
        if absent := [sex for sex in BOTH if sex not in member]:
            raise InputError(
                f"the reference population {code} has no period table for {absent[0]}s"
            )
    surfaces = [member[sex] for member in group for sex in BOTH]
    last_year = max(surface.last_year for surface in surfaces)
    first_year = min(int(surface.years[0]) for surface in surfaces)
    years = np.arange(max(first_year, min(_FIRST_YEAR, last_year - _YEARS_WANTED)), last_year + 1)
    panel = np.array([[_settled_levels(member[sex], years) for sex in BOTH] for member in group])
    usable = np.isfinite(panel[:, :, _PENSION_BANDS]).any(axis=2).all(axis=1)
    if lacking := [code for code, row in zip(codes, usable, strict=True) if not row.any()]:
        raise InsufficientData(f"the reference population {lacking[0]} has no rates at ages 55–84")
    levels = _chain_levels(panel, usable)
    known = np.flatnonzero(np.isfinite(levels).any(axis=(0, 1)))
    if not len(known):
        raise InsufficientData("no year has data for half of the reference populations")
    return Reference(
        source=source,
        populations=codes,
        first_year=int(years[known[0]]),
        levels=levels[..., known[0] : known[-1] + 1],
    )


def _settled_levels(surface: Surface, years: IntArray) -> FloatArray:
    """Return the levels [band, year], less the years without weight and those just after them."""
    first = surface.closed_ages[0]
    last = min(surface.closed_ages[1], BANDS[-1][1])
    rates = np.full((BANDS[-1][1] + 1, len(surface.years)), np.nan)
    rates[first : last + 1] = surface.rates[: max(last + 1 - first, 0)]
    shocks = ~surface.weights.any(axis=0) & np.isfinite(rates).any(axis=0)
    unsettled = np.convolve(shocks, np.ones(_SETTLING_YEARS + 1))[: len(shocks)] > 0
    rates[:, unsettled] = np.nan
    levels = np.full((len(BANDS), len(years)), np.nan)
    levels[:, np.isin(years, surface.years)] = band_levels(rates)[:, np.isin(surface.years, years)]
    return levels


def _chain_levels(panel: FloatArray, usable: np.ndarray) -> FloatArray:
    """Chain the yearly changes of `panel` [population, sex, band, year] into the group's levels.

    A year counts if half the populations have it.
    """
    levels = np.full(panel.shape[1:], np.nan)
    years = np.flatnonzero(2 * usable.sum(axis=0) >= len(panel))
    for sex, band in np.ndindex(levels.shape[:2]):
        members = panel[:, sex, band]
        before = None
        for year in years:
            present = np.isfinite(members[:, year])
            if before is not None:
                present &= np.isfinite(members[:, before])
            if not present.any():
                continue
            levels[sex, band, year] = _better_half(members[present, year])
            if before is not None:
                levels[sex, band, year] += levels[sex, band, before]
                levels[sex, band, year] -= _better_half(members[present, before])
            before = year
    return levels


def _better_half(levels: FloatArray) -> float:
    """Average the lower half, so that a crisis in some members leaves the group's trend alone."""
    shares = np.diff(np.minimum(np.arange(len(levels) + 1) / len(levels), 0.5))
    return float(2 * shares @ np.sort(levels))


def _fit_line(
    levels: FloatArray, ago: IntArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fit a weighted least-squares line along the last axis. Return its level now and yearly slope."""
    weights = np.where(np.isfinite(levels), weights, 0)
    with np.errstate(invalid="ignore"):
        weights /= weights.sum(axis=-1, keepdims=True)
        centre = weights @ ago
        time = centre[..., None] - ago
        slope = (weights * time * np.nan_to_num(levels)).sum(-1) / (weights * time**2).sum(-1)
    return (weights * np.nan_to_num(levels)).sum(axis=-1) + slope * centre, slope
