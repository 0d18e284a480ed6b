"""Warnings about data that can be read but may not be what the user meant."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mortstats.data.assembly.last_year import LAST_YEAR, last_year_doubts
from mortstats.data.population import Population
from mortstats.data.surface import VARIABLES, Surface
from mortstats.records import BoolArray
from mortstats.wording import counted, spans

_HALF_A_COHORT = 0.65
"""Births would have to fall by a third every year for age 0 to have less than this share of age 1."""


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
