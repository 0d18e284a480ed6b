"""Matrices of age by year, either way round, as R users save `Dxt` and `Ext`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from mortstats.data.hmd.identity import Claims, claims_of_title, unused
from mortstats.data.layouts import columns, hints
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.reading import units
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.flags import unflagged
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.options import Kind, ReadOptions
from mortstats.data.reading.reshape import column_of, melted
from mortstats.data.reading.table import NoTable, Table

# R puts an X before a name that starts with a digit, and turns + into a full stop.
_LABEL = re.compile(r"(?P<r>X)?(?P<number>\d{1,4})(?:\.0+)?(?P<open>\+|(?(r)\.|\+))?")
_MOST_KEYS = 6


def axis_labels(cells: Sequence[str]) -> dict[int, str]:
    """Return the ages or the years in a header, by column; nothing unless they run evenly."""
    matches = {
        index: match
        for index, cell in enumerate(cells)
        if (match := _LABEL.fullmatch(columns.without_thousands(unflagged(cell.strip()))))
    }
    numbers = [int(match["number"]) for match in matches.values()]
    indices = list(matches)
    steps = np.diff(numbers)
    if len(numbers) < 2 or indices[0] > _MOST_KEYS or indices[-1] - indices[0] >= len(indices):
        return {}
    if not ((steps > 0).all() or (steps < 0).all()):
        return {}
    if not (max(numbers) <= 130 or 1500 <= min(numbers) <= max(numbers) <= 2300):
        return {}
    return {
        index: match["number"] + ("+" if match["open"] else "") for index, match in matches.items()
    }


def _read(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[ParsedGrid]:
    # R's write.table leaves the corner out.
    is_one_wider = len(table) and (table.widths == len(table.header) + 1).all()
    if is_one_wider and 0 in axis_labels(table.header):
        table = replace(table, header=("", *table.header), given_header=())
    labels = axis_labels(table.header)
    years_across = len(first := labels[min(labels)]) == 4 and "+" not in first
    down = _other_axis(table, min(labels), years_across)
    table = without_totals(table, keys=[down])
    table.require_whole_rows()
    steps = np.diff([int(label.rstrip("+")) for label in labels.values()])
    if years_across and np.median(np.abs(steps)) >= 5:
        raise unused(table.label, "grouped years")
    corner = table.header[down]
    texts = [*hints.surroundings(table), corner]
    kind = claims_of_title(table).kind or path.kind or hints.kind_in(texts) or options.kind
    claims = replace(path, kind=None, sex=path.sex or sex_in(texts))
    if column_key(corner) in columns.BIRTH_YEAR:
        claims = replace(claims, basis="cohort")
    ask = ["--as-kind deaths|exposures|rates|lifetable"] if kind is None else []
    hints.require_settled(table, claims, options, "a matrix of age by year", *ask)
    assert kind is not None
    side = column_of(table, down)
    side = side._replace(cells=pc.replace_substring_regex(side.cells, r"^X(\p{Nd})", r"\1"))
    kept = [("age" if years_across else "year", side)]
    for column in table.usable_columns:
        cell = table.header[column]
        if column < min(labels) and column != down:
            kept.append((cell, column_of(table, column)))
        elif column > max(labels) and any(table.distinct(column)[0]):
            table = table.noting(
                f"{table.label}: column {cell!r} is no age or year, and is not used"
            )
    across = "year" if years_across else "age"
    long = melted(table, kept, across, labels, _value_header(table, kind, corner))
    for grid in read_rows(long, claims, digest, options):
        yield replace(grid, source=grid.source.replace(kind=kind))


def _other_axis(table: Table, first_label: int, years_across: bool) -> int:
    """Return the column of ages or years down the side: the one so named, or the only one that holds them."""
    names = columns.AGE if years_across else (*columns.YEAR, *columns.BIRTH_YEAR)
    before = [column for column in range(first_label) if column not in table.ignored]
    named = [column for column in table.named(names) if column in before]
    pattern = re.compile(r"X?\d{1,3}\b.*|<.*" if years_across else r"X?(1[5-9]|2[0-3])\d\d(\.0+)?")
    across, down = ("years", "ages") if years_across else ("ages", "years")
    starts = {column: table.text(column)[:3].to_pylist() for column in named or before}
    holding = [one for one in starts if not len(table) or any(map(pattern.fullmatch, starts[one]))]
    if not holding:
        raise NoTable(f"{table.label} has {across} across the top, but no {down} down the side")
    # R numbers the rows of a matrix that has no names, which would pass for the ages 1, 2, 3.
    numbering = [str(row + 1) for row in range(len(table))] if len(table) and not named else None
    holding = [column for column in holding if table.text(column).to_pylist() != numbering]
    if not holding:
        raise table.misfit(
            "the first column counts 1, 2, 3, which may be row numbers and not ages. "
            "Put the ages there, under the heading Age"
        )
    if len(holding) > 1:
        raise table.misfit(
            f"column {holding[1] + 1} holds figures, but its heading "
            f"{table.header[holding[1]]!r} is not one of the {across}"
        )
    return holding[0]


def _value_header(table: Table, kind: Kind, corner: str) -> str:
    """Return the header of the values. A matrix is of one variable, so any unit above it is theirs."""
    name = hints.COLUMN_OF_KIND[kind]
    quantity = columns.QUANTITIES[hints.VARIABLE_OF_KIND[kind]]
    unit = units.scale_in_title((*table.title, corner), quantity)
    return f"{name} ({unit})" if unit else name


MATRIX = Layout(lambda cells: bool(axis_labels(cells)), _read)
