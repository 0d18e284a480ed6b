"""Telling rows of figures from headings, and giving each the age, year and sex that stand over it."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.broken_cells import MERGED
from mortstats.data.reading.described.cells import is_amount
from mortstats.data.reading.described.cutting import Cut, cells_of
from mortstats.data.reading.described.settling import Settled
from mortstats.data.reading.meanings import (
    period_labelled,
    periods_in,
    sex_in,
)
from mortstats.data.reading.reshape import ColumnCells, column_of
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.words import is_date, parse_sex
from mortstats.records import BoolArray
from mortstats.wording import counted

_IS_KEY: dict[str, Callable[[str], object]] = {
    "age": is_age,
    "year": period_labelled,
    "birth_year": period_labelled,
    "sex": parse_sex,
    "population": bool,
    "date": is_date,
}

Keys = dict[str, ColumnCells]


def rows_of_figures(cut: Cut, settled: Settled) -> tuple[Table, Keys]:
    """Return the rows that hold figures, and their keys. The others are headings, or repeat the header."""
    table = cut.table
    has_figures = np.zeros(len(table), dtype=bool)
    for column in settled.figures:
        has_figures |= table.rows_where(column, is_amount)
    headings: dict[int, str] = {}
    is_dropped = np.zeros(len(table), dtype=bool)
    keys = {
        name: np.array(table.text(column).to_pylist(), dtype=object)
        for name, column in settled.keys.items()
    }
    for row in np.flatnonzero(~has_figures).tolist():
        cells = [*cells_of(table, row), *[""] * len(table.header)]
        filled = list(filter(None, cells))
        is_empty = not any(cells[column] for column in settled.figures)
        is_short = table.widths[row] <= max(settled.figures) and row == len(table) - 1
        is_dropped[row] = (is_empty and not is_short) or (
            len(filled) == 1 and not is_amount(filled[0])
        )
        for name, texts in keys.items() if is_dropped[row] else ():
            if texts[row] and not _IS_KEY[name](texts[row]):
                texts[row] = ""
        if is_dropped[row] and not any(texts[row] for texts in keys.values()):
            headings[row] = " ".join(filled)
    for header_row in cut.header_rows:
        for row in _rows_like(table, header_row):
            is_dropped[row] = True
            headings.pop(row, None)
            for texts in keys.values():
                texts[row] = ""
    _fill_down(keys, settled, has_figures)
    columns = {
        name: column_of(table, settled.keys[name])._replace(cells=pa.array(texts, pa.string()))
        for name, texts in keys.items()
    }
    stated = {*keys, *settled.description.fill, settled.description.across}
    if "sex" not in keys and not any(one.sex for one in settled.figures.values()):
        columns |= _from_headings(table, headings, "sex", has_figures)
    if stated.isdisjoint(("year", "birth_year")):
        columns |= _from_headings(table, headings, "year", has_figures)
    dropped = np.flatnonzero(is_dropped).tolist()
    if len(dropped) == len(table):
        raise NoTable(f"{table.label}: no row under the header has figures")
    note = f"{table.place(dropped[0])} has no figures, and was passed over" if dropped else ""
    if dropped[1:]:
        note += f" with {counted(len(dropped) - 1, 'other')}"
    kept = np.flatnonzero(~is_dropped)
    return table.passing_over(dropped, note), {
        name: cells.take(kept) for name, cells in columns.items()
    }


def _rows_like(table: Table, cells: list[str]) -> list[int]:
    """Return the rows that repeat a row of the header."""
    column = next((column for column, cell in enumerate(cells) if cell), 0)
    same = np.flatnonzero(
        table.rows_where(column, lambda text: " ".join(text.split()) == cells[column])
    )
    return [
        row
        for row in same.tolist()
        if "\t".join(cells_of(table, row)).rstrip() == "\t".join(cells).rstrip()
    ]


def _fill_down(keys: dict[str, np.ndarray], settled: Settled, has_figures: BoolArray) -> None:
    """Repeat a key down the blank cells under it, in rows that have another key to its right."""
    has_later = np.zeros(len(has_figures), dtype=bool)
    for name in sorted(keys, key=settled.keys.__getitem__, reverse=True):
        texts = keys[name]
        is_filled = (texts != "") & (texts != MERGED)
        latest = np.maximum.accumulate(np.where(is_filled, np.arange(len(texts)), 0))
        keys[name] = np.where(has_later & ~is_filled, texts[latest], texts)
        has_later |= is_filled


def _from_headings(
    table: Table, headings: dict[int, str], name: str, has_figures: BoolArray
) -> Keys:
    """Return each row's sex or year, where headings between the rows give them. The title may give the first."""

    def stated_in(text: str) -> str | None:
        if name == "sex":
            return sex_in([text]) or (parse_sex(text) if len(text) > 2 else None)
        return "{}-{}".format(*periods.pop()) if len(periods := periods_in(text)) == 1 else None

    starts = {row: value for row, text in headings.items() if (value := stated_in(text))}
    # A line under the last figures is a footnote, whatever it names.
    starts = {row: value for row, value in starts.items() if has_figures[row:].any()}
    if not starts:
        return {}
    first = next(filter(None, map(stated_in, reversed(table.title))), None)
    if first is None and has_figures[: min(starts)].any():
        raise NoTable(
            f"{table.place(min(starts))} gives the {name} of the rows below, but nothing gives it for those above"
        )
    values = pa.array([first or "", *starts.values()])
    return {
        name: ColumnCells(
            values.take(np.searchsorted(list(starts), np.arange(len(table)), side="right"))
        )
    }
