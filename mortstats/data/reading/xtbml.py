"""XTbML, the Society of Actuaries' format for tables of rates."""

import re
from dataclasses import dataclass, field, replace
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from mortstats.data.reading import options as limits
from mortstats.data.reading.headings import word_set
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.workbooks.xml_parts import local_name
from mortstats.errors import InputError

_ABOUT = word_set(
    "TableName ContentType TableDescription AxisName MinScaleValue MaxScaleValue ScalingFactor"
)
_LONGEST_TEXT = 10_000
"""The characters of one element that are kept."""
_DEEPEST = 20
"""The limit on nested elements."""


@dataclass(frozen=True)
class Document:
    """Each table has a column per axis, outermost first, and then `value`. Empty cells are left out."""

    title: str
    content_type: str
    tables: list[Table]


def is_xml(content: bytes) -> bool:
    start = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb"\s*<(\?xml|!DOCTYPE|(\w+:)?XTbML)", start) is not None


@dataclass
class _Part:
    about: dict[str, list[str]] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class _Reader:
    """The first of `parts` is the document itself, and each other one a table."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.parts = [_Part()]
        self.parser = expat.ParserCreate()
        self._open: list[str | None] = []
        self._text = ""
        self._cells = 0
        self.parser.StartDoctypeDeclHandler = self._refuse_declaration
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._add_text

    def _refuse_declaration(self, *_: object) -> None:
        raise NoTable(f"{self.name} declares a document type, whose entities are never expanded")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open and local_name(tag) != "XTbML":
            raise NoTable(f"{self.name} is XML, but its root is {tag!r:.40} and not XTbML")
        if len(self._open) > _DEEPEST:
            raise InputError(f"{self.name}: elements are nested past the limit of {_DEEPEST}")
        if local_name(tag) == "Table":
            self.parts.append(_Part())
        self._open.append(attributes.get("t") if local_name(tag) in ("Axis", "Y") else None)
        self._text = ""

    def _add_text(self, text: str) -> None:
        if len(self._text) < _LONGEST_TEXT:
            self._text += text

    def _end(self, tag: str) -> None:
        part = self.parts[-1]
        text = self._text.strip()
        tag = local_name(tag)
        if tag in _ABOUT:
            part.about.setdefault(tag, []).append(text)
        elif tag == "Y" and text:
            self._cells += 1
            if self._cells > limits.MAX_ROWS:
                raise InputError(f"{self.name}: past the limit of {limits.MAX_ROWS:,} rows")
            part.rows.append([*(label.strip() for label in self._open if label is not None), text])
            part.lines.append(self.parser.CurrentLineNumber)
        self._open.pop()


def read_xtbml(name: str, content: bytes) -> Document:
    reader = _Reader(name)
    try:
        reader.parser.Parse(content, True)
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name}: its encoding cannot be read ({error}); save it as UTF-8"
        ) from None
    except expat.ExpatError as error:
        raise InputError(f"{name}: not sound XML ({error}); is the file cut off?") from None
    document, *parts = reader.parts
    title = " ".join(document.about.get("TableName", []))
    content_type = " ".join(document.about.get("ContentType", []))
    tables = [_table(name, title, part) for part in parts if part.rows]
    if not tables:
        raise InputError(f"{name}: XTbML, but with no values")
    return Document(title, content_type, tables)


def _table(name: str, title: str, part: _Part) -> Table:
    axes = part.about.get("AxisName", [])
    if any(factor not in ("", "0") for factor in part.about.get("ScalingFactor", [])):
        raise InputError(
            f"{name}: its ScalingFactor is not 0, and is not applied; scale the values"
        )
    bounds = zip(*(part.about.get(f"{end}ScaleValue", []) for end in ("Min", "Max")), strict=False)
    fixed = {axis: low for axis, (low, high) in enumerate(bounds) if low == high}
    for row, line in zip(part.rows, part.lines, strict=True):
        # An axis with only one value may be left out.
        if len(row) + len(fixed) == len(axes) + 1:
            for axis, label in fixed.items():
                row.insert(axis, label)
        if len(row) != len(axes) + 1:
            raise InputError(
                f"{name}, line {line}: a value on {len(row) - 1} axes, in a table that defines {len(axes)}"
            )
    table = Table.from_rows(
        name,
        title=[title, *part.about.get("TableDescription", [])],
        header=[*_named_by_their_values(axes, part.rows[0]), "value"],
        rows=pa.array(part.rows, pa.list_(pa.string())),
        lines=np.array(part.lines, dtype=np.int64),
        delimiter=",",
    )
    return replace(table, stored_as_number=np.ones(len(table.cells), dtype=bool))


def _named_by_their_values(axes: list[str], first_row: list[str]) -> list[str]:
    """Return the names of the axes. Some published tables have age and year the wrong way round."""
    if sorted(axis.casefold() for axis in axes) != ["age", "year"]:
        return axes
    names = ["Year" if len(label) == 4 else "Age" for label in first_row[:2]]
    return names if "Year" in names else axes


def require_mortality(name: str, document: Document) -> None:
    """Refuse a table of lapses, claims or improvements, as many in this format are."""
    kind = document.content_type
    if kind and not re.search(r"mortality|life table|group life|cso|cet", kind, re.I):
        raise NoTable(f"{name} holds {kind!r}, and not mortality rates")
    if not kind and re.search(r"lapse|withdrawal|\bscale\b|improvement", document.title, re.I):
        raise NoTable(
            f"{name} is called {document.title!r:.80}, which is not a table of mortality rates"
        )


def refuse_description(name: str, options: ReadOptions) -> None:
    for description in options.files:
        if description.matches(name):
            raise InputError(
                f"{description.place}: {name} is XTbML, which has no rows or columns to describe"
            )
