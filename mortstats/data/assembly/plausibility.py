"""Warnings about data that can be read but may not be what the user meant."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mortstats.data.population import Population
from mortstats.data.surface import VARIABLES, Surface
from mortstats.records import BoolArray, FloatArray
from mortstats.wording import counted, spans

_HALF_A_COHORT = 0.65
"""Births would have to fall by a third every year for age 0 to have less than this share of age 1."""

LAST_YEAR = "The last year"
"""How each doubt about the last year starts."""
_YEARS_COMPARED = 3
_AGES = (40, 89)
_BAND = 5
_LEVEL = (0.75, 1.5)
"""In the HMD since 1950, no year's adult mortality is outside these multiples of the years before."""
_SHAPE = 1.3
"""Nor does a band of ages stray this far from the others."""
_STANDARD_ERRORS = 4.0
_MOST_LIVES = 1e6
"""Of one age. Rates with less noise than these would have were smoothed."""


def plausibility_warnings(surfaces: Sequence[Surface]) -> list[str]:
    checks = [_gaps, _half_counts, _disagreement, _q_against_m, _scale, _births_as_ages]
    lines = _findings(surfaces, [*checks, last_year_doubts])
    ends = {
        int(surface.years[held][-1])
        for surface in surfaces
        for variable in VARIABLES
        if (held := np.isfinite(getattr(surface, variable)).any(axis=0)).any()
    }
    if len(ends) > 1:
        lines.append(f"The tables end in different years ({spans(ends)}); one may be cut off")
    return lines


def warnings_until(population: Population, last_year: int | None) -> list[str]:
    """Return a population's warnings, with its last year judged where the user has cut it."""
    if last_year is None:
        return list(population.warnings)
    cut = [one.until(last_year) for one in population.period.values() if one.years[0] <= last_year]
    kept = [warning for warning in population.warnings if not warning.startswith(LAST_YEAR)]
    return kept + _findings(cut, [last_year_doubts])


def _findings(
    surfaces: Sequence[Surface], checks: Sequence[Callable[[Surface], Iterator[str]]]
) -> list[str]:
    """Return one line for each finding. One that all sexes share is given once."""
    sexes: dict[str, list[str]] = {}
    for surface in surfaces:
        for check in checks:
            for finding in check(surface):
                sexes.setdefault(finding, []).append(surface.sex)
    return [
        finding if len(affected) == len(surfaces) else f"{finding} ({', '.join(affected)})"
        for finding, affected in sexes.items()
    ]


def _gaps(surface: Surface) -> Iterator[str]:
    held = np.any([np.isfinite(getattr(surface, variable)) for variable in VARIABLES], axis=0)
    if not (years := held.any(axis=0)).all():
        yield f"Gap in the years: no values for {spans(surface.years[~years])}"
    if unlisted := int((surface.weights[:, years] == 0).sum()):
        yield f"Gap in the rows: {unlisted} combinations of age and year have none"


def _half_counts(surface: Surface) -> Iterator[str]:
    """Report cells with only one of deaths and exposure, which have no weight in a fit to counts."""
    if not (np.isfinite(surface.deaths).any() and np.isfinite(surface.exposure).any()):
        return
    # The HMD rounds the exposure of the very oldest to zero, beside a fraction of a death.
    is_zero = (surface.exposure == 0) & (surface.ages[:, None] < 100)
    no_exposure = np.isnan(surface.exposure) | is_zero
    if (lost := no_exposure & (surface.deaths > 0)).any():
        yield (
            f"{surface.deaths[lost].sum():,.6g} deaths have no exposure and are left out of fits, "
            f"in {_some_cells(surface, lost)}"
        )
    if (lost := np.isnan(surface.deaths) & (surface.exposure > 0)).any():
        yield (
            f"Exposure has no count of deaths and is left out of fits, in "
            f"{_some_cells(surface, lost)}; where nobody died, write 0"
        )


def _some_cells(surface: Surface, cells: BoolArray) -> str:
    age, year = np.argwhere(cells)[0]
    first = f"age {surface.ages[age]} in {surface.years[year]}"
    return f"{counted(int(cells.sum()), 'cell')}, such as {first}"


def _q_against_m(surface: Surface) -> Iterator[str]:
    """Report q and m that differ by more than a few per cent, as when one column is something else."""
    both = (surface.q > 1e-3) & (surface.q < 0.3) & (surface.m > 0)
    if both.any():
        ratio = float(np.median(surface.m[both] / -np.log1p(-surface.q[both])))
        if not 0.8 < ratio < 1.25:
            yield f"The rates m are about {ratio:.3g} times what q implies; check both columns"


def _disagreement(surface: Surface) -> Iterator[str]:
    # Life tables smooth their rates from age 80, and files round to two and six decimals.
    testable = (surface.exposure >= 100) & (surface.ages[:, None] < 80)
    exposure = np.where(testable, surface.exposure, np.nan)
    implied = surface.deaths / exposure
    off = np.abs(surface.m - implied) > 0.02 * implied + 0.5 / exposure + 1e-5
    if off.any():
        age, year = np.argwhere(off)[0]
        yield (
            f"Rates disagree with deaths over exposure in {off.sum()} cells, such as age "
            f"{surface.ages[age]} in {surface.years[year]}: {surface.m[age, year]:.6g} against "
            f"{implied[age, year]:.6g}. Fits to counts use deaths and exposure"
        )


