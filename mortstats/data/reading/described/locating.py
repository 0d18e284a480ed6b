"""Finding a table among titles and notes: the rows of figures that have an age, a year or a date beside them."""

import re
from collections.abc import Callable
from itertools import pairwise

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.described.cells import is_amount, is_blank
from mortstats.data.reading.described.cutting import cells_of
from mortstats.data.reading.extra_rows import is_total_label
from mortstats.data.reading.meanings import period_labelled
from mortstats.data.reading.table import HEADER_SEARCH_ROWS, Rows, Table
from mortstats.data.reading.words import is_date

_ROWS_SEEN = 400
_KEY_COLUMNS = 12
"""The ages, years or dates are sought in this many columns from the left."""
_TALLEST_HEADER = 5
_PLAIN = re.compile(r"\d+([.,]\d+)?")
_LARGEST_LABEL = 1800
"""The longest maturity, in months."""
_MOST_FOOTNOTES = 300


def header_of(whole: Table) -> tuple[int, ...] | None:
    """Return the rows that head the sheet's table, or None if there seems to be no such table."""
    rows = [cells_of(whole, row) for row in range(min(len(whole), _ROWS_SEEN))]
    if (key := _key_column(rows)) is None:
        return None
    column, is_key = key
    body = [index for index, row in enumerate(rows) if _is_data(row, column, is_key)]
    figures = {
        other
        for index in body[len(body) // 2 :]
        for other, cell in enumerate(rows[index])
        if other > column and is_amount(cell)
    }
    first = body[0]
    heads = [index for index in range(first) if _heads(rows[index], sorted(figures))]
    if not heads or heads[-1] > HEADER_SEARCH_ROWS:
        return None
    bottom = top = heads[-1]
    while (
        top
        and bottom - top + 1 < _TALLEST_HEADER
        and whole.lines[top] - whole.lines[top - 1] <= 1 + _breaks(whole, top - 1)
    ):
        top -= 1
    top = min(index for index in heads if index >= top)
    return tuple(int(line) for line in whole.lines[top : bottom + 1])


def last_row_of(whole: Table) -> int | None:
    """Return the last row with figures, if notes follow it."""
    for row in range(len(whole) - 1, max(len(whole) - _MOST_FOOTNOTES, 0), -1):
        first, *others = cells_of(whole, row) or [""]
        is_cut_off = is_amount(first) or (first and cells_of(whole, row - 1)[0].startswith(first))
        is_empty_row = is_age(first) and any(others) and all(map(is_blank, others))
        if any(map(is_amount, others)) or is_cut_off or is_empty_row:
            return None if row == len(whole) - 1 else int(whole.lines[row])
    return None


def _breaks(whole: Table, row: int) -> int:
    """Count the further lines of text that a row's cells take up."""
    return 0 if whole.delimiter is None else "".join(whole.row(row)).count("\n")


def _is_data(row: list[str], column: int, is_key: Callable[[str], object]) -> bool:
    return (
        column < len(row) and bool(is_key(row[column])) and any(map(is_amount, row[column + 1 :]))
    )


def _key_column(rows: Rows) -> tuple[int, Callable[[str], object]] | None:
    """Return the first column that has an age, a year or a date in most rows of figures, and its test."""
    with_figures = [row for row in rows if any(map(is_amount, row[1:]))]
    for column in range(_KEY_COLUMNS):
        for is_key in (is_age, period_labelled, is_date):
            count = sum(_is_data(row, column, is_key) for row in with_figures)
            if count and 3 * count >= len(with_figures):
                return column, is_key
    return None


def _is_axis(cells: list[str]) -> bool:
    """Say whether some numbers are the years, ages or maturities that head the columns."""
    if all(map(period_labelled, cells)):
        return True
    numbers = [float(cell.replace(",", ".")) for cell in cells if _PLAIN.fullmatch(cell)]
    rises = sum(earlier < later for earlier, later in pairwise(numbers))
    # The ages start again for each sex.
    return rises > 0 and rises >= len(numbers) - 3 and max(numbers) <= _LARGEST_LABEL


def _heads(row: list[str], figures: list[int]) -> bool:
    """Say whether a row has a header's cells over the figures. A total above the first age has not."""
    cells = [row[column] for column in figures if column < len(row) and not is_blank(row[column])]
    if not all(map(is_amount, cells)):
        return True
    return bool(cells) and _is_axis(cells) and not any(map(is_total_label, row[: figures[0]]))
