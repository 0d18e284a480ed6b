"""XTbML tables of q by age and year, as a population's history."""

from collections.abc import Iterator
from dataclasses import replace

from mortstats.data.hmd.identity import Claims
from mortstats.data.layouts import hints
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import filled
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable, Unsettled
from mortstats.data.reading.vocabulary import MORTALITY
from mortstats.data.reading.xtbml import read_xtbml, require_mortality


def read_document(
    name: str, content: bytes, path: Claims, digest: str, options: ReadOptions
) -> Iterator[ParsedGrid]:
    document = read_xtbml(name, content)
    require_mortality(name, document)
    if len(document.tables) > 1:
        raise NoTable(
            f"{name} holds {len(document.tables)} tables, as a select table does, and no history"
        )
    table = document.tables[0]
    axes = {column_key(axis) for axis in table.header[:-1]}
    if axes not in ({"age"}, {"age", "year"}):
        raise NoTable(
            f"{name} is by {' and '.join(table.header[:-1])}, but age and year are needed"
        )
    if "year" not in axes and "year" not in options.fill:
        raise Unsettled(f"{name} is by age alone; say which year it is of with --fill year=YEAR")
    if "generation" in document.content_type.casefold() and options.basis is None:
        raise Unsettled(
            f"{name} is generational, so its years may be years of birth; "
            "say which with --as-basis cohort or --as-basis period"
        )
    sex = hints.sex_in([*table.title, hints.stem(name)])
    claims = replace(path, sex=sex, name=hints.stem(name), basis=options.basis or "period")
    table = replace(table, header=(*table.header[:-1], "qx"), title=(), fields=MORTALITY)
    hints.require_settled(table, claims, options, "an XTbML table")
    year = {name: value for name, value in options.fill.items() if name == "year"}
    yield from read_rows(filled(table, year), claims, digest, options)
