"""When each member was born, entered, left and died, from their dates and their status."""

from typing import NamedTuple

import numpy as np

from mortstats.data.reading.dates import order_in_words, read_dates
from mortstats.data.reading.headings import is_called, words_in
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import DateOrder, Standing, parse_standing
from mortstats.errors import InputError
from mortstats.records import BoolArray
from mortstats.wording import counted

DATES = ("birth_date", "entry_date", "exit_date", "death_date")
_DEATH_WORDS = frozenset(("dead", "death", "died", "deceased"))
_ANOTHERS = frozenset(("spouse", "widow", "widower", "partner", "no", "not", "benefit", "grant"))
"""Beside these words, the death is not the member's."""
_NEVER = np.datetime64("NaT", "D")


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
    places = {name: place for name in DATES if (place := table.column(name)) is not None}
    read, settled = read_dates(table, dict.fromkeys(places.values(), 2099), order)
    days = dict.fromkeys(DATES, np.full(len(table), _NEVER))
    for name, place in places.items():
        if (bad := read[place].unreadable | read[place].lacks_century).any():
            row = int(np.argmax(bad))
            cell = table.quoted(table.row(row)[place])
            shown = "a bare number" if read[place].serial[row] else cell
            raise InputError(
                f"{table.place(row)}: {table.cell_name(row, place)} is {shown}, not a date with a four-digit year"
            )
        days[name] = read[place].days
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
    left, died = dates.left, dates.died
    is_mapped = death_column is not None and not is_called(
        table.given_name(death_column), table.fields["death_date"]
    )
    if is_mapped and table.column("exit_date") is None:
        # The user named a column of all exits as the dates of death, and the status says which are not.
        left, died = np.where(has_left, died, _NEVER), np.where(has_left, _NEVER, died)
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
