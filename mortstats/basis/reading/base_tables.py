"""A base table of q at exact ages from its one or two files, judged by the life expectancy that it implies."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mortstats.basis.reading.choices import AgeDefinition, Wanted, Years, setting, two_readings
from mortstats.basis.reading.files import FileRead, figures_in
from mortstats.basis.reading.grids import AgeGrid, FileFigures, Measure
from mortstats.basis.reading.select_rates import lined_up
from mortstats.basis.tables import BaseTable
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.records import FloatArray
from mortstats.wording import spans

_AGE = 65
"""The age at which life expectancy is judged, unless the table starts later."""
_OLD = 90
"""A table that reaches this age can be judged however it is continued."""
_TYPICAL = 18.0
"""Years left at 65 on a typical table."""
_USUAL = (7.0, 33.0)
"""Years left at 65. Published tables run from the disabled of the 1900s to future annuitants."""
_POSSIBLE = (3.0, 42.0)
"""Years left at 65, beyond which a table is refused. A wrong unit gives under 2 or over 45."""
_FALL_PER_YEAR = 0.05
"""How fast life expectancy shrinks, in its logarithm, for each year of age past 65."""
_SPIKE = 3.0
"""A rate between ages 40 and 90 that is this many times off both its neighbours is likely a slip."""
_UNITS = ("fraction", "percent", "per thousand", "per 10000", "per 100000")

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


def read_base_table(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    """Return the table, whole to the end of life, and what was understood of each file."""
    if len(paths) != (1 if wanted.keys.switch_age is None else 2):
        raise InputError(
            "give one table; or two, with the `switch_age` from which the second applies"
        )
    try:
        return _judged(paths, wanted)
    except _Implausible as refusal:
        unit = _likeliest_unit(paths, wanted)
        advice = "Check the column and its unit, such as per cent or per thousand"
        if unit is not None:
            advice = f"The figures would suit another unit: if that is theirs, set {setting('unit', unit)}"
        raise InputError(f"{refusal}. {advice}") from None


def _likeliest_unit(paths: Sequence[Path], wanted: Wanted) -> str | None:
    """Return the unit that gives the most typical life expectancy, if any gives a usual one."""
    distances = {}
    for unit in _UNITS:
        keys = wanted.keys.replace(unit=unit, closure=wanted.keys.closure or "kannisto")
        with suppress(InputError):
            trial = replace(wanted, keys=keys)
            if _table_in(paths[-1], trial)[0].last_age < _AGE:
                return None
            years = _as_if_at_65(_judged(paths, trial)[0])
            if _USUAL[0] <= years <= _USUAL[1]:
                distances[unit] = abs(years - _TYPICAL)
    return min(distances, key=distances.__getitem__, default=None)


def _judged(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    tables, files = zip(*(_table_in(path, wanted) for path in paths), strict=True)
    age = wanted.keys.switch_age
    joined = tables[0] if age is None else tables[0].followed_by(tables[1], age)
    # In too small a unit a table also seems to end early, so that is judged second.
    table = joined.closed(wanted.keys.closure or ("kannisto" if joined.last_age >= _OLD else None))
    account = files[-1].account
    implied = _life_expectancy_in_words(table)
    years = _as_if_at_65(table)
    if not _POSSIBLE[0] <= years <= _POSSIBLE[1]:
        problem = f"{account.label}: {implied}, which cannot be right"
        if joined.last_age < _AGE:
            raise InputError(
                f"{problem}. It ends at age {joined.last_age}; join a table of older ages to it"
            )
        raise _Implausible(problem)
    table = joined.closed(wanted.keys.closure)
    is_usual = _USUAL[0] <= years <= _USUAL[1]
    doubts = [] if is_usual else [f"{account.label}: {implied}, which is unusual"]
    if spikes := _spikes(joined):
        doubts.append(f"{account.label}: the rate at age {spikes} is far from those beside it")
    said = [f"On the table alone, {implied}", *_extent(joined, table)]
    account = account.adding(understood=said, doubts=doubts)
    return table, [*files[:-1], replace(files[-1], account=account)]


def _life_expectancies(table: BaseTable) -> FloatArray:
    """Return the years left at 65, or at the table's first age, for each of its years."""
    q = table.q[max(_AGE - table.first_age, 0) : MAX_AGE - table.first_age]
    return np.asarray(np.cumprod(1 - q, axis=0).sum(axis=0) + 0.5)


def _as_if_at_65(table: BaseTable) -> float:
    """Return the life expectancy to judge: that of the median year, scaled up if from a later age."""
    years = _life_expectancies(table)
    if np.isnan(years).all():
        return _TYPICAL
    return float(np.nanmedian(years) * np.exp(_FALL_PER_YEAR * max(table.first_age - _AGE, 0)))


def _life_expectancy_in_words(table: BaseTable) -> str:
    years = _life_expectancies(table)
    opening = f"life expectancy at {max(_AGE, table.first_age)} is"
    if not len(known := np.flatnonzero(np.isfinite(years))):
        return f"{opening} not known, for gaps in every year"
    if table.first_year is None:
        return f"{opening} {years[0]:.1f}"
    when = "for those born in" if table.by_birth_year else "on the rates of"
    ends = (f"{years[one]:.1f} {when} {table.first_year + one}" for one in (known[0], known[-1]))
    return f"{opening} {' and '.join(dict.fromkeys(ends))}"


