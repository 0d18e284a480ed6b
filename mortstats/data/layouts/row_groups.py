"""A table's rows to grids of age by year, refusing duplicates that conflict and cut-off ends."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortstats.data.reading.mapping import columns_called, mapping_option, option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import LayoutError, Table
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

HMD_OPEN_AGE = 110


@dataclass(frozen=True)
class RowGroup:
    """The rows of a table that belong to one population, and to one sex if it has that column."""

    table: Table
    index: IntArray
    ages: IntArray
    years: IntArray
    marked_open: BoolArray

    @property
    def shape(self) -> tuple[int, int]:
        return int(np.ptp(self.ages)) + 1, int(np.ptp(self.years)) + 1

    @property
    def cells(self) -> IntArray:
        rows = self.ages - self.ages.min()
        columns = self.years - self.years.min()
        return np.asarray(rows * self.shape[1] + columns)

    def place(self, row: int) -> str:
        return self.table.place(self.index[row])

    def listed(self) -> BoolArray:
        """Return the cells that have a row, with or without a value."""
        listed = np.zeros(self.shape, dtype=bool)
        listed.flat[self.cells] = True
        return listed

    def grid(self, column: FloatArray) -> FloatArray:
        values = column[self.index]
        cells = self.cells
        grid = np.full(self.shape, np.nan)
        grid.ravel()[cells] = values
        kept = grid.ravel()[cells]
        differs = (kept != values) & ~(np.isnan(kept) & np.isnan(values))
        if differs.any():
            row = int(np.argmax(differs))
            other = int(np.flatnonzero(cells == cells[row])[-1])
            raise LayoutError(
                f"{self.place(other)}: a duplicate of line {self.table.lines[self.index[row]]} "
                f"(year {self.years[row]}, age {self.ages[row]}) with a conflicting value: "
                f"{values[other]:g} against {values[row]:g}"
            )
        return grid

    def summed(self, column: FloatArray) -> FloatArray:
        """Add up the rows of each cell. A cell is missing if any of its rows is."""
        sums = np.bincount(self.cells, column[self.index], self.shape[0] * self.shape[1])
        return np.where(self.listed(), sums.reshape(self.shape), np.nan)

    def open_age(self) -> int | None:
        """Return the age marked `+`. Spreadsheets drop the mark, so a last age of 110 is open too."""
        top = int(self.ages.max())
        if (early := self.marked_open & (self.ages < top)).any():
            row = int(np.argmax(early))
            raise InputError(
                f"{self.place(row)}: age {self.ages[row]}+ is an open group, "
                f"but the table goes on to age {top}"
            )
        return top if self.marked_open.any() or top == HMD_OPEN_AGE else None

    def check_whole(self) -> None:
        """Refuse a file that ends part-way through a pattern that all its earlier rows follow."""
        if self.index[-1] != len(self.table) - 1 or self.table.is_melted:
            return
        for name, outer, inner in (("year", self.years, self.ages), ("age", self.ages, self.years)):
            run = int(np.argmax(outer != outer[0]))
            left = len(outer) % run if run > 1 else 0
            repeats = np.array_equal(inner, np.resize(inner[:run], len(inner))) if left else False
            if repeats and np.array_equal(outer, np.repeat(outer[::run], run)[: len(outer)]):
                raise InputError(
                    f"{self.place(-1)}: {name} {outer[-1]} stops after {left} of its {run} rows: "
                    f"the file looks cut off in mid-{name}. If it is whole, add the missing rows "
                    "with empty values"
                )


def looks_like_cohorts(grid: FloatArray) -> bool:
    """Say whether the values end on a diagonal, as they do for cohorts that are still alive."""
    held = np.isfinite(grid[:, -6:])
    oldest = len(grid) - np.argmax(held[::-1], axis=0)
    is_diagonal = held.shape[1] == 6 and held.any(axis=0).all() and (np.diff(oldest) == -1).all()
    return bool(is_diagonal and oldest[-1] < 0.8 * len(grid))


def is_summed(rows: RowGroup, used: set[int], variables: set[str], options: ReadOptions) -> bool:
    """Say whether rows of one age and year are to be added up. Refuse them if the user has not said."""
    table = rows.table
    cells = rows.cells
    if np.bincount(cells).max() == 1:
        return False
    asked = [column for name in options.sum_over for column in columns_called(table, name)]
    keys = pd.DataFrame({column: _texts(rows, column) for column in asked} | {"cell": cells})
    if asked and not keys.duplicated().any():
        if variables & {"q", "m"}:
            raise table.refusal(
                "rates cannot be summed; give --ignore-column for them, and keep the counts"
            )
        return True
    for column, header in enumerate(table.header):
        if column in used or column in asked or not header:
            continue
        texts = _texts(rows, column)
        # A column of row numbers tells every row apart, and explains nothing.
        explains = keys.assign(text=texts).duplicated().sum() < keys.duplicated().sum()
        if explains and not (len(set(texts)) == len(texts) and all(map(str.isdigit, texts))):
            row = int(np.argmax(keys.duplicated()))
            raise InputError(
                f"{rows.place(row)}: year {rows.years[row]}, age {rows.ages[row]} has several rows, which "
                f"differ in column {header!r}. Add them up with {option('--sum-over', header)}, "
                f"or keep them apart with {mapping_option(header, 'population')}"
            )
    if asked:
        row = int(np.argmax(keys.duplicated()))
        raise InputError(
            f"{rows.place(row)}: a duplicate of an earlier row, which a sum would count twice"
        )
    return False


def _texts(rows: RowGroup, column: int) -> list[str]:
    texts: list[str] = rows.table.text(column).take(rows.index).to_pylist()
    return texts
