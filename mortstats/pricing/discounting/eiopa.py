"""EIOPA's monthly workbook of risk-free rates: a sheet per kind of curve, and a column per currency."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mortstats.data.reading.front import Remarks
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import option
from mortstats.data.reading.reshape import column_of, rearranged
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import is_number
from mortstats.errors import InputError
from mortstats.pricing.discounting.phrases import names_volatility_adjustment
from mortstats.wording import counted, listing, nearest

_FIRST_PARAMETER = "couponfreq"
_NOT_A_CURVE = re.compile(r"(?i)shock|^VA$")
_OWN_SHEETS = re.compile(r"(?i)sheet '(?:main.?menu|readme[^']*|shocks|parameters)'")
"""In a note of the front's, the sheets that every such workbook has and that hold no curve."""


class Published(NamedTuple):
    """One currency's `table` of maturity and rate. Its `code` holds the curve's date."""

    table: Table
    code: str
    is_adjusted: bool


def is_header(cells: Sequence[str]) -> bool:
    """Say whether a row is the first of parameters. The currencies stand two rows above it, their codes one."""
    return _FIRST_PARAMETER in map(column_key, cells[:3])


def is_basic_sheet(name: str) -> bool:
    return "nova" in column_key(name) and not _NOT_A_CURVE.search(name)


def one_curve(tables: list[Table], remarks: Remarks, wanted: str | None) -> Published:
    """Return the curve that was asked for. Nothing is assumed about the sheet or the currency."""
    plain = [table for table in tables if not _NOT_A_CURVE.search(table.sheet or "")]
    if not plain:
        raise InputError(
            f"{tables[0].label} holds no plain curve: the sheet VA has only adjustments, and the shock "
            "sheets have formulas whose stored values can be stale. Choose RFR_spot_no_VA or RFR_spot_with_VA"
        )
    table = plain[0]
    side = list(map(column_key, table.header)).index(_FIRST_PARAMETER)
    names, codes = ([*row, *[""] * len(table.header)] for row in ((), (), *table.above)[-2:])
    after_side = range(side + 1, len(table.header))
    curves = {names[column]: column for column in after_side if names[column]}
    if len(plain) > 1 or wanted is None:
        raise _which_curve(plain, list(curves), wanted)
    column = _column_of(wanted, curves, codes, table.label)
    labels = table.text(side).to_pylist()
    first_rate = next((row for row, label in enumerate(labels) if is_number(label)), len(labels))
    parameters = dict(zip(labels[:first_rate], table.text(column).to_pylist(), strict=False))
    note = f"{table.label}: EIOPA's curve for {names[column]} ({codes[column]})"
    passed = [counted(len(curves) - 1, "other curve")] if len(curves) > 1 else []
    passed += [f"the parameters {listing(parameters)}"] if parameters else []
    passed += [f"the sheet {other.sheet!r}" for other in tables if other is not table]
    if passed:
        note += f" was read, without {listing(passed)}"
    rates = table.passing_over(range(first_rate), None).noting(note, *remarks.notes)
    for doubt in remarks.doubts:
        rates = rates.noting(doubt) if _OWN_SHEETS.search(doubt) else rates.doubting(doubt)
    pair = [("maturity (years)", column_of(rates, side)), ("rate", column_of(rates, column))]
    curve = rearranged(rates, pair)
    has_adjustment = re.search("[1-9]", parameters.get("VA", "")) is not None
    is_adjusted = has_adjustment or names_volatility_adjustment(table.sheet or "")
    return Published(curve, codes[column], is_adjusted)


def _column_of(wanted: str, curves: dict[str, int], codes: list[str], label: str) -> int:
    """Return the column of a curve, by its name or by the start of its code."""
    key = column_key(wanted)
    matching = [column for name, column in curves.items() if column_key(name) == key] or [
        column for column in curves.values() if column_key(codes[column].partition("_")[0]) == key
    ]
    if len(matching) != 1:
        hint = nearest(wanted, curves)
        known = f"did you mean {hint!r}?" if hint else f"it has {', '.join(curves)}"
        raise InputError(f"{label}: no curve {wanted!r}; {known}")
    return matching[0]


def _which_curve(tables: list[Table], curves: list[str], wanted: str | None) -> InputError:
    parts = []
    options = []
    if len(tables) > 1:
        parts.append(f"sheets {', '.join(str(table.sheet) for table in tables)}")
        options.append(option("--curve-sheet", str(tables[0].sheet)))
    if wanted is None:
        parts.append(f"columns {', '.join(curves)}")
        options.append(option("--curve-column", next(iter(curves), "NAME")))
    return InputError(
        f"{tables[0].name} holds many curves: {'; and '.join(parts)}. Choose one, such as "
        f"{' '.join(options)}, or with the keys `sheet` and `column`"
    )
