"""Parquet files to tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mortstats.data.reading import options as limits
from mortstats.data.reading.table import SAMPLE_ROWS, HeaderTest, Rows, Sheet, Table
from mortstats.errors import InputError


def parquet_sheet(name: str, content: bytes) -> Sheet:
    """Return a Parquet file as one sheet, whose first row has the names of its columns."""
    with _readable(name):
        file = pq.ParquetFile(pa.BufferReader(content))
        header = file.schema_arrow.names

    def table_at(row: int, is_header: HeaderTest) -> Table | None:
        return _table(name, file) if row == 0 and is_header(header) else None

    def samples() -> list[Rows]:
        with _readable(name):
            first = next(file.iter_batches(SAMPLE_ROWS), None)
            columns = [] if first is None else first.columns
            cells = [_as_text(column).to_pylist() for column in columns]
        return [[header, *map(list, zip(*cells, strict=True))]]

    def whole(_: int) -> Table:
        table = _table(name, file)
        width = len(header)
        lines = np.arange(1, len(table) + 2)
        assert table.stored_as_number is not None
        return replace(
            table,
            header=(),
            cells=pa.concat_arrays([pa.array(header, pa.string()), table.cells]),
            starts=(lines - 1) * width,
            widths=np.full(len(lines), width),
            lines=lines,
            stored_as_number=np.concatenate([np.zeros(width, dtype=bool), table.stored_as_number]),
        )

    return Sheet(name, None, table_at, samples, whole)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name}: not a readable Parquet file ({error})") from None


def _table(name: str, file: pq.ParquetFile) -> Table:
    header = file.schema_arrow.names
    count = file.metadata.num_rows
    if count > limits.MAX_ROWS or count * len(header) > limits.MAX_CELLS:
        raise InputError(
            f"{name}: past the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
        )
    with _readable(name):
        stored = file.read().columns
        columns = [_as_text(column.combine_chunks()) for column in stored]
    width = len(header)
    by_row = np.arange(count * width).reshape(width, count).T.ravel()
    offsets = np.arange(count + 1, dtype=np.int32) * width
    rows = pa.ListArray.from_arrays(offsets, pa.concat_arrays(columns).take(by_row))
    table = Table.from_rows(name, (), header, rows, np.arange(1, count + 1), None)
    numeric = [pa.types.is_floating(c.type) or pa.types.is_decimal(c.type) for c in stored]
    return replace(table, stored_as_number=np.tile(numeric, count))


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.repeat("(nested)", len(column))
    return pc.cast(column, pa.string()).fill_null("")
