"""Figures by age, and perhaps by year, from XTbML or a plain file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mortstats.data.layouts import columns
from mortstats.data.layouts.matrix import axis_labels
from mortstats.data.reading import units
from mortstats.data.reading.front import read_table
from mortstats.data.reading.headings import column_key, header_keys
from mortstats.data.reading.mapping import columns_called
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.numbers import read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.reshape import column_of, melted
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.table import Table
from mortstats.data.reading.vocabulary import BASIS
from mortstats.data.reading.xtbml import Document, is_xml, read_xtbml
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray

_AGE = (*columns.AGE, "x")
_ACROSS = (*columns.YEAR, "duration")


class SexAbsent(InputError):
    """The file has figures by sex, but none for this one."""


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` are [age, year or duration], with NaN for gaps. `first_across` is None if by age alone."""

    label: str
    heading: str
    first_age: int
    first_across: int | None
    values: FloatArray


def document_in(path: Path) -> Document | None:
    """None unless the file is XTbML."""
    member = next(members_of_one(path), None)
    content = b"" if member is None else member.read()
    return read_xtbml(path.name, content) if is_xml(content) else None


def plain_grid(
    path: Path, names: Collection[str], sex: Sex | None, column: str | None, options: ReadOptions
) -> Grid:
    """The figures are in `column`, or under one of `names` or the sex; or they are a matrix of years."""
    tests = [_has_ages, lambda cells: bool(axis_labels(cells))]
    table = read_table(path, Reader("a table by age", BASIS, [("age",), ("q",)], tests), options)
    table.require_whole_rows()
    if column is None and (labels := axis_labels(table.header)):
        kept = [("age", column_of(table, table.find(_AGE, ["x"]) or 0))]
        kept += [("sex", column_of(table, place)) for place in table.named(columns.SEX)]
        table = melted(table, kept, "year", labels, next(iter(names)))
    for place in table.named(["population"]):
        if len(codes := table.distinct(place)[0]) > 1:
            raise InputError(
                f"{table.label} has several populations ({', '.join(codes[:3])}); keep one"
            )
    table = _of_sex(table, sex, options)
    return grid_of(table, _value_column(table, names, sex, column), options)


def _has_ages(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and not header_keys(cells).isdisjoint(_AGE)


def _of_sex(table: Table, sex: Sex | None, options: ReadOptions) -> Table:
    if (place := table.find(columns.SEX)) is None:
        return table
    texts, codes = table.distinct(place)
    sexes = [options.sex_of(text) for text in texts]
    if sex is None and len(set(sexes)) > 1:
        raise InputError(f"{table.label} has several sexes; say which with `sex`")
    if sex is not None and sex not in sexes:
        raise SexAbsent(f"{table.label} has no rows for sex {sex}")
    others = np.array([sex is not None and one != sex for one in sexes])[codes]
    return table.without_rows(np.flatnonzero(others).tolist())


def _value_column(table: Table, names: Collection[str], sex: Sex | None, column: str | None) -> int:
    if column is not None:
        places = columns_called(table, column)
    else:
        places = next(filter(None, (table.named([name]) for name in names)), [])
        if not places and table.named((*columns.BY_SEX["female"], *columns.BY_SEX["male"])):
            if sex is None:
                raise InputError(f"{table.label} has a column per sex; say which with `sex`")
            if not (places := table.named(columns.BY_SEX[sex])):
                raise SexAbsent(f"{table.label} has no column for sex {sex}")
    if len(places) != 1:
        raise InputError(
            f"{table.label}: one column {column or ' or '.join(names)} is needed; it has "
            f"{', '.join(table.header)}. Say which with `column`"
        )
    return places[0]


def grid_of(table: Table, place: int, options: ReadOptions) -> Grid:
    """From rows of age, perhaps year or duration, and the figure in column `place`."""
    age, across = table.find(_AGE, ["x"]), table.find(_ACROSS)
    if age is None:
        raise InputError(f"{table.label} is by {', '.join(table.header[:-1])}, and not by age")
    ages, _ = columns.read_ages(table, age)
    later: IntArray = np.zeros(len(table), dtype=np.int64)
    if across is not None:
        is_year = column_key(table.header[across]) != "duration"
        later = (
            columns.read_years(table, across) if is_year else columns.read_ages(table, across)[0]
        )
    require_unit_in_header(table, place, "q", units.RATE)
    numbers = read_numbers(table, {place: units.RATE}, options.decimal)[place]
    require_readable(table, place, numbers.unreadable)
    if not len(rows := np.flatnonzero(np.isfinite(numbers.values))):
        raise InputError(f"{table.label}: column {table.header[place]!r} has no figures")
    ages, later = ages[rows], later[rows]
    values = np.full((np.ptp(ages) + 1, np.ptp(later) + 1), np.nan)
    cells = ages - ages.min(), later - later.min()
    values[cells] = numbers.values[rows]
    if (conflicts := values[cells] != numbers.values[rows]).any():
        row = int(np.argmax(conflicts))
        raise InputError(
            f"{table.place(rows[row])}: age {ages[row]} is listed twice, with other figures"
        )
    first_across = None if across is None else int(later.min())
    return Grid(table.label, column_key(table.header[place]), int(ages.min()), first_across, values)


def require_whole(grid: Grid) -> FloatArray:
    if np.isnan(grid.values).any():
        age, later = np.argwhere(np.isnan(grid.values))[0]
        when = "" if grid.first_across is None else f" in {grid.first_across + later}"
        raise InputError(f"{grid.label} has no figure for age {grid.first_age + age}{when}")
    return grid.values
