"""Grids to one population: one vintage, each variable on a common grid, and any open age group found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mortstats.data.assembly.plausibility import plausibility_warnings
from mortstats.data.assembly.single_ages import in_single_ages
from mortstats.data.assembly.weeks import newest_weeks, series_of, weekly_warnings
from mortstats.data.hmd.countries import NAMES
from mortstats.data.hmd.identity import is_synthetic
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.population import Population
from mortstats.data.surface import SEXES, VARIABLES, Sex, Surface, TimeBasis
from mortstats.errors import InputError
from mortstats.records import FloatArray

_AGES_COMPARED = 5
_EXPOSURE_JUMP = 1.4
"""Even at 105, an open group has twice the exposure of its first age."""
_RATE_JUMP = 1.2
"""A last rate that is this many times the trend of those before it is of an open group."""
_FEW_YEARS = 3
"""One large birth cohort cannot raise the last age's exposure for this many years."""
_LEAST_EXPOSURE = 20
"""Fewer years lived are too noisy to compare."""


def assemble(grids: Sequence[ParsedGrid]) -> Population:
    """Join the grids of one population code."""
    code = grids[0].code
    names = {grid.name for grid in grids if grid.name}
    synthetic = set(map(is_synthetic, names))
    if len(synthetic) > 1:
        raise InputError(f"{code} has both synthetic and real tables; keep them apart")
    weekly = [grid for grid in grids if grid.weeks]
    grids = [grid for grid in grids if not grid.weeks]
    weekly, warnings = newest_weeks(weekly, has_tables=bool(grids))
    used: list[ParsedGrid] = []
    surfaces: dict[TimeBasis, dict[Sex, Surface]] = {"period": {}, "cohort": {}}
    for basis, by_sex in surfaces.items():
        newest = _newest_vintage([grid for grid in grids if grid.basis == basis], warnings)
        used += newest
        for sex in SEXES:
            if parts := [grid for grid in newest if grid.sex == sex]:
                parts, remarks = in_single_ages(parts)
                by_sex[sex] = _surface(parts)
                warnings += remarks
    surfaces["period"], doubts = with_open_group_found(surfaces["period"])
    used += weekly
    warnings += [*doubts, *weekly_warnings(surfaces["period"], series_of(weekly))]
    warnings += [warning for grid in used for warning in grid.warnings]
    warnings += plausibility_warnings(list(surfaces["period"].values()))
    return Population(
        code=code,
        name=next((grid.name for grid in used if grid.name), NAMES.get(code, code)),
        period=surfaces["period"],
        cohort=surfaces["cohort"],
        sources=tuple({grid.source.name: grid.source for grid in used}.values()),
        warnings=tuple(dict.fromkeys(warnings)),
        synthetic=synthetic == {True},
        accounts=tuple(dict.fromkeys(grid.account for grid in used)),
        weekly=series_of(weekly),
    )


def _newest_vintage(grids: list[ParsedGrid], warnings: list[str]) -> list[ParsedGrid]:
    """Keep the newest tables. A release revises old years too, so different dates are never joined."""
    dates = sorted({grid.source.last_modified for grid in grids} - {None}, key=str)
    if len(dates) < 2:
        return grids
    if undated := [grid.source.name for grid in grids if grid.source.last_modified is None]:
        raise InputError(
            f"{undated[0]} has no date, so it cannot be matched to either vintage of "
            f"{grids[0].code} ({dates[0]} and {dates[-1]}); leave out the older files or this one"
        )
    warnings.append(
        f"The inputs hold {len(dates)} vintages. The newer, of {dates[-1]}, is used; "
        f"the tables of {', '.join(map(str, dates[:-1]))} are left out"
    )
    return [grid for grid in grids if grid.source.last_modified == dates[-1]]


