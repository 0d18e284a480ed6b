"""Tables of text cells that remember where each row came from, and the sheets that hold them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading import broken_cells
from mortstats.data.reading.description import Description
from mortstats.data.reading.discretion import WITHHELD, is_harmless
from mortstats.data.reading.headings import column_key, header_keys, is_called
from mortstats.data.reading.periods import YEAR, Period
from mortstats.data.reading.units import MONEY, Quantity, period_in, split_heading, without_period
from mortstats.data.reading.vocabulary import Vocabulary
from mortstats.errors import InputError
from mortstats.records import BoolArray, IntArray

_INVISIBLE = " \t\r\n\xa0\u202f\u2009\u200b\ufeff"

HeaderTest = Callable[[Sequence[str]], bool]
"""Says whether a row's cells are the header that a reader is looking for."""
Rows = list[list[str]]

HEADER_SEARCH_ROWS = 60
SAMPLE_ROWS = 100


def matching(cells: pa.Array, pattern: str) -> BoolArray:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))


def raw_text(cells: pa.Array) -> bytes:
    """Return the characters of all the cells. A quick look at them spares most tables a pattern."""
    characters = cells.buffers()[2]
    return b"" if characters is None else bytes(characters.to_pybytes())


class LayoutError(InputError):
    """The cells are not arranged as a reader expects. General rules or a description may still read them."""


class NoTable(LayoutError):
    """The file holds no table of the kind wanted. `likeness` counts its columns that would suit one."""

    likeness = 0


class Unsettled(NoTable):
    """The table is of a known layout, but an option must say what it leaves open."""

    likeness = 100


