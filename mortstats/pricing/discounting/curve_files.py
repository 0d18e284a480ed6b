"""Curves from files, and from the `[rates]` table of the settings."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mortstats.arguments import checked
from mortstats.data.reading import units
from mortstats.data.reading.contents import is_number
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.front import only_table, tables_in_file
from mortstats.data.reading.headings import column_key, header_keys
from mortstats.data.reading.mapping import columns_called, mapping_option, option
from mortstats.data.reading.numbers import MISSING, NumberColumn, read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.survey import Survey
from mortstats.data.reading.table import Table
from mortstats.data.reading.vocabulary import CURVE
from mortstats.data.reading.words import date_readings
from mortstats.errors import InputError
from mortstats.pricing.discounting import eiopa
from mortstats.pricing.discounting.curves import Flat, Vasicek, ZeroCurve, why_not_years
from mortstats.wording import not_used

_MATURITY = CURVE["maturity"].keys
_RATE = CURVE["rate"].keys
_ADJUSTMENTS = (
    "spread",
    "adjust",
    "premium",
    "margin",
    "shock",
    "shift",
    "compound",
    "basis",
    "unit",
)
_KINDS: dict[str, type[Flat | ZeroCurve | Vasicek]] = {
    "flat": Flat,
    "zero": ZeroCurve,
    "vasicek": Vasicek,
}


def curve_from_table(
    table: dict[str, Any], folder: Path, options: ReadOptions | None = None
) -> Flat | ZeroCurve | Vasicek:
    """A `[rates]` table. A zero curve may name a `file`, relative to `folder`, for its points."""
    fields = dict(table)
    kind = fields.setdefault("kind", "zero" if "file" in fields else "flat")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"unknown kind {kind!r}; use {', '.join(_KINDS)}")
    if kind != "zero" or "file" not in fields:
        return _KINDS[kind](**fields)
    if fields.keys() & {"maturities", "rates"}:
        raise InputError("give a `file` or the points themselves, not both")
    chosen = {name: fields.pop(name) for name in ("sheet", "column") if name in fields}
    points = read_curve(folder / str(fields.pop("file")), options, **chosen)
    if fields.get("compounding", "annual") != "annual" and any(map(eiopa.is_note, points.notes)):
        raise InputError("EIOPA's rates are compounded annually; remove `compounding`")
    return points.replace(**fields).with_notes(points.notes)


@checked
def read_curve(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    column: str | None = None,
    **changes: Any,
) -> ZeroCurve:
    r"""Read zero rates from columns ``maturity`` and ``rate``, or from EIOPA's workbook or zip.

    They are years and fractions, unless a cell or the header says otherwise, as "6M" and "rate (%)"
    do.

    Parameters
    ----------
    path : str or Path
        The file.
    options : ReadOptions, optional
        What the file leaves open.
    column : str, optional
        Chooses among several curves side by side.
    **changes
        Fields of `ReadOptions`, such as ``sheet``.

    Returns
    -------
    ZeroCurve
        Its ``notes`` say what was passed over or assumed.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> _ = Path("curve.csv").write_text("maturity,rate\n1,2.1%\n100,3.0%\n")
    >>> ms.read_curve("curve.csv").describe()
    'a zero curve to 100 years (annual compounding)'
    """
    options = (options or ReadOptions()).replace(**changes)
    table = _curve_table(path, options, column)
    when, what = table.column("maturity"), table.column("rate")
    assert when is not None and what is not None
    table = _without_other_columns(without_totals(table, keys=[when]), (when, what))
    table.require_whole_rows()
    require_unit_in_header(table, when, "maturity", units.YEARS)
    require_unit_in_header(table, what, "rate", units.RATE)
    numbers = read_numbers(table, {when: units.YEARS, what: units.RATE}, options.decimal)
    maturities, rates = _in_years(table, when, numbers[when]), numbers[what].values
    require_readable(table, what, numbers[what].unreadable)
    _check_points(table, maturities, rates)
    _check_not_fractions(table, what, numbers[what], maturities.max())
    # A rate for maturity zero discounts nothing.
    order = [row for row in np.argsort(maturities) if maturities[row] > 0]
    if not order:
        raise InputError(f"{table.label}: no positive maturity")
    return ZeroCurve(maturities=maturities[order], rates=rates[order]).with_notes(table.notes)


def _curve_table(path: str | Path, options: ReadOptions, column: str | None) -> Table:
    """With one column of rates."""

    def is_header(cells: Sequence[str]) -> bool:
        keys = header_keys(cells)
        return not keys.isdisjoint(_MATURITY) and not keys.isdisjoint(_RATE)

    if column is not None:
        options = options.replace(columns=options.columns | {column: "rate"})
    reader = Reader(
        what="a zero curve",
        fields=CURVE,
        needs=[("maturity",), ("rate",)],
        headers=[eiopa.is_header, is_header, _has_tenors_across],
        advise=_advise,
        sheet_option="--curve-sheet",
    )
    tables, remarks = tables_in_file(path, reader, options)
    if eiopa.is_header(tables[0].header):
        return eiopa.one_curve(tables, column)
    table = only_table(tables, remarks, reader)
    if not is_header(table.header):
        raise InputError(
            f"{table.label} has a row per date and a column per tenor, as tables of par yields do. Those "
            "are not zero rates; give one date's zero curve, in the columns maturity and rate"
        )
    if column is None:
        return table
    if not (chosen := columns_called(table, column)):
        raise InputError(f"{table.label}: no column {column!r}; it has {', '.join(table.header)}")
    maturity = table.named(_MATURITY)
    return table.ignoring(set(range(len(table.header))) - {*chosen, *maturity})


def _has_tenors_across(cells: Sequence[str]) -> bool:
    return (
        sum(
            bool(re.fullmatch(r"(?i)\d+(\.\d+)? ?(m|mo|months?|y|yr|years?)", cell.strip()))
            for cell in cells
        )
        > 2
    )


def _advise(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    figures = [
        column
        for column in survey.unknown
        if column.mostly(lambda text: is_number(text.rstrip("MYmy")))
    ]
    advice = {}
    if "maturity" not in survey.taken and figures:
        advice["maturity"] = mapping_option(figures.pop(0).header, "maturity")
    if "rate" not in survey.taken and figures:
        advice["rate"] = option("--curve-column", figures[0].header)
    return advice if len(advice) + len(survey.taken) >= 2 else {}


def _without_other_columns(table: Table, used: Collection[int]) -> Table:
    others = []
    for column, header in enumerate(table.header):
        if column in used or column in table.ignored or not header:
            continue
        key, entries = column_key(header), set(table.text(column).to_pylist())
        adjusts = key in ("va", "ma", "cra") or any(word in key for word in _ADJUSTMENTS)
        if adjusts and not entries <= {*MISSING, "0"}:
            raise InputError(
                f"{table.label}: column {header!r} may change the rates, and is not read. Work it "
                f"into them, and give --ignore-column {header!r}"
            )
        others.append(header)
    if not others:
        return table
    return table.noting(f"{table.label}: {not_used(others)}")


def _in_years(table: Table, column: int, numbers: NumberColumn) -> np.ndarray:
    for row in np.flatnonzero(numbers.unreadable)[:1]:
        if date_readings(text := table.row(row)[column], 2099):
            raise InputError(
                f"{table.place(row)}: the maturity {text!r} is a date; give years from the valuation date"
            )
    require_readable(table, column, numbers.unreadable)
    key, maturities = column_key(table.header[column]), numbers.values
    if key == "months" and not table.units(column):
        return np.where(numbers.has_own_unit, maturities, maturities / 12)
    stated = bool(table.units(column)) or "year" in key or bool(numbers.has_own_unit.all())
    if cause := why_not_years(maturities[np.isfinite(maturities)], stated=stated):
        raise InputError(
            f"{table.label}: {cause}. Give years from the valuation date, or state the unit in the "
            "header: 'maturity (months)' or 'maturity (years)'"
        )
    return maturities


def _check_points(table: Table, maturities: np.ndarray, rates: np.ndarray) -> None:
    order = np.argsort(maturities, kind="stable")
    repeated = np.zeros(len(order), dtype=bool)
    repeated[order[1:]] = np.diff(maturities[order]) == 0
    too_high = "the rate looks like per cent; write 0.035 or 3.5%, or call the column 'rate (%)'"
    if len(rates) > 1 and 0.8 < rates[order[0]] < 1.05 and rates[order[-1]] < 0.8 * rates[order[0]]:
        too_high = "the rates look like discount factors; give zero rates, such as 0.035 or 3.5%"
    faults = {
        "the maturity or the rate is missing": np.isnan(maturities + rates),
        "a maturity cannot be negative": maturities < 0,
        "this maturity is listed twice": repeated,
        too_high: np.abs(rates) > 0.25,
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{table.place(int(np.argmax(rows)))}: {cause}")


def _check_not_fractions(table: Table, column: int, rates: NumberColumn, longest: float) -> None:
    """0.03 under `rate (%)` is how a sheet of fractions shown as per cent looks without its format."""
    size, bare = table.unit_size(column, units.RATE), ~rates.has_own_unit
    largest = np.abs(rates.values[bare]).max(initial=0) / size
    if size != 1 and 0 < largest < 0.15 and (longest >= 10 or not bare.all()):
        raise InputError(
            f"{table.place(int(np.argmax(bare)))}: the rates look like fractions, but the header is "
            f"{table.header[column]!r}. Take the unit out of the header, or write it in each cell"
        )
