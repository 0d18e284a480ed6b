"""Life tables of one year or period each, as statistics offices publish them, often a sheet each.

The sexes may stand side by side, each under its name.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import pyarrow as pa

from mortstats.data.hmd.countries import code_of
from mortstats.data.hmd.identity import Claims
from mortstats.data.layouts import columns, hints
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.reading.headings import header_keys
from mortstats.data.reading.mapping import mappings_for, renamed
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reshape import ColumnCells, column_of, columns_of, rearranged
from mortstats.data.reading.table import Table, Unsettled
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import Sex

_YEAR = r"(?:1[6-9]|2[0-2])\d\d"
_PERIOD = re.compile(rf"(?<!\d)({_YEAR})(?:\s*(?:[-–/_]|to)\s*({_YEAR}|\d\d))?(?!\d)")
_BASED_ON = re.compile(r"based on|data for|for the (?:years?|period)", re.I)
_SMOOTHED = (
    "Its tables are of overlapping periods, each read as its middle year. "
    "That smooths the years, and so understates volatility"
)


def _is_header(cells: Sequence[str]) -> bool:
    return columns.has_age(cells) and columns.has_values(cells)


def _read(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[ParsedGrid]:
    parts = _side_by_side(table, options)
    year, notes = _year(table, options)
    if table.sheet and not (path.code or path.name):
        # Such a workbook stands alone, so its name is only a label and cannot cause a wrong join.
        path = replace(path, name=_country(table) or hints.stem(table.name))
    for sex, part in parts:
        claims = replace(path, sex=sex or path.sex or sex_in(hints.surroundings(table)))
        claims = replace(claims, basis=claims.basis or options.basis or "period")
        years = ColumnCells(pa.repeat(str(year), len(part)))
        dated = rearranged(part, [("year", years), *columns_of(part)])
        dated = replace(
            dated,
            ignored=frozenset(column + 1 for column in part.ignored),
            units_row=("", *part.units_row),
            notes=(*part.notes, *notes),
        )
        if sex is not None or not dated.named({*chain(*columns.BY_SEX.values())}):
            hints.require_settled(dated, claims, options, "a table of one year")
        yield from read_rows(dated, claims, digest, options)


def _side_by_side(table: Table, options: ReadOptions) -> list[tuple[Sex | None, Table]]:
    """Return one table for each sex that heads some columns; or else the whole table."""
    below = renamed(table.row(0), mappings_for(table.fields, options)) if len(table) else []
    if columns.has_variables(below):
        above = table.header
        table = table.passing_over([0], None)
        below += [""] * (len(above) - len(below))
        header = [low or high for high, low in zip(above, below, strict=False)]
    else:
        above = next((row for row in table.above[::-1] if len(_sex_starts(row)) > 1), ())
        header = list(table.header)
    table = replace(table, header=tuple(header), given_header=())
    table.require_whole_rows()
    if not (starts := _sex_starts(above)) or not columns.has_variables(header):
        return [(None, table)]
    usable = table.usable_columns
    ages = [one for one in usable if columns.has_age([header[one], *above[one : one + 1]])]
    used = [*ages, *range(min(starts), len(header))]
    table = passing_over_columns(table, unused_columns(table, used))
    parts: list[tuple[Sex | None, Table]] = []
    for (start, sex), end in zip(starts.items(), [*list(starts)[1:], len(header)], strict=True):
        within = [column for column in usable if start <= column < end and column not in ages]
        if not columns.has_variables([header[column] for column in within]):
            raise table.refusal(f"no column of rates or counts stands under {above[start]!r}")
        age = max((column for column in ages if column < within[0]), default=ages[0])
        named = [(header[column], column_of(table, column)) for column in within]
        parts.append((sex, rearranged(table, [("age", column_of(table, age)), *named])))
    variables = {key for keys in columns.VARIABLES.values() for key in keys}
    held = {frozenset(header_keys(part.header) & variables) for _, part in parts}
    if len(held) > 1 or columns.has_variables([header[c] for c in usable if c < min(starts)]):
        raise table.refusal(
            "the sexes do not head the same columns. Put each sex's name over the "
            "first of its columns"
        )
    return parts


def _sex_starts(row: Sequence[str]) -> dict[int, Sex]:
    return {
        index: sex for index, cell in enumerate(row) if len(cell) > 1 and (sex := parse_sex(cell))
    }


def _year(table: Table, options: ReadOptions) -> tuple[int | str, list[str]]:
    """Return the year, from the sheet's name, a title that says what the data are for, or `--fill`."""
    stated = [table.sheet or "", *(line for line in table.title if _BASED_ON.search(line))]
    periods = next(filter(None, map(_periods, stated)), set())
    if len(periods) == 1:
        first, last = periods.pop()
        if first == last:
            return first, []
        notes = [_SMOOTHED]
        if (last - first) % 2:
            notes.append("A period of an even number of years was read as the later middle one")
        return (first + last + 1) // 2, notes
    if "year" in options.fill:
        year = options.fill["year"]
        return year, [f"{table.label}: the year is {year}, as asked"]
    guesses = _periods(" ".join(hints.surroundings(table)))
    guess = (sum(guesses.pop()) + 1) // 2 if len(guesses) == 1 else "YEAR"
    others = [repr(one) for one in table.header if one and not header_keys([one]) & columns.KNOWN]
    or_column = f"; if one of {', '.join(others[:12])} holds them, --column NAME=year"
    raise Unsettled(
        f"{table.label} has ages and rates or counts, but no column of years. If it is of one year, "
        f"give --fill year={guess}{or_column if others else ''}"
    )


def _periods(text: str) -> set[tuple[int, int]]:
    periods = set()
    for first, last in _PERIOD.findall(text):
        end = int(first[: 4 - len(last)] + last)
        periods.add((int(first), end if 0 <= end - int(first) < 10 else int(first)))
    return periods


def _country(table: Table) -> str | None:
    """Return the country in a title such as `National Life Tables, United Kingdom`."""
    names = (cell.rpartition(",")[2] for row in table.above for cell in row if "," in cell)
    return next(filter(None, map(code_of, names)), None)


ONE_PERIOD = Layout(_is_header, _read)
