"""Tables with a row per year and age, as the HMD's are."""

from collections.abc import Iterator

import numpy as np

from mortstats.data.hmd.countries import NAMES
from mortstats.data.hmd.identity import (
    Claims,
    claims_of_path,
    claims_of_title,
    is_synthetic,
    unused,
)
from mortstats.data.layouts import columns
from mortstats.data.layouts.age_groups import (
    RowAges,
    passing_over_sums,
    read_row_ages,
    sums_of_others,
)
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.hints import kind_in, stem, surroundings
from mortstats.data.layouts.roles import Roles, column_roles
from mortstats.data.layouts.row_groups import RowGroup, is_summed, looks_like_cohorts
from mortstats.data.population import Source
from mortstats.data.reading import broken_cells
from mortstats.data.reading import options as limits
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.ages import is_open_without_age
from mortstats.data.reading.description import VARIABLE_OF
from mortstats.data.reading.extra_rows import passing_over_totals, subtotals, without_totals
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import columns_called
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.table import LayoutError, Table
from mortstats.data.reading.units import EXPOSURE, split_heading
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.reading.words import sex_code_advice, single_spaced
from mortstats.data.surface import SEXES, Sex, TimeBasis
from mortstats.errors import InputError
from mortstats.records import IntArray
from mortstats.wording import listing

_MAX_POPULATIONS = 5000
_VARIABLES_IN_WORDS = {
    "q": "probabilities of death",
    "m": "death rates",
    "deaths": "deaths",
    "exposure": "exposures",
    "lx": "survivors",
}


