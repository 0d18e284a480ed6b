"""Units and periods that the words around a table speak of, and that a column's header does not state."""

import pyarrow.compute as pc

from mortstats.data.reading import units
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.periods import YEAR
from mortstats.data.reading.table import Table
from mortstats.data.reading.units import EXPOSURE, MONEY, Quantity


def require_unit_in_header(table: Table, column: int, name: str, quantity: Quantity) -> None:
    """Ask about a unit in the title or a note, which may be that of any column or of none.

    `name` is ours for the column.
    """
    _require_unit(table, column, name, quantity, "the title", table.title)
    if quantity in (MONEY, EXPOSURE):
        _require_unit(table, column, name, quantity, "a note", units.about_amounts(table.asides))
        sheet_name = units.about_amounts([table.sheet or ""])
        _require_unit(table, column, name, quantity, "the sheet's name", sheet_name)


def _require_unit(
    table: Table, column: int, name: str, quantity: Quantity, source: str, lines: tuple[str, ...]
) -> None:
    unit = None if table.units(column) else units.scale_in_title(lines, quantity)
    if unit and pc.all(pc.match_substring_regex(table.text(column), "^$|[%‰A-Za-z]$")).as_py():
        unit = None
    stated_period = table.period(column)
    period = units.period_in_title(lines) if quantity is MONEY and not stated_period else None
    if unit is None and period in (None, YEAR):
        return
    spoken = " ".join(filter(None, [unit, period and f"per {period.name}"]))
    kept = table.units(column)[:1]
    given = table.given_name(column)
    as_titled = mapping_option(given, f"{name} ({' '.join([*kept, spoken])})")
    way_out = f"take the words out of {source}"
    if unit is None:
        way_out = f"give {mapping_option(given, f'{name} (per year)')}"
    raise table.refusal(
        f"{source} speaks of {spoken!r}, but column {given!r} does not. "
        f"If that applies to it, give {as_titled}; if not, {way_out}"
    )
