"""Experience that is already grouped into deaths and exposure by age and year."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortstats.basis.experience.exposure import SUMS
from mortstats.basis.experience.keys import breakdown_columns, read_amounts, read_keys
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.layouts import columns
from mortstats.data.reading import units
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.extra_rows import passing_over_totals
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.subtotals import subtotals
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.errors import InputError
from mortstats.wording import counted

_AGE_OF_ROUNDED_EXPOSURE = 100


def read_grouped(
    table: Table, options: ExperienceOptions, reading: ReadOptions
) -> tuple[pd.DataFrame, Account]:
    table = replace(table, personal=False)
    year, age, deaths, exposure = map(table.needed, ("year", "age", "deaths", "exposure"))
    require_unit_in_header(table, exposure, "exposure", units.EXPOSURE)
    values, warnings = columns.read_values(table, {deaths: "deaths", exposure: "exposure"}, reading)
    ages, is_open = columns.read_ages(table, age)
    years = columns.read_years(table, year)
    died, lived = values[deaths], values[exposure]
    _, first_rows = np.unique(table.cell_numbers(range(len(table.header))), return_index=True)
    if len(repeated := np.setdiff1d(np.arange(len(table)), first_rows)):
        raise InputError(f"{table.place(repeated[0])}: a duplicate of an earlier row")
    has_no_exposure = (lived == 0) & (died > 0) & (ages < _AGE_OF_ROUNDED_EXPOSURE)
    table.refuse_any(
        np.isnan(died + lived) | has_no_exposure, "the deaths or the exposure is missing"
    )
    amounts = read_amounts(table, reading)
    sums = (died, lived, died * amounts, lived * amounts, lived * amounts**2)
    cells = read_keys(table, options, reading)
    cells = cells.assign(age=ages, year=years, **dict(zip(SUMS, sums, strict=True)))

    keys = [year, age, table.column("sex")]
    others = unused_columns(table, [*keys, deaths, exposure, table.column("amount")])
    splits = [column.place for column in others]
    is_total = subtotals(table, splits, table.cell_numbers(keys), [died, lived])
    table = passing_over_totals(table.doubting(*warnings), is_total)
    cells, is_open = cells[~is_total], is_open[~is_total]
    if is_open.any():
        note = f"{table.label}: the open group {cells['age'][is_open].iloc[0]}+ has no one age, and was left out"
        table, cells = table.passing_over(np.flatnonzero(is_open).tolist(), note), cells[~is_open]
    observed = cells["year"].between(
        options.start.year if options.start else 0, options.end.year if options.end else 9999
    )
    outside = np.flatnonzero(~observed).tolist()
    note = f"{table.label}: {counted(len(outside), 'row')} lie outside the years observed"
    table = table.passing_over(outside, note)
    chosen = breakdown_columns(table, options).values()
    table = passing_over_columns(table, [column for column in others if column.place not in chosen])
    unit = next(iter(table.units(exposure)), "years lived, as its header names no unit")
    understood = f"The exposure is central, and in {unit}"
    return cells[observed], account_for(table, table.lines).adding(understood=[understood])
