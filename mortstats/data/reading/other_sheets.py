"""What a file holds besides the table that is read: other sheets, and rows above the header.

More of the same data is refused. Anything else is passed over by name.
"""

from collections.abc import Iterable
from typing import NamedTuple

from mortstats.data.reading.mapping import option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.survey import are_alike, from_likely_header, has_figures, survey_of
from mortstats.data.reading.table import Rows, Sheet, Table
from mortstats.errors import InputError

_ROWS_COMPARED = 5
_TELLING_WIDTH = 4
"""Narrower rows have figures and words in the same columns by chance."""
_LEAST_TABLE = 3
"""Fewer rows of figures are a cover note or a summary."""


class Remarks(NamedTuple):
    """What is said of the other sheets. `prose` has the lines of those that hold no table."""

    notes: list[str]
    doubts: list[str]
    prose: list[str]


def remarks_on(
    others: Iterable[Sheet], table: Table, reader: Reader, options: ReadOptions
) -> Remarks:
    """Name each filled sheet among `others`. Raises `InputError` if one holds more of `table`."""
    remarks = Remarks([], [], [])
    for sheet in others:
        samples = sheet.samples()
        if not any(samples):
            continue
        if any(_holds_more(rows, table, reader, options) for rows in samples):
            raise InputError(
                f"{sheet.label} seems to hold more of the rows of {table.label}, under another header "
                f"or none. Put all the rows under one header. {_how_to_choose(sheet, table, reader)}"
            )
        if any(_lists_people(rows, reader, options) for rows in samples):
            remarks.doubts.append(
                f"{sheet.label} lists members, and was passed over. If it records deaths, exits or "
                "further benefits, put those in the members' own rows"
            )
        elif any(sum(map(_has_several_figures, rows)) >= _LEAST_TABLE for rows in samples):
            remarks.doubts.append(
                f"{sheet.label} holds figures that are not {reader.what}, and was passed over"
            )
        else:
            remarks.notes.append(f"{sheet.label} holds no table, and was passed over")
            remarks.prose.extend(" ".join(row) for row in samples[0])
    return remarks


def check_rows_above(table: Table, reader: Reader, options: ReadOptions) -> None:
    """Refuse a table whose title is really more of its rows."""
    rows = [list(row) for row in table.above if any(row)]
    if reader.personal and rows and _holds_more(rows, table, reader, options, anywhere=True):
        raise table.refusal(
            "the rows above the header seem to hold more of its data. "
            "Put all the rows under one header"
        )


def _holds_more(
    rows: Rows, table: Table, reader: Reader, options: ReadOptions, *, anywhere: bool = False
) -> bool:
    ours = table.first_rows(_ROWS_COMPARED)
    compared = rows if anywhere else rows[:_ROWS_COMPARED]
    alike = [any(are_alike(row, one) for one in ours) for row in compared]
    if all(alike):
        return True
    if reader.personal and any(alike) and len(table.header) >= _TELLING_WIDTH:
        return True
    headed = from_likely_header([rows])
    return headed is not None and reader.finds_more(
        survey_of(table.label, headed, reader.fields, options)
    )


def _lists_people(rows: Rows, reader: Reader, options: ReadOptions) -> bool:
    """Say whether rows have a column of identifiers. Even one such row could change a value."""
    if not reader.personal or (headed := from_likely_header([rows]) or rows) == rows[:1]:
        return False
    taken = survey_of("", headed, reader.fields, options).taken
    return any(name.endswith("_id") for name in taken)


def _has_several_figures(row: list[str]) -> bool:
    return has_figures(row) and sum(bool(cell.strip()) for cell in row) > 1


def _how_to_choose(sheet: Sheet, table: Table, reader: Reader) -> str:
    if sheet.file != table.name or table.sheet is None:
        return "To read one file alone, unzip it"
    choice = option(reader.sheet_option, table.sheet)
    return f"To read {table.sheet!r} alone, and leave the other rows out, give {choice}"
