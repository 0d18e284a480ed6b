"""Life tables of one year or period each, as statistics offices publish them, often a sheet each."""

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
from mortstats.data.reading.meanings import middle_year, periods_in, sex_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reshape import ColumnCells, columns_of, rearranged
from mortstats.data.reading.table import Table, Unsettled
from mortstats.data.reading.words import parse_sex

_BASED_ON = re.compile(r"based on|data for|for the (?:years?|period)", re.I)
_PUBLISHED = re.compile(r"(?i)releas|publish|updat|modif|extract|©|copyright|^stand\b|^source")
_SMOOTHED = (
    "Its tables are of overlapping periods, each read as its middle year. "
    "That smooths the years, and so understates volatility"
)


def _is_header(cells: Sequence[str]) -> bool:
    return columns.has_age(cells) and columns.has_values(cells)


def _read(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[ParsedGrid]:
    sexes_above = [
        {parse_sex(cell) for cell in row if len(cell) > 1} - {None} for row in table.above
    ]
    if table.origins is None and any(len(sexes) > 1 for sexes in sexes_above):
        raise table.misfit("the sexes stand over the header")
    table.require_whole_rows()
    year, notes = _year(table, options)
    if table.sheet and not (path.code or path.name):
        # Such a workbook stands alone, so its name is only a label and cannot cause a wrong join.
        path = replace(path, name=_country(table) or hints.stem(table.name))
    claims = replace(path, sex=path.sex or sex_in(hints.surroundings(table)))
    claims = replace(claims, basis=claims.basis or options.basis or "period")
    years = ColumnCells(pa.repeat(str(year), len(table)))
    dated = replace(
        rearranged(table, [("year", years), *columns_of(table)]),
        ignored=frozenset(column + 1 for column in table.ignored),
        units_row=("", *table.units_row),
        notes=(*table.notes, *notes),
    )
    if not dated.named({*chain(*columns.BY_SEX.values())}):
        hints.require_settled(dated, claims, options, "a table of one year")
    yield from read_rows(dated, claims, digest, options)


def _year(table: Table, options: ReadOptions) -> tuple[int | str, list[str]]:
    """Return the year, from the sheet's name, a title that says what the data are for, or `--fill`."""
    stated = [table.sheet or "", *(line for line in table.title if _BASED_ON.search(line))]
    if table.description and "year" not in options.fill:
        stated.append(" ".join(line for line in table.title if not _PUBLISHED.search(line)))
    periods = next(filter(None, map(periods_in, stated)), set())
    if len(periods) == 1:
        first, last = periods.pop()
        if first == last:
            return first, []
        notes = [_SMOOTHED]
        if (last - first) % 2:
            notes.append("A period of an even number of years was read as the later middle one")
        return middle_year((first, last)), notes
    if "year" in options.fill:
        year = options.fill["year"]
        return year, [f"{table.label}: the year is {year}, as asked"]
    guesses = periods_in(" ".join(hints.surroundings(table)))
    guess = middle_year(guesses.pop()) if len(guesses) == 1 else "YEAR"
    others = [repr(one) for one in table.header if one and not header_keys([one]) & columns.KNOWN]
    or_column = f"; if one of {', '.join(others[:12])} holds them, --column NAME=year"
    raise Unsettled(
        f"{table.label} has ages and rates or counts, but no column of years. If it is of one year, "
        f"give --fill year={guess}{or_column if others else ''}"
    )


def _country(table: Table) -> str | None:
    """Return the country in a title such as `National Life Tables, United Kingdom`."""
    names = (cell.rpartition(",")[2] for row in table.above for cell in row if "," in cell)
    return next(filter(None, map(code_of, names)), None)


ONE_PERIOD = Layout(_is_header, _read)
