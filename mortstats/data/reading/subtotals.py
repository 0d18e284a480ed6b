"""Rows that are the sum of others, in a table that is split by site, scheme or the like."""

from collections.abc import Collection, Sequence

import numpy as np

from mortstats.data.reading.extra_rows import is_total_label
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import parse_sex
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

_ROUNDING = 0.01
"""A total may differ from the sum of its rounded parts by this share."""
_MOST_PARTS = 200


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
