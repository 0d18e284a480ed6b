"""Finding a curve's two columns in a file, and accounting for the others."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from mortstats.data.reading import units
from mortstats.data.reading.headings import column_key, has_column, is_called, words_in
from mortstats.data.reading.mapping import columns_called, mapping_option, mappings_for, option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.survey import Survey, SurveyedColumn
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import UnusedColumn, passing_over_columns
from mortstats.data.reading.vocabulary import CURVE, plain_name
from mortstats.data.reading.words import is_date, is_figure
from mortstats.errors import InputError
from mortstats.pricing.discounting import eiopa, phrases
from mortstats.pricing.discounting.statements import gives_compounding
from mortstats.wording import listing, not_used

_RATE_COLUMNS: dict[str, phrases.Kind | None] = {
    "rate": None,
    "zero_rate": "zero",
    "forward_rate": "forward",
    "discount_factor": "factor",
}
"""Our names for a curve's figures, and the kind that each of them states."""

_ADJUSTMENT = re.compile(r"spread|adjust|premium|margin|shock|shift|basis|unit|^(?:va|ma|cra)$")
_TELLS_CURVES_APART = re.compile(r"currency|ccy|curve|scenario|country|rating")
_TENOR = re.compile(r"(?i)\d+(\.\d+)? ?(m|mo|months?|y|yr|years?)")
_TIME_WORDS = {
    "months": r"months?|mths?|monate?n?|mois|maand(?:en)?|mes[ei]s?",
    "weeks": r"weeks?|wochen?",
    "days": r"days?|tagen?|jours?|dagen",
}


def _has_zero_rates(cells: Sequence[str]) -> bool:
    has_rates = has_column(cells, CURVE["rate"]) or has_column(cells, CURVE["zero_rate"])
    return has_rates and has_column(cells, CURVE["maturity"])


def _has_other_rates(cells: Sequence[str]) -> bool:
    return has_column(cells, CURVE["maturity"]) and any(map(_describes_rates, cells))


def _describes_rates(header: str) -> bool:
    name = units.split_heading(header)[0]
    return phrases.only_describes_rates(header) or phrases.only_describes_rates(name)


