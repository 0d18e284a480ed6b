"""A curve's cells as numbers, and the checks that they are years and rates."""

from typing import NamedTuple

import numpy as np

from mortstats.data.reading import units
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.numbers import Mark, NumberColumn, read_numbers, require_readable
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import unused_columns
from mortstats.data.reading.words import date_readings
from mortstats.errors import InputError
from mortstats.pricing.discounting.curve_columns import our_name
from mortstats.pricing.discounting.curves import ZeroCurve, why_not_years
from mortstats.records import BoolArray, FloatArray, IntArray

HIGHEST_RATE = 0.25
"""A larger figure in a file is more likely to be in per cent than to be a rate."""
_LOWEST_RATE = -0.02
"""Figures that imply a lower rate are not taken for discount factors."""
_LARGEST_FRACTION = 0.15
"""Figures that all stay below this under a header in per cent are taken for fractions."""
_LONG_CURVE = 10
"""Years. Over a shorter span, rates can be that close to nothing."""
_HIGH_RATE = 0.12
"""A typical rate above this, in bare figures, may be a low one in per cent."""
_LARGEST_KINK = 0.15
"""The most that a forward rate may differ from the zero rate before it, without a doubt."""


class Points(NamedTuple):
    """The `values` of the column `rate` by rising maturity, which are in these `rows` of the `table`.

    A row for maturity 0 is left out. `are_bare` says that neither the header nor a cell gives the
    values a unit.
    """

    table: Table
    rate: int
    rows: IntArray
    maturities: FloatArray
    values: FloatArray
    are_bare: bool

    @property
    def header(self) -> str:
        return self.table.given_name(self.rate)

    @property
    def could_be_factors(self) -> bool:
        if self.values.min() <= 0 or self.values.max() <= HIGHEST_RATE:
            return False
        forces = -np.log(self.values) / self.maturities
        return bool(forces.min() > _LOWEST_RATE and forces.max() < HIGHEST_RATE)

    @property
    def are_yearly(self) -> bool:
        """Say whether the file's maturities are 1, 2, 3 and so on."""
        return np.array_equal(self.maturities, np.arange(1, len(self.table) + 1))


def read_points(table: Table, when: int, rate: int, decimal: Mark | None) -> Points:
    """Return the figures of two columns, or refuse them if they are not one curve by years."""
    require_unit_in_header(table, when, "maturity", units.YEARS)
    require_unit_in_header(table, rate, our_name(table, rate), units.RATE)
    numbers = read_numbers(table, {when: units.YEARS, rate: units.RATE}, decimal)
    maturities = _in_years(table, when, numbers[when])
    values = numbers[rate].values
    require_readable(table, rate, numbers[rate].unreadable)
    missing = np.isnan(maturities) | (np.isnan(values) & (maturities != 0))
    table.refuse_any(missing, "the maturity or the rate is missing")
    table.refuse_any(maturities < 0, "a maturity cannot be negative")
    order = np.argsort(maturities, kind="stable")
    _require_one_curve(table, (when, rate), order[:-1], order[1:], np.diff(maturities[order]) == 0)
    if not len(rows := order[maturities[order] > 0]):
        raise table.refusal("no positive maturity")
    _check_not_fractions(table, rate, numbers[rate], maturities.max())
    are_bare = not (table.units(rate) or numbers[rate].has_own_unit.any())
    return Points(table, rate, rows, maturities[rows], values[rows], are_bare)


def require_rates(points: Points, kind: str) -> None:
    """Refuse figures that cannot be of their kind, and say what they look like instead."""
    if kind == "factor":
        with np.errstate(divide="ignore", invalid="ignore"):
            faulty = ~(np.abs(np.log(points.values) / points.maturities) <= HIGHEST_RATE)
        cause = "this cannot be a discount factor, which is the value now of 1, such as 0.97"
    else:
        faulty = np.abs(points.values) > HIGHEST_RATE
        cause = _what_they_look_like(points, faulty)
    if faulty.any():
        raise points.table.refusal(cause, points.rows[faulty].min())


