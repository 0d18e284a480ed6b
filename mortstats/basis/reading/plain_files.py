"""The figures of a table or scale in text, a workbook or Parquet, with an account of all else."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from mortstats.basis.reading.choices import SexAbsent, Wanted, two_readings
from mortstats.basis.reading.figure_columns import (
    FigureColumn,
    chosen_columns,
    figure_columns,
    measures_in,
)
from mortstats.basis.reading.grids import (
    KIND_OF,
    AgeGrid,
    FileFigures,
    Measure,
    grid_of,
    numbers_in,
)
from mortstats.data.layouts import columns, hints
from mortstats.data.layouts.matrix import axis_labels
from mortstats.data.reading import units
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.description import FileKind
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.front import by_any_rule, tables_in_file
from mortstats.data.reading.headings import column_key, has_column, words_in
from mortstats.data.reading.mapping import option
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.reshape import column_of, melted
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.reading.vocabulary import BASIS
from mortstats.data.reading.words import parse_sex, sex_code_advice
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError
from mortstats.records import FloatArray
from mortstats.wording import SEX_WORDS, counted, listing, not_used


def plain_figures(path: Path, wanted: Wanted) -> FileFigures:
    """Return the figures that are wanted: those of one column, or a matrix of ages and years."""
    return by_any_rule(lambda general: _figures(_one_table(path, wanted, general), path, wanted))


def _figures(table: Table, path: Path, wanted: Wanted) -> FileFigures:
    labels = _matrix_labels(table.header) if wanted.given("column") is None else {}
    side = _side_column(table, labels)
    table = without_totals(table, keys=[side], not_labels=table.named(columns.SEX))
    table.require_whole_rows()
    _require_one_population(table)
    table, sex = _rows_of_sex(table, wanted)
    figures = _matrix(table, side, labels, wanted) if labels else _column(table, side, wanted)
    column = wanted.given("column")
    measure = _described_measure(table)
    if measure and figures.measure not in (None, measure) and table.origins is None:
        raise table.misfit(f"its headers do not name {measure}")
    return replace(
        figures,
        title=path.name if column is None else f"{path.name}, {column}",
        texts=(*figures.texts, *hints.surroundings(table)),
        column_sex=figures.column_sex or sex or _described_sex(table),
        measure=figures.measure or measure,
    )


def _described_measure(table: Table) -> Measure | None:
    kind = table.description and table.description.kind
    return next((measure for measure, one in KIND_OF.items() if one == kind), None)


def _described_sex(table: Table) -> Sex | None:
    return parse_sex(table.description.fill.get("sex", "")) if table.description else None


def _has_ages(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and has_column(cells, BASIS["age"])


def _matrix_labels(cells: Sequence[str]) -> dict[int, str]:
    """Return the years or the ages across the top. Small numbers beside an age are durations."""
    labels = axis_labels(cells)
    return labels if _are_years(labels) or not _has_ages(cells) else {}


def _are_years(labels: dict[int, str]) -> bool:
    return any(len(label.rstrip("+")) == 4 for label in labels.values())


def _one_table(path: Path, wanted: Wanted, general: bool) -> Table:
    """Return the table to read, which names all the other sheets."""
    needs = [("age",), ("improvement",) if wanted.is_scale else ("q", "m", "lx")]
    headers = [_has_ages, lambda cells: bool(axis_labels(cells))]
    kinds: tuple[FileKind, ...] = (
        ("scale",) if wanted.is_scale else ("lifetable", "rates", "survivors")
    )
    reader = Reader(wanted.what, BASIS, needs, headers, kinds)
    options = wanted.options.replace(sheet=wanted.given("sheet") or wanted.options.sheet)
    tables, remarks = tables_in_file(path, reader, options, general=general)
    table = tables[0] if len(tables) == 1 else _one_sheet(tables, wanted)
    if others := [repr(other.sheet) for other in tables if other is not table]:
        table = table.noting(f"{table.label} was read, and not {listing(others)}")
    return table.noting(*remarks.notes).doubting(*remarks.doubts)


def _one_sheet(tables: list[Table], wanted: Wanted) -> Table:
    """Return the one sheet that has the kind of figures and the sex that are wanted, or ask."""
    name = tables[0].name
    tables = [table for table in tables if _could_hold(table, wanted)] or tables
    sexes = [_described_sex(table) or sex_in(hints.surroundings(table)[:2]) for table in tables]
    named = [sex for sex in SEXES if sex in sexes]
    if wanted.keys.sex is not None and named:
        tables = list(compress(tables, [sex in (wanted.keys.sex, None) for sex in sexes]))
    if not tables:
        raise SexAbsent(f"{name} has no sheet for sex {wanted.keys.sex}")
    if len(tables) == 1:
        return tables[0]
    sheets = [str(table.sheet) for table in tables]
    if len(set(sheets)) == 1 and wanted.keys.sex is None and len(named) > 1:
        raise two_readings(f"{name} is described for several sexes", "sex", named)
    if len(set(sheets)) == 1:
        raise InputError(f"{tables[0].label} holds several tables; describe the one that is wanted")
    raise two_readings(
        f"{name}: sheets {listing(map(repr, sheets))} could each hold {wanted.what}",
        wanted.key("sheet"),
        sheets,
        f". For every workbook at once, the option is {option('--sheet', 'NAME')}",
    )


def _could_hold(table: Table, wanted: Wanted) -> bool:
    """Say whether a sheet may hold what is wanted: a table, or a scale. One that does not say may."""
    figures = figure_columns(table, table.named(BASIS["age"].keys))
    measures = {one.measure for one in figures} - {None} or {_measure_in_title("", table)}
    return any(one is None or (one == "improvement") == wanted.is_scale for one in measures)


def _side_column(table: Table, labels: dict[int, str]) -> int:
    """Return the column of ages; or of years, in a matrix with ages across the top."""
    if labels and not _are_years(labels):
        if (side := _year_column(table)) is None and min(labels) != 1:
            raise NoTable(f"{table.label} has ages across the top, but no years down the side")
        return side or 0
    # Tables that stand side by side each repeat the ages.
    first, *others = table.named(BASIS["age"].keys) or [0]
    repeats = [other for other in others if table.text(other).equals(table.text(first))]
    return table.ignoring(repeats).column("age") or 0


def _year_column(table: Table) -> int | None:
    """Return the column of years. One year of birth throughout is only a table's label."""
    year = table.column("year")
    born = table.column("birth_year")
    return born if year is None and born is not None and len(table.distinct(born)[0]) > 1 else year


