"""Policy files. Every row ends up accepted, or rejected with its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.arguments import as_names, checked
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.members import with_disagreements
from mortstats.book.reading import terms
from mortstats.book.reading.dates import read_book_dates
from mortstats.book.reading.figures import read_figures
from mortstats.book.reading.identity import read_identity
from mortstats.book.reading.policy_table import policy_table, with_fills
from mortstats.book.reading.row_checks import RowChecks
from mortstats.book.reading.status import doubts_of_stage, read_status, tells_the_stage
from mortstats.book.reading.summary import defaults, doubts_of_period, holdings
from mortstats.book.reading.unused_columns import check_unused_columns
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.mapping import columns_called, with_described_fill
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import unused_columns
from mortstats.data.reading.words import Standing, single_spaced
from mortstats.errors import InputError
from mortstats.records import FloatArray
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import counted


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
        What was passed over, and any doubts.
    labels : DataFrame
        By line, the text of the columns to total by.
    account : record or None
        What became of the file's rows, and the defaults that applied. Its form may change.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> rows = "id,population,sex,age,annual pension\n1,SYN_LC,M,70,9000\n2,SYN_LC,M,170,5000\n"
    >>> _ = Path("synthetic.csv").write_text(rows)
    >>> ms.read_book("synthetic.csv")
    Book of 2 rows, 1 rejected
    1 pension, on average 9,000 a year, paid yearly in advance
    line 3: age '170' is not from 0 to 119
    synthetic.csv: column 'annual pension' makes each row a life annuity
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    account: Account | None = None

    def __repr__(self) -> str:
        rejected = self.rows[self.rows["reason"] != ""]
        size = f"Book of {counted(len(self.rows), 'row')}, {len(rejected):,} rejected"
        reasons = [f"line {row.line}: {row.reason}" for row in rejected.head(5).itertuples()]
        return "\n".join(
            first_lines(wrapped(size, *holdings(self.rows), *reasons, *self.notes), 20)
        )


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
    return read_policies(
        path, options, dict.fromkeys(as_names(totals_by), "to total by"), needs_population=True
    )


def read_policies(
    path: str | Path, options: ReadOptions, labels_of: Mapping[str, str], *, needs_population: bool
) -> Book:
    """Read a book, and keep the text of the columns `labels_of`, each of which has its purpose."""
    given = policy_table(path, options, needs_population=needs_population)
    options = with_described_fill(options, given)
    checks = RowChecks(with_fills(given, options))
    table = checks.table
    labelled = {name: _column_called(given, name, purpose) for name, purpose in labels_of.items()}
    rows = with_dated_reasons(_rows(checks, given, list(labelled.values()), options), None)
    rows = with_disagreements(rows)
    sound = (rows["reason"] == "").to_numpy()
    account = account_for(table, table.lines[sound], table.lines[~sound], kind="book")
    account = account.replace(notes=(*checks.notes, *account.notes)).adding(
        understood=(*checks.understood, *defaults(checks, rows)),
        doubts=(*checks.doubts, *doubts_of_period(checks, rows), *doubts_of_stage(checks, rows)),
    )
    labels = pd.DataFrame({name: _labels(given, column) for name, column in labelled.items()})
    return Book(
        rows=rows,
        notes=(*account.notes, *account.doubts),
        labels=labels.set_axis(table.lines) if labelled else labels,
        account=account,
    )


def _rows(checks: RowChecks, given: Table, labels: list[int], options: ReadOptions) -> pd.DataFrame:
    """Read and check each row. `given` is the table before any column was filled in."""
    unused = unused_columns(given, checks.columns.values())
    stages = [column for column in unused if tells_the_stage(column)]
    check_unused_columns(checks, unused, labels, stages, options)
    ragged = given.ragged()
    checks.reject_each(ragged, given.why_ragged)
    checks.reject_broken_cells()
    standings = read_status(checks, stages)
    identity = read_identity(checks, options, ragged)
    figures = read_figures(checks, options)
    # The fields of such a row may have slipped into the wrong columns.
    figures.numbers["amount"][ragged] = np.nan
    dates = read_book_dates(checks, options.date_order)
    ages = _age_or_birth_date(checks, figures.numbers["age"], dates["birth_date"])
    basic = terms.basic_terms(checks, figures, standings, dates["commencement_date"])
    terms.refuse_restarted_guarantees(checks, figures, basic)
    further = terms.further_terms(checks, figures, basic, standings)
    further |= terms.commencement_terms(checks, basic, dates["commencement_date"])
    further |= terms.spouse_terms(
        checks, figures, dates["spouse_birth_date"], identity["sex"], options
    )
    if (is_paid := standings.are(Standing.IN_PAYMENT)).any():
        further["in_payment"] = is_paid
    if (has_died := standings.are(Standing.DEAD) | ~np.isnat(dates["death_date"])).any():
        further["has_died"] = has_died
    if (has_left := standings.are(Standing.ENDED)).any():
        further["has_left"] = has_left
    if (stated_age := ages.pop("stated_age", None)) is not None:
        further["stated_age"] = stated_age
    columns = {"line": checks.table.lines, **identity, **ages, **basic, "reason": checks.reasons}
    return pd.DataFrame(columns | further, copy=False)


def _column_called(table: Table, name: str, purpose: str) -> int:
    columns = columns_called(table, name)
    if not columns and name in table.fields:
        columns = table.named(table.fields[name].keys)
    if len(columns) != 1:
        raise InputError(
            f"{table.label} has {'several columns' if columns else 'no column'} {name!r} {purpose}"
            f"; it has {', '.join(table.given_header or table.header)}"
        )
    return columns[0]


def _labels(table: Table, column: int) -> pd.Series:
    names, codes = by_distinct(table.text(column), single_spaced)
    return pd.Series(pa.array(names).take(codes).dictionary_encode().to_pandas())


def _age_or_birth_date(checks: RowChecks, age: FloatArray, born: np.ndarray) -> dict[str, Any]:
    has_age = ~np.isnan(age)
    has_date = ~np.isnat(born)
    checks.reject(~has_age & ~has_date, "both the age and the birth date are missing")
    if both := int((has_age & has_date).sum()):
        checks.notes.append(
            f"{checks.table.label}: the birth date is used, and not the age, "
            f"in {counted(both, 'row')} with both"
        )
    return {
        "age": np.where(has_date, np.nan, age),
        "birth_date": born,
        "stated_age": np.where(has_date, age, np.nan) if both else None,
    }
