"""From settled columns to one long table, with a row for each age, year and sex."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading.described.cells import is_amount, mostly, one_entry, relabelled
from mortstats.data.reading.described.cutting import Cut, usual_width
from mortstats.data.reading.described.rows import Keys, rows_of_figures
from mortstats.data.reading.described.settling import Settled
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.headings import is_called
from mortstats.data.reading.meanings import (
    middle_year,
    period_labelled,
    plain_words,
)
from mortstats.data.reading.reshape import ColumnCells, column_of, rearranged, stacked
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.reading.vocabulary import Content
from mortstats.data.surface import Sex
from mortstats.wording import not_used

_HEADERS = {"q": "qx", "m": "mx", "people": "exposure", "year": "calendar year"}
"""Where our name for a column could be taken for something else."""
_CONTENTS: dict[str, Content] = {
    "age": "age",
    "year": "year",
    "birth_year": "year",
    "sex": "sex",
    "population": "text",
    "date": "date",
}
_AGE_AT_YEAR_END = re.compile(
    r"\bage (?:atteint|reached)|\b(?:age|alter|leeftijd|alder)\w* (?:\w+ ){0,4}(?:31 de[cz]|end of)"
)
_PERIOD_NOTE = "A period of several years was read as its middle year, or the later of two"


def long_table(cut: Cut, settled: Settled) -> Table:
    """Return the table with our headers, and with an account of the rows and columns left out."""
    description = settled.description
    contents = {column: _CONTENTS[name] for name, column in settled.keys.items()}
    table = relabelled(
        cut.table, description.labels, contents | dict.fromkeys(settled.figures, "number")
    )
    if axes := [column for name, column in settled.keys.items() if name in ("age", "year")]:
        table = without_totals(table, [max(axes)], not_labels=[settled.keys.get("sex", -1)])
    table, keys = rows_of_figures(replace(cut, table=table), settled)
    _require_whole_rows(table, settled, max(map(len, cut.header_rows), default=0))
    table, others = _other_columns(table, settled)
    groups = list(dict.fromkeys((one.sex, one.label) for one in settled.figures.values()))
    rows = np.repeat(np.arange(len(table)), len(groups))
    columns = {name: cells.take(rows) for name, cells in keys.items()}

    def repeated(texts: list[str | None]) -> ColumnCells:
        return ColumnCells(pa.array(texts, pa.string()).take(np.arange(len(rows)) % len(texts)))

    if settled.later_ages:
        ages = [settled.keys["age"], *settled.later_ages]
        starts = {(one.sex, one.label): column for column, one in settled.figures.items()}
        beside = [
            max((age for age in ages if age < starts[group]), default=ages[0]) for group in groups
        ]
        columns["age"] = stacked([column_of(table, age) for age in beside])
    if groups[0][0] and "sex" not in columns:
        columns["sex"] = repeated([sex for sex, _ in groups])
    if description.across:
        columns[description.across] = repeated([label for _, label in groups])
    for name, value in description.fill.items():
        if name != "date":
            columns.setdefault(name, repeated([value]))
    table, columns = _with_years(table, columns)
    named = [(_header(name, cut, settled), cells) for name, cells in columns.items()]
    named += [(header, cells.take(rows)) for header, cells in others]
    named += _figures(table, settled, groups)
    long = replace(rearranged(table, named, rows), description=description)
    if _AGE_AT_YEAR_END.search(plain_words(" ".join(cut.table.header[:3]))):
        return long.doubting(
            f"{table.label}: its ages seem to be those reached by the end of the year, so the lives are "
            "half a year younger than by age last birthday. They were read as they stand, which makes "
            "adult mortality about 5% too light"
        )
    return long


def _header(name: str, cut: Cut, settled: Settled) -> str:
    if name == "maturity":
        # The corner beside the maturities may give their unit.
        row = next(
            row
            for row in reversed(cut.header_rows)
            if next(iter(settled.figures.values())).label in row
        )
        unit = re.search(r"(?i)\b(year|month)s?\b", " ".join(row[: min(settled.figures)]))
        return f"maturity ({unit[1].casefold()}s)" if unit else name
    return _HEADERS.get(name, name)


def _figures(
    table: Table, settled: Settled, groups: list[tuple[Sex | None, str | None]]
) -> list[tuple[str, ColumnCells]]:
    """Return a column for each variable. It is blank for any sex or year that lacks that variable."""
    columns = []
    blank = ColumnCells(pa.repeat("", len(table)))
    for variable, unit in dict.fromkeys(
        (one.variable, one.unit) for one in settled.figures.values()
    ):
        of_group = {
            (one.sex, one.label): column_of(table, column)
            for column, one in settled.figures.items()
            if one.variable == variable
        }
        header = _HEADERS.get(variable, variable) + (f" ({unit})" if unit else "")
        columns.append((header, stacked([of_group.get(group, blank) for group in groups])))
    return columns


def _require_whole_rows(table: Table, settled: Settled, header_width: int) -> None:
    last = max(*settled.keys.values(), *settled.figures, 0)
    width = max(header_width or usual_width(table), last + 1)
    header = [str(column + 1) for column in range(width)]
    # A row may lack a last cell of flags, but not one that is read.
    short = replace(
        table,
        header=tuple(header),
        widths=np.where((table.widths > last) & (table.widths < width), width, table.widths),
    )
    short.require_whole_rows()


def _other_columns(table: Table, settled: Settled) -> tuple[Table, list[tuple[str, ColumnCells]]]:
    """Name the columns that are not read. Those of words that differ stay, as they may part the rows."""
    unused = unused_columns(table, [*settled.keys.values(), *settled.later_ages, *settled.figures])
    kept = [
        column
        for column in unused
        if column.holding in ("words", "label")
        and column.header
        and not mostly(column.entries, is_amount)
        and column.entries[1:]
        and not any(is_called(column.header, field) for field in table.fields.values())
    ]
    rest = [column for column in unused if column not in kept and column.entries]
    explained = [
        column
        for column in rest
        if column.index in settled.explained or one_entry(table, column.index)
    ]
    table = passing_over_columns(table, [column for column in rest if column not in explained])
    if names := list(dict.fromkeys(f"{column.name:.40}" for column in explained)):
        table = table.saying(
            f"Beside those, {not_used([*names[:6], 'others'] if names[7:] else names)}"
        )
    return table, [(column.header, column_of(table, column.index)) for column in kept]


def _with_years(table: Table, columns: Keys) -> tuple[Table, Keys]:
    """Write each period as a year. For a basis, one year or one sex throughout is only the table's label."""
    columns = dict(columns)
    for name in {"year", "birth_year"} & columns.keys():
        encoded = columns[name].cells.dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        periods = list(map(period_labelled, texts))
        years = [
            str(middle_year(period)) if period else text
            for period, text in zip(periods, texts, strict=True)
        ]
        columns[name] = columns[name]._replace(cells=pa.array(years).take(encoded.indices))
        if (
            any(period and period[0] != period[1] for period in periods)
            and table.fields[name].fillable
        ):
            table = table.doubting(f"{table.label}: {_PERIOD_NOTE}")
    for name in (
        {"year", "birth_year", "sex"} & columns.keys() if "improvement" in table.fields else ()
    ):
        if pc.count_distinct(columns[name].cells).as_py() == 1:
            del columns[name]
    return table, columns
