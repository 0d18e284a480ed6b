"""Joining a population's weekly deaths to its yearly tables."""

from collections.abc import Mapping, Sequence

from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.surface import Sex, Surface
from mortstats.data.weekly import WeeklyDeaths, provisional_years
from mortstats.errors import InputError
from mortstats.wording import counted, listing


def newest_weeks(
    grids: Sequence[ParsedGrid], *, has_tables: bool
) -> tuple[list[ParsedGrid], list[str]]:
    """Return the one weekly series that runs latest, if there is any; and a warning about the others."""
    for grid in grids:
        assert grid.weeks is not None
        if grid.weeks.fault and has_tables:
            raise InputError(grid.weeks.fault)

    def end(grid: ParsedGrid) -> list[tuple[int, int]]:
        return [(one.years[-1], one.weeks[-1]) for one in series_of([grid]).values()]

    kept = sorted(grids, key=end)[-1:]
    others = [grid.source.name for grid in grids if grid is not kept[0]]
    return kept, [
        f"The weekly deaths in {kept[0].source.name} are used, and not those in {name}"
        for name in others
    ]


def series_of(grids: Sequence[ParsedGrid]) -> dict[Sex, WeeklyDeaths]:
    return {sex: one for grid in grids if grid.weeks for sex, one in grid.weeks.by_sex.items()}


def weekly_warnings(
    surfaces: Mapping[Sex, Surface], weekly: Mapping[Sex, WeeklyDeaths]
) -> list[str]:
    """Say why later weeks make no provisional year, and which weeks are late."""
    if not (weekly and surfaces):
        return []
    series = next(iter(weekly.values()))
    last_year = max(surface.last_year for surface in surfaces.values())
    warnings = []
    if max(series.complete_years, default=0) > last_year and not provisional_years(
        surfaces, weekly, None
    ):
        warnings.append(
            f"The weekly deaths do not bring the forecast up to date. That needs all of {last_year + 1} for "
            f"each sex, and yearly deaths and exposures for each sex up to {last_year}"
        )
    if series.late:
        warnings.append(
            f"The last {counted(series.late, 'week')} of the weekly deaths, to week {series.weeks[-1]} of "
            f"{series.years[-1]}, seem not fully reported, and are not used"
        )
    return warnings


def without_yearly_tables(grids: Sequence[ParsedGrid]) -> bool:
    """Say whether a population has only weekly deaths. Raises `InputError` if their file is of it alone."""
    if not all(grid.weeks for grid in grids):
        return False
    for grid in grids:
        if grid.weeks and grid.weeks.is_alone:
            raise InputError(
                f"{grid.source.name} has weekly deaths for {grid.code}, but no yearly table is given for "
                "it. Weekly deaths only bring yearly tables up to date; add those, or leave this file out"
            )
    return True


def passed_over_note(codes: Sequence[str]) -> list[str]:
    return (
        [f"Passed over the weekly deaths of {listing(codes)}, for want of yearly tables"]
        if codes
        else []
    )
