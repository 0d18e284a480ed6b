"""A base table from its one or two files, judged by the life expectancy that it implies."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mortstats.basis.reading.choices import Wanted, setting
from mortstats.basis.reading.files import FileRead
from mortstats.basis.reading.table_files import Implausible, read_table
from mortstats.basis.tables import BaseTable
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.records import FloatArray
from mortstats.wording import spans

_AGE = 65
"""The age at which life expectancy is judged, unless the table starts later."""
_USUAL = (7.0, 33.0)
"""Years left at 65. Published tables run from the disabled of the 1900s to future annuitants."""
_POSSIBLE = (3.0, 42.0)
"""Years left at 65, beyond which a table is refused. A wrong unit gives under 2 or over 45."""
_FALL_PER_YEAR = 0.05
"""How fast those bounds shrink, in their logarithm, for each year of age past 65."""
_SPIKE = 3.0
"""A rate between ages 40 and 90 that is this many times off both its neighbours is likely a slip."""
_UNITS = ("fraction", "percent", "per 1000", "per 10000", "per 100000")


def read_base_table(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    """Return the table, whole to the end of life, and what was understood of each file."""
    if len(paths) != (1 if wanted.keys.switch_age is None else 2):
        raise InputError(
            "give one table; or two, with the `switch_age` from which the second applies"
        )
    try:
        return _judged(paths, wanted)
    except Implausible as refusal:
        unit = next((unit for unit in _UNITS if _is_usual_in(unit, paths, wanted)), None)
        advice = (
            "Check the column and its unit, such as per cent or per thousand"
            if unit is None
            else f"The figures would suit another unit: if that is theirs, set {setting('unit', unit)}"
        )
        raise InputError(f"{refusal}. {advice}") from None


def _is_usual_in(unit: str, paths: Sequence[Path], wanted: Wanted) -> bool:
    keys = wanted.keys.replace(unit=unit, closure=wanted.keys.closure or "kannisto")
    try:
        table = _judged(paths, replace(wanted, keys=keys))[0]
    except InputError:
        return False
    return _is_within(_USUAL, table)


def _judged(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    tables, files = zip(*(read_table(path, wanted) for path in paths), strict=True)
    age = wanted.keys.switch_age
    joined = tables[0] if age is None else tables[0].followed_by(tables[1], age)
    table = joined.closed(wanted.keys.closure)
    account = files[-1].account
    implied = _life_expectancy_in_words(table)
    if not _is_within(_POSSIBLE, table):
        problem = f"{account.label}: {implied}, which cannot be right"
        if joined.last_age < _AGE:
            raise InputError(
                f"{problem}. It ends at age {joined.last_age}; join a table of older ages to it"
            )
        raise Implausible(problem)
    doubts = [] if _is_within(_USUAL, table) else [f"{account.label}: {implied}, which is unusual"]
    if spikes := _spikes(joined):
        doubts.append(f"{account.label}: the rate at age {spikes} is far from those beside it")
    said = [f"On the table alone, {implied}", *_extent(joined, table)]
    account = account.adding(understood=said, doubts=doubts)
    return table, [*files[:-1], replace(files[-1], account=account)]


def _life_expectancies(table: BaseTable) -> FloatArray:
    """Return the years left at 65, or at the table's first age, for each of its years."""
    q = table.q[max(_AGE - table.first_age, 0) : MAX_AGE - table.first_age]
    return np.asarray(np.cumprod(1 - q, axis=0).sum(axis=0) + 0.5)


def _is_within(bounds: tuple[float, float], table: BaseTable) -> bool:
    years = _life_expectancies(table)
    if np.isnan(years).all():
        return True
    shrinkage = np.exp(-_FALL_PER_YEAR * max(table.first_age - _AGE, 0))
    return bool(bounds[0] <= np.nanmedian(years) / shrinkage <= bounds[1])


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
    younger, q, older = table.q[:-2], table.q[1:-1], table.q[2:]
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
    if given.first_year is not None and not given.by_birth_year:
        said.append(f"The rates of {given.first_year + given.q.shape[1] - 1} stand for later years")
    return said
