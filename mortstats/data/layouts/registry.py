"""The layouts, the way from a file to its grids, and advice on a file that has none of them."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mortstats.data.hmd.identity import Claims, claims_of_path, unused
from mortstats.data.layouts import eurostat, hints, long_table, matrix, one_period, stmf
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.columns import BIRTH_YEAR, YEAR, without_absent_columns
from mortstats.data.layouts.derived import as_exposure, as_probabilities
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.reading.description import DATA_KINDS, VARIABLE_OF, Description
from mortstats.data.reading.front import by_any_rule, tables_in
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import filled, mapping_option
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.survey import Survey, SurveyedColumn
from mortstats.data.reading.table import NoTable, Table, Unsettled
from mortstats.data.reading.text import is_web_page
from mortstats.data.reading.vocabulary import MORTALITY
from mortstats.data.reading.words import is_number, is_year
from mortstats.data.reading.xtbml import is_xml, read_xtbml, refuse_description, require_mortality
from mortstats.data.surface import SEXES

LAYOUTS: list[Layout] = [
    stmf.STMF,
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
    is_described = any(one.matches(name) for one in options.files)
    path = claims_of_path(name, is_described=is_described)
    if b"Life expectancy at birth" in content[:200] and not is_described:
        raise unused(name, "totals by year")
    digest = digest or hashlib.sha256(content).hexdigest()
    if is_xml(content) and not is_web_page(content):
        return list(_read_xtbml(name, content, path, digest, options))
    return by_any_rule(partial(_read_tables, name, content, path, digest, options))


def mortality_reader() -> Reader:
    return Reader(
        what="a mortality table",
        fields=MORTALITY,
        needs=[("year", "birth_year"), ("age",), ("q", "m", "deaths", "exposure", *SEXES)],
        headers=[layout.is_header for layout in LAYOUTS],
        kinds=DATA_KINDS,
        advise=_advise,
    )


def _read_tables(
    name: str, content: bytes, path: Claims, digest: str, options: ReadOptions, general: bool
) -> list[ParsedGrid]:
    grids: list[ParsedGrid] = []
    refusals: list[NoTable] = []
    tables, remarks = tables_in(name, content, mortality_reader(), options, general=general)
    for table in tables:
        try:
            grids += _grids_of(table, path, digest, options)
        except NoTable as refusal:
            if table.description and table.description in options.files:
                raise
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


def _grids_of(table: Table, path: Claims, digest: str, options: ReadOptions) -> list[ParsedGrid]:
    description = table.description
    if description is not None and table.origins is not None:
        has_years = table.named((*YEAR, *BIRTH_YEAR))
        layout = long_table.LONG_TABLE if has_years else one_period.ONE_PERIOD
        grids = list(layout.read(table, path, digest, options))
        return [_as_needed(grid, description) for grid in grids]
    kept = ["" if column in table.ignored else cell for column, cell in enumerate(table.header)]
    # A cell's format can make it show another header than its value was taken for.
    if not (layouts := [layout for layout in LAYOUTS if layout.is_header(kept)]):
        raise NoTable(f"{table.label} has no header of a mortality table")
    grids = list(layouts[0].read(without_absent_columns(table), path, digest, options))
    kind = description and description.kind
    if kind and all(grid.variable != VARIABLE_OF[kind] for grid in grids):
        raise table.misfit(f"its headers do not name {kind}")
    return grids


def _as_needed(grid: ParsedGrid, description: Description) -> ParsedGrid:
    if grid.variable == "exposure" and description.counts_people:
        return as_exposure(grid, description.fill.get("date"))
    return as_probabilities(grid) if grid.variable == "lx" else grid


def _read_xtbml(
    name: str, content: bytes, path: Claims, digest: str, options: ReadOptions
) -> Iterator[ParsedGrid]:
    """Read a table of q by age and year as a population's history."""
    refuse_description(name, options)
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
    sex = sex_in([*table.title, hints.stem(name)])
    claims = replace(path, sex=sex, name=hints.stem(name), basis=options.basis or "period")
    table = replace(table, header=(*table.header[:-1], "qx"), title=(), fields=MORTALITY)
    hints.require_settled(table, claims, options, "an XTbML table")
    year = {name: value for name, value in options.fill.items() if name == "year"}
    yield from read_rows(filled(table, year), claims, digest, options)


def _advise(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    """Add the sex and the population to the usual advice, and choose among the columns of figures."""
    advice: Advice = {name: usual[name] for name in ("year", "age") if name in usual}
    if advice.get("year", "").startswith("--fill"):
        advice["year"] = _year_option(survey)
    has_sex = options.stated_sex or not survey.taken.keys().isdisjoint(("sex", *SEXES))
    if not has_sex:
        column = survey.guess("sex")
        advice["sex"] = mapping_option(column.header, "sex") if column else "--as-sex SEX"
    for name, figures in _values(survey).items():
        advice[name] = mapping_option(figures.header, name)
    has_counts = {"deaths", "exposure"} <= {*survey.taken, *advice}
    if not ("population" in survey.taken or options.stated_population or has_counts):
        names = [one.header for one in survey.candidates("population") if not one.mostly(is_number)]
        advice["population"] = (
            mapping_option(names[0], "population") if names else "--as-population CODE"
        )
    return advice if any(one.startswith("--column") for one in advice.values()) else {}


def _year_option(survey: Survey) -> str:
    holding = [column for column in survey.unknown if column.mostly(is_year)]
    if len(holding) == 1 and not holding[0].hints_at("birth|born|cohort|generat|geb|naiss|nasc"):
        return mapping_option(holding[0].header, "year")
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", survey.label)
    return f"--fill year={years[-1] if years and not holding else 'YEAR'}"


def _values(survey: Survey) -> dict[str, SurveyedColumn]:
    """Guess the columns of figures. A life table's deaths are no counts, so its q is taken alone."""
    if survey.taken.keys() & {"q", "m", *SEXES}:
        return {}
    if q := survey.guess("q"):
        return {"q": q}
    if survey.candidates("q"):
        return {}
    has_head_counts = "population" in survey.taken and survey.taken["population"].mostly(is_number)
    counts = survey.without(survey.candidates("m"))
    guesses: dict[str, SurveyedColumn] = {}
    for name in ("deaths", "exposure"):
        is_had = name in survey.taken or (name == "exposure" and has_head_counts)
        if not is_had and (column := counts.without(list(guesses.values())).guess(name)):
            guesses[name] = column
    if guesses or survey.taken.keys() & {"deaths", "exposure"}:
        return guesses
    if rate := survey.guess("m"):
        return {"m": rate}
    # A column called Value, beside one that says what it is a value of.
    kind = hints.kind_in(column.cells[0] for column in survey.unknown if column.cells)
    figures = [column for column in survey.unknown if column.mostly(is_number)]
    values = [column for column in figures if column.hints_at("value|valeur|wert|count|number")]
    return {hints.VARIABLE_OF_KIND[kind]: values[0]} if kind and len(values) == 1 else {}
