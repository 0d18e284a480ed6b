"""From the figures of one file to a table of q at exact ages."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mortstats.basis.reading.choices import AgeDefinition, Wanted, Years, question, setting
from mortstats.basis.reading.files import FileRead, figures_in
from mortstats.basis.reading.grids import Figures, Grid, Measure
from mortstats.basis.reading.select_rates import lined_up
from mortstats.basis.tables import BaseTable
from mortstats.errors import InputError
from mortstats.records import FloatArray

_MEANINGS = {"q": "probabilities of death", "m": "central death rates", "l": "survivors"}
_YEARS = {"calendar": "calendar year", "birth": "year of birth"}
_AGE_DEFINITIONS: dict[AgeDefinition, str] = {
    "exact": r"\b(?:anb|age (?:nearest|exact)|exact age)\b",
    "last_birthday": r"\b(?:alb|age last|last birthday)\b",
    "next_birthday": r"\b(?:axb|age next|next birthday)\b",
}
"""The words that state each. An age nearest birthday is exact on average."""
_FIRST_PROJECTION = 1990
"""Unnamed years that start before this are as likely to be years of birth."""


class Implausible(InputError):
    """The figures cannot be mortality, at least in the unit that they were read in."""


def read_table(path: Path, wanted: Wanted) -> tuple[BaseTable, FileRead]:
    """Return the table in a file, which may yet end early, and what was understood of the file."""
    figures = _with_late_starts(lined_up(figures_in(path, wanted)))
    years, doubts = _years(figures, wanted)
    measure = _measure(figures)
    q = _as_q(figures.grid, measure, has_gaps=years == "birth")
    select = None if figures.select is None else figures.select.values
    _require_mortality(figures, q, select)
    what = ", ".join(filter(None, [_MEANINGS[measure], figures.unit]))
    by = f" by {_YEARS[years]}" if years else ""
    said = [f"{figures.source[0].upper()}{figures.source[1:]} was read as {what}{by}"]
    definition = _age_definition(figures, measure, wanted)
    if definition != "exact":
        q = _at_exact_ages(q, definition)
        select = None if select is None else _at_exact_ages(select, definition)
        said.append(
            f"They are by age {definition.replace('_', ' ')}, and were moved by half a year to "
            f"exact ages; {setting('age_definition', 'exact')} leaves them as they are"
        )
    table = BaseTable(
        title=figures.title,
        first_age=figures.grid.first_age,
        q=q,
        first_year=figures.grid.first_across,
        by_birth_year=years == "birth",
        born_in_december=years == "birth" and not figures.has_ages_by_year,
        select=select,
        first_select_age=0 if figures.select is None else figures.select.first_age,
    )
    account = figures.account.replace(understood=(*said, *figures.account.understood))
    return table, FileRead(account.adding(doubts=doubts), figures.sex)


def _with_late_starts(figures: Figures) -> Figures:
    """Take a count of 0, at ages before a column has any survivors, for a gap."""
    values = figures.grid.values
    if figures.measure not in ("l", None) or np.nanmax(values) <= 1:
        return figures
    has_started = np.logical_or.accumulate(values > 0, axis=0)
    values = np.where(has_started, values, np.nan)
    return replace(figures, grid=replace(figures.grid, values=values))


def _starts_along_cohorts(grid: Grid) -> bool:
    """Say whether each column starts a year younger, as cohorts do that are followed from one date."""
    steps = np.diff(np.argmax(np.isfinite(grid.values), axis=0))
    return bool(np.isin(steps, (-1, 0)).all() and steps.sum() < -1)


def _years(figures: Figures, wanted: Wanted) -> tuple[Years | None, list[str]]:
    """Return what a table's years are, if it has any, and a doubt if that is only likely."""
    grid, stated = figures.grid, figures.stated_years
    if grid.first_across is None:
        if wanted.keys.years is not None:
            raise InputError(f"{grid.label} is by age alone, so `years` does not apply")
        return None, []
    if wanted.keys.years is not None:
        return wanted.keys.years, []
    if stated == "calendar" or stated == "birth":
        return stated, []
    if _starts_along_cohorts(grid):
        return "birth", []
    problem = f"{grid.label}: its years, from {grid.first_across}, may be calendar years or years of birth"
    if stated == "either":
        raise question(problem, "years", ["calendar", "birth"])
    if grid.first_across < _FIRST_PROJECTION and figures.source == "the matrix":
        advice = f"They were taken for calendar years; if not, set {setting('years', 'birth')}"
        return "calendar", [f"{problem}. {advice}"]
    return "calendar", []


