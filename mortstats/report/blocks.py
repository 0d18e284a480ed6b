"""The pieces that pages are made of. Every text in them is escaped on its way out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from html import escape
from itertools import repeat
from typing import Any, NamedTuple

from mortstats.report.charts import Trace, figure
from mortstats.report.rows import Rows
from mortstats.report.styles import TEXT_STYLES, shown

MODEL = ("Model", "model", "name")
STEP = [("Step", "step", "step"), ("Outcome", "outcome"), ("Reason", "reason")]
GROUP = [("Population", "population"), ("Sex", "sex", "name")]


class Heading(NamedTuple):
    """The head of a grid's column. `term` is the entry of the glossary that explains it."""

    label: str
    key: str
    style: str = ""
    term: str = ""

    @property
    def numeric(self) -> bool:
        return self.style not in TEXT_STYLES


class Cell(NamedTuple):
    """A grid's cell. `value` is the stored figure, by which it sorts. `tone` is good, bad or empty."""

    text: str
    value: Any = None
    tone: str = ""
    link: str = ""

    def html(self, numeric: bool, root: str) -> str:
        text, value, tone, link = self
        kind = "number" if numeric else _width_class(text)
        data = "" if value is None else f' data-value="{escape(str(value))}"'
        inner = f'<a href="{escape(root + link)}">{escape(text)}</a>' if link else escape(text)
        return f'<td{data} class="{kind} {tone}">{inner}</td>'


def _width_class(text: str) -> str:
    if len(text) > 60:
        return "long"
    if len(text) > 22:
        return "wraps"
    return "words" if " " in text else ""


@dataclass(frozen=True)
class DataGrid:
    caption: str
    sources: list[str]
    columns: list[Heading]
    rows: list[list[Cell]]
    folded: bool = False
    filtered: bool = False
    """Whether its section's filter applies to its rows."""
    kind: str = "grid"

    def body_html(self, root: str) -> str:
        """Return the rows as HTML. A template takes a second over the 100,000 cells of a run."""
        numeric = [column.numeric for column in self.columns]
        rows = ("".join(map(Cell.html, row, numeric, repeat(root))) for row in self.rows)
        return "".join(f"<tr>{row}</tr>\n" for row in rows)


@dataclass(frozen=True)
class Chart:
    caption: str
    sources: list[str]
    figure: dict[str, Any]
    wide: bool = False
    kind: str = "chart"


@dataclass(frozen=True)
class Text:
    """A paragraph. `link` is a page with more, by its path from the run's folder."""

    text: str
    tone: str = ""
    link: str = ""
    kind: str = "text"


Block = DataGrid | Chart | Text


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)

    @property
    def filtered(self) -> bool:
        """Whether it opens with a box that filters its tables."""
        return any(isinstance(block, DataGrid) and block.filtered for block in self.blocks)


def section(title: str, *blocks: Block | None) -> Section:
    """Return a section of the blocks, without those that are None for want of rows."""
    return Section(title, [block for block in blocks if block is not None])


def cell(value: Any, style: str = "") -> Cell:
    tone = ""
    if style in ("passes", "sound") and value is not None:
        tone = "good" if value else "bad"
    return Cell(shown(value, style), value if style not in TEXT_STYLES else None, tone)


def chart(
    caption: str, rows: Rows, traces: list[Trace], x: str, y: str, wide: bool = False, **layout: Any
) -> Chart:
    """Return a chart of the `traces` of some `rows`, on axes with the titles `x` and `y`."""
    return Chart(caption, [rows.source], figure(traces, x, y, **layout), wide)


def grid(
    caption: str, rows: Rows, columns: Iterable[tuple[str, ...]], *, folded: bool = False
) -> DataGrid | None:
    if not len(rows):
        return None
    heads = [Heading(*column) for column in columns]
    cells = [[cell(row[head.key], head.style) for head in heads] for row in rows]
    return DataGrid(caption, [rows.source], heads, cells, folded)


folded_grid = partial(grid, folded=True)
"""Return a grid that stays closed until its caption is clicked."""
