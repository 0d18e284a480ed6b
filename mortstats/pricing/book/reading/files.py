"""Policy files. Every row ends up accepted, or rejected with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.arguments import as_names, checked
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.files import only_table, tables_of_one_file
from mortstats.data.reading.mapping import columns_called, filled
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import SAMPLE_ROWS, Sample, Table, Unsettled, header_keys
from mortstats.data.reading.words import sex_code_advice, single_spaced
from mortstats.errors import InputError
from mortstats.pricing.book.reading.advice import BOOK
from mortstats.pricing.book.reading.birth_dates import read_birth_dates
from mortstats.pricing.book.reading.columns import COLUMNS, PENSION
from mortstats.pricing.book.reading.figures import read_figures
from mortstats.pricing.book.reading.row_checks import RowChecks
from mortstats.pricing.book.reading.status import read_status, require_one_currency
from mortstats.pricing.book.reading.terms import basic_terms, further_terms, spouse_terms
from mortstats.pricing.book.reading.unused_columns import check_unused_columns
from mortstats.records import FloatArray
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import counted

_REQUIRED = ("policy_id", "population", "sex", "product", "amount")


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    r"""A file of policies, as `read_book` returns it.

    Attributes
    ----------
    rows : DataFrame
        One for each row of the file. ``reason`` is empty unless the row is rejected. ``amount`` is
        for each of the row's ``count`` policies. ``term`` is 0 for a whole life, and ``age`` is NaN
        where ``birth_date`` gives it. Columns for further benefits are there only if the file has
        them.
    notes : tuple of str
        What was passed over or assumed.
    labels : DataFrame
        By line, the text of the columns to total by.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> rows = "id,population,sex,age,annual pension\n1,SYN_LC,M,70,9000\n2,SYN_LC,M,170,5000\n"
    >>> _ = Path("synthetic.csv").write_text(rows)
    >>> ms.read_book("synthetic.csv")
    Book of 2 rows, 1 rejected
    line 3: age '170' is not from 0 to 119
    synthetic.csv: column 'annual pension' makes each row a life annuity
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        rejected = self.rows[self.rows["reason"] != ""]
        size = f"Book of {counted(len(self.rows), 'row')}, {len(rejected):,} rejected"
        reasons = [f"line {row.line}: {row.reason}" for row in rejected.head(5).itertuples()]
        return "\n".join(first_lines(wrapped(size, *reasons, *self.notes), 20))


@checked
def read_book(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    totals_by: str | Sequence[str] = (),
    **changes: Any,
) -> Book:
    r"""Read a file of pensions or policies. The manual's page "Your book" lists its columns.

    A bad row is kept, with the reason for rejecting it. What affects the whole file raises
    `InputError`.

    Parameters
    ----------
    path : str or Path
        CSV, a workbook or Parquet.
    options : ReadOptions, optional
        What the file leaves open.
    totals_by : str or list of str, optional
        Columns of the file to total the values by.
    **changes
        Fields of `ReadOptions`, such as ``ignore_columns="bonus"``.

    Returns
    -------
    Book
        For `value_book`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> _ = Path("synthetic.csv").write_text("id,sex,age,annual pension\n1,M,70,9000\n")
    >>> ms.read_book("synthetic.csv", fill={"population": "SYN_LC"}).rows["amount"].tolist()
    [9000.0]
    """
    options = (options or ReadOptions()).replace(**changes)
    given = _policy_table(path, options)
    checks = RowChecks(_filled(given, options))
    table = checks.table
    _require_columns(checks, given, options)
    labelled = {name: _column_to_total_by(given, name) for name in as_names(totals_by)}
    checks.notes += check_unused_columns(table, checks.columns.values(), labelled.values(), COLUMNS)
    checks.reject_each(given.ragged(), given.why_ragged)
    checks.reject_broken_cells()
    standing = read_status(checks)
    identity = _identity(checks, options)
    figures = read_figures(checks, options)
    require_one_currency(checks, figures.currencies)
    # The fields of such a row may have slipped into the wrong columns.
    figures.numbers["amount"][given.ragged()] = np.nan
    born = read_birth_dates(checks, options.date_order)
    ages = _age_or_birth_date(checks, figures.numbers["age"], born["birth_date"])
    basic = basic_terms(checks, figures, standing)
    further = further_terms(checks, figures, basic, standing)
    spouses = spouse_terms(checks, figures, born["spouse_birth_date"], identity["sex"], options)
    columns = {"line": table.lines, **identity, **ages, **basic, "reason": checks.reasons}
    labels = pd.DataFrame({name: _labels(given, column) for name, column in labelled.items()})
    return Book(
        rows=pd.DataFrame(columns | further | spouses, copy=False),
        notes=(*checks.notes, *table.notes),
        labels=labels.set_axis(table.lines) if labelled else labels,
    )


