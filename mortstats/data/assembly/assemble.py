"""Grids to one population: one vintage, each variable on a common grid."""

from collections.abc import Sequence

import numpy as np

from mortstats.data.assembly.open_group import with_open_group_found
from mortstats.data.assembly.plausibility import plausibility_warnings
from mortstats.data.hmd.countries import NAMES
from mortstats.data.hmd.identity import is_synthetic
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.population import Population
from mortstats.data.surface import SEXES, VARIABLES, Sex, Surface, TimeBasis
from mortstats.errors import InputError


def assemble(grids: Sequence[ParsedGrid]) -> Population:
    """Join the grids of one population code."""
    code = grids[0].code
    names = {grid.name for grid in grids if grid.name}
    synthetic = set(map(is_synthetic, names))
    if len(synthetic) > 1:
        raise InputError(f"{code} has both synthetic and real tables; keep them apart")
    warnings: list[str] = []
    used: list[ParsedGrid] = []
    surfaces: dict[TimeBasis, dict[Sex, Surface]] = {"period": {}, "cohort": {}}
    for basis, by_sex in surfaces.items():
        newest = _newest_vintage([grid for grid in grids if grid.basis == basis], warnings)
        used += newest
        for sex in SEXES:
            if parts := [grid for grid in newest if grid.sex == sex]:
                by_sex[sex] = _surface(parts)
    surfaces["period"], doubts = with_open_group_found(surfaces["period"])
    warnings += doubts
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
    arrays = {variable: np.full((len(ages), len(years)), np.nan) for variable in VARIABLES}
    listed = np.zeros((len(ages), len(years)), dtype=bool)
    for position, grid in enumerate(grids):
        top, left = grid.first_age - ages[0], grid.first_year - years[0]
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
    )
