"""The columns of a file of members: their dates, their status, and any other that may hide an exit or a death."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortstats.data.reading.dates import order_in_words, read_dates
from mortstats.data.reading.headings import is_called, words_in
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import survey_of_table
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import UnusedColumn, passing_over_columns, unused_columns
from mortstats.data.reading.words import DateOrder, Standing, parse_standing
from mortstats.errors import InputError
from mortstats.records import BoolArray
from mortstats.wording import counted

DATES = ("birth_date", "entry_date", "exit_date", "death_date")
_DEATH_WORDS = frozenset(("dead", "death", "died", "deceased"))
_ANOTHERS = frozenset(("spouse", "widow", "widower", "partner", "no", "not", "benefit", "grant"))
"""Beside these words, the death is not the member's."""
_NEVER = np.datetime64("NaT", "D")

_READ = ("policy_id", "sex", *DATES, "status", "amount")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_LONGEST_STUDY_DAYS = 40 * 365
_FEW_CATEGORIES = 12
_ENOUGH_DEATHS = 20


class MemberDates(NamedTuple):
    """Each is a day for each row, or NaT. `understood` says how they were read."""

    born: np.ndarray
    entered: np.ndarray
    left: np.ndarray
    died: np.ndarray
    understood: list[str]


def means_death(text: str) -> bool:
    words = words_in(text)
    return not _DEATH_WORDS.isdisjoint(words) and _ANOTHERS.isdisjoint(words)


def means_exit(text: str) -> bool:
    return parse_standing(text) == Standing.ENDED


def read_member_dates(table: Table, order: DateOrder | None) -> MemberDates:
    indices = {name: index for name in DATES if (index := table.column(name)) is not None}
    read, settled = read_dates(table, dict.fromkeys(indices.values(), 2099), order)
    days = dict.fromkeys(DATES, np.full(len(table), _NEVER))
    for name, index in indices.items():
        if (bad := read[index].unreadable | read[index].lacks_century).any():
            row = int(np.argmax(bad))
            cell = table.quoted(table.row(row)[index])
            shown = "a bare number" if read[index].serial[row] else cell
            raise table.refusal(
                f"{table.cell_name(row, index)} is {shown}, not a date with a four-digit year", row
            )
        days[name] = read[index].days
    born, entered, left, died = days.values()
    dates = MemberDates(born, entered, left, died, [order_in_words(settled)] if settled else [])
    return dates if table.column("status") is None else _with_status(table, dates)


def refuse_any(table: Table, rows: BoolArray, cause: str) -> None:
    """Refuse the first of these rows, and count the others."""
    others = int(rows.sum()) - 1
    table.refuse_any(rows, f"{cause}, as in {counted(others, 'other row')}" if others else cause)


def _with_status(table: Table, dates: MemberDates) -> MemberDates:
    """Make the dates agree with the status, or refuse those that cannot."""
    status = table.needed("status")
    death_column = table.column("death_date")
    is_dead = table.rows_where(status, means_death)
    has_left = table.rows_where(status, means_exit)
    is_known = is_dead | table.rows_where(status, lambda one: one in MISSING or parse_standing(one))
    left = dates.left
    died = dates.died
    is_mapped = death_column is not None and not is_called(
        table.given_name(death_column), table.fields["death_date"]
    )
    if is_mapped and table.column("exit_date") is None:
        # The user named a column of all exits as the dates of death, and the status says which are not.
        left = np.where(has_left, died, _NEVER)
        died = np.where(has_left, _NEVER, died)
    on_exit = is_dead & np.isnat(died)
    has_no_deaths = np.isnat(died).all() and not is_dead.any()
    is_undated = np.isnat(left)
    says = "the status says that the member"
    refuse_any(table, on_exit & is_undated, f"{says} died, but no date says when")
    refuse_any(table, has_left & is_undated, f"{says} left, but no exit date says when")
    cause = "the status does not say whether the exit was a death; write death, or withdrawal"
    refuse_any(table, ~is_known & ~is_undated & has_no_deaths, cause)
    understood = list(dates.understood)
    if exits := int(on_exit.sum()):
        understood.append(f"{counted(exits, 'exit')} with the status of a death count as deaths")
    return MemberDates(dates.born, dates.entered, left, np.where(on_exit, left, died), understood)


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
        texts, codes = table.distinct(column.index)
        if column.holding == "figures" and _holds_day_numbers(texts, codes, dates.entered):
            raise _unknown_dates(table, column, reading)
        if len(texts) > _FEW_CATEGORIES:
            continue
        says_dead = table.rows_where(column.index, means_death)
        says_left = table.rows_where(column.index, means_exit)
        if (says_dead & np.isnat(dates.died)).any() or (says_left & has_no_end).any():
            raise InputError(
                f"{table.label}: column {column.quoted} marks members as dead or gone, and their dates do not. "
                + _how_to_read_status(table, column)
            )
    status = table.column("status")
    for index in [column.index for column in others] + ([] if status is None else [status]):
        if undated := _undated_deaths(*table.distinct(index), ~np.isnat(dates.died)):
            table = table.doubting(
                f"{table.label}: one value of column {table.given_name(index)!r} marks all who died, and "
                f"{undated:,} others with no date of death. If they died too, give their dates"
            )
    return passing_over_columns(table, [column for column in others if column.index not in chosen])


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