def _measure(figures: Figures) -> Measure:
    """Return what the figures are. Unnamed ones that only fall, from 1 or more, are survivors."""
    if figures.measure in ("q", "m", "l"):
        return figures.measure
    values = figures.grid.values
    return "l" if np.nanmax(values) >= 1 and not (np.diff(values, axis=0) > 0).any() else "q"


def _as_q(grid: Grid, measure: Measure, *, has_gaps: bool) -> FloatArray:
    """Return probabilities of death. A table by year of birth may start each cohort at its own age."""
    values = grid.values if has_gaps else grid.whole()
    if measure == "q":
        return values
    if measure == "m":
        return np.asarray(-np.expm1(-values.clip(-1)))
    if not has_gaps:
        alive = values[: np.count_nonzero(values.all(axis=1)) + 1]
        return np.asarray(1 - alive[1:] / np.where(alive == 0, 1, alive)[:-1])
    started = np.logical_or.accumulate(~np.isnan(values), axis=0)
    alive = np.where(started, np.nan_to_num(values), np.nan)
    following = np.vstack([alive[1:], np.zeros(alive.shape[1])])
    return np.asarray(1 - following / np.where(alive == 0, 1, alive))


def _require_mortality(figures: Figures, q: FloatArray, select: FloatArray | None) -> None:
    """Refuse other figures by age. Of lapses, improvements and deaths, only deaths double by 90."""
    source = f"{figures.account.label}, {figures.source}"
    first_age = figures.grid.first_age
    if not len(q):
        raise InputError(f"{source}: survivors are needed at two ages or more")
    if any(((one < 0) | (one > 1)).any() for one in (q, select) if one is not None):
        raise Implausible(f"{source}: it gives figures outside 0 to 1 as probabilities of death")
    adult = q[max(40 - first_age, 0) : max(91 - first_age, 0), -1]
    if len(adult) > 20 and adult[-1] < 2 * adult[0]:
        raise Implausible(
            f"{source}: its rates do not rise with age, so it is not a table of mortality"
        )


def _age_definition(figures: Figures, measure: Measure, wanted: Wanted) -> AgeDefinition:
    """Return how the ages are counted. A central rate at age x last birthday covers x to x + 1."""
    if wanted.keys.age_definition is not None:
        return wanted.keys.age_definition
    for phrase in figures.phrases if measure != "m" else ():
        stated = [name for name, words in _AGE_DEFINITIONS.items() if re.search(words, phrase)]
        if len(stated) > 1:
            problem = f"{figures.account.label} speaks of several ways to count ages"
            raise question(problem, "age_definition", stated)
        if stated:
            return stated[0]
    return "exact"


def _at_exact_ages(q: FloatArray, definition: AgeDefinition) -> FloatArray:
    """Spend half of each year of exact age at either of the two listed ages that it overlaps.

    Those aged x last birthday are x + ½ on average, so p(x) = √(p(x − 1 last)·p(x last)).
    """
    beside = np.vstack([q[:1], q[:-1]] if definition == "last_birthday" else [q[1:], q[-1:]])
    return np.asarray(1 - np.sqrt((1 - q) * (1 - np.where(np.isnan(beside), q, beside))))
