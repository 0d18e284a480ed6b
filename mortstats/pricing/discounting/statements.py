"""The words around a curve's figures, from its column's header out to the file's name."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

from mortstats.data.reading.headings import column_key
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.table import Sheet, Table
from mortstats.data.reading.unused_columns import UnusedColumn
from mortstats.data.reading.words import is_number
from mortstats.data.reading.workbooks.sheets import is_workbook, workbook_sheets
from mortstats.pricing.discounting.phrases import compoundings_in, is_remark, only_describes_rates

FilePart = Literal["header", "column", "title", "footnote", "name", "aside"]

_SOURCE = re.compile(r"(?i)source|quelle|fonte|fuente|bron")
_TIMES_A_YEAR = {"1": "annual", "2": "semiannual", "4": "quarterly", "12": "monthly"}
_MOST_FIGURES_IN_NOTES = 10
"""A sheet with more cells of figures is a table of its own, and its words are about that."""


class Statement(NamedTuple):
    """Some `lines` of a file, and `where` they are, in words.

    An `aside`, such as a line on the source or a sheet of notes, may be about something else.
    """

    part: FilePart
    where: str
    lines: tuple[str, ...]

    @property
    def is_name(self) -> bool:
        """Say whether its lines are labels, as opposed to sentences."""
        return self.part in ("header", "column", "name")


def statements_on(
    table: Table, rate: int, others: list[UnusedColumn], path: str | Path
) -> list[Statement]:
    """Return what a file says of the figures in the column `rate`, the nearest first."""
    header = table.given_name(rate)
    footnotes = _footnotes(table)
    asides = [line for line in footnotes if _SOURCE.match(line)]
    asides += filter(is_remark, (*table.title, *footnotes))

    def apart_from_asides(lines: Iterable[str]) -> tuple[str, ...]:
        return tuple(line for line in lines if line and line not in asides)

    names = dict.fromkeys(PurePosixPath(name).stem for name in (table.name, Path(path).name))
    statements = [
        Statement("header", f"the header {header!r}", (header,)),
        *(_statement_of(column, table) for column in others),
        Statement("title", "the title", apart_from_asides(table.title)),
        Statement("footnote", "a footnote", apart_from_asides(footnotes)),
        Statement("name", "the sheet's name", (table.sheet,) if table.sheet else ()),
        Statement("name", "the file's name", tuple(names)),
        *(Statement("aside", f"the line {line!r:.60}", (line,)) for line in asides),
        *_sheets_of_notes(table, path),
    ]
    return [statement for statement in statements if statement.lines]


def gives_compounding(column: UnusedColumn) -> bool:
    """Say whether a column tells how the rates compound. `Rate compounded yearly` does not."""
    key = column_key(column.header)
    return bool(re.search("compound|verzinsung", key)) and not only_describes_rates(column.header)


def _statement_of(column: UnusedColumn, table: Table) -> Statement:
    """Return what a column says. Remarks count only if every row has the same one."""
    lines = column.entries
    if gives_compounding(column):
        lines = [f"{_TIMES_A_YEAR.get(entry, entry)} compounding" for entry in lines]
        for entry, line in zip(column.entries, lines, strict=True):
            if not compoundings_in(line, is_name=True):
                raise table.refusal(
                    f"column {column.quoted} has {entry!r:.40}, which is no "
                    "compounding that is known. Write annual, semi-annual or continuous"
                )
    elif column.is_named_as_label and len(table.distinct(column.index)[0]) > 1:
        lines = []
    part: FilePart = "aside" if column_key(column.header) == "source" else "column"
    return Statement(part, f"the column {column.name!r}", tuple(lines))


def sheets_beside(table: Table, path: str | Path) -> list[Sheet]:
    """Return the other sheets of the workbook that a table is from."""
    if table.sheet is None:
        return []
    contents = (member.read() for member in members_of_one(path) if member.name == table.name)
    books = [workbook_sheets(table.name, content) for content in contents if is_workbook(content)]
    return [sheet for book in books for sheet in book if sheet.name != table.sheet]


def _footnotes(table: Table) -> list[str]:
    """Return the text under the last row, which the front has passed over."""
    if table.description is not None:
        return list(table.asides)
    below = table.cells.slice(int(table.starts[-1] + table.widths[-1])).to_pylist()
    text = " ".join(filter(None, map(str.strip, below)))
    return [line for line in re.split(r"(?i) (?=sources?\b|notes?\b|\*)", text) if line]


def _sheets_of_notes(table: Table, path: str | Path) -> list[Statement]:
    statements = []
    for sheet in sheets_beside(table, path):
        (rows,) = sheet.samples()
        if sum(is_number(cell) for row in rows for cell in row) <= _MOST_FIGURES_IN_NOTES:
            lines = tuple(" ".join(row).strip() for row in rows if not _is_header(row))
            statements.append(Statement("aside", f"the sheet {sheet.name!r}", lines))
    return statements


def _is_header(row: list[str]) -> bool:
    return any(column_key(cell) in ("maturity", "term", "tenor") for cell in row)
