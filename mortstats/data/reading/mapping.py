"""The user's own word on columns: which to rename, to pass over, and to fill in."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from mortstats.data.reading.headings import column_key
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reshape import ColumnCells, columns_of, rearranged
from mortstats.data.reading.table import Table
from mortstats.data.reading.units import YEARS, period_in, split_heading
from mortstats.data.reading.vocabulary import Vocabulary, knows


def option(flag: str, value: str) -> str:
    """Return an option as it would be typed. Double quotes suit every shell, where they are safe."""
    if re.fullmatch(r"[\w.,=+/-]+", value):
        return f"{flag} {value}"
    plain = re.fullmatch(r"[\w .,=+/()%-]+", value)
    return f'{flag} "{value}"' if plain else f"{flag} {shlex.quote(value)}"


def mapping_option(theirs: str, ours: str) -> str:
    return option("--column", f"{theirs}={ours}")


def mappings_for(fields: Vocabulary, options: ReadOptions) -> dict[str, str]:
    """Return the mappings to these columns. One meant for the book must not touch the curve."""
    return {theirs: ours for theirs, ours in options.columns.items() if knows(fields, ours)}


def _meant(header: Sequence[str], name: str) -> list[int]:
    """Return the columns so named: by spelling, or else by letters and digits alone."""
    cells = list(enumerate(header))
    return [column for column, cell in cells if cell.strip() and cell.strip() == name.strip()] or [
        column for column, cell in cells if column_key(cell) == column_key(name) != ""
    ]


def columns_called(table: Table, name: str) -> list[int]:
    """Return the columns that a user's `name` means: by spelling, by key, or by number from 1."""
    header = table.given_header if table.given_header and table.origins is None else table.header
    return _meant(header, name) or [c for c in range(len(header)) if str(c + 1) == name]


def renamed(header: Sequence[str], names: Mapping[str, str]) -> list[str]:
    cells = list(header)
    for theirs, ours in names.items():
        for column in _meant(header, theirs):
            cells[column] = with_their_measure(ours, header[column])
    return cells


def with_their_measure(ours: str, theirs: str) -> str:
    """Carry a unit and a period over from the old name, unless the new name states its own."""
    unit = split_heading(theirs)[1]
    period = period_in(theirs)
    # In `pension (month)`, the length of time was the period that the new name now states.
    is_replaced = split_heading(ours)[1] or (period_in(ours) and YEARS.size_of(unit))
    name = f"{ours} ({unit})" if unit and not is_replaced else ours
    return f"{name} per {period.name}" if period and not period_in(ours) else name


def with_columns_mapped(table: Table, options: ReadOptions) -> Table:
    mappings = mappings_for(table.fields, options)
    for theirs, ours in mappings.items():
        if _meant(table.header, theirs):
            table = table.noting(f"{table.label}: {_mapping_note(theirs, ours)}")
    if (header := tuple(renamed(table.header, mappings))) == table.header:
        return table
    return replace(table, header=header, given_header=table.header)


def filled(table: Table, fill: Mapping[str, str]) -> Table:
    """Add a column for each of `fill` that this kind of file can take, and that the table lacks."""
    added = {}
    for name, value in fill.items():
        if name not in table.fields or not table.fields[name].fillable:
            continue
        if table.column(name) is not None:
            table = table.noting(f"{table.label} has its own {name}, so --fill {name} was not used")
        else:
            added[name] = ColumnCells(pa.repeat(value, len(table)))
            table = table.noting(f"{table.label}: {name} is {value!r} throughout, as asked")
    if not added:
        return table
    wider = rearranged(table, [*columns_of(table), *added.items()])
    return replace(wider, ignored=table.ignored, units_row=table.units_row)


def with_described_fill(options: ReadOptions, table: Table) -> ReadOptions:
    """Return the options with what the table's description fills in."""
    if table.description is None:
        return options
    return options.replace(fill=options.fill | table.description.fill)


def unmatched_mappings(options: ReadOptions, notes: Iterable[str]) -> list[str]:
    """Return a note for each `--column` that none of the `notes` of reading shows to have been used."""
    all_notes = "\n".join(notes)
    return [
        f"{mapping_option(theirs, ours)} matches no column of any table that was read"
        for theirs, ours in options.columns.items()
        if _mapping_note(theirs, ours) not in all_notes
    ]


def _mapping_note(theirs: str, ours: str) -> str:
    return f"column {theirs!r} was read as {ours}, as asked"
