"""A workbook's sheets, with each cell as it is shown."""

import datetime as dt
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice, product

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetMetadata, SheetVisibleEnum

from mortstats.data.reading import broken_cells
from mortstats.data.reading import options as limits
from mortstats.data.reading.members import ZIP_ERRORS
from mortstats.data.reading.table import SAMPLE_ROWS, HeaderTest, Rows, Sheet, Table
from mortstats.data.reading.workbooks import ods, xls, xlsx
from mortstats.data.reading.workbooks.appearance import Appearance, plain_number
from mortstats.errors import InputError
from mortstats.wording import counted

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_SHEET_BYTES = 4 * limits.MAX_TABLE_BYTES
_AppearanceReader = Callable[[str], Appearance]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_sheets(name: str, content: bytes) -> list[Sheet]:
    """Return every sheet. None is loaded until it is looked at."""
    with _readable(name):
        appearance_of = _appearance_reader(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [_sheet(name, book, about, appearance_of) for about in book.sheets_metadata]


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (CalamineError, *ZIP_ERRORS, ValueError, LookupError, StopIteration) as error:
        raise InputError(f"{name}: not a readable workbook ({error})") from None


def _sheet(
    name: str, book: CalamineWorkbook, about: SheetMetadata, appearance_of: _AppearanceReader
) -> Sheet:
    sheet = about.name

    @cache
    def values() -> Sequence[Sequence[object]]:
        with _readable(name):
            return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)

    def table_at(row: int, is_header: HeaderTest) -> Table | None:
        if row >= len(values()) or not is_header(list(map(_as_text, values()[row]))):
            return None
        with _readable(name):
            table = _table(name, sheet, values(), row, appearance_of(sheet))
        hidden = about.visible != SheetVisibleEnum.Visible
        return table.noting(f"{table.label} is hidden, and was read") if hidden else table

    def samples() -> list[Rows]:
        rows = (list(map(_as_text, row)) for row in values())
        return [list(islice((row for row in rows if "".join(row).strip()), SAMPLE_ROWS))]

    @cache
    def whole() -> Table:
        with _readable(name):
            return _table(name, sheet, values() or [[""]], -1, appearance_of(sheet))

    return Sheet(name, sheet, table_at, samples, lambda _: whole())


def _appearance_reader(name: str, content: bytes) -> _AppearanceReader:
    """Return the reader of a sheet's appearance. Refuse a workbook that is too large, before loading it."""
    if content.startswith(_OLD_EXCEL):
        return partial(xls.appearance, content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_SHEET_BYTES:
        raise InputError(f"{name}: unpacks past the limit of {_MAX_SHEET_BYTES // 2**20} MB")
    if "xl/workbook.bin" in archive.namelist():
        raise InputError(
            f"{name}: the formats and errors of a binary workbook cannot be read; save it as .xlsx"
        )
    if "content.xml" in archive.namelist():
        return partial(ods.appearance, archive)
    xlsx.check_extent(name, archive)
    return partial(xlsx.appearance, archive)


def _table(
    name: str, sheet: str, values: Sequence[Sequence[object]], header_row: int, shown: Appearance
) -> Table:
    """Return the table under a row, from 0. Under row −1 it has every row, and no header."""
    texts, is_number = _as_shown(values, shown)
    above = tuple(map(tuple, texts[: max(header_row, 0)]))
    _mark_merged(texts, shown, header_row)
    filled = [row for row in range(header_row + 1, len(texts)) if "".join(texts[row]).strip()]
    table = Table.from_rows(
        name,
        title=[" ".join(row).strip() for row in above],
        header=texts[header_row] if header_row >= 0 else (),
        rows=pa.array([texts[row] for row in filled], pa.list_(pa.string())),
        lines=np.array(filled, dtype=np.int64) + 1,
        delimiter=None,
    )
    table = replace(table, sheet=sheet, above=above, stored_as_number=is_number[filled].ravel())
    if hidden := len(shown.hidden_rows.intersection(filled)):
        return table.noting(f"{table.label}: {counted(hidden, 'hidden row')} read like the others")
    return table


def _as_shown(
    values: Sequence[Sequence[object]], shown: Appearance
) -> tuple[list[list[str]], np.ndarray]:
    """Return each cell's text, and whether it is stored as a number."""
    # calamine's grid ends at the last value, and to it a broken cell has none.
    height = max([len(values), *(row + 1 for row, _ in shown.broken)])
    width = max([len(values[0]), *(column + 1 for _, column in shown.broken)])
    texts = [[*map(_as_text, row), *[""] * (width - len(row))] for row in values]
    texts += [[""] * width for _ in range(height - len(values))]
    is_number = np.zeros((height, width), dtype=bool)
    is_number[: len(values), : len(values[0])] = [
        [type(cell) in (int, float) for cell in row] for row in values
    ]
    for (row, column), number_format in shown.formats.items():
        if row < height and column < width and is_number[row, column]:
            texts[row][column] = number_format.show(float(texts[row][column]))
    for (row, column), text in shown.broken.items():
        texts[row][column] = text
        is_number[row, column] = False
    return texts, is_number


def _mark_merged(texts: list[list[str]], shown: Appearance, header_row: int) -> None:
    """Mark merged cells. Their value may be meant for each, or as their sum, but never as a blank."""
    for (top, left), (bottom, right) in shown.merged:
        if not (header_row < top < len(texts) and left < len(texts[0]) and texts[top][left]):
            continue
        rows = range(top, min(bottom + 1, len(texts)))
        for row, column in product(rows, range(left, min(right + 1, len(texts[0])))):
            if (row, column) != (top, left):
                texts[row][column] = broken_cells.MERGED


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return plain_number(cell)
    if isinstance(cell, dt.datetime):
        return cell.date().isoformat()
    return str(cell)
