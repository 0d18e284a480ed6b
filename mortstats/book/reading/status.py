"""Whether a row is in force, and whether its pension has started."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.reading.headings import column_key, words_in
from mortstats.data.reading.numbers import MISSING, by_distinct
from mortstats.data.reading.unused_columns import UnusedColumn
from mortstats.data.reading.words import Standing, parse_standing
from mortstats.records import BoolArray, IntArray

_OWN_PENSION = frozenset(
    ("pensioner", "pensioners", "retired", "retiree", "inpayment", "annuitant")
)
_NOT_YET_PAID = frozenset(("deferred", "deferreds", "preserved"))
_DENIALS = frozenset(("no", "not", "without", "excluding", "excludes", "excl", "except"))


class Standings(NamedTuple):
    """Each row's `Standing`. `has_pensioners` says that the file tells pensioners from other members."""

    of_rows: IntArray
    has_pensioners: bool

    def are(self, *standings: Standing) -> BoolArray:
        return np.isin(self.of_rows, standings)


def tells_the_stage(column: UnusedColumn) -> bool:
    """Say whether an unknown column, such as `member type`, parts those who wait from those paid."""
    if {"note", "notes", "comment", "comments"}.intersection(words_in(column.header)):
        return False
    stages = [_stage(entry) for entry in column.entries]
    return Standing.DEFERRED in stages or {Standing.ACTIVE, Standing.IN_PAYMENT} <= set(stages)


def _stage(text: str) -> Standing:
    words = words_in(text)
    if len(words) <= 3 and not _NOT_YET_PAID.isdisjoint(words):
        return Standing.DEFERRED
    if column_key(text) in _OWN_PENSION:
        return Standing.IN_PAYMENT
    is_working = column_key(text) == "actives" or parse_standing(text) == Standing.ACTIVE
    return Standing.ACTIVE if is_working else Standing.IN_FORCE


def doubts_of_stage(checks: RowChecks, rows: pd.DataFrame) -> Iterator[str]:
    """Doubt a file that speaks of deferred members outside its columns, yet defers no pension."""
    table = checks.table
    if checks.can_defer:
        return
    headings = [" ".join(table.row(row)) for row in np.flatnonzero(rows["amount"].isna())[:100]]
    for line in (table.name, table.sheet or "", *table.title, *headings):
        words = set(words_in(line))
        if words & _NOT_YET_PAID and words.isdisjoint(_DENIALS):
            yield (
                f"{table.label} speaks of deferred members, but every pension is paid from the "
                "valuation date. Give them a retirement_age"
            )
            return


def read_status(checks: RowChecks, stages: Sequence[UnusedColumn]) -> Standings:
    """Return each row's standing. Those not in force are rejected, and so listed as not valued.

    Where the status says no more than that a row is in force, the columns of `stages` may.
    """
    texts, codes = by_distinct(checks.text("status"), str)
    known = [
        Standing.IN_FORCE if text in MISSING else parse_standing(text) or Standing.UNKNOWN
        for text in texts
    ]
    standing = np.array(known, dtype=np.int64)[codes]
    checks.reject(
        standing == Standing.DEAD,
        "is not in force, so not valued; a spouse's pension in payment needs a row of its own",
        "status",
    )
    checks.reject(standing == Standing.ENDED, "is not in force, so not valued", "status")
    wanted = "in force, pensioner, deferred, paid up, dead or lapsed"
    checks.reject(standing == Standing.UNKNOWN, f"is not {wanted}", "status")
    checks.note_words_for_nothing("status")
    for column in stages:
        entries, codes = checks.table.distinct(column.index)
        stated = np.array(list(map(_stage, entries)), dtype=np.int64)[codes]
        is_open = np.isin(standing, (Standing.IN_FORCE, Standing.ACTIVE))
        standing = np.where(is_open & (stated != Standing.IN_FORCE), stated, standing)
        texts = [*texts, *entries]
        checks.understood.append(f"Column {column.quoted} says whose pensions have not started")
    return Standings(standing, not _OWN_PENSION.isdisjoint(map(column_key, texts)))
