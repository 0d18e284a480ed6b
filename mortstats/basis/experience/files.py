"""Reading a scheme's experience: grouped deaths and exposures, or a file of members."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortstats.basis.experience.members import DATES, SUMS, member_cells
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.layouts import columns
from mortstats.data.reading import units
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.files import only_table, tables_of_one_file
from mortstats.data.reading.mapping import columns_called
from mortstats.data.reading.numbers import read_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import Wanted
from mortstats.data.reading.table import Table, header_keys
from mortstats.data.reading.words import sex_code_advice
from mortstats.errors import InputError
from mortstats.records import FloatArray

_AMOUNT = ("amount", "pension", "annualpension", "benefit", "size", "sumassured")
_GROUPED = {
    "year": columns.YEAR,
    "age": columns.AGE,
    "deaths": (*columns.VARIABLES["deaths"], *columns.SHORT_DEATHS),
    "exposure": (*columns.VARIABLES["exposure"], *columns.SHORT_EXPOSURE),
}
_WANTED = Wanted(
    what="experience, either grouped or by member",
    names={"sex": columns.SEX, "amount": _AMOUNT} | _GROUPED | DATES,
    needs=[
        ("year", "entry_date"),
        ("age", "birth_date"),
        ("deaths", "death_date"),
        ("exposure", "entry_date"),
    ],
    advise=lambda *_: [],
)
_MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Experience:
    """`cells` has `sex`, `age`, `year`, `SUMS`, and a column `by NAME` for each one chosen."""

    cells: pd.DataFrame
    has_amounts: bool
    notes: tuple[str, ...]


def read_experience(path: Path, options: ExperienceOptions, reading: ReadOptions) -> Experience:
    table = only_table(
        tables_of_one_file(path, [_is_members, _is_grouped], _WANTED, reading), _WANTED
    )
    table.require_whole_rows()
    of_members = _is_members(table.header)
    if not of_members:
        table = without_totals(table, table.named(columns.AGE), table.named(columns.SEX))
    keys = _keys(table, options, reading)
    amounts = _amounts(table, reading)
    sizes = np.ones(len(table)) if amounts is None else amounts
    if of_members:
        grouping = keys.groupby(list(keys), sort=True)
        groups = np.asarray(grouping.ngroup(), dtype=np.int64)
        cells, notes = member_cells(table, groups, sizes, options, reading.date_order)
        named = grouping.size().index.to_frame(index=False).iloc[cells.pop("group")]
        cells = pd.concat([named.reset_index(drop=True), cells], axis=1)
    else:
        cells, notes = _grouped_cells(table, keys, sizes, options, reading)
    return Experience(cells, amounts is not None, (*table.notes, *notes))


def _is_members(cells: Sequence[str]) -> bool:
    keys = header_keys(cells)
    return all(not keys.isdisjoint(DATES[name]) for name in ("birth_date", "entry_date"))


def _is_grouped(cells: Sequence[str]) -> bool:
    keys = header_keys(cells)
    return all(not keys.isdisjoint(names) for names in _GROUPED.values())


def _keys(table: Table, options: ExperienceOptions, reading: ReadOptions) -> pd.DataFrame:
    if (place := table.find(columns.SEX)) is None:
        if reading.stated_sex is None:
            raise InputError(f"{table.label} does not say which sex it covers; give --fill sex=SEX")
        keys = pd.DataFrame({"sex": [reading.stated_sex] * len(table)})
    else:
        texts, codes = table.distinct(place)
        if None in (sexes := list(map(reading.sex_of, texts))):
            row = int(np.argmax(codes == sexes.index(None)))
            raise InputError(
                f"{table.place(row)}: sex is {texts[codes[row]]!r:.40}, not female, male or total"
                + sex_code_advice(texts[:4])
            )
        keys = pd.DataFrame({"sex": np.array(sexes)[codes]})
    for name in options.by:
        if not (places := columns_called(table, name)):
            raise InputError(
                f"{table.label} has no column {name!r}; it has {', '.join(table.header)}"
            )
        texts, codes = table.distinct(places[0])
        keys[f"by {name}"] = np.array(texts, dtype=object)[codes]
    if options.by and len(keys.drop_duplicates()) > _MOST_GROUPS:
        raise InputError(f"{table.label}: those columns make over {_MOST_GROUPS:,} groups")
    return keys


def _amounts(table: Table, reading: ReadOptions) -> FloatArray | None:
    """Per life."""
    if (place := table.find(_AMOUNT)) is None:
        return None
    amounts = read_numbers(table, {place: units.MONEY}, reading.decimal)[place].values
    if (bad := ~(amounts >= 0)).any():
        row = int(np.argmax(bad))
        cell = table.row(row)[place]
        raise InputError(
            f"{table.place(row)}: {table.cell_name(row, place)} is {cell!r:.40}, not an amount"
        )
    return amounts


def _grouped_cells(
    table: Table,
    keys: pd.DataFrame,
    amounts: FloatArray,
    options: ExperienceOptions,
    reading: ReadOptions,
) -> tuple[pd.DataFrame, list[str]]:
    year, age, deaths, exposure = (table.named(names)[0] for names in _GROUPED.values())
    values, notes = columns.read_values(table, {deaths: "deaths", exposure: "exposure"}, reading)
    ages, is_open = columns.read_ages(table, age)
    years, died, lived = columns.read_years(table, year), values[deaths], values[exposure]
    rows = pd.DataFrame({place: table.distinct(place)[1] for place in range(len(table.header))})
    if (repeated := rows.duplicated().to_numpy()).any():
        raise InputError(f"{table.place(int(np.argmax(repeated)))}: a duplicate of an earlier row")
    if (bad := np.isnan(died + lived) | ((lived == 0) & (died > 0) & (ages < 100))).any():
        raise InputError(
            f"{table.place(int(np.argmax(bad)))}: the deaths or the exposure is missing"
        )
    if is_open.any():
        notes.append(
            f"{table.label}: the open group {ages[is_open][0]}+ has no one age, and was left out"
        )
    first, last = (
        bound.year if bound else default
        for bound, default in ((options.start, 0), (options.end, 9999))
    )
    sums = dict(
        zip(SUMS, (died, lived, died * amounts, lived * amounts, lived * amounts**2), strict=True)
    )
    return keys.assign(age=ages, year=years, **sums)[
        ~is_open & (years >= first) & (years <= last)
    ], notes
