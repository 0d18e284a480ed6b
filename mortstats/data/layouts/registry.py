"""The layouts, and the way from a file to its grids."""

import hashlib
from dataclasses import replace

from mortstats.data.hmd.identity import claims_of_path, unused
from mortstats.data.layouts import eurostat, long_table, matrix, one_period, xtbml
from mortstats.data.layouts.advice import advise
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.columns import without_absent_columns
from mortstats.data.reading.front import tables_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.table import NoTable
from mortstats.data.reading.text import is_web_page
from mortstats.data.reading.vocabulary import MORTALITY
from mortstats.data.reading.xtbml import is_xml
from mortstats.data.surface import SEXES

LAYOUTS: list[Layout] = [
    long_table.LONG_TABLE,
    eurostat.EUROSTAT,
    one_period.ONE_PERIOD,
    matrix.MATRIX,
]
"""A file is read by the first that finds its header there."""


def parse_file(
    name: str, content: bytes, options: ReadOptions, digest: str | None = None
) -> list[ParsedGrid]:
    """Return all that a file holds, or raise an `InputError` that names the line and the cause.

    `digest` is the content's SHA-256, if that is known already.
    """
    path = claims_of_path(name)
    if b"Life expectancy at birth" in content[:200]:
        raise unused(name, "totals by year")
    digest = digest or hashlib.sha256(content).hexdigest()
    if is_xml(content) and not is_web_page(content):
        return list(xtbml.read_document(name, content, path, digest, options))
    grids: list[ParsedGrid] = []
    refusals: list[NoTable] = []
    reader = Reader(
        what="a mortality table",
        fields=MORTALITY,
        needs=[("year", "birth_year"), ("age",), ("q", "m", "deaths", "exposure", *SEXES)],
        headers=[layout.is_header for layout in LAYOUTS],
        advise=advise,
    )
    tables, remarks = tables_in(name, content, reader, options)
    for table in tables:
        kept = ["" if column in table.ignored else cell for column, cell in enumerate(table.header)]
        layout = next(layout for layout in LAYOUTS if layout.is_header(kept))
        try:
            grids += list(layout.read(without_absent_columns(table), path, digest, options))
        except NoTable as refusal:
            refusals.append(refusal)
    if not grids:
        raise refusals[0]
    # Other sheets were read, so these may be only notes; but the user must know.
    doubts = (*(f"Passed over: {refusal}" for refusal in refusals), *remarks.doubts)
    first = grids[0].account
    account = first.adding(notes=remarks.notes, doubts=doubts)
    return [
        replace(grid, account=account, warnings=(*grid.warnings, *doubts))
        if grid.account == first
        else grid
        for grid in grids
    ]
