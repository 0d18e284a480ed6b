"""The way into the reading layer: a file's bytes to its tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mortstats.data.reading import options as limits
from mortstats.data.reading.extra_rows import with_units_row_applied
from mortstats.data.reading.members import single_member
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HeaderTest, NoTable, Table, column_key, header_keys
from mortstats.data.reading.text import read_text
from mortstats.data.reading.units import Quantity, scale_in_title
from mortstats.data.reading.workbooks.sheets import is_workbook, read_workbook
from mortstats.errors import InputError


def read_tables(
    name: str, content: bytes, is_header: HeaderTest, expected: str, options: ReadOptions
) -> list[Table]:
    """Text, workbook or Parquet, told apart by content. `expected` names the header in errors."""
    try:
        if is_workbook(content):
            tables = read_workbook(name, content, is_header, options.sheet)
        elif content.startswith(b"PAR1"):
            tables = [_read_parquet(name, content, is_header)]
        else:
            tables = [read_text(name, content, is_header, options.encoding)]
    except NoTable as error:
        raise NoTable(f"{error}; expected {expected}") from None
    return [
        with_units_row_applied(_without_ignored(table, options.ignore_columns, is_header, expected))
        for table in tables
    ]


def _without_ignored(
    table: Table, names: tuple[str, ...], is_header: HeaderTest, expected: str
) -> Table:
    ignored = [column for name in names for column in columns_called(table, name)]
    if not ignored:
        return table
    kept = [cell for column, cell in enumerate(table.header) if column not in ignored]
    listed = ", ".join(table.header[column] or f"number {column + 1}" for column in ignored)
    if not is_header(header_keys(kept)):
        raise InputError(
            f"{table.label}: --ignore-column {listed} leaves too few; expected {expected}"
        )
    return table.ignoring(ignored).noting(f"{table.label}: ignored as asked, columns {listed}")


def columns_called(table: Table, name: str) -> list[int]:
    """The columns that a user's `name` means: by spelling, by key, or by number from 1."""
    headers = list(enumerate(table.header))
    return (
        [column for column, cell in headers if cell and cell == name.strip()]
        or [column for column, cell in headers if column_key(cell) == column_key(name) != ""]
        or [column for column, _ in headers if str(column + 1) == name]
    )


def read_one_table(
    path: str | Path, is_header: HeaderTest, expected: str, options: ReadOptions
) -> Table:
    member = single_member(path)
    tables = read_tables(member.name, member.read(), is_header, expected, options)
    if len(tables) > 1:
        sheets = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(f"{member.name}: sheets {sheets} all have {expected}; choose with --sheet")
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


def _read_parquet(name: str, content: bytes, is_header: HeaderTest) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        header, count = file.schema_arrow.names, file.metadata.num_rows
        if not is_header(header_keys(header)):
            raise NoTable(f"{name}: its columns are {', '.join(header)}")
        if count > limits.MAX_ROWS or count * len(header) > limits.MAX_CELLS:
            raise InputError(
                f"{name}: past the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
            )
        stored = file.read().columns
        columns = [_as_text(column.combine_chunks()) for column in stored]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name}: not a readable Parquet file ({error})") from None
    width = len(header)
    by_row = np.arange(count * width).reshape(width, count).T.ravel()
    rows = pa.ListArray.from_arrays(
        np.arange(count + 1, dtype=np.int32) * width, pa.concat_arrays(columns).take(by_row)
    )
    table = Table.from_rows(name, (), header, rows, np.arange(1, count + 1), None)
    numeric = [pa.types.is_floating(c.type) or pa.types.is_decimal(c.type) for c in stored]
    return replace(table, stored_as_number=np.tile(numeric, count))


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.repeat("(nested)", len(column))
    return pc.cast(column, pa.string()).fill_null("")
