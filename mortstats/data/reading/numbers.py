"""Text cells to numbers. The decimal mark is settled once per table, from evidence or an option."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading import broken_cells
from mortstats.data.reading.table import Table, matching, raw_text
from mortstats.data.reading.units import CURRENCY, MONEY, Quantity, split_currency
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

Mark = Literal["point", "comma"]
T = TypeVar("T")

# A comma alone is what is left of the HMD's `.` once its decimal points have been replaced.
MISSING = ("", ".", ",", "NA", "na", "Na", "N/A", "n/a", "NaN", "nan", "NULL", "null")
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_SPACERS = " '’\xa0\u202f\u2009"
_WITH_UNIT = (
    rf"(?i)^(?P<sign>[-−+]?)(?P<before>{CURRENCY})?[{_SPACERS}]*"
    rf"(?P<digits>[-−+]?[\d.,{_SPACERS}]*\d(?:e[+-]?\d+)?\.?)[{_SPACERS}]*(?P<after>\D*)$"
)


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """A column's `values` in the quantity's standard unit, with NaN where missing or `unreadable`."""

    values: FloatArray
    unreadable: BoolArray
    has_own_unit: BoolArray
    """Cells such as `3%` or `6M`, to which the header's unit does not apply."""
    currencies: frozenset[str]


def read_numbers(
    table: Table, quantities: Mapping[int, Quantity], given: Mark | None
) -> dict[int, NumberColumn]:
    """Return the numbers in each column of `quantities`, with the units of header and cells applied."""
    split = {column: _split_units(table.text(column)) for column in quantities}
    # What is stored as a number says nothing about how the texts around it are spelled.
    has_stored = table.stored_as_number is not None
    spelled = [
        pc.if_else(table.is_number(column), "", digits) if has_stored else digits
        for column, (digits, _) in split.items()
    ]
    mark = _decimal_mark(table, spelled, given)
    columns = {}
    for column, (digits, units) in split.items():
        values, unreadable = _parse(digits, mark)
        if mark == "comma" and (stored := table.is_number(column)).any():
            values[stored], unreadable[stored] = _parse(digits.filter(stored), "point")
        columns[column] = _in_standard_unit(
            table, column, quantities[column], values, unreadable, units
        )
    return columns


def require_readable(table: Table, column: int, unreadable: BoolArray) -> None:
    if unreadable.any():
        row = int(np.argmax(unreadable))
        raise table.refusal(why_unreadable(table, row, column), row)


def why_unreadable(table: Table, row: int, column: int) -> str:
    text = table.row(row)[column]
    name = table.cell_name(row, column)
    if broken_cells.is_broken(text):
        return f"{name} {broken_cells.why_broken(text)}"
    return f"{name} is {table.quoted(text)}, not a number"


def _split_units(cells: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """Return each cell's digits, and the unit around them; None if no cell can have one."""
    if not raw_text(cells).translate(None, b"0123456789.,+-eE "):
        return cells, None
    # A column with units or words mostly has few different cells.
    encoded = cells.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, _WITH_UNIT)
    sign, before, digits, after = parts.flatten()
    units = pc.binary_join_element_wise(before, after, " ").fill_null("")
    digits = pc.coalesce(pc.binary_join_element_wise(sign, digits, ""), encoded.dictionary)
    return digits.take(encoded.indices), units.take(encoded.indices)


