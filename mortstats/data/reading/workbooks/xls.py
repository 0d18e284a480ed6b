"""Formats and errors in the sheets of an Excel 97 file."""

import io
import struct

from mortstats.data.reading.workbooks.appearance import Appearance, parse_format


def appearance(content: bytes, sheet: str) -> Appearance:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO()
        )
        cells = book.sheet_by_name(sheet)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError) as error:
        raise ValueError(str(error)) from None
    formats = [parse_format(book.format_map[style.format_key].format_str) for style in book.xf_list]
    shown = Appearance(
        merged=[
            ((top, left), (bottom - 1, right - 1))
            for top, bottom, left, right in cells.merged_cells
        ],
        hidden_rows={row for row, about in cells.rowinfo_map.items() if about.hidden},
    )
    for row in range(cells.nrows):
        for column, cell in enumerate(cells.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                shown.broken[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
            elif cell.ctype == xlrd.XL_CELL_NUMBER and not formats[cell.xf_index].is_plain:
                shown.formats[row, column] = formats[cell.xf_index]
    return shown