def _scale(surface: Surface) -> Iterator[str]:
    # Real adult rates lie within a factor of about 8 of this curve, from 1750 to today.
    typical = np.minimum(3e-3 + 1e-4 * np.exp(0.08 * surface.ages), 0.6)[:, None]
    for variable, values in (("Rates", surface.m), ("Values of q", surface.q)):
        ratios = (values / typical)[surface.ages >= min(40, surface.ages[-1])]
        if not len(ratios := ratios[ratios > 0]):
            continue
        if (ratio := float(np.median(ratios))) > 12:
            unit = "per thousand" if ratio > 220 else "per cent"
            yield (
                f"{variable} are about {ratio:.0f} times the usual level and look like values "
                f"{unit}; they were read as they stand, per person. A header such as "
                f"'mx ({unit})' states the unit"
            )
        elif ratio < 1 / 30 and surface.ages[-1] >= 60:
            yield (
                f"{variable} are about 1/{1 / ratio:.0f} of the usual level; they were read as "
                "they stand. Check the units of the file"
            )


def _births_as_ages(surface: Surface) -> Iterator[str]:
    """Report people counted by year of birth, who live only half a year in the year they are born."""
    if surface.ages[0] != 0 or len(surface.ages) < 3:
        return
    infants, older = surface.exposure[:2]
    known = (infants > 0) & (older > 0)
    if known.any() and (share := float(np.median(infants[known] / older[known]))) < _HALF_A_COHORT:
        yield (
            f"The exposure at age 0 is {share:.0%} of that at age 1, as when people are counted by year "
            "of birth. It was read as exposure by age, which then makes each age half a year too young"
        )


def last_year_doubts(surface: Surface) -> Iterator[str]:
    """Compare the last year's deaths with those expected on the years before; it sets every forecast's level."""
    if len(surface.years) <= _YEARS_COMPARED:
        return
    ages, actual, expected, variance = _last_year_by_age(surface)
    if not (actual.sum() and expected.sum()):
        return
    start = f"{LAST_YEAR}, {surface.last_year}, is unlike those before"
    level = actual.sum() / expected.sum()
    noise = _STANDARD_ERRORS * np.sqrt(variance.sum()) / expected.sum()
    if level < _LEVEL[0] - noise or level > _LEVEL[1] + noise:
        yield (
            f"{start}: its mortality is {level:.0%} of theirs. If it is incomplete, leave it out with "
            f"--last-year {surface.last_year - 1}"
        )
        return
    bands = (ages - ages[0]) // _BAND
    actual, expected, variance = (
        np.bincount(bands, cells).astype(np.float64)
        for cells in (actual, level * expected, variance)
    )
    # A band that lacks deaths can be no further than none from those expected.
    excess = np.maximum(actual - _SHAPE * expected, expected / _SHAPE - actual)
    if (odd := excess > _STANDARD_ERRORS * np.sqrt(variance)).any():
        worst = int(np.argmax(np.where(odd, excess / np.sqrt(np.maximum(variance, 1)), 0)))
        first = ages[0] + worst * _BAND
        yield (
            f"{start}: at ages {first}–{min(first + _BAND - 1, ages[-1])} it has {actual[worst] / expected[worst]:.0%} "
            "of the deaths that the other ages suggest. Check its ages, or leave it out with "
            f"--last-year {surface.last_year - 1}"
        )


def _last_year_by_age(surface: Surface) -> tuple[np.ndarray, FloatArray, FloatArray, FloatArray]:
    """Return the ages, the deaths, those expected, and the variance of the difference."""
    recent = np.s_[:, -_YEARS_COMPARED - 1 :]
    rates = surface.rates[recent]
    is_adult = (surface.ages >= _AGES[0]) & (surface.ages <= min(_AGES[1], surface.closed_ages[1]))
    lives = surface.exposure[recent] if surface.has_counts else _implied_lives(rates, is_adult)
    known = is_adult & np.isfinite(rates * lives).all(axis=1) & (lives > 0).all(axis=1)
    rates = rates[known]
    lives = lives[known]
    lived_before = lives[:, :-1].sum(axis=1)
    expected = (rates * lives)[:, :-1].sum(axis=1) / lived_before * lives[:, -1]
    variance = np.maximum(expected, 1 / _BAND) * (1 + lives[:, -1] / lived_before)
    return surface.ages[known], rates[:, -1] * lives[:, -1], expected, variance


def _implied_lives(rates: FloatArray, is_adult: BoolArray) -> FloatArray:
    """Return the exposure that would give rates as noisy as those of the earlier years."""
    earlier = np.nan_to_num(rates[:, :-1])
    mean = earlier.mean(axis=1)
    surviving = np.exp(-np.cumsum(np.where(is_adult, np.minimum(mean, 1), 0)))
    usable = is_adult & (mean > 0)
    noise = (earlier.var(axis=1, ddof=1) * surviving)[usable] / mean[usable]
    size = 1 / max(float(noise.mean()) if len(noise) else 0.0, 1 / _MOST_LIVES)
    return np.asarray(np.broadcast_to(size * surviving[:, None], rates.shape))


def projection_doubt(label: str, last_year: int) -> list[str]:
    """Say so if the data run into the future. This rests on the clock, so no stored table may hold it."""
    today = dt.datetime.now(dt.UTC).year
    if last_year <= today:
        return []
    return [
        f"{label} runs to {last_year}, so it is a projection and not a history to fit models to. To price "
        'on it, name its file in the settings, as table = "FILE" under [basis.male] or [basis.female]. '
        "To fit only the observed years, give the last of them with --last-year"
    ]
