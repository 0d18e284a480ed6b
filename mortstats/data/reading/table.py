"""A table of text cells that remembers where each row came from."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.errors import InputError
from mortstats.records import BoolArray, IntArray

HeaderTest = Callable[[Collection[str]], bool]
"""Says whether a row's cells, as `column_key`s, are the header that a reader is looking for."""

HEADER_SEARCH_ROWS = 60
_INVISIBLE = " \t\r\n\xa0\u202f\u2009\u200b\ufeff"


class NoTable(InputError):
    """The file holds no table with the expected header."""


def column_key(text: str) -> str:
    """Letters and digits only, in lower case without accents: `Birth date` is `birthdate`."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    return re.sub(r"[\W_]+", "", plain)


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
    delimiter: str | None
    """A space for aligned columns; None for a workbook."""
    sheet: str | None = None
    ends_in_newline: bool = True
    notes: tuple[str, ...] = ()

    @classmethod
    def from_rows(
        cls,
        name: str,
        title: Sequence[str],
        header: Sequence[str],
        rows: pa.ListArray,
        lines: IntArray,
        delimiter: str | None,
        sheet: str | None = None,
        ends_in_newline: bool = True,
    ) -> "Table":
        offsets = rows.offsets.to_numpy().astype(np.int64)
        return cls(
            name, tuple(title), tuple(cell.strip() for cell in header), rows.values, offsets[:-1],
            np.diff(offsets), lines, delimiter, sheet, ends_in_newline,
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def label(self) -> str:
        return self.name if self.sheet is None else f"{self.name}, sheet {self.sheet!r}"

    def place(self, row: int) -> str:
        return f"{self.label}, {'line' if self.sheet is None else 'row'} {self.lines[row]}"

    def find(self, keys: Collection[str]) -> int | None:
        """The position of the one column called by any of `keys`."""
        found = [i for i, cell in enumerate(self.header) if column_key(cell) in keys]
        if len(found) > 1:
            names = " and ".join(repr(self.header[i]) for i in found)
            raise InputError(f"{self.label}: columns {names} mean the same; keep one")
        return found[0] if found else None

    def text(self, column: int) -> pa.Array:
        """A column's trimmed cells; empty where a row is too short."""
        short = self.widths <= column
        positions = pa.array(self.starts + column, mask=short if short.any() else None)
        cells = self.cells.take(positions).fill_null("")
        return cells if self.delimiter == " " else pc.utf8_trim(cells, _INVISIBLE)

    def ragged(self) -> BoolArray:
        """Rows whose fields cannot be matched to the header."""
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
            raise InputError(f"{self.place(ragged[0])}: {self.why_ragged(ragged[0])}")
