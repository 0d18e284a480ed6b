"""Turning one sex's grids in age groups into grids of single ages."""

from dataclasses import replace

import numpy as np

from mortstats.data.assembly.ungrouping import (
    AGES,
    Groups,
    ungroup_counts,
    ungroup_probabilities,
    ungroup_rates,
)
from mortstats.data.layouts.base import ParsedGrid
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray
from mortstats.wording import listing

ESTIMATED = (
    "The data are in age groups, so single ages are estimated. Each group's total is kept, but cohort "
    "effects are lost, and the tests, which need single ages, are not run"
)


def in_single_ages(grids: list[ParsedGrid]) -> tuple[list[ParsedGrid], list[str]]:
    """Return grids of single ages, and warnings. Groups are used only if single ages give no rates."""
    grouped = [grid for grid in grids if grid.last_ages is not None]
    single = [grid for grid in grids if grid.last_ages is None]
    held = {grid.variable for grid in single}
    if not grouped:
        return grids, []
    if held & {"q", "m"} or held >= {"deaths", "exposure"}:
        names = listing(dict.fromkeys(grid.source.name for grid in grouped))
        return single, [f"The age groups in {names} are not used, as there are single ages"]
    years = np.arange(
        min(grid.first_year for grid in grids),
        max(grid.first_year + grid.values.shape[1] for grid in grids),
    )
    by_variable = {grid.variable: grid for grid in grids}
    groups = {
        name: _groups([one for one in grids if one.variable == name], years) for name in by_variable
    }
    if groups.keys() >= {"deaths", "exposure"} or groups.keys().isdisjoint({"q", "m"}):
        counts = ungroup_counts(groups.get("deaths"), groups.get("exposure"))
        cells = dict(zip(("deaths", "exposure"), counts, strict=True))
    elif "m" in groups:
        cells = {"m": ungroup_rates(groups["m"])}
    else:
        cells = {"q": ungroup_probabilities(groups["q"])}
    starts = tuple(
        int(age) for age in grouped[0].first_age + np.flatnonzero(grouped[0].listed.any(axis=1))
    )
    return [
        _as_grid(by_variable[name], cells[name], years, starts) for name in cells if name in groups
    ], [ESTIMATED]


def _groups(grids: list[ParsedGrid], years: IntArray) -> Groups:
    """Gather one variable's groups. A single age is a group of one."""
    totals = np.full((len(years), len(AGES)), np.nan)
    ends = np.zeros(totals.shape, dtype=np.int64)
    for grid in grids:
        rows, columns = np.nonzero(np.isfinite(grid.values))
        first = grid.first_age + rows
        if (first > AGES[-1]).any():
            raise InputError(f"{grid.source.name}: beside age groups, no age may pass {AGES[-1]}")
        cells = grid.first_year - years[0] + columns, first
        if (clash := np.abs(totals[cells] - grid.values[rows, columns]) > 0).any():
            raise InputError(
                f"{grid.source.name} and {grids[0].source.name} conflict on {grid.variable} for "
                f"{grid.code} {grid.sex}, year {years[cells[0][clash][0]]}, age {first[clash][0]}"
            )
        totals[cells] = grid.values[rows, columns]
        last = np.where(first == grid.open_age, AGES[-1], first)
        ends[cells] = last if grid.last_ages is None else grid.last_ages[rows, columns]
    starts = np.flatnonzero(np.isfinite(totals).any(axis=0))
    holds = (
        (starts[:, None] <= AGES)
        & (ends[:, starts, None] >= AGES)
        & np.isfinite(totals[:, starts, None])
    )
    if (twice := holds.sum(axis=1) > 1).any():
        year, age = np.argwhere(twice)[0]
        raise InputError(
            f"{grids[0].source.name}: in {years[year]}, age {age} lies in two age groups"
        )
    return Groups(np.nan_to_num(totals[:, starts]), holds)


def _as_grid(
    like: ParsedGrid, cells: FloatArray, years: IntArray, starts: tuple[int, ...]
) -> ParsedGrid:
    if not len(ages := np.flatnonzero(np.isfinite(cells).any(axis=0))):
        raise InputError(f"{like.source.name} has no figures for {like.code} {like.sex}")
    values = cells[:, ages[0] : ages[-1] + 1].T
    return replace(
        like,
        first_age=int(ages[0]),
        first_year=int(years[0]),
        open_age=int(ages[-1]) if ages[-1] == AGES[-1] else None,
        values=values,
        listed=np.isfinite(values),
        last_ages=None,
        age_groups=starts,
    )
