"""A base table from its one or two files, judged by the life expectancy that it implies."""

from collections.abc import Sequence
from contextlib import suppress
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


def read_base_table(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    """Return the table, whole to the end of life, and what was understood of each file."""
    if len(paths) != (1 if wanted.keys.switch_age is None else 2):
        raise InputError(
            "give one table; or two, with the `switch_age` from which the second applies"
        )
    try:
        return _judged(paths, wanted)
    except Implausible as refusal:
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
            if read_table(paths[-1], trial)[0].last_age < _AGE:
                return None
            years = _as_if_at_65(_judged(paths, trial)[0])
            if _USUAL[0] <= years <= _USUAL[1]:
                distances[unit] = abs(years - _TYPICAL)
    return min(distances, key=distances.__getitem__, default=None)


def _judged(paths: Sequence[Path], wanted: Wanted) -> tuple[BaseTable, list[FileRead]]:
    tables, files = zip(*(read_table(path, wanted) for path in paths), strict=True)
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
        raise Implausible(problem)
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
    if given.by_birth_year:
        born = 1959 if given.born_in_december else 1960
        said.append(f"Those aged 65 at the end of 2024 are taken to be born in {born}")
    elif given.first_year is not None:
        said.append(f"The rates of {given.first_year + given.q.shape[1] - 1} stand for later years")
    return said
