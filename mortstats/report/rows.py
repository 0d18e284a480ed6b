"""A run's stored tables, as the pages see them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


@dataclass(frozen=True)
class Rows:
    """Some rows of the table stored at `source`.

    Plain arrays, as a report slices tables thousands of times (see benchmarks/routines.py).
    """

    source: str
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name] if self.columns else np.empty(0)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Yield the rows as records, with None for what is missing."""
        for values in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield {
                name: None if value != value else value
                for name, value in zip(self.columns, values, strict=True)
            }

    def take(self, rows: Any) -> "Rows":
        return Rows(self.source, {name: column[rows] for name, column in self.columns.items()})

    def where(self, **equal: object) -> "Rows":
        return self.take(np.all([self[name] == value for name, value in equal.items()], axis=0))

    def having(self, name: str) -> "Rows":
        """Return the rows with some text in that column."""
        return self.take(self[name] != "")

    def first(self, **equal: object) -> dict[str, Any] | None:
        return next(iter((self.where(**equal) if equal else self).take(slice(1))), None)


def _rows(source: str, table: pa.Table) -> Rows:
    return Rows(source, {name: table[name].to_numpy() for name in table.column_names})


def _positions(codes: np.ndarray, sexes: np.ndarray) -> dict[tuple[str, ...], list[int]]:
    """Return the rows of each population and sex, which mostly come in long stretches."""
    groups: dict[tuple[str, ...], list[int]] = {}
    changes = np.flatnonzero((codes[1:] != codes[:-1]) | (sexes[1:] != sexes[:-1])) + 1
    for start, end in pairwise([0, *changes, len(codes)] if len(codes) else []):
        groups.setdefault((codes[start], sexes[start]), []).extend(range(start, end))
    return groups


class Tables:
    """A run's tables: `tables("prices")` is a whole one, and `tables("prices", "AUT", "male")` a part."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str, tuple[Rows, dict[tuple[str, ...], list[int]]]] = {}

    def source(self, name: str) -> str | None:
        paths = (f"{part}/{name}.parquet" for part in ("tables", "changes"))
        return next((path for path in paths if (self._folder / path).is_file()), None)

    def __call__(self, name: str, *key: str) -> Rows:
        if name not in self._loaded:
            source = self.source(name)
            rows = _rows(source, pq.read_table(self._folder / source)) if source else Rows("", {})
            self._loaded[name] = rows, _positions(rows["population"], rows["sex"])
        rows, groups = self._loaded[name]
        return rows.take(np.array(groups.get(key, []), dtype=np.int64)) if key else rows

    def head(self, name: str, count: int) -> tuple[Rows, int]:
        """Return the first rows of a table that may be huge, and its length."""
        source = self.source(name) or ""
        file = pq.ParquetFile(self._folder / source)
        batches = list(islice(file.iter_batches(count), 1))
        table = pa.Table.from_batches(batches, file.schema_arrow)
        return _rows(source, table), file.metadata.num_rows
