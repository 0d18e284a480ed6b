"""Workbooks to tables: one for each sheet that has the expected header."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from mortstats.data.reading import options as limits
from mortstats.data.reading.members import ZIP_ERRORS
from mortstats.data.reading.table import (
    HEADER_SEARCH_ROWS,
    HeaderTest,
    NoTable,
    Table,
    column_key,
)
from mortstats.errors import InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_SHEET_BYTES = 4 * limits.MAX_TABLE_BYTES


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(
    name: str, content: bytes, is_header: HeaderTest, sheet: str | None
) -> list[Table]:
    try:
        if content.startswith(_ZIP):
            _check_size(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{name}: no sheet {sheet!r}; it has {', '.join(book.sheet_names)}")
        tables = [
            table
            for title in book.sheet_names
            if sheet in (None, title)
            for table in _sheet_table(name, book, title, is_header)
        ]
    except InputError:
        raise
    except (CalamineError, *ZIP_ERRORS, ValueError) as error:
        raise InputError(f"{name}: not a readable workbook ({error})") from None
    if not tables:
        raise NoTable(f"{name}: no header found in the first {HEADER_SEARCH_ROWS} rows of a sheet")
    return tables


def _check_size(name: str, content: bytes) -> None:
    """A sheet is loaded as a full grid, so one far cell could otherwise exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_SHEET_BYTES:
            raise InputError(f"{name}: unpacks past the limit of {_MAX_SHEET_BYTES // 2**20} MB")
        for entry in archive.namelist():
            if not entry.startswith("xl/worksheets/"):
                continue
            rows, columns, tail = 1, 26, b""
            with archive.open(entry) as handle:
                while chunk := handle.read(2**22):
                    chunk = tail + chunk
                    for letters in set(re.findall(rb' r="([A-Z]{2,3})\d', chunk)):
                        digits = [letter - ord("A") + 1 for letter in reversed(letters)]
                        columns = max(columns, sum(d * 26**i for i, d in enumerate(digits)))
                    rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})', chunk))])
                    tail = chunk[-20:]
            if rows * columns > limits.MAX_CELLS:
                raise InputError(
                    f"{name}: a sheet spans past the limit of {limits.MAX_CELLS:,} cells"
                )


def _sheet_table(
    name: str, book: CalamineWorkbook, sheet: str, is_header: HeaderTest
) -> Iterator[Table]:
    grid = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    for number, row in enumerate(grid[:HEADER_SEARCH_ROWS]):
        header = [_as_text(cell) for cell in row]
        if is_header({column_key(cell) for cell in header}):
            title = [" ".join(map(_as_text, above)).strip() for above in grid[:number]]
            body = [[_as_text(cell) for cell in row] for row in grid[number + 1 :]]
            kept = np.flatnonzero([bool("".join(row).strip()) for row in body])
            rows = pa.array([body[i] for i in kept], pa.list_(pa.string()))
            yield Table.from_rows(name, title, header, rows, kept + number + 2, None, sheet)
            return


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime):
        return cell.date().isoformat()
    return str(cell)
