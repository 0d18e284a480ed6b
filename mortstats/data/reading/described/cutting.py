"""Cutting a table out of its sheet: the title above, a stacked header, the rows, and the notes below."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortstats.data.reading.broken_cells import MERGED
from mortstats.data.reading.description import Description
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.survey import are_alike
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import parse_sex
from mortstats.errors import InputError
from mortstats.wording import counted

Stack = tuple[str, ...]
"""A column's filled header cells, from top to bottom."""
_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Cut:
    """A `table`, whose header joins each of its `stacks`. `header_rows` are as in the file."""

    table: Table
    stacks: list[Stack]
    header_rows: list[list[str]]

    def column(self, name: str, key: str) -> int:
        """Return the one column that a description means by a number or a header, under its `key`."""
        header = self.table.header
        if name.isdecimal() and 1 <= int(name) <= len(header):
            return int(name) - 1
        wanted = column_key(name)
        columns = range(len(header))
        found = (
            [one for one in columns if header[one] == name]
            or [one for one in columns if wanted and column_key(header[one]) == wanted]
            or [one for one in columns if wanted and wanted in map(column_key, self.stacks[one])]
        )
        if len(found) == 1:
            return found[0]
        if found:
            numbers = ", ".join(str(one + 1) for one in found)
            raise self.table.refusal(
                f"`{key}` names {name!r}, as columns {numbers} are; use its number"
            )
        listed = ", ".join(f"{one + 1} {header[one]!r:.30}" for one in columns[:_SHOWN])
        there = f"{counted(len(header), 'column')}" + ("" if self.table.personal else f": {listed}")
        raise self.table.refusal(f"`{key}` names {name!r}, but the header has {there}")


def cells_of(table: Table, row: int) -> list[str]:
    """Return a row, with the cells that are merged into others blank."""
    return ["" if cell == MERGED else " ".join(cell.split()) for cell in table.row(row)]


def cut_out(whole: Table, description: Description) -> Cut:
    """Return the table under the description's header. `whole` has every filled row of the sheet."""
    rows = [row for row in description.header if row]
    for row in rows:
        if row not in whole.lines:
            end = whole.lines.max(initial=0)
            where = "is empty" if row < end else f"is past the last row, {end}"
            if row > end or row in (rows[0], rows[-1]):
                raise whole.refusal(f"`header` names row {row}, which {where}")
    in_header = np.isin(whole.lines, rows)
    is_above = ~in_header & (whole.lines < max(rows, default=0))
    header_rows = [cells_of(whole, row) for row in np.flatnonzero(in_header).tolist()]
    above = [tuple(cells_of(whole, row)) for row in np.flatnonzero(is_above).tolist()]
    table = whole.without_rows(np.flatnonzero(in_header | is_above).tolist())
    table = _until(replace(table, lines_in_file=table.lines), description.last_row)
    if not len(table):
        raise table.refusal("no rows lie under `header`")
    stacks = _stacks(header_rows, max([usual_width(table), *map(len, header_rows)]))
    table = replace(
        table,
        header=tuple(" ".join(stack) for stack in stacks),
        title=tuple(" ".join(filter(None, row)) for row in above),
        above=tuple(above),
    )
    return Cut(table, stacks, header_rows)


def usual_width(table: Table) -> int:
    return int(np.argmax(np.bincount(table.widths, weights=table.widths)))


def _stacks(rows: Sequence[Sequence[str]], width: int) -> list[Stack]:
    """Return each column's header cells. An upper one reaches right, until it or one above it changes."""
    stacks: list[list[str]] = [[] for _ in range(width)]
    starts: set[int] = set()
    for row in rows:
        reaching = ""
        for column in range(width):
            cell = row[column] if column < len(row) else ""
            # A cell in the first column is a title or that column's own header, unless it is a sex.
            is_own = column == 1 and not parse_sex(reaching)
            if cell or column in starts or is_own or row is rows[-1]:
                reaching = cell
            if cell:
                starts.add(column)
            if reaching:
                stacks[column].append(reaching)
    return list(map(tuple, stacks))


def _until(table: Table, last_row: int | None) -> Table:
    """Pass over the rows after the last. If the first of them looks like the others, that is a doubt."""
    if last_row is None or not len(below := np.flatnonzero(table.lines > last_row)):
        return table
    note = f"{table.place(below[0])} and any rows below are after `last_row`, and were passed over"
    texts = [" ".join(filter(None, cells_of(table, row))) for row in below[:100]]
    last_rows = range(max(below[0] - 5, 0), below[0])
    kept = table.passing_over(below.tolist(), None)
    if any(are_alike(table.row(below[0]), table.row(row)) for row in last_rows):
        return kept.doubting(f"{note}, though they look like more of the table")
    return replace(kept, asides=tuple(texts)).saying(note)


def rows_where(cut: Cut, description: Description) -> Cut:
    """Keep the rows that have the texts which `where` asks for."""
    table = cut.table
    for name, wanted in description.where.items():
        column = cut.column(name, "where")
        kept = table.rows_where(column, wanted.strip().__eq__)
        if not kept.any():
            entries = ", ".join(map(table.quoted, table.distinct(column)[0][:_SHOWN]))
            raise InputError(
                f"{table.label}: `where` asks for {wanted!r} in {name!r}, which has {entries}"
            )
        others = np.flatnonzero(~kept).tolist()
        note = f"{table.label}: passed over {counted(len(others), 'row')} that are not {wanted!r}"
        table = table.passing_over(others, None).saying(note)
    return replace(cut, table=table)
