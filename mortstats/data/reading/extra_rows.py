"""Rows that hold no data: units under the header, totals, subtotals and footnotes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.broken_cells import MERGED
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.table import Table
from mortstats.data.reading.units import unit_alone
from mortstats.data.reading.words import parse_sex
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray
from mortstats.wording import counted

_TOTAL = re.compile(
    r"(?:(?:grand|sub|overall)[ -]?)?(?:totals?|sum|summe|(?:ins)?gesamt|totaal|totale|totalt|ensemble)\b.{0,40}"
    r"|.{1,40} total|all(?: ages| years)?|average|mean|_t",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(
    r"[-_=]{3,}$|n\.? ?b\b|(?:sources?|(?:foot)?notes?|quelle|fonte|fuente|bron)\b.*[ :]|[©*]", re.I
)
_MOST_FOOTNOTES = 300

_ROUNDING = 0.01
"""A total may differ from the sum of its rounded parts by this share."""
_MOST_PARTS = 200


def without_footnotes(table: Table) -> Table:
    """Drop the last rows from one such as `Source: …` on, if each holds only a line of text.

    Any sentence will do as the first of them, unless the rows are people's and it may be a name.
    """
    first = None
    prose = []
    for row in range(len(table) - 1, max(len(table) - _MOST_FOOTNOTES, 0), -1):
        cells = [cell for cell in table.row(row) if cell not in ("", MERGED)]
        is_prose = sum(cell[0].isalpha() for cell in cells) * 2 > len(cells) > 0
        # In aligned text, `Note: unaudited` splits into as many cells as a narrow table has.
        is_row = len(cells) == len(table.header) and not cells[0].endswith(":")
        if len(cells) > 1 and (is_row or not is_prose):
            break
        prose.append(" ".join(cells))
        is_sentence = len(cells) == 1 and _is_sentence(cells[0], table.row(row - 1)[0])
        if _FOOTNOTE.match(prose[-1]) or (is_sentence and not table.personal):
            first = row
    table = replace(table, asides=tuple(reversed(prose)))
    if first is None:
        return table
    note = f"{table.place(first)} and any rows below are footnotes, and were passed over"
    return table.passing_over(range(first, len(table)), note)


def _is_sentence(text: str, above: str) -> bool:
    """Say whether a lone cell is prose, and neither an age nor the start of a row like the one above."""
    is_row = is_age(text) or above.startswith(text) or is_total_label(text)
    return len(re.findall(r"[^\W\d_]{2,}", text)) >= 2 and not is_row


def with_units_row_applied(table: Table) -> Table:
    """Take the first row for the units of the columns, if it holds only units."""
    if not len(table):
        return table
    units = [unit_alone(cell) for cell in table.row(0)]
    # In aligned text an empty cell leaves no trace, so a short row cannot be matched to columns.
    misaligned = table.delimiter == " " and len(units) != len(table.header)
    if None in units or misaligned:
        return table
    note = f"{table.place(0)} was read as the units of the columns"
    stated = tuple(unit or "" for unit in units)
    return replace(table.passing_over([0], note), units_row=stated)


def without_totals(table: Table, keys: Collection[int], not_labels: Collection[int] = ()) -> Table:
    """Drop each row that is labelled as a total and lacks one of the `keys` that data rows have.

    A word such as `Total` in one of `not_labels` is data, as in a column of sexes.
    """
    lacks_key = np.zeros(len(table), dtype=bool)
    for column in keys:
        texts, codes = table.distinct(column)
        if any(lacking := [text in ("", "-", MERGED) or is_total_label(text) for text in texts]):
            lacks_key |= np.array(lacking)[codes]
    if not lacks_key.any():
        return table
    labelled = np.zeros(len(table), dtype=bool)
    for column in set(range(len(table.header))).difference(not_labels):
        labels, codes = by_distinct(table.text(column).filter(lacks_key), is_total_label)
        labelled[lacks_key] |= np.array(labels)[codes]
    return passing_over_totals(table, labelled)


def passing_over_totals(table: Table, is_total: BoolArray) -> Table:
    if not len(totals := np.flatnonzero(is_total)):
        return table
    note = f"{table.place(totals[0])} is a total, and was passed over"
    if len(totals) > 1:
        note += f" with {counted(len(totals) - 1, 'other')}"
    return table.passing_over(totals.tolist(), note)


def is_total_label(text: str) -> bool:
    return not text.isdigit() and _TOTAL.fullmatch(text) is not None


def subtotals(
    table: Table, splits: Collection[int], cells: IntArray, figures: Sequence[FloatArray]
) -> BoolArray:
    """Mark the rows that add up the other rows of their cell, whatever they are called.

    `cells` numbers each row's age, year and sex, and `splits` are the columns that part a cell.
    """
    labelled = np.zeros(len(table), dtype=bool)
    called_total = np.zeros(len(table), dtype=bool)
    for column in splits:
        if 1 < len(table.distinct(column)[0]) <= _MOST_PARTS:
            bare = table.rows_where(column, lambda one: len(one) > 1 and parse_sex(one) == "total")
            called_total |= bare
            labelled |= bare | table.rows_where(column, is_total_label)
    labelled &= np.isin(cells, cells[~labelled])
    if labelled.any() and _adds_up(labelled, cells, figures):
        return labelled
    if (unexplained := labelled & called_total).any():
        raise InputError(
            f"{table.place(int(np.argmax(unexplained)))} is called a total, but is not the sum of the "
            "other rows of its age and year. Keep either the totals or their parts"
        )
    for column in splits:
        texts, codes = table.distinct(column)
        # Of only two parts, either may equal the other by design.
        for code in range(len(texts)) if 2 < len(texts) <= _MOST_PARTS else ():
            rows = codes == code
            if np.isin(cells, cells[rows]).all() and _adds_up(rows, cells, figures, most_levels=1):
                return np.asarray(rows)
    return np.zeros(len(table), dtype=bool)


def _adds_up(
    totals: BoolArray, cells: IntArray, figures: Sequence[FloatArray], most_levels: int = 15
) -> bool:
    """Say whether the totals count the other rows of each cell a whole number of times."""
    totalled = np.unique(cells[totals])
    for values in map(np.nan_to_num, figures):
        whole = np.bincount(cells, values * totals)[totalled]
        parts = np.bincount(cells, values * ~totals)[totalled]
        levels = round(whole.sum() / parts.sum()) if parts.sum() else 1
        if not 1 <= levels <= most_levels or not np.allclose(whole, levels * parts, rtol=_ROUNDING):
            return False
    return True
