"""A new table from the cells of another. Each cell remembers where it came from, for errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mortstats.data.reading import options as limits
from mortstats.data.reading.table import Table
from mortstats.records import BoolArray, IntArray


class ColumnCells(NamedTuple):
    """A column's cells. `origin` is the column of the file that each is from, or −1 if it is from none."""

    cells: pa.Array
    is_number: BoolArray | bool = False
    origin: IntArray | int = -1

    def take(self, rows: IntArray) -> "ColumnCells":
        count = len(self.cells)
        is_number, origin = (np.broadcast_to(part, count)[rows] for part in self[1:])
        return ColumnCells(self.cells.take(rows), is_number, origin)


def column_of(table: Table, column: int) -> ColumnCells:
    origin = column if table.origins is None else table.origins[table.starts + column]
    return ColumnCells(table.text(column), table.is_number(column), origin)


def columns_of(table: Table) -> list[tuple[str, ColumnCells]]:
    return [(header, column_of(table, column)) for column, header in enumerate(table.header)]


def stacked(columns: Sequence[ColumnCells]) -> ColumnCells:
    """Return the first cell of each, then the second of each, and so on."""
    count = len(columns[0].cells)
    order = np.arange(count * len(columns)).reshape(len(columns), count).T.ravel()
    is_number, origin = (
        np.column_stack([np.broadcast_to(column[part], count) for column in columns]).ravel()
        for part in (1, 2)
    )
    cells = pa.concat_arrays([column.cells for column in columns])
    return ColumnCells(cells.take(order), is_number, origin)


def rearranged(
    table: Table, columns: Sequence[tuple[str, ColumnCells]], rows: IntArray | None = None
) -> Table:
    """Return a table of these columns. `rows` says which old row each new one is from; by default the same."""
    lines = table.lines if rows is None else table.lines[rows]
    width = len(columns)
    if len(lines) * width > limits.MAX_CELLS:
        raise table.refusal(f"past the limit of {limits.MAX_CELLS:,} cells")
    whole = stacked([column for _, column in columns])
    return replace(
        table,
        header=tuple(name for name, _ in columns),
        given_header=table.given_header or table.header,
        cells=whole.cells,
        starts=np.arange(len(lines)) * width,
        widths=np.full(len(lines), width),
        lines=lines,
        stored_as_number=None if table.stored_as_number is None else np.asarray(whole.is_number),
        origins=np.asarray(whole.origin),
        units_row=(),
        ignored=frozenset(),
    )


def melted(
    table: Table,
    kept: Sequence[tuple[str, ColumnCells]],
    axis: str,
    labels: dict[int, str],
    value: str,
) -> Table:
    """Return a row for each cell in the columns of `labels`, whose label goes in a column called `axis`."""
    rows = np.repeat(np.arange(len(table)), len(labels))
    along = pa.array(list(labels.values())).take(np.tile(np.arange(len(labels)), len(table)))
    columns = [(name, column.take(rows)) for name, column in kept]
    values = stacked([column_of(table, column) for column in labels])
    return rearranged(table, [*columns, (axis, ColumnCells(along)), (value, values)], rows)
