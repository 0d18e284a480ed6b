"""Applying a description to a table that has a row for each member or maturity already."""

from dataclasses import replace

from mortstats.data.reading.described.cells import relabelled
from mortstats.data.reading.described.cutting import Cut
from mortstats.data.reading.description import IGNORE, VALUE, Description, Target
from mortstats.data.reading.headings import is_called
from mortstats.data.reading.mapping import with_their_measure
from mortstats.data.reading.table import Table
from mortstats.data.reading.vocabulary import Content

_WITH_UNITS = ("rate", "zero_rate", "forward_rate", "amount")


def renamed_table(cut: Cut, named: dict[int, Target], description: Description) -> Table:
    """Return the table with our names on the columns that are `named`, and with its labels replaced."""
    table = cut.table
    header = list(table.header)
    for column, target in named.items():
        name = "rate" if target.name == VALUE else target.name
        if name == IGNORE:
            continue
        if name not in table.fields or target.sex:
            raise table.refusal(f"`columns` names {target}, which such a file cannot have")
        header[column] = with_their_measure(str(Target(name, None, target.unit)), header[column])
    given = table.given_header or table.header
    table = replace(table, header=tuple(header), given_header=given, description=description)
    if description.unit is not None:
        table = _with_unit(table, description.unit)
    contents: dict[int, Content] = {
        column: field.content
        for column in table.usable_columns
        for field in table.fields.values()
        if is_called(table.header[column], field) and not field.name.endswith("_id")
    }
    for name in description.fill:
        if name not in table.fields:
            raise table.refusal(f"`fill` gives {name}, which such a file cannot have")
        if name != "date" and (own := table.column(name)) is not None:
            raise table.refusal(
                f'`fill` gives {name}, but so does column {own + 1}. Take it out, or call that column "ignore"'
            )
    return relabelled(table, description.labels, contents)


def _with_unit(table: Table, unit: str) -> Table:
    for name in _WITH_UNITS:
        if name in table.fields and (column := table.column(name)) is not None:
            header = list(table.header)
            header[column] = with_their_measure(f"{name} ({unit})", header[column])
            return replace(table, header=tuple(header))
    raise table.refusal("`unit` is that of the rates or amounts, and `columns` names none")