def _advise(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    """Offer only columns that could be a curve. What a header says of its rates still holds then."""
    figures = [column for column in survey.unknown if column.mostly(_is_amount)]
    advice = {}
    if "maturity" not in survey.taken:
        rising = [column for column in figures if _could_be_maturities(column)]
        hinted = [column for column in rising if column.hints_at(CURVE["maturity"].hint or "")]
        if len(likely := hinted or rising) != 1:
            return {}
        advice["maturity"] = mapping_option(likely[0].header, "maturity")
        figures.remove(likely[0])
    if survey.taken.keys().isdisjoint(_RATE_COLUMNS):
        figures = [column for column in figures if not _ADJUSTMENT.search(column.key)]
        rates = [column for column in figures if not column.mostly(_is_small_count)]
        if not rates:
            return {}
        best = min(rates, key=lambda column: _distance_from_zero_rates(column.header))
        advice["rate"] = option("--curve-column", best.header)
    return advice


def _is_amount(text: str) -> bool:
    return is_figure(text.rstrip("MYmybps ")) and not is_date(text) and bool(re.search(r"\d", text))


def _is_small_count(text: str) -> bool:
    return re.fullmatch(r"[1-9]\d?", text) is not None


def _could_be_maturities(column: SurveyedColumn) -> bool:
    """Say whether a column has tenors, or different figures of which most are whole or halves."""
    if column.mostly(_TENOR.fullmatch):
        return True
    is_round = column.mostly(lambda text: re.fullmatch(r"\d+([.,](0+|50*|[27]50*))?", text))
    is_count = re.search(r"^(?:id|no|nr|row|index|x)$", column.key) is not None
    return is_round and not is_count and all(one != other for one, other in pairwise(column.cells))


def _distance_from_zero_rates(header: str) -> int:
    kinds = phrases.kinds_in(header, is_name=True)
    if kinds == {"zero"}:
        return 0
    return 3 if kinds & {"par", "swap"} else 2 if kinds else 1


READER = Reader(
    what="a zero curve",
    fields=CURVE,
    needs=[("maturity",), tuple(_RATE_COLUMNS)],
    headers=[eiopa.is_header, _has_zero_rates, _has_other_rates],
    kinds=("curve",),
    advise=_advise,
    sheet_option="--curve-sheet",
)


def choosing(column: str | None, options: ReadOptions) -> ReadOptions:
    """Return options by which `column` is the rates. What `--column` says of it still holds."""
    mapped = {column_key(theirs) for theirs in mappings_for(CURVE, options)}
    if column is None or column_key(column) in mapped:
        return options
    return options.replace(columns=options.columns | {column: "rate"})


def curve_columns(table: Table, chosen: str | None) -> tuple[int, int]:
    """Return the positions of the maturities and of the rates."""
    when = table.column("maturity")
    rates = _rate_columns(table) if chosen is None else columns_called(table, chosen)
    if chosen is not None and not rates:
        raise table.refusal(f"no column {chosen!r}; it has {', '.join(table.header)}")
    if when is None or not rates or when in rates:
        raise table.refusal("a curve needs a column of maturities and one of rates")
    if len(rates) > 1:
        headers = [table.given_name(column) for column in rates]
        way_out = f"Choose one, such as {option('--curve-column', headers[0])}"
        if len(set(headers)) < len(headers):
            way_out = "Keep one, or give --ignore-column with the number of each other one"
        raise table.refusal(f"columns {listing(map(repr, headers))} each hold a curve. {way_out}")
    return when, rates[0]


def _rate_columns(table: Table) -> list[int]:
    """Return the columns with the best claim to be the curve. One that the user named comes first."""
    columns = table.usable_columns
    if named := [column for column in columns if kind_named(table, column)]:
        return named
    keys = {*CURVE["rate"].keys, *CURVE["zero_rate"].keys}
    if known := table.named(keys.difference(CURVE["rate"].weaker.split())) or table.named(keys):
        return known
    described = [column for column in columns if _describes_rates(table.header[column])]
    distances = {column: _distance_from_zero_rates(table.header[column]) for column in described}
    return [column for column in distances if distances[column] == min(distances.values())]


def our_name(table: Table, column: int) -> str:
    """Return our name for the column of rates, for advice that must keep its kind."""
    names = (name for name in _RATE_COLUMNS if is_called(table.header[column], CURVE[name]))
    return next(names, "rate")


def kind_named(table: Table, column: int) -> phrases.Kind | None:
    """Return the kind that the user gave a column with `--column`."""
    is_mapped = table.header[column] != table.given_name(column)
    return _RATE_COLUMNS.get(plain_name(table.header[column])) if is_mapped else None


def with_units_stated(
    table: Table, when: int, rate: int, others: list[UnusedColumn]
) -> tuple[Table, list[UnusedColumn]]:
    """Apply the units that a column of units or a header's words give. Also return the columns left."""
    stated = [*table.units_row, *[""] * (len(table.header) - len(table.units_row))]
    left = []
    for column in others:
        if {"unit", "units"}.isdisjoint(words_in(column.header)) or not column.entries:
            left.append(column)
            continue
        unit = units.unit_alone(column.entries[0]) or column.entries[0].casefold()
        of = rate if units.RATE.size_of(unit) else when if units.YEARS.size_of(unit) else None
        if of is None or len(column.entries) > 1 or stated[of]:
            raise table.refusal(
                f"column {column.quoted} does not give one unit that is known. Write "
                "the units in the cells, as in 6M and 3.5%, and remove the column"
            )
        stated[of] = unit
    words = " ".join(words_in(table.given_name(when)))
    for unit, pattern in _TIME_WORDS.items():
        if not (table.units(when) or stated[when]) and re.search(rf"\b(?:{pattern})\b", words):
            stated[when] = unit
    header = list(table.header)
    if phrases.compoundings_in_header(table.given_name(rate)):
        # In `rate (semi-annual)`, the half-year is not the period that the rate is for.
        header[rate] = units.without_period(header[rate])
    given = table.given_header or table.header
    return replace(table, header=tuple(header), given_header=given, units_row=tuple(stated)), left


def passing_over_others(
    table: Table, others: list[UnusedColumn], agreeing: Collection[int], *, is_chosen: bool
) -> Table:
    """Name each column that is not read, and refuse one that may change the rates.

    Discount factors that are `agreeing` with the rates are no cause for doubt. Nor are the other
    curves where the user has chosen one, and an adjustment may then be in it already.
    """
    plain = []
    curves = []
    for column in others:
        key = column_key(column.header)
        if gives_compounding(column) and column.entries:
            continue
        if _ADJUSTMENT.search(key) and not all(map(_is_nothing, column.entries)):
            cause = f"{table.label}: column {column.quoted} may change the rates, and is not read"
            if not is_chosen:
                raise InputError(f"{cause}. Work it into them, and give {column.ignore_option}")
            table = table.doubting(cause)
        elif _TELLS_CURVES_APART.search(key) and column.holding == "words" and column.entries[1:]:
            table = table.doubting(
                f"{table.label}: the rows differ in column {column.quoted}, but were read as one curve"
            )
        elif len(column.entries) == 1 and column.holding == "dates":
            table = table.noting(f"{table.label}: column {column.quoted} has one date in every row")
        elif (
            column.index in agreeing
            or all(map(_is_nothing, column.entries))
            or (is_chosen and column.holding == "figures")
        ):
            curves.append(column.name)
        else:
            plain.append(column)
    table = passing_over_columns(table, plain)
    return table.noting(f"{table.label}: {not_used(curves)}") if curves else table


def _is_nothing(entry: str) -> bool:
    return re.fullmatch(r"0+([.,]0*)? ?(%|bps?)?", entry) is not None