def read_rows(
    table: Table, path: Claims, digest: str, options: ReadOptions
) -> Iterator[ParsedGrid]:
    title = claims_of_title(table)
    if table.sheet and (sheet := claims_of_path(table.sheet)).kind:
        path = sheet
    year = table.find(columns.YEAR)
    born = table.find(columns.BIRTH_YEAR)
    age = table.find((*columns.AGE, "x"), weaker=["x"])
    time = born if year is None else year
    assert time is not None and age is not None
    table = columns.without_unknown_ages(without_totals(table, keys=(time, age)), age)
    table.require_whole_rows()
    years = columns.read_years(table, time)
    ages = read_row_ages(table, age)
    if year is not None and born is not None:
        _require_one_cohort_a_cell(table, born, years, ages)
    stated_sex = title.sex or path.sex or options.stated_sex
    *in_file, in_name = surroundings(table)
    kind = title.kind or path.kind or kind_in(in_file) or options.kind or kind_in([in_name])
    roles = column_roles(table, kind, stated_sex)
    for column, variable in roles.variables.items():
        if variable == "exposure":
            require_unit_in_header(table, column, roles.sexes.get(column, "exposure"), EXPOSURE)
    values, doubts = columns.read_values(table, roles.variables, options)
    keys = [time, born, age, roles.population, table.find(columns.SEX)]
    splits = [column for name in options.sum_over for column in columns_called(table, name)]
    is_kept = np.ones(len(table), dtype=bool)
    if ages.are_grouped:
        is_kept = ~sums_of_others(table, ages, table.cell_numbers([*keys[:2], *keys[3:], *splits]))
        table = passing_over_sums(table, ~is_kept)
    if splits:
        figures = [numbers[is_kept] for numbers in values.values()]
        is_total = subtotals(table, splits, table.cell_numbers(keys), figures)
        table = passing_over_totals(table, is_total)
        is_kept[is_kept] = ~is_total
    if not is_kept.all():
        years = years[is_kept]
        ages = ages.at(is_kept)
        values = {column: numbers[is_kept] for column, numbers in values.items()}
    groups = list(_groups(table, roles.population, options))
    lines = np.concatenate([table.lines[index] for _, _, index in groups])
    account = _account(table, lines, [*keys, *splits, *values], roles)
    stated = "cohort" if year is None else title.basis or path.basis or options.basis
    account = account.replace(understood=(_holdings(table, roles, stated), *account.understood))
    source = Source(
        name=table.label, kind=roles.kind, sha256=digest, last_modified=title.last_modified
    )
    named_in_column = roles.population is not None
    cells = 0
    for code, row_sex, index in groups:
        rows = RowGroup(table, index, ages.first[index], years[index], ages.is_open[index])
        cells += rows.shape[0] * rows.shape[1] * len(values)
        if cells > limits.MAX_CELLS:
            raise table.refusal(f"spans past the limit of {limits.MAX_CELLS:,} cells")
        summed = is_summed(rows, {time, age, *values}, set(roles.variables.values()), options)
        grids = {
            column: rows.summed(numbers) if summed else rows.grid(numbers)
            for column, numbers in values.items()
        }
        if not summed:
            rows.check_whole()
        listed = rows.listed()
        last_ages = None
        if ages.at(index).are_grouped:
            if stated == "cohort" or "lx" in roles.variables.values():
                raise unused(table.label, "cohorts or survivors by grouped ages")
            last_ages = np.nan_to_num(rows.grid(ages.last.astype(np.float64))).astype(np.int64)
        open_age = rows.open_age() if last_ages is None else None
        if open_age is not None and any(map(is_open_without_age, table.distinct(age)[0])):
            # Such a group starts after its own year's last age, which may be a younger one.
            for grid in grids.values():
                grid[-1:, np.isnan(grid[-2:-1]).any(axis=0)] = np.nan
        code = code or _population(table, title, path, options, roles)
        remarks = _warnings(rows, title, code, stated, roles)
        warnings = (*roles.notes, *doubts, *remarks, *account.doubts)
        if repeats := len(index) - int(listed.sum()):
            fate = "repeat earlier ones exactly and were counted once"
            if summed:
                fate = "were added to earlier ones, as asked"
            warnings += (f"{table.label}: {repeats} rows {fate}",)
        for column, grid in grids.items():
            if stated is None and last_ages is None and looks_like_cohorts(grid):
                raise InputError(
                    f"{table.label} has no title and looks like a cohort table, where Year is the "
                    "year of birth; say which it is with --as-basis cohort or --as-basis period"
                )
            if (sex := roles.sexes.get(column) or row_sex or stated_sex) is None:
                raise LayoutError(
                    f"{table.label} does not say which sex it covers; "
                    "give --as-sex female, male or total"
                )
            yield ParsedGrid(
                code=code,
                name=None if named_in_column and not is_synthetic(title.name) else title.name,
                sex=sex,
                basis=stated or "period",
                variable=roles.variables[column],
                source=source,
                first_age=int(rows.ages.min()),
                first_year=int(rows.years.min()),
                open_age=open_age,
                warnings=warnings,
                account=account,
                values=grid,
                listed=listed,
                last_ages=last_ages,
            )


def _require_one_cohort_a_cell(table: Table, born: int, years: IntArray, ages: RowAges) -> None:
    """Refuse the HMD's Lexis files. They have two cohorts for each age and year, and none for the open group."""
    cohorts = columns.read_years(table.without_rows(np.flatnonzero(ages.is_open).tolist()), born)
    if (cohorts != (years - ages.first)[~ages.is_open]).any():
        raise unused(table.label, "Lexis triangles")


def _account(table: Table, lines: IntArray, used: list[int | None], roles: Roles) -> Account:
    keys = [column_key(split_heading(header)[0]) for header in table.header]
    derived = [i for i, key in enumerate(keys) if i not in used and columns.DERIVED.fullmatch(key)]
    # A column of head counts has a note of its own.
    others = unused_columns(table, [*used, *derived, *table.named(["population"])])

    kinds = (kind for kind, one in VARIABLE_OF.items() if one in roles.variables.values())
    account = account_for(passing_over_columns(table, others), lines, kind=next(kinds))
    if not derived:
        return account
    names = listing(table.header[column] for column in derived)
    said = f"The life table's other columns follow from its rates, and are not used: {names}"
    return account.adding(understood=[said])


