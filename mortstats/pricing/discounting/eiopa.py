"""EIOPA's monthly workbook of risk-free rates: a sheet per kind of curve, and a column per currency."""

import re
from collections.abc import Sequence

from mortstats.data.reading.contents import is_number
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import option
from mortstats.data.reading.reshape import column_of, rearranged
from mortstats.data.reading.table import Table
from mortstats.errors import InputError
from mortstats.wording import nearest

_FIRST_PARAMETER, _NOTE = "couponfreq", "EIOPA's curve"


def is_header(cells: Sequence[str]) -> bool:
    """The first row of parameters. The currencies stand two rows above it, and their codes one."""
    return _FIRST_PARAMETER in map(column_key, cells[:3])


def is_note(note: str) -> bool:
    return _NOTE in note


def one_curve(tables: list[Table], wanted: str | None) -> Table:
    """The columns maturity and rate. Nothing is assumed about the sheet or the currency."""
    plain = [table for table in tables if not re.search(r"(?i)shock|^VA$", table.sheet or "")]
    if not plain:
        raise InputError(
            f"{tables[0].label} holds no plain curve: the sheet VA has only adjustments, and the shock "
            "sheets have formulas whose stored values can be stale. Choose RFR_spot_no_VA or RFR_spot_with_VA"
        )
    table = plain[0]
    side = list(map(column_key, table.header)).index(_FIRST_PARAMETER)
    names, codes = ([*row, *[""] * len(table.header)] for row in ((), (), *table.above)[-2:])
    curves = {
        names[column]: column for column in range(side + 1, len(table.header)) if names[column]
    }
    if len(plain) > 1 or wanted is None:
        raise _which_curve(plain, list(curves), wanted)
    key = column_key(wanted)
    matching = [column for name, column in curves.items() if column_key(name) == key] or [
        column for column in curves.values() if column_key(codes[column].partition("_")[0]) == key
    ]
    if len(matching) != 1:
        hint = nearest(wanted, curves)
        known = f"did you mean {hint!r}?" if hint else f"it has {', '.join(curves)}"
        raise InputError(f"{table.label}: no curve {wanted!r}; {known}")
    labels, column = table.text(side).to_pylist(), matching[0]
    first_rate = next((row for row, label in enumerate(labels) if is_number(label)), len(labels))
    rates = table.without_rows(range(first_rate))
    curve = rearranged(
        rates, [("maturity (years)", column_of(rates, side)), ("rate", column_of(rates, column))]
    )
    return curve.noting(f"{table.label}: {_NOTE} for {names[column]} ({codes[column]})")


def _which_curve(tables: list[Table], curves: list[str], wanted: str | None) -> InputError:
    parts, options = [], []
    if len(tables) > 1:
        parts.append(f"sheets {', '.join(str(table.sheet) for table in tables)}")
        options.append(option("--curve-sheet", str(tables[0].sheet)))
    if wanted is None:
        parts.append(f"columns {', '.join(curves)}")
        options.append(option("--curve-column", next(iter(curves), "NAME")))
    return InputError(
        f"{tables[0].name} holds many curves: {'; and '.join(parts)}. Choose one, such as "
        f"{' '.join(options)}, or with `sheet` and `column` under [rates]"
    )
