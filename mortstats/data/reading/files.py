"""The way into the reading layer: a file's bytes to its tables."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mortstats.data.reading import options as limits
from mortstats.data.reading.members import single_member
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HeaderTest, NoTable, Table, column_key
from mortstats.data.reading.text import read_text
from mortstats.data.reading.workbook import is_workbook, read_workbook
from mortstats.errors import InputError


def read_tables(
    name: str, content: bytes, is_header: HeaderTest, expected: str, options: ReadOptions
) -> list[Table]:
    """Text, workbook or Parquet, told apart by content. `expected` names the header in errors."""
    try:
        if is_workbook(content):
            return read_workbook(name, content, is_header, options.sheet)
        if content.startswith(b"PAR1"):
            return [_read_parquet(name, content, is_header)]
        return [read_text(name, content, is_header, options.encoding)]
    except NoTable as error:
        raise NoTable(f"{error}; expected {expected}") from None


def read_one_table(
    path: str | Path, is_header: HeaderTest, expected: str, options: ReadOptions
) -> Table:
    member = single_member(path)
    tables = read_tables(member.name, member.read(), is_header, expected, options)
    if len(tables) > 1:
        sheets = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(f"{member.name}: sheets {sheets} all have {expected}; choose with --sheet")
    return tables[0]


def _read_parquet(name: str, content: bytes, is_header: HeaderTest) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        header, count = file.schema_arrow.names, file.metadata.num_rows
        if not is_header({column_key(cell) for cell in header}):
            raise NoTable(f"{name}: its columns are {', '.join(header)}")
        if count > limits.MAX_ROWS or count * len(header) > limits.MAX_CELLS:
            raise InputError(
                f"{name}: past the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
            )
        columns = [_as_text(column.combine_chunks()) for column in file.read().columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name}: not a readable Parquet file ({error})") from None
    width = len(header)
    by_row = np.arange(count * width).reshape(width, count).T.ravel()
    rows = pa.ListArray.from_arrays(
        np.arange(count + 1, dtype=np.int32) * width, pa.concat_arrays(columns).take(by_row)
    )
    return Table.from_rows(name, (), header, rows, np.arange(1, count + 1), None)


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.repeat("(nested)", len(column))
    return pc.cast(column, pa.string()).fill_null("")
