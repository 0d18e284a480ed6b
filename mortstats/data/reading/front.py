"""The one way in for every reader: bytes to sheets of cells, then tables with named columns.

What else a file holds is refused if it is more of the same data, and otherwise passed over by name.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from mortstats.data.reading import mapping
from mortstats.data.reading.described.tables import described_sheets, described_table, drafts_for
from mortstats.data.reading.description import Description
from mortstats.data.reading.extra_rows import with_units_row_applied, without_footnotes
from mortstats.data.reading.flags import without_flags
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.parquet import parquet_sheet
from mortstats.data.reading.reader import TRY, Reader
from mortstats.data.reading.survey import (
    are_alike,
    from_likely_header,
    has_figures,
    survey_of,
    survey_of_table,
)
from mortstats.data.reading.table import (
    HEADER_SEARCH_ROWS,
    HeaderTest,
    LayoutError,
    NoTable,
    Rows,
    Sheet,
    Table,
    Unsettled,
)
from mortstats.data.reading.text import text_sheet
from mortstats.data.reading.workbooks.sheets import is_workbook, workbook_sheets
from mortstats.errors import InputError, located
from mortstats.wording import listing

Result = TypeVar("Result")
WAY_FORWARD = "Any table can be read once it is described: `mortstats inspect FILE` drafts its [[read.files]]."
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


def read_table(path: str | Path, reader: Reader, options: ReadOptions) -> Table:
    """Return the one table in a file or a zip. Its notes and doubts name all else that is there."""
    return by_any_rule(
        lambda general: only_table(*tables_in_file(path, reader, options, general=general), reader)
    )


def by_any_rule(read: Callable[[bool], Result]) -> Result:
    """Read a file by the headers that its reader knows; or, if it is laid out otherwise, by general rules.

    `read` takes whether to use those. A refusal of the layout ends with the way forward.
    """
    try:
        return read(False)
    except LayoutError as error:
        refusal: InputError = error
    try:
        return read(True)
    except _NoRule as reason:
        remarks = [f"  By general rules: {reason}"] if reason.args else []
    except InputError as error:
        # A reader that knew the header has the better word on a layout, unless the rules got further.
        is_further = isinstance(error, Unsettled) or not isinstance(error, LayoutError)
        refusal = error if is_further or isinstance(refusal, NoTable) else refusal
        remarks = []
    if isinstance(refusal, LayoutError) and not isinstance(refusal, Unsettled):
        start, mark, options = str(refusal).partition(TRY)
        refusal.args = ("\n".join([start, *remarks, f"  {WAY_FORWARD}"]) + mark + options,)
    raise refusal


class _NoRule(NoTable):
    """General rules cannot read the file either. The message, if there is one, says why not."""


def tables_in_file(
    path: str | Path, reader: Reader, options: ReadOptions, *, general: bool = False
) -> tuple[list[Table], Remarks]:
    """Return the tables of a file, or of the one file in a zip that has any; and what else is there."""
    sheets: list[Sheet] = []
    unread: list[NoTable] = []
    for member in members_of_one(path):
        try:
            sheets += sheets_in(member.name, member.read(), options)
        except NoTable as refusal:
            unread.append(refusal)
    if not sheets:
        raise unread[0] if unread else NoTable(f"{Path(path).name}: the zip is empty")
    tables, remarks = _tables(sheets, reader, options, general)
    if len(files := list(dict.fromkeys(table.name for table in tables))) > 1:
        raise InputError(f"{listing(files)} each hold {reader.what}; unzip the one you want")
    remarks.notes.extend(f"Passed over: {refusal}" for refusal in unread)
    return tables, remarks


def tables_in(
    name: str, content: bytes, reader: Reader, options: ReadOptions, *, general: bool = False
) -> tuple[list[Table], Remarks]:
    """Return the tables of text, a workbook or Parquet, and what else is there."""
    return _tables(sheets_in(name, content, options), reader, options, general)


def only_table(tables: list[Table], remarks: Remarks, reader: Reader) -> Table:
    if len(tables) > 1:
        if len({table.sheet for table in tables}) == 1:
            raise InputError(
                f"{tables[0].label} has several descriptions, but only one table can be read"
            )
        sheets = listing(repr(table.sheet) for table in tables)
        raise InputError(
            f"{tables[0].name}: sheets {sheets} each hold {reader.what}. Put the rows that belong "
            f"together on one sheet, or read one alone with {reader.sheet_option} NAME"
        )
    table = replace(tables[0], asides=(*tables[0].asides, *remarks.prose))
    return table.noting(*remarks.notes).doubting(*remarks.doubts)


def require_needs(table: Table, reader: Reader, options: ReadOptions) -> None:
    """Refuse, with advice, a table whose header was found but lacks a column that is needed."""
    survey = survey_of_table(table, options)
    if reader.unmet(survey, options):
        refusal = Unsettled(reader.refusal(survey, options))
        refusal.likeness += reader.likeness(survey, options)
        raise refusal


def sheets_in(name: str, content: bytes, options: ReadOptions) -> list[Sheet]:
    if is_workbook(content):
        if not (sheets := workbook_sheets(name, content)):
            raise NoTable(f"{name}: the workbook has no sheets")
        return sheets
    if content.startswith(b"PAR1"):
        return [parquet_sheet(name, content)]
    return [text_sheet(name, content, options.encoding)]


def _tables(
    sheets: list[Sheet], reader: Reader, options: ReadOptions, general: bool
) -> tuple[list[Table], Remarks]:
    described, sheets = described_sheets(sheets, reader, options)
    if described:
        tables = [_as_described(*pair, reader, options, general) for pair in described]
        others = [sheet.label for sheet in sheets if any(sheet.samples())]
        notes = [f"Passed over, as no description is of them: {listing(others)}"] if others else []
        return tables, Remarks(notes, [], [])
    chosen, notes = _chosen(sheets, options.sheet)
    tables, remarks = (_by_rule if general else _by_header)(chosen, reader, options)
    remarks.notes.extend(notes)
    return tables, remarks


def _as_described(
    sheet: Sheet, description: Description, reader: Reader, options: ReadOptions, general: bool
) -> Table:
    """Return a described table. One whose description is bare is first offered to the reader as it stands."""
    with located(description.place):
        mappings = mapping.mappings_for(reader.fields, options)
        is_usual = description.is_bare and not general and description.last_row is None
        for test in reader.headers if is_usual else ():
            is_header = partial(_is_header, test, mappings)
            rows = description.header
            table = sheet.table_at(rows[0] - 1, is_header) if rows else sheet.table_under(is_header)
            if table is not None:
                return _prepared(replace(table, description=description), reader, options)
        return described_table(sheet, description, reader, options)


def _by_rule(
    sheets: list[Sheet], reader: Reader, options: ReadOptions
) -> tuple[list[Table], Remarks]:
    """Return the tables that general rules find. A file of members has its own rules, and gets none of these."""
    tables: list[Table] = []
    unread: dict[Sheet, NoTable | None] = {}
    for sheet in sheets if not reader.personal else ():
        drafts = drafts_for(sheet)
        try:
            found = [described_table(sheet, draft, reader, options) for draft in drafts]
        except NoTable as refusal:
            unread[sheet] = refusal
            continue
        tables += (arranged := [table for table in found if table.origins is not None])
        if not arranged:
            unread[sheet] = None
    if not tables:
        reasons = list(filter(None, unread.values()))
        raise next((one for one in reasons if isinstance(one, Unsettled)), _NoRule(*reasons[:1]))
    return tables, _remarks_on(unread, tables[0], reader, options)


def _by_header(
    chosen: list[Sheet], reader: Reader, options: ReadOptions
) -> tuple[list[Table], Remarks]:
    mappings = mapping.mappings_for(reader.fields, options)
    for test in reader.headers:
        is_header = partial(_is_header, test, mappings)
        found = {sheet: sheet.table_under(is_header) for sheet in chosen}
        if tables := [_prepared(one, reader, options) for one in found.values() if one is not None]:
            others = [sheet for sheet in chosen if found[sheet] is None]
            return tables, _remarks_on(others, tables[0], reader, options)
    raise _no_header(chosen, reader, options)


def _chosen(sheets: list[Sheet], name: str | None) -> tuple[list[Sheet], list[str]]:
    """Return the sheets to read, and a note on the others. Text has no sheets to choose among."""
    named = [sheet for sheet in sheets if sheet.name is not None]
    if name is None or not named:
        return sheets, []
    if chosen := [sheet for sheet in named if sheet.name == name]:
        beside = [one for one in named if one.file == chosen[0].file]
        others = [repr(one.name) for one in beside if one.name != name]
        note = f"{chosen[0].label} was read alone as asked, without "
        return chosen, [note + listing(others)] if others else []
    # The option may be meant for another workbook of the same run.
    if len(filled := [sheet for sheet in named if any(sheet.samples())]) == 1:
        note = f"{filled[0].label} is the only one there, so {mapping.option('--sheet', name)} was not used"
        return filled, [note]
    names = ", ".join(str(sheet.name) for sheet in named)
    raise NoTable(f"{named[0].file}: no sheet {name!r}; it has {names}")


def _is_header(test: HeaderTest, mappings: dict[str, str], cells: Sequence[str]) -> bool:
    return test(mapping.renamed(cells, mappings) if mappings else cells)


def _prepared(table: Table, reader: Reader, options: ReadOptions) -> Table:
    table = replace(table, fields=reader.fields, personal=reader.personal)
    _check_rows_above(table, reader, options)
    table = _without_ignored(mapping.with_columns_mapped(table, options), reader, options)
    table = with_units_row_applied(without_footnotes(table))
    return without_flags(table) if reader.is_by_age else table


def _without_ignored(table: Table, reader: Reader, options: ReadOptions) -> Table:
    ignored = [
        column for name in options.ignore_columns for column in mapping.columns_called(table, name)
    ]
    if not ignored:
        return table
    kept = [cell for column, cell in enumerate(table.header) if column not in ignored]
    listed = ", ".join(table.header[column] or f"number {column + 1}" for column in ignored)
    if not any(test(kept) for test in reader.headers):
        raise table.refusal(f"--ignore-column {listed} leaves too few columns to read")
    return table.ignoring(ignored).noting(f"{table.label}: ignored as asked, columns {listed}")


def _no_header(sheets: list[Sheet], reader: Reader, options: ReadOptions) -> NoTable:
    """Return the refusal of the sheet that is most like what is wanted."""
    surveys = [
        survey_of(sheet.label, rows, reader.fields, options)
        for sheet in sheets
        if (rows := from_likely_header(sheet.samples())) is not None
    ]
    if not surveys:
        needs = "; ".join(" or ".join(names) for names in reader.needs)
        return NoTable(
            f"{sheets[0].file}: no header found in the first {HEADER_SEARCH_ROWS} rows. "
            f"As {reader.what} it needs columns {needs}"
        )
    best = max(surveys, key=lambda survey: (reader.likeness(survey, options), len(survey.columns)))
    refusal = NoTable(reader.refusal(best, options))
    refusal.likeness = reader.likeness(best, options)
    return refusal


def _remarks_on(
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


def _check_rows_above(table: Table, reader: Reader, options: ReadOptions) -> None:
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
    survey = None if headed is None else survey_of(table.label, headed, reader.fields, options)
    return survey is not None and reader.finds_more(survey)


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
    choice = mapping.option(reader.sheet_option, table.sheet)
    return f"To read {table.sheet!r} alone, and leave the other rows out, give {choice}"
