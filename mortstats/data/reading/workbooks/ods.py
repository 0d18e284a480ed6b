"""Formats, errors and formulas in the sheets of an OpenDocument file.

Such a file stores each cell's text as shown, so a number's unit is read from that.
"""

import re
import zipfile
from itertools import product

from mortstats.data.reading import broken_cells
from mortstats.data.reading import options as limits
from mortstats.data.reading.workbooks.appearance import Appearance, NumberFormat, Style
from mortstats.data.reading.workbooks.xml_parts import Attributes, local_name, scan

_AROUND_DIGITS = re.compile(r"[\s(−-]*(\D*?)[\s(−-]*[.,]?\d(?:.*\d)?[\s)]*(\D*?)[\s)]*")
_NUMBERS = ("float", "percentage", "currency")


def appearance(archive: zipfile.ZipFile, sheet: str) -> Appearance:
    reader = _OdsSheetReader(sheet)
    if "styles.xml" in archive.namelist():
        scan(archive, "styles.xml", _refuse_scaling)
    scan(archive, "content.xml", reader.start, reader.end, reader.text)
    return reader.appearance


def _refuse_scaling(name: str, attributes: Attributes) -> None:
    if attributes.get("number:display-factor", "1") != "1":
        raise ValueError("a format shows numbers in thousands; clear it, or save as .xlsx")


class _OdsSheetReader:
    def __init__(self, sheet: str) -> None:
        self.appearance = Appearance()
        self._sheet = sheet
        self._inside = False
        self._in_comment = False
        self._rows = range(0)
        self._columns = range(0)
        self._cell: Attributes = {}
        self._shown: str | None = None

    def start(self, name: str, attributes: Attributes) -> None:
        _refuse_scaling(name, attributes)
        name = local_name(name)
        if name == "table":
            self._inside = attributes.get("table:name") == self._sheet
        elif not self._inside:
            return
        elif name == "table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
            if attributes.get("table:visibility", "visible") != "visible":
                self.appearance.hidden_rows.update(self._rows[: limits.MAX_ROWS])
        elif name in ("table-cell", "covered-table-cell"):
            repeats = attributes.get("table:number-columns-repeated")
            self._columns = _following(self._columns, repeats)
            self._cell = attributes
            self._shown = None
        elif name == "annotation":
            self._in_comment = True
        elif name == "p" and not self._in_comment:
            self._shown = self._shown or ""

    def text(self, text: str) -> None:
        if self._inside and self._shown is not None and not self._in_comment:
            self._shown += text

    def end(self, name: str) -> None:
        name = local_name(name)
        if name == "annotation":
            self._in_comment = False
        elif self._inside and name == "table-cell":
            self._note_cell()

    def _note_cell(self) -> None:
        cell = self._cell
        shown = (self._shown or "").strip()
        kind = cell.get("office:value-type")
        down = int(cell.get("table:number-rows-spanned", 1)) - 1
        across = int(cell.get("table:number-columns-spanned", 1)) - 1
        if down or across:
            row = self._rows[0]
            column = self._columns[0]
            self.appearance.merged.append(((row, column), (row + down, column + across)))
        if cell.get("calcext:value-type") == "error" or broken_cells.is_broken(shown):
            error = shown if broken_cells.is_broken(shown) else "#ERROR!"
            self.appearance.broken |= dict.fromkeys(self._positions(), error)
        elif "table:formula" in cell and kind is None and self._shown is None:
            self.appearance.broken |= dict.fromkeys(self._positions(), broken_cells.NO_STORED_VALUE)
        elif kind in _NUMBERS and (style := _style(kind, shown)) != Style():
            self.appearance.formats |= dict.fromkeys(self._positions(), NumberFormat((), style))

    def _positions(self) -> "product[tuple[int, int]]":
        if self._rows.stop * self._columns.stop > limits.MAX_CELLS:
            raise ValueError(f"a sheet spans past the limit of {limits.MAX_CELLS:,} cells")
        return product(self._rows, self._columns)


def _following(earlier: range, repeats: str | None) -> range:
    return range(earlier.stop, earlier.stop + int(repeats or 1))


def _style(kind: str, shown: str) -> Style:
    if kind == "percentage":
        return Style(after="%", power=2)
    around = _AROUND_DIGITS.fullmatch(shown)
    return Style(before=around[1], after=around[2]) if around else Style()