def _in_standard_unit(
    table: Table,
    column: int,
    quantity: Quantity,
    values: FloatArray,
    unreadable: BoolArray,
    units: pa.Array | None,
) -> NumberColumn:
    sizes = np.full(len(values), table.unit_size(column, quantity))
    has_own_unit = np.zeros(len(values), dtype=bool)
    stated = table.units(column)
    if units is not None:
        names, codes = by_distinct(units, lambda unit: " ".join(unit.casefold().split()))
        stated += names
        scales = [split_currency(name)[1] if quantity is MONEY else name for name in names]
        has_own_unit = np.array([bool(scale) for scale in scales])[codes]
        own_sizes = np.array([quantity.size_of(name) or np.nan for name in names])[codes]
        sizes = np.where(has_own_unit, own_sizes, sizes)
        unreadable = unreadable | np.isnan(sizes)
    if quantity is MONEY and (period := table.period(column)):
        sizes = sizes * period.times_a_year
    if (scaled := sizes != 1).any():
        # To 15 digits, 2.9% is the very number that 0.029 is.
        with np.errstate(over="ignore"):
            distinct, positions = np.unique(values[scaled] * sizes[scaled], return_inverse=True)
        values[scaled] = np.array([float(f"{value:.15g}") for value in distinct])[positions]
    currencies = frozenset(split_currency(unit)[0] for unit in stated) - {""}
    return NumberColumn(values, unreadable, has_own_unit, currencies)


def _grouped(separators: str, mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}([{separators}]\d{{3}})+([{mark}]\d*)?$"


def _decimal_mark(table: Table, columns: Sequence[pa.Array], given: Mark | None) -> Mark:
    """Return the mark that settles whether `1,234` and `1.234` have decimals or thousands."""
    if given is not None:
        return given
    cells = pa.concat_arrays(columns)
    local = table.delimiter in (";", "\t", "|")
    if b"," not in raw_text(cells) and not local:
        return "point"
    cells = pc.replace_substring_regex(cells, f"[{_SPACERS}]", "")
    unsure = matching(cells, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
    point = ~unsure & matching(cells, r"^[+-]?\d*\.\d+([eE][+-]?\d+)?$|" + _grouped(",", "."))
    comma = ~unsure & matching(cells, r"^[+-]?\d*,\d+([eE][+-]?\d+)?$|" + _grouped(".", ","))

    def example(rows: BoolArray) -> str:
        first = int(np.argmax(rows))
        return f"{table.place(first % len(table))}: {table.quoted(cells[first].as_py())}"

    if point.any() and comma.any():
        odd, usual = sorted((point, comma), key=np.count_nonzero)
        raise InputError(
            f"{example(odd)} has another decimal mark than "
            f"{table.quoted(cells[int(np.argmax(usual))].as_py())}"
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


def _parse(cells: pa.Array, mark: Mark) -> tuple[FloatArray, BoolArray]:
    """Return the numbers, NaN where missing or unreadable, and which cells are unreadable."""
    present = pc.if_else(pc.is_in(cells, pa.array(MISSING)), None, cells)
    values = None
    if mark == "point":
        with suppress(pa.ArrowInvalid):
            values = pc.cast(present, pa.float64())
    if values is None:
        encoded = present.dictionary_encode()
        values = _parse_spelled(encoded.dictionary, mark).take(encoded.indices)
    numbers = np.array(values.to_numpy(zero_copy_only=False))
    unreadable = ~np.isfinite(numbers) & present.is_valid().to_numpy(zero_copy_only=False)
    numbers[unreadable] = np.nan
    return numbers, unreadable


def _parse_spelled(cells: pa.Array, mark: Mark) -> pa.Array:
    decimal, thousands = (".", ",") if mark == "point" else (",", ".")
    cells = pc.replace_substring(cells, "−", "-")
    grouped = pc.match_substring_regex(cells, _grouped(thousands + _SPACERS, decimal))
    ungrouped = pc.replace_substring_regex(cells, f"[{thousands}{_SPACERS}]", "")
    cells = pc.if_else(grouped, ungrouped, cells)
    if mark == "comma":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    return pc.cast(pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None), pa.float64())


def by_distinct(cells: pa.Array, convert: Callable[[str], T]) -> tuple[list[T], IntArray]:
    """Convert each distinct text once. Row i has the value `values[codes[i]]`."""
    encoded = cells.dictionary_encode()
    values = [convert(text) for text in encoded.dictionary.to_pylist()]
    return values, encoded.indices.to_numpy().astype(np.int64)