def _holdings(table: Table, roles: Roles, basis: TimeBasis | None) -> str:
    """Say what the table's figures were taken to be."""
    held = {
        _VARIABLES_IN_WORDS[variable]
        + "".join(f" (given in {unit})" for unit in table.units(column))
        for column, variable in roles.variables.items()
    }
    by = "year of birth" if basis == "cohort" else "calendar year"
    assumed = " (nothing says that the years are years of birth)" if basis is None else ""
    return f"It holds {listing(sorted(held))}, by age and {by}{assumed}"


def _groups(
    table: Table, population: int | None, options: ReadOptions
) -> Iterator[tuple[str | None, Sex | None, IntArray]]:
    """Yield the rows of each population and sex, where the table has columns for them."""
    keys = np.zeros(len(table), dtype=np.int64)
    names: list[str | None] = [None]
    sexes: tuple[Sex | None, ...] = (None, *SEXES)
    if population is not None:
        texts, codes = by_distinct(table.text(population), single_spaced)
        if len(texts) > _MAX_POPULATIONS:
            raise table.refusal(f"past the limit of {_MAX_POPULATIONS:,} populations")
        for code, text in enumerate(texts):
            if not text or broken_cells.is_broken(text):
                row = int(np.argmax(codes == code))
                cause = broken_cells.why_broken(text) if text else "is empty"
                raise table.refusal(f"{table.cell_name(row, population)} {cause}", row)
        names = [text.upper() if text.upper() in NAMES else text for text in texts]
        keys += np.array([names.index(name) for name in names])[codes] * len(sexes)
    if (column := table.find(columns.SEX)) is not None:
        cells = table.text(column)
        parsed, codes = by_distinct(cells, options.sex_of)
        if None in parsed:
            row = int(np.argmax(codes == parsed.index(None)))
            raise InputError(
                f"{table.place(row)}: sex is {cells[row].as_py()!r:.40}, not female, male or total"
                + sex_code_advice(cells.unique()[:4].to_pylist())
            )
        keys += np.array([sexes.index(sex) for sex in parsed])[codes]
    order = np.argsort(keys, kind="stable")
    for index in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        name, sex = divmod(int(keys[index[0]]), len(sexes))
        yield names[name], sexes[sex], index


def _population(
    table: Table, title: Claims, path: Claims, options: ReadOptions, roles: Roles
) -> str:
    code = path.code or title.code or options.stated_population or title.name or path.name
    if code is None and {"deaths", "exposure"} <= set(roles.variables.values()):
        # Such a file stands alone, so its name is only a label and cannot cause a wrong join.
        code = stem(table.name)
    if not code:
        has_sex = roles.sexes or table.named(columns.SEX) or title.sex or path.sex
        wanted = "--as-population CODE" + ("" if has_sex or options.stated_sex else " and --as-sex")
        raise InputError(f"{table.label} does not say which population it covers; give {wanted}")
    return code


def _warnings(
    rows: RowGroup, title: Claims, code: str, basis: TimeBasis | None, roles: Roles
) -> Iterator[str]:
    label = rows.table.label
    yield from rows.table.notes
    if title.unread_date:
        yield f"{label}: the date {title.unread_date!r} is unclear, so the table counts as undated"
    if title.code and code in NAMES and title.code != code:
        yield f"{label} was read as {code}, as its path says, but its title says {title.name}"
    if basis is None and roles.kind == "lifetable" and rows.years.max() < 1940:
        yield (
            f"{label} has no title and ends in {rows.years.max()}. It was read as a period table; "
            "if Year is the year of birth, give --as-basis cohort"
        )


LONG_TABLE = Layout(columns.is_header, read_rows)
