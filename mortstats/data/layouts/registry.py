"""The layouts, and the way from a file to its grids."""

import hashlib
from collections.abc import Collection

from mortstats.data.hmd.identity import claims_of_path, unused
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.long_table import LONG_TABLE
from mortstats.data.reading.files import read_tables
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import header_keys

LAYOUTS: list[Layout] = [LONG_TABLE]


def parse_file(name: str, content: bytes, options: ReadOptions) -> list[ParsedGrid]:
    """All that a file holds, or an `InputError` naming the line and the cause."""
    path = claims_of_path(name)
    if b"Life expectancy at birth" in content[:200]:
        raise unused(name, "totals by year")
    digest = hashlib.sha256(content).hexdigest()
    expected = "; or ".join(layout.expected for layout in LAYOUTS)
    grids: list[ParsedGrid] = []
    for table in read_tables(name, content, _is_header, expected, options):
        keys = header_keys(table.header)
        layout = next(layout for layout in LAYOUTS if layout.is_header(keys))
        grids += layout.read(table, path, digest, options)
    return grids


def _is_header(keys: Collection[str]) -> bool:
    return any(layout.is_header(keys) for layout in LAYOUTS)
