"""Curves from files, and from the `[rates]` table of the settings."""

import datetime as dt
import re
import shlex
from pathlib import Path
from typing import Any, get_args

import numpy as np

from mortstats.arguments import checked
from mortstats.data.layouts.hints import surroundings
from mortstats.data.reading import units
from mortstats.data.reading.account import account_for
from mortstats.data.reading.extra_rows import is_total_label, without_totals
from mortstats.data.reading.front import by_any_rule, only_table, tables_in_file
from mortstats.data.reading.mapping import with_described_fill
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.numbers import read_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import UnusedColumn, unused_columns
from mortstats.errors import InputError
from mortstats.pricing.discounting import conventions, curve_columns, eiopa, phrases
from mortstats.pricing.discounting.conventions import COMPOUNDED, Settled
from mortstats.pricing.discounting.curve_dates import stated_date
from mortstats.pricing.discounting.curve_points import Points, doubts_on, read_points, require_rates
from mortstats.pricing.discounting.curve_rows import rows_of_one_date
from mortstats.pricing.discounting.curves import AnyCurve, Flat, Vasicek, ZeroCurve
from mortstats.pricing.discounting.phrases import Compounding
from mortstats.pricing.discounting.statements import Statement, sheets_beside, statements_on
from mortstats.wording import counted, listing

_KINDS: dict[str, type[AnyCurve]] = {"flat": Flat, "zero": ZeroCurve, "vasicek": Vasicek}
_FIGURES = {"zero": "zero rate", "forward": "one-year forward rate", "factor": "discount factor"}
_FLAG = re.compile(r"""--curve-(sheet|column) ("[^"]+"|'[^']+'|[^\s,]+)""")
_YEARS_QUOTED = 10
"""The account gives the rate at the maturity nearest to this, for the user to recognise."""
_NO_BASIC_CURVE = (
    "so a book's risk margin uses the adjusted curve, where Solvency II has the basic one"
)


def curve_from_table(
    table: dict[str, Any],
    folder: Path,
    options: ReadOptions | None = None,
    *,
    has_flags: bool = False,
    valuation_date: dt.date | None = None,
) -> Flat | ZeroCurve | Vasicek:
    """Return the curve of a `[rates]` table. A zero curve may name a `file`, relative to `folder`.

    `has_flags` says that `--curve-sheet` and `--curve-column` reach this table. Otherwise advice
    names its keys. `valuation_date` chooses among a file's dates.
    """
    fields = dict(table)
    kind = fields.setdefault("kind", "zero" if "file" in fields else "flat")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"unknown kind {kind!r}; use {', '.join(_KINDS)}")
    if kind != "zero" or "file" not in fields:
        return _KINDS[kind](**fields)
    if fields.keys() & {"maturities", "rates", "basic_rates"}:
        raise InputError("give a `file` or the points themselves, not both")
    if fields.get("compounding", "annual") not in (known := get_args(Compounding)):
        raise InputError(f"compounding is {listing(known, 'or')}, not {fields['compounding']!r}")
    sheet = {"sheet": fields.pop("sheet")} if "sheet" in fields else {}
    chosen = {name: str(fields.pop(name)) for name in ("column", "compounding") if name in fields}
    try:
        given = (options or ReadOptions()).replace(**sheet)
        path = folder / str(fields.pop("file"))
        return curve_in(path, given, valuation_date=valuation_date, **chosen).replace(**fields)
    except InputError as error:
        if has_flags or not _FLAG.search(str(error)):
            raise
        advice = _FLAG.sub(lambda flag: f'`{flag[1]} = "{shlex.split(flag[2])[0]}"`', str(error))
        raise InputError(f"{advice} (in the curve's table, beside `file`)") from None


@checked
def read_curve(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    column: str | None = None,
    compounding: Compounding | None = None,
    **changes: Any,
) -> ZeroCurve:
    r"""Read zero rates from columns ``maturity`` and ``rate``, or from EIOPA's workbook or zip.

    They are years and fractions, unless a cell or the header says otherwise, as "6M" and "rate (%)"
    do. One-year forward rates and discount factors become zero rates, if the file says that it
    holds them. Par yields are refused.

    Parameters
    ----------
    path : str or Path
        The file.
    options : ReadOptions, optional
        What the file leaves open.
    column : str, optional
        Chooses among several curves side by side.
    compounding : {"annual", "semiannual", "quarterly", "monthly", "continuous"}, optional
        For a file that does not say. By default, annual.
    **changes
        Fields of `ReadOptions`, such as ``sheet``.

    Returns
    -------
    ZeroCurve
        Its ``account`` says what was understood, and its ``notes`` what was passed over or doubted.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> _ = Path("curve.csv").write_text("maturity,rate\n1,2.1%\n100,3.0%\n")
    >>> ms.read_curve("curve.csv").describe()
    'a zero curve to 100 years (annual compounding)'
    """
    return curve_in(path, (options or ReadOptions()).replace(**changes), column, compounding)


