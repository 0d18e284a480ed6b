"""Text files to tables, whatever their encoding, line ends and delimiter."""

import codecs
import csv
import io
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading import options as limits
from mortstats.data.reading.extra_rows import without_footnotes
from mortstats.data.reading.survey import from_likely_header
from mortstats.data.reading.table import SAMPLE_ROWS, HeaderTest, NoTable, Rows, Sheet, Table
from mortstats.data.reading.words import is_figure
from mortstats.errors import InputError
from mortstats.records import IntArray

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WEB_PAGE = re.compile(
    rb"\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*){0,3}<(!doctype\s+html|html|head|body)", re.I | re.S
)
_HEAD_BYTES = 2**16
"""The header is sought in this much of a file."""
_DELIMITERS = "\t;,| "
_SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|\S+')
_HARMLESS = "\xa0’€£".encode()
"""What numbers are written with, as opposed to names."""


def is_web_page(content: bytes) -> bool:
    return bool(_WEB_PAGE.match(content[:4096].removeprefix(codecs.BOM_UTF8)))


def text_sheet(name: str, content: bytes, encoding: str | None = None) -> Sheet:
    """Return a text as one sheet. Its delimiter is the one that makes sense of the header."""
    data, guessed = _as_utf8(name, content, encoding)
    if is_web_page(data):
        raise InputError(f"{name} is a web page, not a table: the HMD login probably failed")
    if b"\r" in data:
        # CR CR LF is what Windows makes of a CSV writer's CR LF.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")
    if not data or data.isspace():
        raise NoTable(f"{name}: the file is empty")
    if len(data) > limits.MAX_ROWS and data.count(b"\n") > limits.MAX_ROWS:
        raise InputError(f"{name}: past the limit of {limits.MAX_ROWS:,} rows")
    head = data[:_HEAD_BYTES].split(b"\n")[:SAMPLE_ROWS]

    def table_at(row: int, is_header: HeaderTest) -> Table | None:
        with_tabs = None
        for delimiter in _delimiters_in(head[row]) if row < len(head) else ():
            # Quoted names between tabs may hold spaces, which then part nothing.
            if delimiter == " " and with_tabs is None and b'"\t' in head[row]:
                continue
            if len(cells := _split(head[row], delimiter)) < 2 or not is_header(cells):
                continue
            table = _table(name, data, head[: row + 1], delimiter, guessed)
            if with_tabs is not None:
                return min(with_tabs, table, key=_ragged_rows)
            # Spaces may only part the words of a title or a name, as in `term, forward rate`.
            if delimiter == " " and _is_otherwise_delimited(table, head[row:]):
                return None
            # Tabs may only be aligning columns, in which case the split on spaces fits better.
            if delimiter != "\t" or not _ragged_rows(table):
                return table
            with_tabs = table
        return with_tabs

    return Sheet(name, None, table_at, partial(_samples, head), partial(_whole, name, data))


def _delimiters_in(line: bytes) -> list[str]:
    """Return those that could part the line. Any kind of blank counts as a space."""
    return [mark for mark in _DELIMITERS if mark == " " or ord(mark) in line]


def _whole(name: str, data: bytes, first_line: int) -> Table:
    """Return every filled row. A title may have a stray quotation mark, so its lines are split one by one."""
    *title, body = data.split(b"\n", max(first_line - 1, 0))
    sample = body[:_HEAD_BYTES].split(b"\n")[:SAMPLE_ROWS]
    delimiter = _delimiter_of(sample)
    width = max(len(_split(line, delimiter)) for line in sample)
    rows, lines = _rows(name, body, delimiter, len(title) + 1, width)
    above = {number: _split(line, delimiter) for number, line in enumerate(title, start=1)}
    if above := {number: row for number, row in above.items() if "".join(row).strip()}:
        rows = pa.concat_arrays([pa.array(above.values(), rows.type), rows])
        lines = np.concatenate([list(above), lines])
    table = Table.from_rows(name, (), (), rows, lines, delimiter)
    return replace(table, ends_in_newline=data.endswith(b"\n"))


def _delimiter_of(lines: list[bytes]) -> str:
    """Return the delimiter that sets the most figures apart. Spaces also part words, so they come last."""

    def figures_by_row(delimiter: str) -> list[int]:
        rows = (_split(line, delimiter) for line in lines)
        return [sum(map(is_figure, map(str.strip, row))) for row in rows if len(row) > 1]

    counts = {delimiter: figures_by_row(delimiter) for delimiter in _DELIMITERS}
    best = max(_DELIMITERS[:-1], key=lambda delimiter: sum(counts[delimiter]))
    has_more_rows = np.count_nonzero(counts[" "]) > 2 * np.count_nonzero(counts[best])
    return " " if has_more_rows else best


def _ragged_rows(table: Table) -> int:
    return int(without_footnotes(table).ragged().sum())


def _is_otherwise_delimited(table: Table, lines: list[bytes]) -> bool:
    """Say whether most rows of a table split at spaces are ragged, and its lines have a delimiter."""
    has_delimiter = re.search(rb"[\t;,|]", b"".join(lines)) is not None
    return has_delimiter and 2 * _ragged_rows(table) > len(table)


