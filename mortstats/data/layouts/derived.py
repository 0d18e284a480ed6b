"""Turning what a table counts into what the models need: people into exposure, and survivors into q."""

from dataclasses import replace

import numpy as np

from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.reading.meanings import day_counted
from mortstats.errors import InputError


def as_exposure(grid: ParsedGrid, date: str | None) -> ParsedGrid:
    """Return the exposure of people who were counted on this day of each year. By default, in its middle."""
    name = grid.source.name
    day = day_counted(date) if date else "mid-year"
    if day is None:
        raise InputError(
            f'{name}: people are counted on "1 January", "31 December" or "mid-year", not {date!r}'
        )
    if day == "mid-year":
        note = f"{name} counts people; they were taken as mid-year counts, and used as the exposure"
        if date is None:
            note += (
                '. If they are of 1 January, describe the file with fill = { date = "1 January" }'
            )
        return replace(grid, warnings=(*grid.warnings, note))
    if grid.values.shape[1] < 2:
        raise InputError(f"{name}: exposure needs the people on two {day}s running")
    note = f"{name} counts people on {day}; a year's exposure is the mean of its two ends"
    values = (grid.values[:, :-1] + grid.values[:, 1:]) / 2
    last_ages = None if grid.last_ages is None else grid.last_ages[:, 1:]
    if grid.last_ages is not None:
        # A group that is cut differently at the two ends has no mean.
        values[grid.last_ages[:, :-1] != last_ages] = np.nan
    return replace(
        grid,
        first_year=grid.first_year + (day == "31 December"),
        values=values,
        listed=grid.listed[:, :-1] & grid.listed[:, 1:],
        last_ages=last_ages,
        warnings=(*grid.warnings, note),
    )


def as_probabilities(grid: ParsedGrid) -> ParsedGrid:
    """Return q from the survivors of each year's life table. The last age has none."""
    alive = np.where(grid.values > 0, grid.values, np.nan)[:-1]
    q = 1 - grid.values[1:] / alive
    if not len(q):
        raise InputError(f"{grid.source.name}: survivors are needed at two ages or more")
    if (q < 0).any():
        age, year = np.argwhere(q < 0)[0]
        raise InputError(
            f"{grid.source.name}: in {grid.first_year + year} the survivors rise after age {grid.first_age + age}"
        )
    return replace(grid, variable="q", values=q, listed=grid.listed[:-1], open_age=None)