def _surface(grids: list[ParsedGrid]) -> Surface:
    first = grids[0]
    # A life table's mx is smoothed at high ages; the rates file has what was observed.
    if any(grid.variable == "m" and grid.source.kind != "lifetable" for grid in grids):
        grids = [one for one in grids if one.variable != "m" or one.source.kind != "lifetable"]
    firsts = np.array([(grid.first_age, grid.first_year) for grid in grids])
    ends = firsts + [grid.values.shape for grid in grids]
    ages, years = map(np.arange, firsts.min(axis=0), ends.max(axis=0))
    for grid in grids:
        if grid.open_age not in (None, ages[-1]):
            raise InputError(
                f"{grid.source.name} ends in the open group {grid.open_age}+, but other tables "
                f"of {first.code} go on to age {ages[-1]}; they cannot be joined"
            )
    arrays: dict[str, Any] = {
        variable: np.full((len(ages), len(years)), np.nan) for variable in VARIABLES
    }
    listed = np.zeros((len(ages), len(years)), dtype=bool)
    for position, grid in enumerate(grids):
        top = grid.first_age - ages[0]
        left = grid.first_year - years[0]
        window = np.s_[top : top + len(grid.values), left : left + grid.values.shape[1]]
        held = arrays[grid.variable][window]
        if (clash := np.abs(held - grid.values) > 0).any():
            age, year = np.argwhere(clash)[0]
            other = next(one for one in grids[:position] if one.variable == grid.variable)
            raise InputError(
                f"{grid.source.name} and {other.source.name} conflict on "
                f"{grid.variable} for {first.code} {first.sex}, year {grid.first_year + year}, "
                f"age {grid.first_age + age}: {grid.values[age, year]:g} and {held[age, year]:g}"
            )
        np.copyto(held, grid.values, where=np.isfinite(grid.values))
        listed[window] |= grid.listed
    if np.isnan(arrays["m"]).all():
        exposure = arrays["exposure"]
        np.divide(arrays["deaths"], exposure, out=arrays["m"], where=exposure > 0)
    open_age = int(ages[-1]) if any(grid.open_age for grid in grids) else None
    return Surface(
        population=first.code,
        sex=first.sex,
        ages=ages,
        years=years,
        **arrays,
        weights=listed.astype(np.float64),
        open_age=open_age,
        basis=first.basis,
        age_groups=first.age_groups,
    )


def with_open_group_found(surfaces: dict[Sex, Surface]) -> tuple[dict[Sex, Surface], list[str]]:
    """Return the surfaces, with the last age marked as open where the data show it to be; and warnings."""
    marked = dict(surfaces)
    warnings = []
    for sex, surface in surfaces.items():
        if len(surface.ages) <= _AGES_COMPARED or surface.age_groups:
            continue
        first = int(surface.ages[0])
        last = int(surface.ages[-1])
        if surface.open_age is None and (evidence := _evidence_of_open_group(surface)):
            marked[sex] = replace(surface, open_age=last)
            warnings.append(
                f"Age {last} was read as the open group {last}+, since {evidence} ({sex}). "
                f"Write {last}+ to confirm it, or leave that age out"
            )
        if first and (jump := _jump(surface.exposure[::-1], _LEAST_EXPOSURE)) > 2 * _EXPOSURE_JUMP:
            warnings.append(
                f"Age {first} has {jump:.1f} times the exposure that the ages above suggest "
                f"({sex}). It was read as one age; if it holds younger ones too, leave it out"
            )
    return marked, warnings


def _evidence_of_open_group(surface: Surface) -> str | None:
    exposure = _jump(surface.exposure, _LEAST_EXPOSURE)
    rates = _jump(np.where(surface.deaths < 20, np.nan, surface.rates), 0)
    # In a year or two, one large birth cohort can raise the exposure as much, but not the rate.
    lasting = len(surface.years) >= _FEW_YEARS or exposure > 2 * _EXPOSURE_JUMP
    if exposure > _EXPOSURE_JUMP and (lasting or rates > _RATE_JUMP):
        return f"its exposure is {exposure:.1f} times what the ages below suggest"
    if not np.isfinite(surface.exposure).any() and rates > _RATE_JUMP and _is_smooth(surface):
        return f"its rate is {rates:.1f} times what the ages below suggest"
    if (surface.q[-1] == 1).all() and np.isfinite(surface.rates[-1]).any():
        return "its q is 1"
    return None


def _jump(cells: FloatArray, least: float) -> float:
    """Return the last age over what the ages before it lead one to expect: the median over years.

    NaN if no year has values above `least` at all those ages.
    """
    recent = cells[-_AGES_COMPARED - 1 :]
    recent = recent[:, (recent > least).all(axis=0)]
    if not recent.size:
        return np.nan
    steps = recent[1:] / recent[:-1]
    return float(np.median(steps[-1] / np.median(steps[:-1], axis=0)))


def _is_smooth(surface: Surface) -> bool:
    """Say whether the rates below the last age rise so evenly that a jump cannot be noise."""
    below = surface.rates[-_AGES_COMPARED - 1 : -1]
    below = below[:, (below > 0).all(axis=0)]
    steps = np.median(np.diff(np.log(below), axis=0), axis=1)
    return bool(np.ptp(steps) < np.log(_RATE_JUMP) / 2)