def _require_one_population(table: Table) -> None:
    for index in table.named(["population"]):
        if len(codes := table.distinct(index)[0]) > 1:
            raise InputError(
                f"{table.label} has several populations ({', '.join(codes[:3])}); keep one"
            )


def _rows_of_sex(table: Table, wanted: Wanted) -> tuple[Table, Sex | None]:
    if (index := table.column("sex")) is None:
        return table, None
    texts, codes = table.distinct(index)
    sexes = [wanted.options.sex_of(text) for text in texts]
    sex = wanted.keys.sex
    is_settled = len(texts) == 1 if sex is None else sex in sexes
    if None in sexes and not is_settled:
        code = sexes.index(None)
        raise InputError(
            f"{table.place(int(np.argmax(codes == code)))}: {table.header[index]} is "
            f"{texts[code]!r:.40}, not female, male or total{sex_code_advice(texts)}"
        )
    if sex is None:
        if len(set(sexes)) > 1:
            named = [one for one in SEXES if one in sexes]
            raise two_readings(f"{table.label} has several sexes", "sex", named)
        return table, sexes[0]
    if sex not in sexes:
        raise SexAbsent(f"{table.label} has no rows for sex {sex}")
    others = np.flatnonzero(np.array([one != sex for one in sexes])[codes])
    what = "the figures" if table.is_melted else counted(len(others), "row")
    note = f"{table.label}: passed over {what} not of sex {sex}"
    return table.passing_over(others.tolist(), note), sex


def _matrix(table: Table, side: int, labels: dict[int, str], wanted: Wanted) -> FileFigures:
    """Read a matrix. It is all of one thing, so its corner and title speak for every cell."""
    corner = table.header[side]
    above = [cell for row in table.above[-1:] for cell in row[1:]]
    unit = wanted.given("unit") or units.scale_in_title((corner, *table.title), units.RATE)
    down = column_of(table, side)
    # `2035+` only says that the edge of the matrix stands for all beyond it.
    down = down._replace(cells=pc.utf8_rtrim(down.cells, "+"))
    across = {index: label.rstrip("+") for index, label in labels.items()}
    age, year = (0, 1) if _are_years(labels) else (1, 0)
    names = ("age", "year") if _are_years(labels) else ("year", "age")
    long = melted(table, [(names[0], down)], names[1], across, "value")
    numbers = numbers_in(long, 2, unit, wanted.options)
    grid = grid_of(long, age, columns.read_years(long, year), numbers)
    cells = numbers.reshape(len(table), -1)
    filled = [index for index, one in zip(labels, cells.T, strict=True) if np.isfinite(one).any()]
    table = _naming_unused(table, [side, *filled], [])
    return FileFigures(
        grid=grid,
        title=table.name,
        source="the matrix",
        texts=(corner, *above),
        account=_account(table, cells),
        measure=_measure_in_title(corner, table),
        unit=unit,
    )


