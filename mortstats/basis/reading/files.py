"""One way in to the figures of a table or scale, and the reading of those in XTbML."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from mortstats.basis.reading.choices import TwoReadings, Wanted
from mortstats.basis.reading.grids import AgeGrid, FileFigures, Measure, grid_of, numbers_in
from mortstats.basis.reading.plain_files import plain_figures
from mortstats.basis.reading.published import name_of
from mortstats.data.layouts import columns
from mortstats.data.reading.account import Account
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.xtbml import (
    Document,
    is_xml,
    read_xtbml,
    refuse_description,
    require_mortality,
)
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.files import sha256_of
from mortstats.wording import SEX_WORDS, nearest


@dataclass(frozen=True)
class FileRead:
    """The account of one file of a basis, and any sex that the file says its figures are of."""

    account: Account
    sex: Sex | None

    def used_for(self, sex: Sex | None) -> "FileRead":
        """Return the record, with a doubt if the figures are of another sex."""
        if sex is None or self.sex is None or self.sex in (sex, "total"):
            return self
        doubt = (
            f"{self.account.label}: the figures are said to be of {SEX_WORDS[self.sex]}, "
            f"but are used for {SEX_WORDS[sex]}"
        )
        return FileRead(self.account.adding(doubts=[doubt]), self.sex)


def figures_in(path: Path, wanted: Wanted) -> FileFigures:
    if (document := document_in(path)) is not None:
        refuse_description(name_of(path), wanted.options)
        figures = _xtbml_figures(name_of(path), document, wanted)
    else:
        figures = plain_figures(path, wanted)
    # A run keeps a basis as figures, so only this ties them to the file.
    account = figures.account.adding(understood=[f"Its SHA-256 is {sha256_of(path)}"])
    return replace(figures, account=account)


def document_in(path: Path) -> Document | None:
    """Return the XTbML in a file, or None if it is in another format."""
    # A member of a zip can be read only while the zip is being walked.
    members = members_of_one(path)
    content = next((member.read() for member in members), b"")
    return read_xtbml(name_of(path), content) if is_xml(content) else None


def _xtbml_figures(name: str, document: Document, wanted: Wanted) -> FileFigures:
    """Return the one table that is wanted, with any select rates that run into it."""
    _require_kind(name, document, wanted)
    select = [table for table in document.tables if _duration(table) is not None]
    # Some files give the ultimate rates as those of one last duration.
    if len(select) == len(document.tables) > 1 and len(select[-1].distinct(1)[0]) == 1:
        select.pop()
    ultimate = [table for table in document.tables if table not in select]
    if len(select) > 1 or not ultimate:
        raise InputError(f"{name}: one select table with one ultimate table is needed")
    is_pair = len(select) == len(ultimate) == 1 and wanted.given("column") in ("1", "2")
    table = ultimate[0] if is_pair else _chosen(name, ultimate, wanted)
    others = [other for other in ultimate if other is not table]
    used = sum(len(one) for one in (table, *select))
    account = Account(
        label=name,
        rows=sum(map(len, document.tables)),
        used=used,
        passed_over=sum(map(len, others)),
        notes=[f"{name}: its table {other.title[-1]!r:.90} is not used" for other in others],
    )
    if others and re.search(r"\bselect\b(?!.*ultimate)", table.title[-1], re.I):
        account = account.adding(doubts=[f"{name}: its select rates are used for life"])
    title = (table.title[-1] if others else document.title) or name
    descriptions = [one.title[-1] for one in (table, *select)]
    return FileFigures(
        grid=_grid(table, wanted, is_select=False),
        title=title,
        source=f"the table {title!r:.90}",
        texts=(*descriptions, document.title, Path(name).stem, _years_of(document)),
        account=account,
        measure=_measure_of(document, wanted),
        unit=wanted.given("unit"),
        select=_grid(select[0], wanted, is_select=True) if select else None,
        has_ages_by_year=True,
    )


def _require_kind(name: str, document: Document, wanted: Wanted) -> None:
    kind = document.content_type or document.title
    if not wanted.is_scale:
        require_mortality(name, document)
    elif not re.search(r"scale|improve", kind, re.I):
        raise NoTable(f"{name} holds {kind!r}, not improvements")


def _measure_of(document: Document, wanted: Wanted) -> Measure | None:
    """Return what the format says the figures are. Some generational tables hold survivors."""
    if wanted.is_scale:
        return "improvement"
    return None if _years_of(document) == "generational" else "q"


def _years_of(document: Document) -> str:
    """Return what the format says of a table's years: they are calendar years unless it is generational."""
    return "generational" if "generation" in document.content_type.casefold() else "calendar"


def _duration(table: Table) -> int | None:
    """Return the axis of durations, even if its name is misspelt."""
    axes = enumerate(table.header[:-1])
    return next((index for index, axis in axes if nearest(axis, ["duration"], 0.85)), None)


def _chosen(name: str, tables: list[Table], wanted: Wanted) -> Table:
    """Return the table that `column` picks, by its number or by words in its name."""
    column = wanted.given("column")
    matching = [
        table
        for number, table in enumerate(tables, start=1)
        if column is None
        or column == str(number)
        or (not column.isdigit() and column_key(column) in column_key(table.title[-1]))
    ]
    if len(matching) > 1 and wanted.keys.sex is not None:
        matching = [one for one in matching if sex_in(one.title[-1:]) in (wanted.keys.sex, None)]
    if len(matching) == 1:
        return matching[0]
    key = wanted.key("column")
    listed = "; ".join(f"{number}: {one.title[-1]:.70}" for number, one in enumerate(tables, 1))
    asked = TwoReadings(
        f"{name} holds these tables: {listed}. Choose one by its number, with `{key}`"
    )
    asked.answers = [{key: str(number + 1)} for number in range(len(tables))]
    raise asked


def _grid(table: Table, wanted: Wanted, *, is_select: bool) -> AgeGrid:
    age = table.find((*columns.AGE, "x"))
    year = table.find(columns.YEAR)
    duration = _duration(table)
    if age is None or len(table.header) - 1 > len({age, year, duration} - {None}):
        raise InputError(f"{table.label} is by {', '.join(table.header[:-1])}, and not by age")
    across = None if year is None else columns.read_years(table, year)
    if is_select and duration is not None:
        across = columns.read_ages(table, duration)[0]
    numbers = numbers_in(table, len(table.header) - 1, wanted.given("unit"), wanted.options)
    return grid_of(table, age, across, numbers)
