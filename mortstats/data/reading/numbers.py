"""Text cells to numbers. The decimal mark is settled once per table, from evidence or an option."""

import re
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading.table import Table
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

Mark = Literal["point", "comma"]
T = TypeVar("T")

MISSING = ("", ".", "NA", "na", "Na", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_SPACERS = " '’\xa0\u202f\u2009"
_CURRENCY = "$€£¥"


def _grouped(separators: str, mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}([{separators}]\d{{3}})+([{mark}]\d*)?$"


def _matches(cells: pa.Array, pattern: str) -> BoolArray:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))


def _holds(cells: pa.Array, text: bytes) -> bool:
    """A quick look at the raw characters, which spares most tables every pattern below."""
    characters = cells.buffers()[2]
    return characters is not None and text in characters.to_pybytes()


def decimal_mark(table: Table, columns: Sequence[pa.Array], given: Mark | None) -> Mark:
    """Whether `1,234` and `1.234` in these columns have decimals or thousands."""
    if given is not None:
        return given
    cells = pa.concat_arrays(columns)
    local = table.delimiter in (";", "\t", "|")
    if not _holds(cells, b",") and not local:
        return "point"
    cells = pc.replace_substring_regex(cells, f"[%{_CURRENCY}{_SPACERS}]", "")
    unsure = _matches(cells, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
    point = ~unsure & _matches(cells, r"^[+-]?\d*\.\d+([eE][+-]?\d+)?$|" + _grouped(",", "."))
    comma = ~unsure & _matches(cells, r"^[+-]?\d*,\d+([eE][+-]?\d+)?$|" + _grouped(".", ","))

    def example(rows: BoolArray) -> str:
        first = int(np.argmax(rows))
        return f"{table.place(first % len(table))}: {cells[first].as_py()!r}"

    if point.any() and comma.any():
        odd, usual = sorted((point, comma), key=np.count_nonzero)
        raise InputError(
            f"{example(odd)} has another decimal mark than {cells[int(np.argmax(usual))].as_py()!r}"
            "; use one mark throughout, and state it with --decimal point or --decimal comma"
        )
    if comma.any():
        return "comma"
    # A comma cannot be both the delimiter and the usual decimal mark.
    if unsure.any() and not point.any() and table.delimiter != ",":
        raise InputError(
            f"{example(unsure)} could have decimals or thousands; "
            "say which with --decimal point or --decimal comma"
        )
    return "point"


def parse_numbers(cells: pa.Array, mark: Mark) -> tuple[FloatArray, BoolArray]:
    """The numbers, NaN where missing or unreadable, and which cells are unreadable."""
    present = pc.if_else(pc.is_in(cells, pa.array(MISSING)), None, cells)
    values = None
    if mark == "point":
        try:
            values = pc.cast(present, pa.float64())
        except pa.ArrowInvalid:
            values = None
    if values is None:
        values = _parse_spelled(present, mark)
    numbers = np.array(values.to_numpy(zero_copy_only=False))
    unreadable = ~np.isfinite(numbers) & present.is_valid().to_numpy(zero_copy_only=False)
    numbers[unreadable] = np.nan
    return numbers, unreadable


def _parse_spelled(cells: pa.Array, mark: Mark) -> pa.Array:
    decimal, thousands = (".", ",") if mark == "point" else (",", ".")
    cells = pc.replace_substring(cells, "−", "-")
    grouped = pc.match_substring_regex(cells, _grouped(thousands + _SPACERS, decimal))
    cells = pc.if_else(
        grouped, pc.replace_substring_regex(cells, f"[{thousands}{_SPACERS}]", ""), cells
    )
    if mark == "comma":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    return pc.cast(pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None), pa.float64())


def require_numbers(table: Table, column: int, cells: pa.Array, mark: Mark) -> FloatArray:
    """`parse_numbers`, where an unreadable cell is an error."""
    numbers, unreadable = parse_numbers(cells, mark)
    if unreadable.any():
        row = int(np.argmax(unreadable))
        raise InputError(
            f"{table.place(row)}: {table.header[column]} is {cells[row].as_py()!r:.60}, "
            "not a number"
        )
    return numbers


def without_currency(table: Table, cells: pa.Array) -> pa.Array:
    """Amounts without their currency sign, provided there is only one."""
    signs = [sign for sign in _CURRENCY if _holds(cells, sign.encode())]
    if len(signs) > 1:
        raise InputError(f"{table.label}: amounts in {' and '.join(signs)} cannot be added up")
    if not signs:
        return cells
    sign = rf"[\s\x{{a0}}]*{re.escape(signs[0])}[\s\x{{a0}}]*"
    return pc.replace_substring_regex(cells, sign, "", max_replacements=1)


def by_distinct(cells: pa.Array, convert: Callable[[str], T]) -> tuple[list[T], IntArray]:
    """Convert each distinct text once. Row i has the value `values[codes[i]]`."""
    encoded = cells.dictionary_encode()
    values = [convert(text) for text in encoded.dictionary.to_pylist()]
    return values, encoded.indices.to_numpy().astype(np.int64)
