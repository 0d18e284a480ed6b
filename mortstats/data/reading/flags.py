"""Flags and footnote marks beside a figure, as in `487 p`, `2019*` and `0.014 (2)`."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from mortstats.data.reading.table import Table, matching, raw_text
from mortstats.wording import counted

# The letters are those of SDMX: break, estimated, provisional, revised and so on. `bp` and `pc` are units.
_LETTERS = r"(?:[bdefprsu]|be|de|ep|bep|prov\.?)"
_MARK = rf"\s*[*†‡¹²³⁴⁵⁶⁷⁸⁹]+|\s+{_LETTERS}|\s*[(\[](?:[a-z]|\d\d?|note \d+)[)\]]|\s+[a-z\d]\)"
_FLAGGED = rf"^\s*([-+]?[\d.,' {chr(0xA0)}]*\d\+?)(?:{_MARK})\s*$"
"""A pattern whose one group is the figure."""


def unflagged(text: str) -> str:
    return re.sub(_FLAGGED, r"\1", text)


def without_flags(table: Table) -> Table:
    """Return the table with each flagged figure bare, and a note of how many there were."""
    text = raw_text(table.cells)
    if text.isascii() and not any(mark in text for mark in b" *)]"):
        return table
    if not len(flagged := np.flatnonzero(matching(table.cells, _FLAGGED))):
        return table
    note = (
        f"{table.label}: the flag or footnote mark beside {counted(len(flagged), 'figure')}, "
        f"as in {table.cells[flagged[0]].as_py()!r}, was passed over"
    )
    cells = pc.replace_substring_regex(table.cells, _FLAGGED, r"\1")
    return replace(table, cells=cells).noting(note)