def _spikes(table: BaseTable) -> str:
    """Return the adult ages whose rates stand out from both their neighbours."""
    ages = np.arange(table.first_age, table.last_age + 1)[1:-1]
    younger = table.q[:-2]
    q = table.q[1:-1]
    older = table.q[2:]
    is_high = q > _SPIKE * np.maximum(younger, older)
    is_low = q * _SPIKE < np.minimum(younger, older)
    return spans(ages[(is_high | is_low).any(axis=1) & (ages >= 40) & (ages <= 90)])


def _extent(given: BaseTable, closed: BaseTable) -> list[str]:
    """Say what the table covers, and what stands in beyond that."""
    said = [f"It has ages {given.first_age} to {given.last_age}"]
    if closed.last_age > given.last_age:
        said[0] += f", and was continued to {closed.last_age} as asked"
    elif given.last_age < MAX_AGE - 1 and (given.q[-1] < 1).any():
        said[0] += f", and nobody is taken to outlive age {given.last_age + 1}"
    if given.by_birth_year:
        born = 1959 if given.born_in_december else 1960
        said.append(f"Those aged 65 at the end of 2024 are taken to be born in {born}")
    elif given.first_year is not None:
        said.append(f"The rates of {given.first_year + given.q.shape[1] - 1} stand for later years")
    return said


class _Implausible(InputError):
    """The figures cannot be mortality, at least in the unit that they were read in."""


def _table_in(path: Path, wanted: Wanted) -> tuple[BaseTable, FileRead]:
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
    account = figures.account_as(measure).replace(understood=(*said, *figures.account.understood))
    return table, FileRead(account.adding(doubts=doubts), figures.sex)


def _with_late_starts(figures: FileFigures) -> FileFigures:
    """Take a count of 0, at ages before a column has any survivors, for a gap."""
    values = figures.grid.values
    if figures.measure not in ("l", None) or np.nanmax(values) <= 1:
        return figures
    has_started = np.logical_or.accumulate(values > 0, axis=0)
    values = np.where(has_started, values, np.nan)
    return replace(figures, grid=replace(figures.grid, values=values))


def _starts_along_cohorts(grid: AgeGrid) -> bool:
    """Say whether each column starts a year younger, as cohorts do that are followed from one date."""
    steps = np.diff(np.argmax(np.isfinite(grid.values), axis=0))
    return bool(np.isin(steps, (-1, 0)).all() and steps.sum() < -1)


def _years(figures: FileFigures, wanted: Wanted) -> tuple[Years | None, list[str]]:
    """Return what a table's years are, if it has any, and a doubt if that is only likely."""
    grid = figures.grid
    stated = figures.stated_years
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
        raise two_readings(problem, "years", ["calendar", "birth"])
    if grid.first_across < _FIRST_PROJECTION and figures.source == "the matrix":
        advice = f"They were taken for calendar years; if not, set {setting('years', 'birth')}"
        return "calendar", [f"{problem}. {advice}"]
    return "calendar", []


def _measure(figures: FileFigures) -> Measure:
    """Return what the figures are. Unnamed ones that only fall, from 1 or more, are survivors."""
    if figures.measure in ("q", "m", "l"):
        return figures.measure
    values = figures.grid.values
    return "l" if np.nanmax(values) >= 1 and not (np.diff(values, axis=0) > 0).any() else "q"


def _as_q(grid: AgeGrid, measure: Measure, *, has_gaps: bool) -> FloatArray:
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


def _require_mortality(figures: FileFigures, q: FloatArray, select: FloatArray | None) -> None:
    """Refuse other figures by age. Of lapses, improvements and deaths, only deaths double by 90."""
    source = f"{figures.account.label}, {figures.source}"
    first_age = figures.grid.first_age
    if not len(q):
        raise InputError(f"{source}: survivors are needed at two ages or more")
    if any(((one < 0) | (one > 1)).any() for one in (q, select) if one is not None):
        raise _Implausible(f"{source}: it gives figures outside 0 to 1 as probabilities of death")
    adult = q[max(40 - first_age, 0) : max(91 - first_age, 0), -1]
    if len(adult) > 20 and adult[-1] < 2 * adult[0]:
        raise _Implausible(
            f"{source}: its rates do not rise with age, so it is not a table of mortality"
        )


def _age_definition(figures: FileFigures, measure: Measure, wanted: Wanted) -> AgeDefinition:
    """Return how the ages are counted. A central rate at age x last birthday covers x to x + 1."""
    if wanted.keys.age_definition is not None:
        return wanted.keys.age_definition
    for phrase in figures.phrases if measure != "m" else ():
        stated = [name for name, words in _AGE_DEFINITIONS.items() if re.search(words, phrase)]
        if len(stated) > 1:
            problem = f"{figures.account.label} speaks of several ways to count ages"
            raise two_readings(problem, "age_definition", stated)
        if stated:
            return stated[0]
    return "exact"


def _at_exact_ages(q: FloatArray, definition: AgeDefinition) -> FloatArray:
    """Spend half of each year of exact age at either of the two listed ages that it overlaps.

    Those aged x last birthday are x + ½ on average, so p(x) = √(p(x − 1 last)·p(x last)).
    """
    beside = np.vstack([q[:1], q[:-1]] if definition == "last_birthday" else [q[1:], q[-1:]])
    return np.asarray(1 - np.sqrt((1 - q) * (1 - np.where(np.isnan(beside), q, beside))))