def curve_in(
    path: str | Path,
    options: ReadOptions,
    column: str | None = None,
    compounding: str | None = None,
    valuation_date: dt.date | None = None,
) -> ZeroCurve:
    choice = curve_columns.choosing(column, options)

    def read(general: bool) -> ZeroCurve:
        tables, remarks = tables_in_file(path, curve_columns.READER, choice, general=general)
        if not eiopa.is_header(tables[0].header):
            table = _naming_other_files(only_table(tables, remarks, curve_columns.READER), path)
            _require_stated_kind(table, options)
            table = rows_of_one_date(table, with_described_fill(options, table), valuation_date)
            return _plain_curve(table, path, options, column, compounding)
        if compounding not in (None, "annual"):
            raise InputError("EIOPA's rates are compounded annually; remove `compounding`")
        return _published_curve(eiopa.one_curve(tables, remarks, column), path, options, column)

    return by_any_rule(read)


def _naming_other_files(table: Table, path: str | Path) -> Table:
    """Name the files of a zip that nothing has named yet, as happens when a sheet is chosen."""
    all_notes = "\n".join([table.name, *table.notes, *table.doubts])
    others = [member.name for member in members_of_one(path) if member.name not in all_notes]
    return table.noting(f"Passed over, beside {table.name}: {listing(others)}") if others else table


def _plain_curve(
    table: Table, path: str | Path, options: ReadOptions, column: str | None, given: str | None
) -> ZeroCurve:
    when, rate = curve_columns.curve_columns(table, column)
    # A spreadsheet's total adds up the maturities too, and has its label in the first column.
    has_one_label = sum(map(is_total_label, table.text(0).to_pylist())) == 1
    table = without_totals(table, keys=[when, 0] if has_one_label else [when])
    table.require_whole_rows()
    others = unused_columns(table, (when, rate))
    statements = statements_on(table, rate, others, path)
    named = curve_columns.kind_named(table, rate)
    table, others = curve_columns.with_units_stated(table, when, rate, others)
    points = read_points(table, when, rate, options.decimal)
    beside = {kind for other in others for kind in phrases.kinds_in(other.header, is_name=True)}
    kind = conventions.settle_kind(points, statements, named, beside)
    shown = _shown_by_factors(points, others, options) if kind.answer == "zero" else {}
    table = curve_columns.passing_over_others(table, others, shown, is_chosen=column is not None)
    compounding = Settled("annual", None)
    if kind.answer != "factor":
        witnesses = [statements[0], *shown.values(), *statements[1:]]
        compounding = conventions.settle_compounding(table.label, witnesses, given)
    if (
        table.description
        and table.description.across
        and not compounding.where
        and kind.answer != "factor"
    ):
        table = table.doubting(
            f"{table.label} does not say how its rates compound, and they were taken as yearly. Central "
            'banks often compound continuously; if so, set `compounding = "continuous"` beside the file'
        )
    for one in statements:
        if one.part != "aside" and any(map(phrases.names_volatility_adjustment, one.lines)):
            table = table.noting(
                f"{table.label}: {one.where} speaks of a volatility adjustment, {_NO_BASIC_CURVE}"
            )
    return _curve_of(points._replace(table=table), kind, compounding, statements)


def _require_stated_kind(table: Table, options: ReadOptions) -> None:
    """Refuse maturities across the top unless the file or a description says what the rates are."""
    is_across = table.description is not None and table.description.across
    if not is_across or any(one.matches(table.name) for one in options.files):
        return
    if not any(
        phrases.kinds_in(text, is_name=True) for text in (*surroundings(table), *table.given_header)
    ):
        raise table.misfit(
            "it has a row per date and a column per tenor, as tables of par yields do. Those are not "
            "zero rates, and nothing says that these are"
        )


def _shown_by_factors(
    points: Points, others: list[UnusedColumn], options: ReadOptions
) -> dict[int, Statement]:
    """Return, for each column of discount factors, the compounding by which the rates give them."""
    statements = {}
    for column in others:
        if phrases.kinds_in(column.header, is_name=True) != {"factor"}:
            continue
        try:
            numbers = read_numbers(points.table, {column.index: units.RATE}, options.decimal)
        except InputError:
            # The column is not needed, and will be named as passed over.
            continue
        factors = numbers[column.index].values[points.rows]
        if shown := conventions.compounding_behind(points, factors):
            where = f"the column {column.name!r}"
            statements[column.index] = Statement("column", where, (f"{shown} compounding",))
    return statements