def _samples(head: list[bytes]) -> list[Rows]:
    """Split the first lines at each delimiter; or at spaces, if none of those gives a table."""
    lines = [line for line in head if line.strip()]
    samples = [[_split(line, mark) for line in lines] for mark in _DELIMITERS[:-1]]
    if from_likely_header(samples) is None:
        samples.append([_split(line, " ") for line in lines])
    return samples


def _table(name: str, data: bytes, head: list[bytes], delimiter: str, guessed: bool) -> Table:
    """Return the table under the last line of `head`. `guessed` says whether the encoding was."""
    *above, header = (_split(line, delimiter) for line in head)
    body = data[sum(len(line) + 1 for line in head) :]
    rows, lines = _rows(name, body, delimiter, len(head) + 1, len(header))
    title = [" ".join(row).strip() for row in above]
    table = Table.from_rows(name, title, header, rows, lines, delimiter)
    table = replace(table, ends_in_newline=data.endswith(b"\n"), above=tuple(map(tuple, above)))
    if guessed and not body.translate(None, _HARMLESS).isascii():
        note = f"{name} was read as Windows-1252; if names look wrong, give --encoding"
        return table.noting(note)
    return table


def _as_utf8(name: str, content: bytes, given: str | None) -> tuple[bytes, bool]:
    """Return the text in UTF-8, and whether its encoding had to be guessed."""
    known = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if known is None and b"\0" in (start := content[:200]):
        if max(start[1::2].count(0), start[::2].count(0)) <= 0.4 * len(start):
            raise NoTable(f"{name}: holds NUL bytes, so it is neither text nor a workbook")
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if known is None and content.isascii():
        return content, False
    try:
        return content.decode(known or "utf-8").encode(), False
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        # Accents that are sound UTF-8 show that the rest is damage, not another code page.
        if known or (given is None and _mostly_utf8(content)):
            raise InputError(
                f"{name}, line {line}: broken {known or 'utf-8'} text; is the file cut off or damaged?"
            ) from None
    try:
        return content.decode(given or "cp1252").encode(), given is None
    except UnicodeError:
        raise NoTable(
            f"{name}: not text in UTF-8, UTF-16 or {given or 'Windows-1252'}; save it as UTF-8, or give --encoding"
        ) from None


def _mostly_utf8(content: bytes) -> bool:
    text = content[:_HEAD_BYTES].decode(errors="replace")
    return 2 * text.count("\ufffd") < sum(not letter.isascii() for letter in text)


def _split(line: bytes, delimiter: str) -> list[str]:
    text = line.decode(errors="replace").replace("\0", "")
    if delimiter == " ":
        return [_unquoted(cell) for cell in _SPACED_CELL.findall(text)]
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _rows(
    name: str, body: bytes, delimiter: str, first_line: int, width: int
) -> tuple[pa.ListArray, IntArray]:
    """Return the rows that hold anything, split into cells, and their line numbers."""
    if delimiter == " ":
        # Looking for one byte is far quicker than replacing nothing.
        if b'"' in body:
            split = [_split(line, " ") for line in body.split(b"\n")]
            filled = np.flatnonzero([bool(row) for row in split])
            return pa.array(
                [split[row] for row in filled], pa.list_(pa.string())
            ), filled + first_line
        if b"\xa0" in body:
            body = body.replace("\xa0".encode(), b" ")
    elif b'"' in body:
        return _quoted_rows(name, body, delimiter, first_line, width)
    lines = pc.split_pattern(pa.array([body], pa.binary()), b"\n").values.view(pa.string())
    bare = pc.ascii_trim(lines, " \t\f\v" + delimiter)
    kept = np.flatnonzero(pc.binary_length(bare).to_numpy())
    if delimiter == " ":
        return pc.ascii_split_whitespace(_only(bare, kept)), kept + first_line
    return pc.split_pattern(_only(lines, kept), delimiter), kept + first_line


def _only(lines: pa.Array, kept: IntArray) -> pa.Array:
    """Return the lines at these positions. Most files have no gaps, and then need no copy."""
    is_unbroken = len(kept) and kept[-1] == len(kept) - 1
    return lines[: len(kept)] if is_unbroken else lines.take(kept)


def _quoted_rows(
    name: str, body: bytes, delimiter: str, first_line: int, width: int
) -> tuple[pa.ListArray, IntArray]:
    # Strict mode catches an unclosed quote, but would also refuse padding after a closed one.
    text = re.sub(f'" +(?=[{delimiter}\n]|$)', '"', body.decode())
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    lines = []
    line = first_line
    try:
        for row in reader:
            if first_line + reader.line_num > line + 1 and _swallows_rows(row, delimiter, width):
                raise InputError(
                    f"{name}, line {line}: a quotation mark is not closed until line "
                    f"{first_line + reader.line_num - 1}, which makes several rows one; remove it"
                )
            if "".join(row).strip():
                rows.append(row)
                lines.append(line)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a stray or unclosed quotation mark ({error}); "
            "the file may be cut off"
        ) from None
    return pa.array(rows, pa.list_(pa.string())), np.array(lines, dtype=np.int64)


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Say whether each line of a row has all the header's fields. An address of several lines has not."""
    lines = [line for line in delimiter.join(row).split("\n") if line.strip()]
    return len(lines) > 1 and all(line.count(delimiter) >= width - 1 for line in lines)
