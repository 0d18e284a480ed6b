"""Tables whose rows are split further than by year, age and sex, such as by scheme."""

import numpy as np
import pandas as pd

from mortstats.data.layouts.row_groups import RowGroup
from mortstats.data.reading.mapping import columns_called, mapping_option, option
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError


def is_summed(rows: RowGroup, used: set[int], variables: set[str], options: ReadOptions) -> bool:
    """Say whether rows of one age and year are to be added up. Refuse them if the user has not said."""
    table, cells = rows.table, rows.cells
    if np.bincount(cells).max() == 1:
        return False
    asked = [column for name in options.sum_over for column in columns_called(table, name)]
    keys = pd.DataFrame({column: _texts(rows, column) for column in asked} | {"cell": cells})
    if asked and not keys.duplicated().any():
        if variables & {"q", "m"}:
            raise InputError(
                f"{table.label}: rates cannot be summed; give --ignore-column for them, and keep the counts"
            )
        return True
    for column, header in enumerate(table.header):
        if column in used or column in asked or not header:
            continue
        texts = _texts(rows, column)
        # A column of row numbers tells every row apart, and explains nothing.
        explains = keys.assign(text=texts).duplicated().sum() < keys.duplicated().sum()
        if explains and not (len(set(texts)) == len(texts) and all(map(str.isdigit, texts))):
            row = int(np.argmax(keys.duplicated()))
            raise InputError(
                f"{rows.place(row)}: year {rows.years[row]}, age {rows.ages[row]} has several rows, which "
                f"differ in column {header!r}. Add them up with {option('--sum-over', header)}, "
                f"or keep them apart with {mapping_option(header, 'population')}"
            )
    if asked:
        row = int(np.argmax(keys.duplicated()))
        raise InputError(
            f"{rows.place(row)}: a duplicate of an earlier row, which a sum would count twice"
        )
    return False


def _texts(rows: RowGroup, column: int) -> list[str]:
    texts: list[str] = rows.table.text(column).take(rows.index).to_pylist()
    return texts
