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
LEAST_YEARS = 10
_CENTRES = np.mean(BANDS, axis=1)
_PENSION_BANDS = slice(3, 6)
_FIRST_YEAR, _LONG_RUN_YEARS, _RECENT_HALF_LIFE = 1950, 40, 3.0
_SETTLING_YEARS = 3
"""After a year without weight, the group's rates still hold some of its excess."""


class GroupTrend(NamedTuple):
    """In logits of the death rate, by band. `level` and `recent` are [sex, band]; trends are a year."""

    level: FloatArray
    recent: FloatArray
    long_run: FloatArray

    def of(self, sex: Sex) -> "GroupTrend":
        rows = [BOTH.index(sex)] if sex in BOTH else [0, 1]
        return GroupTrend(
            self.level[rows].mean(axis=0), self.recent[rows].mean(axis=0), self.long_run
        )


class Reference(Record):
    """`levels` are [sex, band, year]: the logit of the death rate in each of `BANDS`."""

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
        """Its level at the ages 55–84 in each year; NaN where it has none."""
        levels = self.levels[:, _PENSION_BANDS].reshape(-1, len(self.years))
        return np.asarray(levels[np.isfinite(levels).any(axis=1)].mean(axis=0))

    def years_known_by(self, year: int) -> int:
        return int((np.isfinite(self.index) & (self.years <= year)).sum())

    def trend_at(self, year: int) -> GroupTrend:
        """From its years up to `year`. If it ends sooner, its recent trend carries its level on."""
        known = np.isfinite(self.index) & (self.years <= year)
        ago, levels = year - self.years[known], self.levels[..., known]
        level, recent = _line(levels, ago, 0.5 ** ((ago - ago[-1]) / _RECENT_HALF_LIFE))
        latest = np.arange(len(ago))[::-1] < _LONG_RUN_YEARS
        _, long_run = _line(levels, ago, latest.astype(np.float64))
        return GroupTrend(level, recent, long_run.mean(axis=0))

    def described(self) -> dict[str, object]:
        """For a run's manifest."""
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
    """A figure by band at every age: straight between the bands' centres, and level beyond."""
    known = np.isfinite(bands)
    return np.interp(AGES, _CENTRES[known], bands[known]) if known.any() else np.zeros(len(AGES))


def band_levels(rates: FloatArray) -> FloatArray:
    """Rates [age from 0, …] to [band, …]. Within an adult band, each age counts about alike."""
    levels = []
    for first, last in BANDS:
        ages = AGES[first : last + 1]
        standard = np.exp(0.1 * (ages.mean() - ages)) if first >= 40 else np.ones(len(ages))
        mean = np.tensordot(standard / len(ages), rates[ages], 1)
        levels.append(special.logit(np.where((mean > 0) & (mean < 1), mean, np.nan)))
    return np.array(levels)


def estimate_reference(group: Sequence[Sexes], source: str = "the data") -> Reference:
    """Year by year, from the populations that have that year and the one before.

    So the level does not jump when a population joins or leaves.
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
    years = np.arange(max(first_year, min(_FIRST_YEAR, last_year - 70)), last_year + 1)
    panel = np.array([[_levels(member[sex], years) for sex in BOTH] for member in group])
    usable = np.isfinite(panel[:, :, _PENSION_BANDS]).any(axis=2).all(axis=1)
    if lacking := [code for code, row in zip(codes, usable, strict=True) if not row.any()]:
        raise InsufficientData(f"the reference population {lacking[0]} has no rates at ages 55–84")
    levels = _chained(panel, usable)
    known = np.flatnonzero(np.isfinite(levels).any(axis=(0, 1)))
    if not len(known):
        raise InsufficientData("no year has data for half of the reference populations")
    return Reference(
        source=source,
        populations=codes,
        first_year=int(years[known[0]]),
        levels=levels[..., known[0] : known[-1] + 1],
    )


def _levels(surface: Surface, years: IntArray) -> FloatArray:
    """[band, year], without the years that have no weight or closely follow one that has none."""
    first, last = surface.closed_ages[0], min(surface.closed_ages[1], BANDS[-1][1])
    rates = np.full((BANDS[-1][1] + 1, len(surface.years)), np.nan)
    rates[first : last + 1] = surface.rates[: max(last + 1 - first, 0)]
    shocks = ~surface.weights.any(axis=0) & np.isfinite(rates).any(axis=0)
    unsettled = np.convolve(shocks, np.ones(_SETTLING_YEARS + 1))[: len(shocks)] > 0
    rates[:, unsettled] = np.nan
    levels = np.full((len(BANDS), len(years)), np.nan)
    levels[:, np.isin(years, surface.years)] = band_levels(rates)[:, np.isin(surface.years, years)]
    return levels


def _chained(panel: FloatArray, usable: np.ndarray) -> FloatArray:
    """`panel` is [population, sex, band, year]. A year counts if half the populations have it."""
    levels = np.full(panel.shape[1:], np.nan)
    years = np.flatnonzero(2 * usable.sum(axis=0) >= len(panel))
    for sex, band in np.ndindex(levels.shape[:2]):
        members, before = panel[:, sex, band], None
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
    """The mean of the lower half. A crisis in some members then leaves the group's trend alone."""
    shares = np.diff(np.minimum(np.arange(len(levels) + 1) / len(levels), 0.5))
    return float(2 * shares @ np.sort(levels))


def _line(levels: FloatArray, ago: IntArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weighted least-squares level now, and slope a year, along the last axis."""
    weights = np.where(np.isfinite(levels), weights, 0)
    with np.errstate(invalid="ignore"):
        weights /= weights.sum(axis=-1, keepdims=True)
        centre = weights @ ago
        time = centre[..., None] - ago
        slope = (weights * time * np.nan_to_num(levels)).sum(-1) / (weights * time**2).sum(-1)
    return (weights * np.nan_to_num(levels)).sum(axis=-1) + slope * centre, slope
