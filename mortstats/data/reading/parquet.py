"""Parquet files to tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mortstats.data.reading import options as limits
from mortstats.data.reading.table import SAMPLE_ROWS, HeaderTest, NoHeader, Sample, Table
from mortstats.errors import InputError


def read_parquet(name: str, content: bytes, tests: Sequence[HeaderTest]) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        header, count = file.schema_arrow.names, file.metadata.num_rows
        if not any(is_header(header) for is_header in tests):
            first = next(file.iter_batches(SAMPLE_ROWS), None)
            cells = (
                [] if first is None else [_as_text(column).to_pylist() for column in first.columns]
            )
            sample = Sample(name, [header, *map(list, zip(*cells, strict=True))])
            raise NoHeader(f"{name}: its columns are {', '.join(header)}", [sample])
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
