"""What both forms of experience have: a sex, any columns to break it down by, and any amounts."""

import numpy as np
import pandas as pd

from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.reading import units
from mortstats.data.reading.mapping import columns_called
from mortstats.data.reading.numbers import read_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import sex_code_advice
from mortstats.errors import InputError
from mortstats.records import FloatArray

_MOST_GROUPS = 2000


def breakdown_columns(table: Table, options: ExperienceOptions) -> dict[str, int]:
    indices = {}
    for name in options.by:
        if not (called := columns_called(table, name)):
            raise InputError(
                f"{table.label} has no column {name!r}; it has {', '.join(table.header)}"
            )
        indices[name] = called[0]
    return indices


def read_keys(table: Table, options: ExperienceOptions, reading: ReadOptions) -> pd.DataFrame:
    """Return the column `sex`, and a column `by NAME` for each one chosen."""
    texts, codes = table.distinct(table.needed("sex"))
    if None in (sexes := list(map(reading.sex_of, texts))):
        row = int(np.argmax(codes == sexes.index(None)))
        raise InputError(
            f"{table.place(row)}: sex is {table.quoted(texts[codes[row]])}, not female, male or total"
            + sex_code_advice(texts[:4])
        )
    keys = pd.DataFrame({"sex": np.array(sexes)[codes]})
    for name, column in breakdown_columns(table, options).items():
        texts, codes = table.distinct(column)
        keys[f"by {name}"] = np.array(texts, dtype=object)[codes]
    if options.by and len(keys.drop_duplicates()) > _MOST_GROUPS:
        raise table.refusal(f"those columns make over {_MOST_GROUPS:,} groups")
    return keys


def read_amounts(table: Table, reading: ReadOptions) -> FloatArray:
    """Return the amount of each life, which is 1 if the file has none."""
    if (index := table.column("amount")) is None:
        return np.ones(len(table))
    amounts = read_numbers(table, {index: units.MONEY}, reading.decimal)[index].values
    if (bad := ~(amounts >= 0)).any():
        row = int(np.argmax(bad))
        cell = table.quoted(table.row(row)[index])
        raise table.refusal(f"{table.cell_name(row, index)} is {cell}, not an amount", row)
    return amounts