def _column_to_total_by(table: Table, name: str) -> int:
    columns = columns_called(table, name) or table.named(COLUMNS.get(name, ()))
    if len(columns) != 1:
        raise InputError(
            f"{table.label} has {'several columns' if columns else 'no column'} {name!r} to total "
            f"by; it has {', '.join(table.given_header or table.header)}"
        )
    return columns[0]


def _labels(table: Table, column: int) -> pd.Series:
    names, codes = by_distinct(table.text(column), single_spaced)
    return pd.Series(pa.array(names).take(codes).dictionary_encode().to_pandas())


def _age_or_birth_date(checks: RowChecks, age: FloatArray, born: np.ndarray) -> dict[str, Any]:
    has_age, has_date = ~np.isnan(age), ~np.isnat(born)
    checks.reject(~has_age & ~has_date, "both the age and the birth date are missing")
    if both := int((has_age & has_date).sum()):
        checks.notes.append(
            f"{checks.table.label}: the birth date is used, and not the age, "
            f"in {counted(both, 'row')} with both"
        )
    return {"age": np.where(has_date, np.nan, age), "birth_date": born}


def _is_header(cells: Sequence[str]) -> bool:
    keys = header_keys(cells)
    return sum(not keys.isdisjoint(COLUMNS[name]) for name in _REQUIRED) >= 3


def _policy_table(path: str | Path, options: ReadOptions) -> Table:
    table = only_table(tables_of_one_file(path, [_is_header], BOOK, options), BOOK)
    for name in options.ignore_columns:
        if not columns_called(table, name):
            table = table.noting(f"{table.label} has no column {name!r} to ignore")
    keys = table.named(COLUMNS["product"]) or table.named(COLUMNS["sex"])
    return without_totals(
        table, keys, table.named(COLUMNS["sex"]) if table.named(COLUMNS["product"]) else ()
    )


def _filled(table: Table, options: ReadOptions) -> Table:
    """A column of annual pensions says what the product is."""
    table = filled(table, options, COLUMNS)
    if table.named(COLUMNS["product"]) or not (pension := table.named(PENSION)):
        return table
    note = f"{table.label}: column {table.header[pension[0]]!r} makes each row a life annuity"
    return replace(
        filled(table, ReadOptions(fill={"product": "annuity"}), COLUMNS), notes=(*table.notes, note)
    )


def _require_columns(checks: RowChecks, given: Table, options: ReadOptions) -> None:
    if any(checks.columns.keys().isdisjoint(names) for names in BOOK.needs):
        header = list(given.given_header or given.header)
        rows = [given.row(row) for row in range(min(len(given), SAMPLE_ROWS))]
        survey = BOOK.survey(Sample(given.label, [header, *rows]), 0, options)
        for name in survey.taken.keys() - checks.columns.keys():
            del survey.taken[name]
        if "product" in checks.columns:
            options = options.replace(fill=options.fill | {"product": "annuity"})
        raise Unsettled(BOOK.refusal(survey, options))
    if not len(given):
        raise InputError(f"{given.label}: no policies")


def _identity(checks: RowChecks, options: ReadOptions) -> dict[str, Any]:
    ids = checks.text("policy_id").to_pandas()
    checks.reject((ids == "").to_numpy(), "the policy id is missing")
    checks.reject(ids.duplicated().to_numpy(), "is used by an earlier row", "policy_id")
    names, codes = by_distinct(checks.text("population"), single_spaced)
    populations = pa.array(names).take(codes).to_pandas()
    checks.reject((populations == "").to_numpy(), "the population is missing")
    sexes, codes = by_distinct(checks.text("sex"), lambda text: options.sex_of(text) or "")
    if not any(sexes) and (advice := sex_code_advice(checks.text("sex").unique()[:4].to_pylist())):
        raise InputError(f"{checks.table.label}: no row's sex is female, male or total{advice}")
    sex = np.array(sexes, dtype=object)[codes]
    checks.reject(sex == "", "is not female, male or total", "sex")
    return {"policy_id": ids, "population": populations, "sex": sex}
