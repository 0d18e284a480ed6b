"""Formats, errors and formulas in the sheets of an .xlsx file.

openpyxl knows these too, but gives either a formula or its value, so it would read each sheet twice.
"""

import posixpath
import re
import zipfile
from functools import lru_cache

from mortstats.data.reading import broken_cells
from mortstats.data.reading import options as limits
from mortstats.data.reading.workbooks.appearance import (
    Appearance,
    NumberFormat,
    Position,
    parse_format,
)
from mortstats.data.reading.workbooks.xml_parts import Attributes, elements, local_name, scan
from mortstats.errors import InputError

# The other built-in formats are plain, dates, or in the currency of whoever opens the file.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_TRUE = ("1", "true")


def appearance(archive: zipfile.ZipFile, sheet: str) -> Appearance:
    workbook = elements(archive, "xl/workbook.xml")
    sheets = {about["name"]: about for name, about in workbook if name == "sheet"}
    relations = [about for _, about in elements(archive, "xl/_rels/workbook.xml.rels")]
    target = next(about["Target"] for about in relations if about.get("Id") == sheets[sheet]["id"])
    never_calculated = any(attributes.get("fullCalcOnLoad") in _TRUE for _, attributes in workbook)
    reader = _XlsxSheetReader(_formats(archive), never_calculated)
    part = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    scan(archive, part, reader.start, reader.end, reader.text)
    return reader.appearance


def _formats(archive: zipfile.ZipFile) -> dict[str, NumberFormat]:
    """Return the formats that are not plain, by the number of the cell style that has them."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    codes = dict(_BUILT_IN_FORMATS)
    section = ""
    styles: list[NumberFormat] = []
    for name, attributes in elements(archive, "xl/styles.xml"):
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = name
        elif (section, name) == ("numFmts", "numFmt"):
            codes[attributes["numFmtId"]] = attributes["formatCode"]
        elif (section, name) == ("cellXfs", "xf"):
            styles.append(parse_format(codes.get(attributes.get("numFmtId", ""), "General")))
    return {str(number): style for number, style in enumerate(styles) if not style.is_plain}


@lru_cache(maxsize=20_000)
def _column_of(letters: str) -> int:
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return column - 1


def _position_of(reference: str) -> Position:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_of(letters)


class _XlsxSheetReader:
    def __init__(self, formats: dict[str, NumberFormat], never_calculated: bool) -> None:
        self.appearance = Appearance()
        self._formats = formats
        self._never_calculated = never_calculated
        self._row = self._column = -1
        self._type = ""
        self._has_formula = False
        self._value = ""
        self._has_value = self._in_value = False

    def start(self, name: str, attributes: Attributes) -> None:
        name = local_name(name)
        if name == "c":
            self._column += 1
            if "r" in attributes:
                self._row, self._column = _position_of(attributes["r"])
            self._type = attributes.get("t", "n")
            self._value = ""
            self._has_formula = self._has_value = False
            if (style := self._formats.get(attributes.get("s", "0"))) is not None:
                self.appearance.formats[self._row, self._column] = style
        elif name in ("v", "is"):
            self._has_value = self._in_value = True
        elif name == "f":
            self._has_formula = True
        elif name == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._column = -1
            if attributes.get("hidden") in _TRUE:
                self.appearance.hidden_rows.add(self._row)
        elif name == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.appearance.merged.append((_position_of(first), _position_of(last or first)))

    def text(self, text: str) -> None:
        if self._in_value:
            self._value += text

    def end(self, name: str) -> None:
        self._in_value = False
        if local_name(name) != "c":
            return
        if self._type == "e":
            error = self._value if broken_cells.is_broken(self._value) else "#ERROR!"
            self.appearance.broken[self._row, self._column] = error
        elif self._has_formula and self._lacks_value():
            self.appearance.broken[self._row, self._column] = broken_cells.NO_STORED_VALUE

    def _lacks_value(self) -> bool:
        if self._type in ("str", "inlineStr"):
            # An empty text is a value, as from =IF(A1, "", 1).
            return not self._has_value
        # Libraries that cannot calculate store 0, and ask Excel to calculate on opening.
        return not self._value or (self._never_calculated and self._value == "0")


def check_extent(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a sheet that spans too far. It is loaded as a full grid, so one cell could exhaust memory."""
    for entry in archive.namelist():
        if not entry.startswith("xl/worksheets/"):
            continue
        rows = 1
        columns = 26
        tail = b""
        with archive.open(entry) as handle:
            while chunk := handle.read(2**22):
                chunk = tail + chunk
                for letters in set(re.findall(rb' r="([A-Z]{2,3})\d', chunk)):
                    columns = max(columns, _column_of(letters.decode()) + 1)
                rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})', chunk))])
                tail = chunk[-20:]
        if rows * columns > limits.MAX_CELLS:
            raise InputError(f"{name}: a sheet spans past the limit of {limits.MAX_CELLS:,} cells")
