"""The table of a policy file, without its totals and repeated headers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.book.reading.advice import BOOK_READER, names_a_pension
from mortstats.data.reading.broken_cells import MERGED
from mortstats.data.reading.extra_rows import is_total_label, passing_over_totals
from mortstats.data.reading.front import read_table, require_needs
from mortstats.data.reading.headings import has_column
from mortstats.data.reading.mapping import (
    columns_called,
    filled,
    mappings_for,
    renamed,
    with_described_fill,
)
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.errors import InputError
from mortstats.records import BoolArray, IntArray
from mortstats.wording import counted


def policy_table(path: str | Path, options: ReadOptions, *, needs_population: bool) -> Table:
    needs = [need for need in BOOK_READER.needs if needs_population or need != ("population",)]
    reader = replace(BOOK_READER, needs=needs)
    table = read_table(path, reader, options)
    require_needs(table, reader, with_described_fill(options, table))
    for name in options.ignore_columns:
        if not columns_called(table, name):
            table = table.noting(f"{table.label} has no column {name!r} to ignore")
    table = _without_repeated_headers(table, options)
    table = passing_over_totals(table, _totals(table))
    if not len(table):
        raise InputError(f"{table.label}: no policies")
    return table


def with_fills(table: Table, options: ReadOptions) -> Table:
    """Add the columns of `--fill`. A column of pensions fills in the product."""
    amount = table.column("amount")
    has_product = table.column("product") is not None or "product" in options.fill
    if has_product or amount is None or not names_a_pension(table.given_name(amount)):
        return filled(table, options.fill)
    wider = filled(table, options.fill | {"product": "annuity"})
    note = f"{table.label}: column {table.given_name(amount)!r} makes each row a life annuity"
    return replace(wider, notes=(*wider.notes[:-1], note))


def _rows_without_digits(table: Table, name: str) -> IntArray:
    if (column := table.column(name)) is None:
        return np.arange(len(table))
    has_digit = pc.match_substring_regex(table.text(column), r"\d")
    return np.flatnonzero(~has_digit.to_numpy(zero_copy_only=False))


def _without_repeated_headers(table: Table, options: ReadOptions) -> Table:
    """Pass over a header that files joined end to end repeat. Another header starts another table."""
    if (amount := table.column("amount")) is None:
        return table
    header = list(table.given_header or table.header)
    repeats = []
    mappings = mappings_for(table.fields, options)
    rows = _rows_without_digits(table, "amount")
    lengths = pc.binary_length(table.text(amount).take(pa.array(rows))).to_numpy()
    for row in rows[lengths > 0].tolist():
        cells = table.row(row)
        if _trimmed(cells) == _trimmed(header):
            repeats.append(row)
        elif (
            sum(has_column(renamed(cells, mappings), field) for field in table.fields.values()) > 1
        ):
            raise InputError(
                f"{table.place(row)} is another header, so the rows below it may mean something else. "
                "Put all the rows under one header"
            )
    note = f"{table.label}: the header is repeated in {counted(len(repeats), 'row')}, which were passed over"
    return table.passing_over(repeats, note) if repeats else table


def _trimmed(cells: list[str]) -> str:
    return "\t".join(cells).rstrip().casefold()


def _totals(table: Table) -> BoolArray:
    """Mark the rows that are called a total and are nobody's.

    A row with an identifier is a policy, even if its sex is `total` or its employer is Total Tools.
    """
    is_total = np.zeros(len(table), dtype=bool)
    identifier = table.column("policy_id")
    lives = [table.column(name) for name in ("age", "birth_date", "entry_age")]
    kinds = [table.column(name) for name in ("sex", "product")]
    rows = _rows_without_digits(table, "policy_id")
    labelled = np.zeros(len(rows), dtype=bool)
    for column in range(len(table.header)) if len(rows) else ():
        texts, codes = table.distinct(column)
        labelled |= np.array([is_total_label(text) for text in texts])[codes[rows]]
    for row in rows[labelled].tolist():
        cells = [*table.row(row), *[""] * len(table.header)]
        is_blank = [cell in ("", "-", MERGED) for cell in cells]
        if identifier is None or is_blank[identifier]:
            lacks_age = all(column is None or is_blank[column] for column in lives)
            lacks_kind = any(column is not None and is_blank[column] for column in kinds)
            is_total[row] = lacks_age or lacks_kind
        else:
            is_total[row] = is_total_label(cells[identifier])
    return is_total
