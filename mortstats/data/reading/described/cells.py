"""What the cells of a column seem to hold, and the labels that a description gives them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading import broken_cells
from mortstats.data.reading.flags import unflagged
from mortstats.data.reading.meanings import period_labelled
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table
from mortstats.data.reading.vocabulary import Content
from mortstats.data.reading.words import HOLDS, is_number, parse_sex

_BLANKS = {*MISSING, ":", "..", "...", "…", "-", "–", "x"}
"""What offices print in place of a figure."""
_MOSTLY = 0.7
"""Totals, headings and notes may make up the rest of a column."""
_SAMPLE = 300


def is_blank(text: str) -> bool:
    return text in _BLANKS or broken_cells.is_broken(text)


def is_amount(text: str) -> bool:
    """Say whether a cell is a number, perhaps with a flag or a per mille sign."""
    return is_number(re.sub(r"\s", "", unflagged(text)).removesuffix("‰"))


def entries(table: Table, column: int) -> list[str]:
    """Return some of a column's filled cells, from all along it."""
    cells = table.text(column)
    rows = np.unique(np.linspace(0, len(cells) - 1, _SAMPLE).astype(np.int64))
    return [text for text in cells.take(rows).to_pylist() if not is_blank(text)] or [
        text for text in table.distinct(column)[0][:_SAMPLE] if not is_blank(text)
    ]


def mostly(texts: list[str], test: Callable[[str], object]) -> bool:
    return bool(texts) and sum(bool(test(text)) for text in texts) >= _MOSTLY * len(texts)


def one_entry(table: Table, column: int) -> str | None:
    """Return the text that all of a column's filled cells have, if they have the same."""
    texts = [text for text in table.distinct(column)[0] if not is_blank(text)]
    return texts[0] if len(texts) == 1 else None


def relabelled(table: Table, labels: Mapping[str, str], contents: Mapping[int, Content]) -> Table:
    """Replace each label, in those of the columns that could hold what it stands for.

    So `1 = "male"` changes a column of sexes, and leaves the age 1 and a count of 1 as they are.
    """
    cells = table.cells
    used = set()
    for column, content in contents.items():
        suited = {theirs: ours for theirs, ours in labels.items() if _suits(theirs, ours, content)}
        texts = table.text(column)
        found = pc.index_in(texts, pa.array(list(suited), pa.string()))
        rows = np.flatnonzero(
            found.is_valid().to_numpy(zero_copy_only=False) & (table.widths > column)
        )
        if not len(rows):
            continue
        used.update(texts.take(rows).unique().to_pylist())
        is_label = np.zeros(len(cells), dtype=bool)
        is_label[table.starts[rows] + column] = True
        cells = pc.replace_with_mask(
            cells, is_label, pa.array(list(suited.values())).take(found.take(rows))
        )
    said = [f"{theirs!r} as {ours!r}" for theirs, ours in labels.items() if theirs in used]
    table = replace(table, cells=cells)
    return table.saying(f"As described, it reads {', '.join(said)}") if said else table


def _suits(theirs: str, ours: str, content: Content) -> bool:
    if ours in MISSING:
        return content == "number" or not is_number(theirs)
    if parse_sex(ours) and len(ours) > 1:
        return content == "sex" or (content != "number" and not is_number(theirs))
    if content == "number":
        return is_amount(ours) and not is_number(theirs)
    if content == "year":
        return period_labelled(ours) is not None
    if content == "text":
        return not is_number(ours)
    return bool(HOLDS[content](ours)) or (content == "age" and not is_number(theirs))