@dataclass(frozen=True, eq=False)
class Table:
    """Row i is `cells[starts[i] : starts[i] + widths[i]]`, from line `lines[i]` of the file."""

    name: str
    title: tuple[str, ...]
    header: tuple[str, ...]
    cells: pa.Array
    starts: IntArray
    widths: IntArray
    lines: IntArray
    lines_in_file: IntArray
    """Every filled line under the header. Each must be accounted for."""
    delimiter: str | None
    """A space for aligned columns; None for a workbook or Parquet."""
    sheet: str | None = None
    ends_in_newline: bool = True
    fields: Vocabulary = field(default_factory=dict)
    """The columns that its reader knows."""
    personal: bool = False
    """Whether its rows are people's, so that their cells must not be quoted."""
    lines_passed_over: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    understood: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    stored_as_number: BoolArray | None = None
    """Per cell. Such a cell is spelled with a decimal point, whatever the mark of the others."""
    units_row: tuple[str, ...] = ()
    ignored: frozenset[int] = frozenset()
    """The columns that the user asked to pass over."""
    above: tuple[tuple[str, ...], ...] = ()
    """The cells of the rows that make the title."""
    asides: tuple[str, ...] = ()
    """The lines of prose below the table, and on the sheets that were passed over."""
    given_header: tuple[str, ...] = ()
    """As in the file, if columns have been renamed or rearranged."""
    origins: IntArray | None = None
    """Per cell of a rearranged table, its column in the file; −1 if it has none."""
    description: Description | None = None
    """The one that it was read by, whether the user's or drawn up by rule."""
    header_row: int = 0
    """From 1, where a reader knew the header by itself."""

    @classmethod
    def from_rows(
        cls,
        name: str,
        title: Sequence[str],
        header: Sequence[str],
        rows: pa.ListArray,
        lines: IntArray,
        delimiter: str | None,
    ) -> "Table":
        offsets = rows.offsets.to_numpy().astype(np.int64)
        return cls(
            name=name,
            title=tuple(title),
            header=tuple(cell.strip() for cell in header),
            cells=rows.values,
            starts=offsets[:-1],
            widths=np.diff(offsets),
            lines=lines,
            lines_in_file=lines,
            delimiter=delimiter,
        )

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def label(self) -> str:
        return self.name if self.sheet is None else f"{self.name}, sheet {self.sheet!r}"

    @property
    def is_melted(self) -> bool:
        """Whether a line of the file has become several rows."""
        return self.origins is not None and len(np.unique(self.lines)) < len(self)

    def place(self, row: int) -> str:
        return f"{self.label}, {'line' if self.sheet is None else 'row'} {self.lines[row]}"

    def refusal(self, cause: str, row: int | np.integer | None = None) -> InputError:
        """Return the error for a fault of the table, or of one of its rows."""
        return InputError(f"{self.label if row is None else self.place(int(row))}: {cause}")

    def misfit(self, cause: str, row: int | np.integer | None = None) -> LayoutError:
        """Return the error for a fault that may lie only in how the table is laid out."""
        return LayoutError(str(self.refusal(cause, row)))

    def refuse_any(self, rows: BoolArray, cause: str) -> None:
        if rows.any():
            raise self.refusal(cause, np.argmax(rows))

    def cell_name(self, row: int, column: int) -> str:
        """Return the column's header, and in a workbook the cell's address: `term (cell G3)`."""
        name = self.header[column]
        if self.origins is not None:
            column = int(self.origins[self.starts[row] + column])
        if 0 <= column < len(self.given_header):
            name = self.given_header[column] or name
        if self.sheet is None or column < 0:
            return name
        letters = ""
        rest = column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{name} (cell {letters}{self.lines[row]})"

    def given_name(self, column: int) -> str:
        """Return a column's header as the file has it."""
        origin = column
        if self.origins is not None and len(self):
            origin = int(self.origins[self.starts[0] + column])
        is_given = 0 <= origin < len(self.given_header)
        return self.given_header[origin] if is_given else self.header[column]

    def quoted(self, text: str) -> str:
        """Return a cell for a message, unless it could identify a person."""
        return f"{text!r:.60}" if not self.personal or is_harmless(text) else WITHHELD

    def saying(self, *understood: str) -> "Table":
        return replace(self, understood=(*self.understood, *understood))

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def doubting(self, *doubts: str) -> "Table":
        return replace(self, doubts=(*self.doubts, *doubts))

    def passing_over(self, rows: Sequence[int], note: str | None) -> "Table":
        """Return the table without these rows, and with a record of them. The note says why."""
        passed = np.append(self.lines_passed_over, self.lines[np.asarray(rows, dtype=np.int64)])
        rest = replace(self.without_rows(rows), lines_passed_over=passed)
        return rest.noting(note) if note and len(rows) else rest

    def without_rows(self, rows: Sequence[int]) -> "Table":
        """Return a part of the table to look at. Rows that are dropped for good go by `passing_over`."""
        return replace(
            self,
            starts=np.delete(self.starts, rows),
            widths=np.delete(self.widths, rows),
            lines=np.delete(self.lines, rows),
            ends_in_newline=self.ends_in_newline or len(self) - 1 in rows,
        )

    def ignoring(self, columns: Iterable[int]) -> "Table":
        return replace(self, ignored=self.ignored.union(columns))

    @property
    def usable_columns(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self.ignored]

    def named(self, keys: Collection[str]) -> list[int]:
        """Return the columns called by any of `keys`; failing those, the ones so called apart from a unit."""
        columns = self.usable_columns
        exact = [column for column in columns if column_key(self.header[column]) in keys]
        return exact or [c for c in columns if header_keys([self.header[c]]).intersection(keys)]

    def column(self, name: str) -> int | None:
        """Return the position of the column that has one of our names, if there is one."""
        known = self.fields[name]
        column = self.find(known.keys, known.weaker.split())
        if column is None and known.with_unit:
            bare = [index for index, cell in enumerate(self.header) if not is_called(cell, known)]
            return self.ignoring(bare).find(known.with_unit.split())
        return column

    def needed(self, name: str) -> int:
        """Return the position of a column that the table is known to have."""
        column = self.column(name)
        assert column is not None
        return column

    def find(self, keys: Collection[str], weaker: Collection[str] = ()) -> int | None:
        """Return the position of the one column called by any of `keys`. Those also in `weaker` give way."""
        columns = self.named(set(keys).difference(weaker)) or self.named(keys)
        if len(columns) > 1:
            names = " and ".join(repr(self.header[column]) for column in columns)
            raise self.misfit(f"columns {names} mean the same; keep one, or give --ignore-column")
        return columns[0] if columns else None

    def units(self, column: int) -> list[str]:
        """Return what the header and any row of units say that a column is measured in."""
        in_row = map(without_period, self.units_row[column : column + 1])
        return [unit for unit in (split_heading(self.header[column])[1], *in_row) if unit]

    def period(self, column: int) -> Period | None:
        """Return the period that the header or a row of units says that an amount is for."""
        stated = map(period_in, [self.header[column], *self.units_row[column : column + 1]])
        return next(filter(None, stated), None)

    def unit_size(self, column: int, quantity: Quantity) -> float:
        """Return what 1 in this column is worth in the quantity's standard unit."""
        if quantity is not MONEY and (period := self.period(column)) and period != YEAR:
            raise InputError(
                f"{self.label}: column {self.header[column]!r} is for a {period.name}, "
                f"but {quantity.name} is needed for a year"
            )
        sizes = {quantity.size_of(unit) for unit in self.units(column)}
        scales = [size for size in sizes if size not in (None, 1)]
        if None in sizes or len(scales) > 1:
            units = " and in ".join(map(repr, self.units(column)))
            raise InputError(
                f"{self.label}: column {self.header[column]!r} is given in {units}, "
                f"which cannot be read as {quantity.name}"
            )
        return scales[0] if scales and scales[0] else 1.0

    def row(self, row: int) -> list[str]:
        cells = self.cells.slice(self.starts[row], self.widths[row]).to_pylist()
        return [cell.strip(_INVISIBLE) for cell in cells]

    def first_rows(self, count: int) -> list[list[str]]:
        return [self.row(row) for row in range(min(len(self), count))]

    def is_number(self, column: int) -> BoolArray:
        """Mark the cells of a column that the file stores as numbers rather than as text."""
        if self.stored_as_number is None:
            return np.zeros(len(self), dtype=bool)
        return np.asarray(self.stored_as_number[self.starts + column])

    def is_broken(self, column: int) -> BoolArray:
        """Mark the cells of a column that hold an error in place of a value."""
        if not self._may_hold_errors:
            return np.zeros(len(self), dtype=bool)
        return matching(self.text(column), broken_cells.PATTERN)

    @cached_property
    def _may_hold_errors(self) -> bool:
        text = raw_text(self.cells)
        return b"#" in text or b"Err:" in text

    def text(self, column: int) -> pa.Array:
        """Return a column's trimmed cells; empty where a row is too short."""
        short = self.widths <= column
        positions = pa.array(self.starts + column, mask=short if short.any() else None)
        cells = self.cells.take(positions).fill_null("")
        return cells if self.delimiter == " " else pc.utf8_trim(cells, _INVISIBLE)

    def distinct(self, column: int) -> tuple[list[str], IntArray]:
        """Return a column's different texts, and which of them each row has. Several checks share the work."""
        if column not in self._distinct:
            encoded = self.text(column).dictionary_encode()
            codes = encoded.indices.to_numpy().astype(np.int64)
            self._distinct[column] = encoded.dictionary.to_pylist(), codes
        return self._distinct[column]

    def rows_where(self, column: int, test: Callable[[str], object]) -> BoolArray:
        """Mark the rows whose cell in this column passes the test."""
        texts, codes = self.distinct(column)
        return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]

    def repeats(self) -> BoolArray:
        """Mark the rows that repeat an earlier one in every cell."""
        _, first_rows = np.unique(self.cell_numbers(range(len(self.header))), return_index=True)
        is_repeat = np.ones(len(self), dtype=bool)
        is_repeat[first_rows] = False
        return is_repeat

    def cell_numbers(self, columns: Iterable[int | None]) -> IntArray:
        """Number the rows from 0, so that those which agree in all these columns share a number."""
        numbers = np.zeros(len(self), dtype=np.int64)
        for texts, codes in (self.distinct(column) for column in columns if column is not None):
            numbers = np.unique(numbers * len(texts) + codes, return_inverse=True)[1]
        return numbers

    @cached_property
    def _distinct(self) -> dict[int, tuple[list[str], IntArray]]:
        return {}

    def ragged(self) -> BoolArray:
        """Mark the rows whose fields cannot be matched to the header."""
        named = max(i for i, cell in enumerate(self.header) if cell) + 1
        ragged = self.widths < named
        longer = np.flatnonzero(self.widths > len(self.header))
        if len(longer):
            # Empty fields past the header are only trailing delimiters.
            lengths = pc.binary_length(pc.ascii_trim_whitespace(self.cells)).to_numpy()
            filled = np.concatenate([[0], np.cumsum(lengths > 0)])
            first = self.starts[longer]
            ragged[longer] = filled[first + self.widths[longer]] > filled[first + named]
        return ragged

    def why_ragged(self, row: int) -> str:
        cause = f"{self.widths[row]} fields where the header has {len(self.header)}"
        if row == len(self) - 1 and self.widths[row] < len(self.header):
            return f"{cause}: the file looks cut off in mid-row"
        return cause

    def require_whole_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.label}: a header but no rows; the file looks cut off")
        if len(ragged := np.flatnonzero(self.ragged())):
            raise self.misfit(self.why_ragged(ragged[0]), ragged[0])


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells whose `table_at(row, test)` is the table under that row, from 0, if `test` takes it for a header.

    `samples()` gives the first filled rows, once for each way in which they could be split into
    cells. `whole(row)` has every filled row and no header; in text, a cell may span several lines
    only from that row on. `name` is None outside a workbook.
    """

    file: str
    name: str | None
    table_at: Callable[[int, HeaderTest], Table | None]
    samples: Callable[[], list[Rows]]
    whole: Callable[[int], Table]

    @property
    def label(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name!r}"

    def table_under(self, is_header: HeaderTest) -> Table | None:
        """Return the table under the first row that passes the test."""
        for row in range(HEADER_SEARCH_ROWS):
            if (table := self.table_at(row, is_header)) is not None:
                return replace(table, header_row=row + 1)
        return None
