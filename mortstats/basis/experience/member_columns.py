"""The other columns of a file of members. One that may hide an exit or a death is never passed over."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mortstats.basis.experience.member_dates import DATES, MemberDates, means_death, means_exit
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import survey_of_table
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import UnusedColumn, passing_over_columns, unused_columns
from mortstats.errors import InputError

_READ = ("policy_id", "sex", *DATES, "status", "amount")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_LONGEST_STUDY_DAYS = 40 * 365
_FEW_CATEGORIES = 12
_ENOUGH_DEATHS = 20


def refuse_other_dates(table: Table, reading: ReadOptions) -> None:
    """Refuse a column of dates with an unknown name: as an exit, it would leave its member exposed for ever."""
    for column in _others(table):
        if column.holding == "dates":
            raise _unknown_dates(table, column, reading)


def with_other_columns_named(
    table: Table, dates: MemberDates, chosen: Collection[int], reading: ReadOptions
) -> Table:
    """Name the columns that are passed over, apart from those `chosen` for a breakdown."""
    others = _others(table)
    has_no_end = np.isnat(dates.died) & np.isnat(dates.left)
    for column in others:
        texts, codes = table.distinct(column.place)
        if column.holding == "figures" and _holds_day_numbers(texts, codes, dates.entered):
            raise _unknown_dates(table, column, reading)
        if len(texts) > _FEW_CATEGORIES:
            continue
        says_dead = table.rows_where(column.place, means_death)
        says_left = table.rows_where(column.place, means_exit)
        if (says_dead & np.isnat(dates.died)).any() or (says_left & has_no_end).any():
            raise InputError(
                f"{table.label}: column {column.quoted} marks members as dead or gone, and their dates do not. "
                + _how_to_read_status(table, column)
            )
    status = table.column("status")
    for place in [column.place for column in others] + ([] if status is None else [status]):
        if undated := _undated_deaths(*table.distinct(place), ~np.isnat(dates.died)):
            table = table.doubting(
                f"{table.label}: one value of column {table.given_name(place)!r} marks all who died, and "
                f"{undated:,} others with no date of death. If they died too, give their dates"
            )
    return passing_over_columns(table, [column for column in others if column.place not in chosen])


def _others(table: Table) -> list[UnusedColumn]:
    return unused_columns(table, [table.column(name) for name in _READ])


def _how_to_read_status(table: Table, column: UnusedColumn) -> str:
    status = table.column("status")
    if status is None:
        return f"Try: {mapping_option(column.header, 'status')}"
    return f"Join it with column {table.given_name(status)!r}, as only one column can be the status"


def _unknown_dates(table: Table, column: UnusedColumn, reading: ReadOptions) -> InputError:
    start = f"{table.label}: column {column.quoted} holds dates of unknown meaning"
    survey = survey_of_table(table, reading)
    for name in ("death_date", "exit_date"):
        guess = survey.guess(name) if table.column(name) is None else None
        if guess and guess.header == column.header:
            return InputError(f"{start}. Try: {mapping_option(column.header, name)}")
    return InputError(
        f"{start}. If members left or died on them, name it with --column THEIRS=exit_date or "
        f"THEIRS=death_date. Only if they did not, give {column.ignore_option}"
    )


def _holds_day_numbers(texts: list[str], codes: np.ndarray, entered: np.ndarray) -> bool:
    """Say whether each figure, as a spreadsheet's day number, falls after its member's entry.

    Salaries are of the same size, but do not follow the entries so.
    """
    figures = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=np.float64)[codes]
    after_entry = (figures - (entered - _SPREADSHEET_EPOCH).astype(np.int64))[figures > 0]
    is_in_study = (after_entry >= 0) & (after_entry < _LONGEST_STUDY_DAYS)
    return len(after_entry) > 0 and bool(is_in_study.all())


def _undated_deaths(texts: list[str], codes: np.ndarray, has_died: np.ndarray) -> int:
    """Count the living in a category that holds every death and mostly deaths, such as a code D."""
    if not 1 < len(texts) <= _FEW_CATEGORIES or has_died.sum() < _ENOUGH_DEATHS:
        return 0
    categories = np.unique(codes[has_died])
    living = int(((codes == categories[0]) & ~has_died).sum())
    return living if len(categories) == 1 and living < has_died.sum() else 0
