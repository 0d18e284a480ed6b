"""The columns of a policy file by name, and each row's first fault."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading.numbers import MISSING, by_distinct, why_unreadable
from mortstats.data.reading.table import Table
from mortstats.records import BoolArray

_STARTS = ("deferral", "retirement_age", "commencement_date")


class RowChecks:
    """A policy table as it is being checked. `columns` has the position of each of ours that it has."""

    def __init__(self, table: Table) -> None:
        self.table = table
        positions = {name: table.column(name) for name in table.fields}
        self.columns = {name: column for name, column in positions.items() if column is not None}
        if "entry_age" not in self.columns:
            # Without an age at entry, a duration may as well be a term.
            self.columns.pop("duration", None)
        if "duration" not in self.columns or self.columns.keys() & {"age", "birth_date"}:
            for name in ("entry_age", "duration", "policy_term"):
                self.columns.pop(name, None)
        self.can_defer = not self.columns.keys().isdisjoint(_STARTS)
        self.reasons = np.full(len(table), "", dtype=object)
        self.sound = np.ones(len(table), dtype=bool)
        self.understood: list[str] = []
        self.notes: list[str] = []
        self.doubts: list[str] = []
        # Several checks in a row read one column, and cutting it out of the table is slow.
        self._latest = "", pa.array([], pa.string())

    @property
    def in_file(self) -> set[str]:
        """Return the names of the columns that the file has, as opposed to those filled in."""
        given = len(self.table.given_header or self.table.header)
        return {name for name, column in self.columns.items() if column < given}

    def text(self, name: str) -> pa.Array:
        """Return a column's cells, which are all empty if the file lacks it."""
        if name not in self.columns:
            return pa.repeat("", len(self.table))
        if self._latest[0] != name:
            self._latest = name, self.table.text(self.columns[name])
        return self._latest[1]

    def is_blank(self, name: str) -> BoolArray:
        blank = pc.is_in(self.text(name), pa.array(MISSING))
        return np.asarray(blank.to_numpy(zero_copy_only=False))

    def note_words_for_nothing(self, name: str, among: BoolArray | None = None) -> None:
        """Note any NA or NULL. R and databases write it for an empty cell, but so does a failed lookup."""
        if name not in self.columns or (among is not None and not among.any()):
            return
        cells = self.text(name)
        if words := cells.filter(pc.is_in(cells, pa.array(MISSING[1:]))).unique().to_pylist():
            self.notes.append(f"{self.table.label}: {name} {words[0]!r} was read as an empty cell")

    def reject(self, rows: BoolArray, cause: str, name: str | None = None) -> None:
        """Reject those `rows` that are still sound. With `name`, the reason quotes that cell, if that is safe."""
        new = np.flatnonzero(rows & self.sound)
        if name is None:
            self.reasons[new] = cause
        elif len(new):
            reasons, codes = by_distinct(
                self.text(name).take(new), lambda text: f"{name} {self.table.quoted(text)} {cause}"
            )
            self.reasons[new] = np.array(reasons, dtype=object)[codes]
        self.sound[new] = False

    def reject_each(self, rows: BoolArray, reason: Callable[[int], str]) -> None:
        for row in np.flatnonzero(rows & self.sound).tolist():
            self.reasons[row] = reason(row)
            self.sound[row] = False

    def reject_broken_cells(self) -> None:
        for column in sorted(self.columns.values()):
            reason = partial(why_unreadable, self.table, column=column)
            self.reject_each(self.table.is_broken(column), reason)
