"""The way into the reading layer: a file's bytes to its tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pyarrow.compute as pc

from mortstats.data.reading.extra_rows import with_units_row_applied, without_footnotes
from mortstats.data.reading.mapping import columns_called, renamed, with_columns_mapped
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.parquet import read_parquet
from mortstats.data.reading.survey import Wanted, likely_header
from mortstats.data.reading.table import HeaderTest, NoHeader, NoTable, Table
from mortstats.data.reading.text import read_text
from mortstats.data.reading.units import Quantity, scale_in_title
from mortstats.data.reading.workbooks.sheets import is_workbook, read_workbook
from mortstats.errors import InputError


def read_tables(
    name: str, content: bytes, tests: Sequence[HeaderTest], wanted: Wanted, options: ReadOptions
) -> list[Table]:
    """Text, workbook or Parquet, told apart by content.

    The header is the first row that the first of `tests` accepts; failing that, the second; and so on.
    """
    mapped = [partial(_accepts_mapped, test, options) for test in tests]
    try:
        if is_workbook(content):
            tables = read_workbook(name, content, mapped, options.sheet)
        elif content.startswith(b"PAR1"):
            tables = [read_parquet(name, content, mapped)]
        else:
            tables = [read_text(name, content, mapped, options.encoding)]
    except NoHeader as error:
        raise _explained(error, wanted, options) from None
    return [
        with_units_row_applied(
            without_footnotes(_without_ignored(with_columns_mapped(table, options), options, tests))
        )
        for table in tables
    ]


def _accepts_mapped(test: HeaderTest, options: ReadOptions, cells: Sequence[str]) -> bool:
    return test(renamed(cells, options.columns) if options.columns else cells)


def _explained(error: NoHeader, wanted: Wanted, options: ReadOptions) -> NoTable:
    if (header := likely_header(error.samples)) is None:
        needs = "; ".join(" or ".join(names) for names in wanted.needs)
        return NoTable(f"{error}. As {wanted.what} it needs columns {needs}")
    survey = wanted.survey(*header, options)
    refusal = NoTable(wanted.refusal(survey, options))
    refusal.likeness = len(survey.taken) + sum(
        "--column" in one for one in wanted.advise(survey, options)
    )
    return refusal


def _without_ignored(table: Table, options: ReadOptions, tests: Sequence[HeaderTest]) -> Table:
    ignored = [column for name in options.ignore_columns for column in columns_called(table, name)]
    if not ignored:
        return table
    kept = [cell for column, cell in enumerate(table.header) if column not in ignored]
    listed = ", ".join(table.header[column] or f"number {column + 1}" for column in ignored)
    if not any(test(kept) for test in tests):
        raise InputError(f"{table.label}: --ignore-column {listed} leaves too few columns to read")
    return table.ignoring(ignored).noting(f"{table.label}: ignored as asked, columns {listed}")


def tables_of_one_file(
    path: str | Path, tests: Sequence[HeaderTest], wanted: Wanted, options: ReadOptions
) -> list[Table]:
    """Of a file, or of the one file in a zip that has any."""
    holding: dict[str, list[Table]] = {}
    refusals: list[NoTable] = []
    for member in members_of_one(path):
        try:
            holding[member.name] = read_tables(member.name, member.read(), tests, wanted, options)
        except NoTable as refusal:
            refusals.append(refusal)
    if len(holding) > 1:
        raise InputError(f"{' and '.join(holding)} each hold {wanted.what}; unzip the one you want")
    if not holding:
        empty = NoTable(f"{Path(path).name}: the zip is empty")
        raise max(refusals, key=lambda refusal: refusal.likeness, default=empty)
    return next(iter(holding.values()))


def only_table(tables: list[Table], wanted: Wanted, flag: str = "--sheet") -> Table:
    if len(tables) > 1:
        sheets = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(
            f"{tables[0].name}: sheets {sheets} each hold {wanted.what}; choose with {flag}"
        )
    return tables[0]


def require_unit_in_header(table: Table, column: int, quantity: Quantity) -> None:
    """A unit in the title may be that of any column, or of none, so it is asked about."""
    unit = scale_in_title(table.title, quantity)
    all_marked = pc.match_substring_regex(table.text(column), "^$|[%‰A-Za-z]$")
    if unit and not table.units(column) and not pc.all(all_marked).as_py():
        header = table.header[column]
        raise InputError(
            f"{table.label}: the title speaks of {unit!r}, but column {header!r} states no unit. "
            f"Call it '{header} ({unit})' if that is its unit, or take the words out of the title"
        )
