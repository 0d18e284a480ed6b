"""A run's stored tables, as the pages see them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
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
        """As records, with None for what is missing."""
        for values in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield {
                name: None if value != value else value
                for name, value in zip(self.columns, values, strict=True)
            }

    def take(self, rows: Any) -> "Rows":
        return Rows(self.source, {name: column[rows] for name, column in self.columns.items()})

    def where(self, **equal: object) -> "Rows":
        return self.take(np.all([self[name] == value for name, value in equal.items()], axis=0))

    def first(self, **equal: object) -> dict[str, Any] | None:
        return next(iter((self.where(**equal) if equal else self).take(slice(1))), None)


def _positions(codes: np.ndarray, sexes: np.ndarray) -> dict[tuple[str, str], list[int]]:
    """The rows of each population and sex, which mostly come in long stretches."""
    groups: dict[tuple[str, str], list[int]] = {}
    changes = np.flatnonzero((codes[1:] != codes[:-1]) | (sexes[1:] != sexes[:-1])) + 1
    for start, end in pairwise([0, *changes, len(codes)] if len(codes) else []):
        groups.setdefault((codes[start], sexes[start]), []).extend(range(start, end))
    return groups


class Tables:
    """`tables("prices")` is a whole table, and `tables("prices", "AUT", "male")` that part of it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str, tuple[Rows, dict[tuple[str, str], list[int]]]] = {}

    def source(self, name: str) -> str | None:
        paths = (f"{part}/{name}.parquet" for part in ("tables", "changes"))
        return next((path for path in paths if (self._folder / path).is_file()), None)

    def __call__(self, name: str, *key: str) -> Rows:
        if name not in self._loaded:
            rows = Rows("", {})
            if source := self.source(name):
                table = pq.read_table(self._folder / source)
                rows = Rows(
                    source, {column: table[column].to_numpy() for column in table.column_names}
                )
            self._loaded[name] = rows, _positions(rows["population"], rows["sex"])
        rows, groups = self._loaded[name]
        return (
            rows.take(np.array(groups.get((key[0], key[1]), []), dtype=np.int64)) if key else rows
        )

    def head(self, name: str, count: int) -> tuple[Rows, int]:
        """The first rows of a table that may be huge, and its length."""
        source = self.source(name) or ""
        file = pq.ParquetFile(self._folder / source)
        batch = next(file.iter_batches(count), None)
        columns = (
            {}
            if batch is None
            else {c: batch[c].to_numpy(zero_copy_only=False) for c in batch.column_names}
        )
        return Rows(source, columns), file.metadata.num_rows
