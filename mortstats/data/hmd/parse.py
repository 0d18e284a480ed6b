"""One file to blocks: each a grid of one measure for one population and sex."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath

import numpy as np

from mortstats.data.hmd import columns
from mortstats.data.hmd.countries import NAMES
from mortstats.data.hmd.grids import Rows, looks_like_cohorts
from mortstats.data.hmd.identity import Claims, claims_of_path, claims_of_title, unused
from mortstats.data.population import Source
from mortstats.data.reading import options as limits
from mortstats.data.reading.files import read_tables
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import parse_sex, single_spaced
from mortstats.data.surface import SEXES, Basis, Sex
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

_MEASURE_OF_KIND = {"rates": "m", "deaths": "deaths", "exposures": "exposure"}
_MAX_POPULATIONS = 5000


@dataclass(frozen=True, eq=False)
class Block:
    """`values` and `listed` are [age, year], from `first_age` and `first_year`."""

    code: str
    name: str | None
    sex: Sex
    basis: Basis
    measure: str
    source: Source
    first_age: int
    first_year: int
    open_age: int | None
    warnings: tuple[str, ...]
    values: FloatArray
    listed: BoolArray


@dataclass
class _Layout:
    """Which columns hold which measure, and for which sex if the column itself says."""

    kind: str
    measures: dict[int, str]
    sexes: dict[int, Sex] = field(default_factory=dict)


def parse_file(name: str, content: bytes, options: ReadOptions) -> list[Block]:
    """All that a file holds, or an `InputError` naming the line and the cause."""
    path = claims_of_path(name)
    if b"Life expectancy at birth" in content[:200]:
        raise unused(name, "totals by year")
    digest = hashlib.sha256(content).hexdigest()
    tables = read_tables(name, content, columns.is_header, columns.EXPECTED, options)
    return [block for table in tables for block in _blocks(table, path, digest, options)]


def _blocks(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[Block]:
    title = claims_of_title(table)
    if table.sheet and (sheet := claims_of_path(table.sheet)).kind:
        path = sheet
    year, born, age = map(table.find, (columns.YEAR, columns.BIRTH_YEAR, columns.AGE))
    if year is not None and born is not None:
        raise unused(table.label, "Lexis triangles")
    time = born if year is None else year
    assert time is not None and age is not None
    table.require_whole_rows()
    years = columns.read_years(table, time)
    ages, marked_open = columns.read_ages(table, age)
    layout = _layout(table, title.kind or path.kind or options.kind)
    values = columns.read_values(table, layout.measures, options)
    stated = "cohort" if year is None else title.basis or path.basis or options.basis
    source = Source(
        name=table.label, kind=layout.kind, sha256=digest, last_modified=title.last_modified
    )
    named_in_column = table.find(columns.POPULATION) is not None
    cells = 0
    for code, row_sex, index in _groups(table):
        rows = Rows(table, index, ages[index], years[index], marked_open[index])
        cells += rows.shape[0] * rows.shape[1] * len(values)
        if cells > limits.MAX_CELLS:
            raise InputError(f"{table.label}: spans past the limit of {limits.MAX_CELLS:,} cells")
        grids = {column: rows.grid(numbers) for column, numbers in values.items()}
        rows.check_whole()
        listed, open_age = rows.listed(), rows.open_age()
        code = code or _population(table, title, path, options, layout)
        warnings = tuple(_warnings(rows, listed, title, code, stated, layout))
        for column, grid in grids.items():
            if stated is None and looks_like_cohorts(grid):
                raise InputError(
                    f"{table.label} has no title and looks like a cohort table, where Year is the "
                    "year of birth; say which it is with --as-basis cohort or --as-basis period"
                )
            sex = layout.sexes.get(column) or row_sex or title.sex or path.sex or options.sex
            if sex is None:
                raise InputError(
                    f"{table.label} does not say which sex it covers; "
                    "give --as-sex female, male or total"
                )
            yield Block(
                code, None if named_in_column and not is_synthetic(title.name) else title.name, sex,
                stated or "period", layout.measures[column], source, int(rows.ages.min()),
                int(rows.years.min()), open_age, warnings, grid, listed,
            )  # fmt: skip


def is_synthetic(name: str | None) -> bool:
    return (name or "").lower().startswith("synthetic")


def _layout(table: Table, kind: str | None) -> _Layout:
    found = {measure: table.find(keys) for measure, keys in columns.MEASURES.items()}
    measures = {column: measure for measure, column in found.items() if column is not None}
    held = set(measures.values())
    if held & {"deaths", "exposure"}:
        return _Layout("experience", measures)
    if held:
        return _Layout("lifetable" if "q" in held else "rates", measures)
    if kind not in _MEASURE_OF_KIND:
        raise InputError(
            f"{table.label} has a column per sex but does not say what they hold; "
            "give --as-kind rates, deaths or exposures"
        )
    by_sex = {sex: table.find(keys) for sex, keys in columns.BY_SEX.items()}
    sexes = {column: sex for sex, column in by_sex.items() if column is not None}
    return _Layout(kind, dict.fromkeys(sexes, _MEASURE_OF_KIND[kind]), sexes)


def _groups(table: Table) -> Iterator[tuple[str | None, Sex | None, IntArray]]:
    """Row numbers by the population and sex columns, where the table has them."""
    keys = np.zeros(len(table), dtype=np.int64)
    names: list[str | None] = [None]
    sexes: tuple[Sex | None, ...] = (None, *SEXES)
    if (column := table.find(columns.POPULATION)) is not None:
        texts, codes = by_distinct(table.text(column), single_spaced)
        if len(texts) > _MAX_POPULATIONS:
            raise InputError(f"{table.label}: past the limit of {_MAX_POPULATIONS:,} populations")
        for code, text in enumerate(texts):
            # A column called Population may as well hold head counts.
            counts = (
                table.header[column].lower() == "population" and len(texts) > len(table) / 4 > 2
            )
            if not text or counts:
                cause = "seems to hold counts; rename or remove it" if text else "is empty"
                place = table.place(int(np.argmax(codes == code)))
                raise InputError(f"{place}: {table.header[column]} {cause}")
        names = [text.upper() if text.upper() in NAMES else text for text in texts]
        keys += np.array([names.index(name) for name in names])[codes] * len(sexes)
    if (column := table.find(columns.SEX)) is not None:
        cells = table.text(column)
        parsed, codes = by_distinct(cells, parse_sex)
        if None in parsed:
            row = int(np.argmax(codes == parsed.index(None)))
            raise InputError(
                f"{table.place(row)}: sex is {cells[row].as_py()!r:.40}, not female, male or total"
            )
        keys += np.array([sexes.index(sex) for sex in parsed])[codes]
    order = np.argsort(keys, kind="stable")
    for index in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        name, sex = divmod(int(keys[index[0]]), len(sexes))
        yield names[name], sexes[sex], index


def _population(
    table: Table, title: Claims, path: Claims, options: ReadOptions, layout: _Layout
) -> str:
    code = path.code or title.code or options.population or title.name or path.name
    if code is None and {"deaths", "exposure"} <= set(layout.measures.values()):
        # Such a file stands alone, so its name is only a label and cannot cause a wrong join.
        code = PurePosixPath(table.name).stem
    if not code:
        raise InputError(
            f"{table.label} does not say which population it covers; give --as-population CODE"
            + ("" if layout.sexes or title.sex or path.sex or options.sex else " and --as-sex")
        )
    return code


def _warnings(
    rows: Rows, listed: BoolArray, title: Claims, code: str, basis: Basis | None, layout: _Layout
) -> Iterator[str]:
    label = rows.table.label
    yield from rows.table.notes
    if repeats := len(rows.index) - int(listed.sum()):
        yield f"{label}: {repeats} rows repeat earlier ones exactly and were counted once"
    if title.unread_date:
        yield f"{label}: the date {title.unread_date!r} is unclear, so the table counts as undated"
    if title.code and code in NAMES and title.code != code:
        yield f"{label} was read as {code}, as its path says, but its title says {title.name}"
    if basis is None and layout.kind == "lifetable" and rows.years.max() < 1940:
        yield (
            f"{label} has no title and ends in {rows.years.max()}. It was read as a period table; "
            "if Year is the year of birth, give --as-basis cohort"
        )
