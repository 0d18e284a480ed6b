"""Values and tables as compact bytes, for the cache and for the trip to and from a worker."""

import dataclasses
import enum
import io
import pickle
import sys
from typing import Any

import pandas as pd
import pyarrow as pa

from mortstats.records import Record

_NUMPY = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
}


class _DataUnpickler(pickle.Unpickler):
    """Builds only arrays and classes of plain data, so a cache from elsewhere can run no code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _NUMPY:
            return super().find_class(module, name)
        if module.startswith("mortstats.") or module in sys.modules:
            kind = super().find_class(module, name)
            if isinstance(kind, type) and _holds_only_data(kind):
                return kind
        raise pickle.UnpicklingError(f"a step's value cannot hold a {module}.{name}")


def _holds_only_data(kind: type) -> bool:
    plain = dataclasses.is_dataclass(kind) or issubclass(kind, tuple | enum.Enum)
    return issubclass(kind, Record) or (plain and kind.__module__.startswith("mortstats."))


def pack(value: object) -> bytes:
    return pickle.dumps(value, protocol=4)


def unpack(content: bytes) -> Any:
    return _DataUnpickler(io.BytesIO(content)).load()


def compress(content: bytes) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(content)
    return bytes(sink.getvalue())


def decompress(content: bytes) -> bytes:
    return bytes(pa.CompressedInputStream(pa.BufferReader(content), "zstd").read())


def pack_table(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    # Compressed whole: Arrow's own option does each small buffer apart, far more slowly.
    return compress(sink.getvalue())


def unpack_table(content: bytes) -> pa.Table:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    return pa.ipc.open_stream(decompress(content), options=options).read_all()


def pack_rows(rows: pd.DataFrame) -> bytes:
    return pack_table(pa.Table.from_pandas(rows, preserve_index=False))


def unpack_rows(content: bytes) -> pd.DataFrame:
    rows: pd.DataFrame = unpack_table(content).to_pandas(split_blocks=True, use_threads=False)
    return rows
