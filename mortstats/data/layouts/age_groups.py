"""The ages of a table's rows, where some are groups."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mortstats.data.layouts import columns
from mortstats.data.reading.ages import OLDEST
from mortstats.data.reading.table import Table
from mortstats.records import BoolArray, IntArray
from mortstats.wording import counted

_ABRIDGED = [0, 1, 5]
"""A table that starts with these ages labels each group by its first."""


class RowAges(NamedTuple):
    """Each row's `first` and `last` age. An open group ends at `OLDEST`."""

    first: IntArray
    last: IntArray

    @property
    def is_open(self) -> BoolArray:
        return np.asarray(self.last == OLDEST)

    @property
    def are_grouped(self) -> bool:
        return bool(((self.first < self.last) & ~self.is_open).any())

    def at(self, rows: IntArray | BoolArray) -> "RowAges":
        return RowAges(self.first[rows], self.last[rows])


def read_row_ages(table: Table, column: int) -> RowAges:
    spans, codes = columns.read_age_spans(table, column)
    first = np.array([span.first for span in spans], dtype=np.int64)
    last = np.array([OLDEST if span.last is None else span.last for span in spans], dtype=np.int64)
    starts = np.unique(first)
    if not RowAges(first, last).are_grouped and columns.are_spaced_out(starts):
        if starts[:3].tolist() != _ABRIDGED and last.max() < OLDEST:
            raise table.misfit(
                f"its ages {starts[0]}, {starts[1]}, {starts[2]} may be single ages, or the first of "
                f"grouped ages. If they are groups, write each as one, such as {starts[0]}-{starts[1] - 1}"
            )
        last = np.append(starts[1:] - 1, OLDEST)[np.searchsorted(starts, first)]
    return RowAges(first[codes], last[codes])


def sums_of_others(table: Table, ages: RowAges, series: IntArray) -> BoolArray:
    """Mark the groups whose ages are all in narrower rows of their series, as subtotals are."""

    @cache
    def covered(spans: tuple[int, ...]) -> list[int]:
        pairs = [divmod(span, 1000) for span in spans]
        return [
            span
            for span, (first, last) in zip(spans, pairs, strict=True)
            if _fill(
                [
                    one
                    for one in pairs
                    if one != (first, last) and first <= one[0] and one[1] <= last
                ],
                first,
                last,
            )
        ]

    spans = 1000 * ages.first + ages.last
    is_sum = np.zeros(len(table), dtype=bool)
    order = np.argsort(series, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        is_sum[rows] = np.isin(spans[rows], covered(tuple(np.unique(spans[rows]).tolist())))
    return is_sum


def _fill(parts: list[tuple[int, int]], first: int, last: int) -> bool:
    return len({age for start, end in parts for age in range(start, end + 1)}) == last - first + 1


def passing_over_sums(table: Table, is_sum: BoolArray) -> Table:
    if not len(rows := np.flatnonzero(is_sum)):
        return table
    note = f"{table.label}: passed over {counted(len(rows), 'age group')} whose ages have rows of their own"
    return table.passing_over(rows.tolist(), note)