def _published_curve(
    published: eiopa.Published, path: str | Path, options: ReadOptions, column: str | None
) -> ZeroCurve:
    table = _naming_other_files(published.table, path)
    basic = _basic_points(table, path, options, column) if published.is_adjusted else None
    if published.is_adjusted and basic is None:
        table = table.doubting(
            f"{table.label} has the volatility adjustment, and no sheet without it is there, "
            f"{_NO_BASIC_CURVE}"
        )
    points = _published_points(table, options)
    if basic is not None and not np.array_equal(basic.maturities, points.maturities):
        raise InputError(
            f"{table.label} has other maturities than {basic.table.label}, whose rates the risk "
            "margin needs. Use the workbook as EIOPA publishes it"
        )
    statements = [
        Statement("header", "EIOPA's code", (published.code,)),
        Statement("title", "the title", table.title[:-2]),
        Statement("name", "the file's name", (Path(table.name).stem, Path(path).stem)),
    ]
    compounding = Settled("annual", "as EIOPA's are")
    return _curve_of(points, Settled("zero", None), compounding, statements, basic)


def _published_points(table: Table, options: ReadOptions) -> Points:
    table = without_totals(table, keys=[0])
    table.require_whole_rows()
    return read_points(table, 0, 1, options.decimal)


def _basic_points(
    adjusted: Table, path: str | Path, options: ReadOptions, column: str | None
) -> Points | None:
    """Read the same currency from the workbook's sheet without the volatility adjustment."""
    names = [sheet.name for sheet in sheets_beside(adjusted, path)]
    if len(basic := [name for name in names if name and eiopa.is_basic_sheet(name)]) != 1:
        return None
    found = tables_in_file(path, curve_columns.READER, options.replace(sheet=basic[0]))
    if not eiopa.is_header(found[0][0].header):
        return None
    points = _published_points(eiopa.one_curve(*found, column).table, options)
    require_rates(points, "zero")
    return points


def _curve_of(
    points: Points,
    kind: Settled,
    compounding: Settled,
    statements: list[Statement],
    basic: Points | None = None,
) -> ZeroCurve:
    """Return the curve of these points, with its account."""
    require_rates(points, kind.answer)
    rates, held_as = conventions.zero_rates(points, kind.answer, compounding.answer)
    curve = ZeroCurve(maturities=points.maturities, rates=rates, compounding=held_as)
    table = points.table
    used = table.lines[points.rows]
    for row in np.setdiff1d(np.arange(len(table)), points.rows):
        note = f"{table.place(row)} is for maturity 0, which discounts nothing, and was passed over"
        table = table.passing_over([row], note)
    understood = [_understood(curve, points, kind, compounding)]
    if (date := stated_date(table.label, statements)) is not None:
        understood.append(f"The curve is of {date.words}")
    if basic is not None:
        curve = curve.replace(basic_rates=basic.values)
        understood.append(
            "it has the volatility adjustment, so a book's risk margin uses the basic curve in "
            f"sheet {basic.table.sheet!r}"
        )
    doubts = [*kind.doubts, *compounding.doubts, *doubts_on(curve, points)]
    account = account_for(table, used, kind="curve").adding(understood=understood, doubts=doubts)
    return curve._as_read(account, date)


def _understood(curve: ZeroCurve, points: Points, kind: Settled, compounding: Settled) -> str:
    maturities = curve.maturities
    span = f"from {maturities[0]:g} to" if len(maturities) > 1 else "at"
    read = f"{counted(len(maturities), _FIGURES[kind.answer])} {span} {maturities[-1]:g} years"
    if kind.answer == "forward":
        read += ", each for the year that ends then"
    if kind.answer != "factor":
        read += f", {COMPOUNDED[compounding.answer]} ({compounding.where or 'no compounding was given'})"
    quoted = int(np.argmin(np.abs(maturities - _YEARS_QUOTED)))
    is_converted = not np.array_equal(curve.rates, points.values)
    rate = f"{'a yearly zero rate of ' if is_converted else ''}{curve.rates[quoted]:.2%}"
    years = "year" if maturities[quoted] == 1 else "years"
    return f"{read}: {rate} at {maturities[quoted]:g} {years}"