def _column(table: Table, age: int, wanted: Wanted) -> FileFigures:
    year = _year_column(table)
    if (duration := table.find(["duration"])) is not None and table.distinct(duration)[0][1:]:
        raise InputError(
            f"{table.label} has a row for each duration. Give each duration a column, "
            "and head the last one Ultimate"
        )
    keys = [*table.named(BASIS["age"].keys), age, year, table.column("sex")]
    candidates = figure_columns(table, keys)
    column, select = chosen_columns(table, candidates, wanted)
    stated_unit = next(iter(table.units(column.index)), None)
    unit = wanted.given("unit")
    # In `q (m)`, the letter is the men's and no unit.
    if unit is None and (stated_unit is None or (column.sex and parse_sex(stated_unit))):
        texts = (column.header, column.over, *table.title) if table.origins is None else ()
        in_title = units.scale_in_title(texts, units.RATE)
        unit = in_title or (stated_unit and "fraction")
    years = None if year is None else columns.read_years(table, year)
    numbers = [numbers_in(table, one.index, unit, wanted.options) for one in (column, *select)]
    grid, *durations = (grid_of(table, age, years, one) for one in numbers)
    if later := re.search(r"^q[^[xy]*[xy] ?\+ ?(\d+)", column.name):
        grid = replace(grid, first_age=grid.first_age + int(later[1]))
    explained = [one for one in candidates if _is_explained(one, column, wanted)]
    table = _naming_unused(
        table, [*keys, column.index, *(one.index for one in select)], explained, column.sex
    )
    table = table.doubting(*_doubts_on_selection(table.label, column, select, candidates))
    words = [table.given_name(age), column.header, column.over, *(one.header for one in select)]
    if year is not None:
        # A title may give the lie to a bare `year`, but not to `calendar year`.
        words.append("birth" if year == table.column("birth_year") else table.header[year])
    across = table.description and table.description.across
    return FileFigures(
        grid=grid,
        title=table.name,
        source="the table" if across else f"column {column.label}",
        texts=tuple(words),
        account=_account(table, np.column_stack(numbers)),
        measure=column.measure or _measure_in_title("", table),
        unit=unit or stated_unit,
        column_sex=column.sex,
        select=_side_by_side(durations) if select and year is None else None,
    )


def _measure_in_title(corner: str, table: Table) -> Measure | None:
    """Return the measure that the surroundings name. A title may list all of a life table's."""
    for text in (corner, *hints.surroundings(table)):
        if named := measures_in(text):
            return named[0] if len(named) == 1 else None
    return None


def _side_by_side(durations: list[AgeGrid]) -> AgeGrid:
    first_age = min(grid.first_age for grid in durations)
    last_age = max(grid.ages[-1] for grid in durations)
    values = np.full((last_age - first_age + 1, len(durations)), np.nan)
    for duration, grid in enumerate(durations):
        values[grid.ages - first_age, duration] = grid.values[:, 0]
    return AgeGrid(durations[0].label, first_age, 0, values)


def _doubts_on_selection(
    label: str, column: FigureColumn, select: list[FigureColumn], others: list[FigureColumn]
) -> list[str]:
    if column.is_select and any(other.is_ultimate for other in others):
        return [f"{label}: column {column.label} holds select rates, and is used for life"]
    if "+" not in column.name and any("[x]+" in one.name.replace(" ", "") for one in select):
        return [
            f"{label}: column {column.label} was taken to be for the age in its row. If it is for "
            f"the age at which selection ends, head it qx+{len(select)}"
        ]
    return []


def _is_explained(other: FigureColumn, chosen: FigureColumn, wanted: Wanted) -> bool:
    """Say whether the user or the headers account for leaving a column of figures unread."""
    keys = (column_key(other.name), *words_in(other.name))
    return (
        wanted.given("column") is not None
        or other.sex not in (None, chosen.sex)
        or other.measure not in (None, chosen.measure)
        or any(map(columns.DERIVED.fullmatch, keys))
    )


def _naming_unused(
    table: Table,
    used: Sequence[int | None],
    explained: Sequence[FigureColumn],
    sex: Sex | None = None,
) -> Table:
    """Name each unread column. Figures that nothing explains are a doubt."""
    if labels := [one.label for one in explained if one.index not in used]:
        # One file often serves both sexes, and the other sex's basis then reads that column.
        whose = f" for {SEX_WORDS[sex]}" if sex else ""
        table = table.noting(f"{table.label}: {not_used(labels)}{whose}")
    used = [*used, *table.named([*columns.SEX, "population"]), *(one.index for one in explained)]
    return passing_over_columns(table, unused_columns(table, used))


def _account(table: Table, numbers: FloatArray) -> Account:
    """Return the account of a table, given the figures of each row."""
    blank = np.flatnonzero(np.isnan(numbers).all(axis=1))
    note = f"{table.label}: passed over {counted(len(blank), 'row')} with no figure"
    table = table.passing_over(blank.tolist(), note)
    return account_for(table, table.lines)
