"""The user's own word on columns: which to rename, to pass over, and to fill in."""

import re
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reshape import Column, column_of, rearranged
from mortstats.data.reading.table import Table, column_key
from mortstats.data.reading.units import split_heading


def option(flag: str, value: str) -> str:
    """As it would be typed. Double quotes suit every shell, where they are safe."""
    if re.fullmatch(r"[\w.,=+/-]+", value):
        return f"{flag} {value}"
    plain = re.fullmatch(r"[\w .,=+/()%-]+", value)
    return f'{flag} "{value}"' if plain else f"{flag} {shlex.quote(value)}"


def _meant(header: Sequence[str], name: str) -> list[int]:
    """By spelling, or else by letters and digits alone."""
    cells = list(enumerate(header))
    return [column for column, cell in cells if cell.strip() and cell.strip() == name.strip()] or [
        column for column, cell in cells if column_key(cell) == column_key(name) != ""
    ]


def columns_called(table: Table, name: str) -> list[int]:
    """The columns that a user's `name` means: by spelling, by key, or by number from 1."""
    header = table.given_header if table.given_header and table.origins is None else table.header
    return _meant(header, name) or [c for c in range(len(header)) if str(c + 1) == name]


def renamed(header: Sequence[str], names: Mapping[str, str]) -> list[str]:
    """A unit in the old name goes with it, unless the new name states one."""
    cells = list(header)
    for theirs, ours in names.items():
        for column in _meant(header, theirs):
            unit = split_heading(header[column])[1]
            cells[column] = f"{ours} ({unit})" if unit and not split_heading(ours)[1] else ours
    return cells


def with_columns_mapped(table: Table, options: ReadOptions) -> Table:
    for theirs, ours in options.columns.items():
        if _meant(table.header, theirs):
            table = table.noting(f"{table.label}: {_mapping_note(theirs, ours)}")
    if (header := tuple(renamed(table.header, options.columns))) == table.header:
        return table
    return replace(table, header=header, given_header=table.header)


def filled(table: Table, options: ReadOptions, names: Mapping[str, Collection[str]]) -> Table:
    """With a column for each `--fill` among `names` that the table lacks. `names` has their keys."""
    added = {}
    for name, value in options.fill.items():
        if name in names and table.named(names[name]):
            table = table.noting(f"{table.label} has its own {name}, so --fill {name} was not used")
        elif name in names:
            added[name] = Column(pa.repeat(value, len(table)))
            table = table.noting(f"{table.label}: {name} is {value!r} throughout, as asked")
    if not added:
        return table
    kept = [(cell, column_of(table, column)) for column, cell in enumerate(table.header)]
    wider = rearranged(table, [*kept, *added.items()])
    return replace(wider, ignored=table.ignored, units_row=table.units_row)


def unmatched_mappings(options: ReadOptions, notes: Iterable[str]) -> list[str]:
    """A note for each `--column` that none of the `notes` of reading shows to have been used."""
    told = "\n".join(notes)
    return [
        f"{option('--column', f'{theirs}={ours}')} matches no column of any table that was read"
        for theirs, ours in options.columns.items()
        if _mapping_note(theirs, ours) not in told
    ]


def _mapping_note(theirs: str, ours: str) -> str:
    return f"column {theirs!r} was read as {ours}, as asked"