def _what_they_look_like(points: Points, too_high: BoolArray) -> str:
    """Say what figures look like instead. An option is offered only where one reading fits them all."""
    if points.could_be_factors:
        cause = "the rates look like discount factors; give zero rates, such as 0.035 or 3.5%"
        if points.are_bare and points.values[-1] < 0.8 * points.values[0]:
            return f"{cause}, or {mapping_option(points.header, 'discount_factor')}"
        return cause
    cause = "the rate looks like per cent; write 0.035 or 3.5%"
    if not points.are_bare:
        return f"the rate is over {HIGHEST_RATE:.0%}; check it, and its unit"
    if too_high.mean() > 0.5 and np.abs(points.values).max() <= 100 * HIGHEST_RATE:
        in_per_cent = f"{our_name(points.table, points.rate)} (%)"
        return f"{cause}, or give {mapping_option(points.header, in_per_cent)}"
    return f"{cause}, or state the unit in the header, as in 'rate (%)' or 'rate (bp)'"


def doubts_on(curve: ZeroCurve, points: Points) -> list[str]:
    """Judge the curve that was read, whatever its file says."""
    doubts = []
    typical = float(np.median(curve.rates))
    if points.are_bare and typical > _HIGH_RATE:
        doubts.append(
            f"{points.table.label}: the rates were read as fractions, so they are about "
            f"{typical:.0%}. If they are in per cent, call the column 'rate (%)'"
        )
    forwards = np.diff(curve.rates * curve.maturities) / np.diff(curve.maturities)
    for step in np.flatnonzero(np.abs(forwards - curve.rates[:-1]) > _LARGEST_KINK)[:1]:
        doubts.append(
            f"{points.table.place(points.rows[step + 1])}: the rates imply about {forwards[step]:.0%} a "
            f"year from {curve.maturities[step]:g} to {curve.maturities[step + 1]:g} years. One may be mistyped"
        )
    return doubts


def _require_one_curve(
    table: Table, used: tuple[int, int], rows: IntArray, following: IntArray, is_same: BoolArray
) -> None:
    """Refuse a maturity that is the same in one of `rows` and the one `following` it."""
    if not is_same.any():
        return
    one = table.row(rows[is_same][0])
    other = table.row(again := following[is_same][0])
    cause = f"{table.place(again)}: this maturity is listed twice"
    for column in unused_columns(table, used):
        cell = slice(column.index, column.index + 1)
        if one[cell] != other[cell] and len(column.entries) <= len(table) / 2:
            raise InputError(
                f"{cause}, as the file has a curve for each entry of column {column.quoted}. "
                "Keep the rows of one"
            )
    raise InputError(cause)


def _in_years(table: Table, column: int, numbers: NumberColumn) -> FloatArray:
    for row in np.flatnonzero(numbers.unreadable)[:1]:
        if date_readings(text := table.row(row)[column], 2099):
            raise table.refusal(
                f"the maturity {text!r} is a date; give years from the valuation date", row
            )
    require_readable(table, column, numbers.unreadable)
    maturities = numbers.values
    says_years = "year" in column_key(table.header[column])
    stated = bool(table.units(column)) or says_years or bool(numbers.has_own_unit.all())
    if cause := why_not_years(maturities[np.isfinite(maturities)], stated=stated):
        raise table.refusal(
            f"{cause}. Give years from the valuation date, or state the unit in the "
            "header: 'maturity (months)' or 'maturity (years)'"
        )
    return maturities


def _check_not_fractions(table: Table, column: int, rates: NumberColumn, longest: float) -> None:
    """Refuse 0.03 under `rate (%)`, which is how fractions shown as per cent look without their format."""
    size = table.unit_size(column, units.RATE)
    bare = ~rates.has_own_unit & np.isfinite(rates.values)
    largest = np.abs(rates.values[bare]).max(initial=0) / size
    is_telling = longest >= _LONG_CURVE or rates.has_own_unit.any()
    if size != 1 and 0 < largest < _LARGEST_FRACTION and is_telling:
        raise InputError(
            f"{table.place(int(np.argmax(bare)))}: the rates look like fractions, but the header is "
            f"{table.header[column]!r}. Take the unit out of the header, or write it in each cell"
        )
