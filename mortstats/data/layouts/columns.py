"""The columns of a mortality table: their names, and their checked values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.hmd.identity import unused
from mortstats.data.reading import broken_cells, units
from mortstats.data.reading.ages import OLDEST, AgeSpan, age_spans
from mortstats.data.reading.headings import header_keys
from mortstats.data.reading.numbers import read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table, matching
from mortstats.data.reading.vocabulary import MORTALITY
from mortstats.data.surface import SEXES
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray
from mortstats.wording import counted

YEAR = MORTALITY["year"].keys
BIRTH_YEAR = MORTALITY["birth_year"].keys
AGE = MORTALITY["age"].keys
SEX = MORTALITY["sex"].keys
POPULATION = MORTALITY["population"].keys
VARIABLES = {name: MORTALITY[name].keys for name in ("q", "m", "deaths", "exposure")}
BY_SEX = {sex: MORTALITY[sex].keys for sex in SEXES}
QUANTITIES = {
    "q": units.RATE,
    "m": units.RATE,
    "deaths": units.DEATHS,
    "exposure": units.EXPOSURE,
    "lx": units.DEATHS,
}
SHORT_DEATHS = ("dx", "dxt")
SHORT_EXPOSURE = ("ex", "ext")
"""Together these are counts, unless they are a life table's deaths and expectancy."""
DERIVED = re.compile(r"(?:\d+|n)?[adelnpscrtm](?:x|xt)|openinterval")
"""The other columns of a life table, and its commutation columns. All follow from q."""
KNOWN = frozenset(chain(AGE, ["x"], SEX, POPULATION, *VARIABLES.values(), *BY_SEX.values()))
EXPECTED = "columns Year and Age, with Female, Male and Total, or with qx, mx, deaths or exposure"

_YEARS = (1500, 2300)
_LARGEST = 1e15
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9})([.,]0+)?\s*")
_UNKNOWN_AGE = (
    "unk",
    "unknown",
    "ns",
    "not stated",
    "_u",
    "unbekannt",
    "alter unbekannt",
    "inconnu",
)
_WITHHELD = pa.array(["#N/A", "Suppressed", "Not Applicable", "Unreliable", ":", ".."])
"""Unlike other errors, #N/A is also how a spreadsheet says that a figure is missing."""


def _has(cells: Sequence[str], *groups: Collection[str]) -> bool:
    keys = header_keys(cells)
    return any(not keys.isdisjoint(group) for group in groups)


def has_age(cells: Sequence[str]) -> bool:
    """Say whether a header has ages. A capital X is no age: it is what R calls its row numbers."""
    return _has(cells, AGE) or "x" in map(str.strip, cells)


def has_variables(cells: Sequence[str]) -> bool:
    has_short_counts = _has(cells, SHORT_DEATHS) and _has(cells, SHORT_EXPOSURE)
    return has_short_counts or _has(cells, *VARIABLES.values())


def has_values(cells: Sequence[str]) -> bool:
    return has_variables(cells) or _has(cells, *BY_SEX.values())


def is_header(cells: Sequence[str]) -> bool:
    return _has(cells, YEAR, BIRTH_YEAR) and has_age(cells) and has_values(cells)


def without_absent_columns(table: Table) -> Table:
    """Drop a last column of remarks that some offices head, and then give not even a delimiter."""
    width = int(table.widths.max(initial=0))
    absent = [cell for cell in table.header[width:] if cell]
    if table.delimiter in (None, " ") or len(table) < 2 or not absent or table.widths.min() < width:
        return table
    if _has(absent, KNOWN, YEAR, BIRTH_YEAR) or any(map(str.isdigit, absent)):
        return table
    note = f"no row reaches the last column, {absent[-1]!r}, which was taken as empty"
    return replace(table, header=table.header[:width]).noting(f"{table.label}: {note}")


def without_unknown_ages(table: Table, column: int) -> Table:
    texts, codes = table.distinct(column)
    if not any(unknown := [text.casefold() in _UNKNOWN_AGE for text in texts]):
        return table
    rows = np.flatnonzero(np.array(unknown)[codes])
    note = f"{table.place(rows[0])}: the age is unknown in {counted(len(rows), 'row')}, which were left out"
    return table.passing_over(rows.tolist(), note)


def read_age_spans(table: Table, column: int) -> tuple[list[AgeSpan], IntArray]:
    """Return the ages of a column's different labels, and which of them each row has."""
    if table.unit_size(column, units.YEARS) != 1:
        raise unused(table.label, f"ages in {table.units(column)[0]}")
    texts, codes = table.distinct(column)
    if None in (spans := age_spans(texts)):
        raise _not_whole(table, column, int(np.argmax(codes == spans.index(None))), (0, OLDEST))
    return [span for span in spans if span], codes


def are_spaced_out(ages: IntArray) -> bool:
    steps = np.diff(np.unique(ages))
    return bool(len(steps) >= 3 and np.median(steps) >= 5)


def read_ages(
    table: Table, column: int, *, has_first_band: bool = False
) -> tuple[IntArray, BoolArray]:
    """Return single ages, and which of them are marked as an open interval.

    With `has_first_band`, a label such as `<= 20` is the age 20, whose figure stands for those below.
    """
    spans, codes = read_age_spans(table, column)
    for code, (text, span) in enumerate(zip(table.distinct(column)[0], spans, strict=True)):
        if has_first_band and span.first == 0 and span.last and not text.startswith("0"):
            spans[code] = AgeSpan(span.last, span.last)
        elif span.is_band:
            cause = f"{text} is a group of ages, and only a population's data may have grouped ages"
            raise table.refusal(cause, np.argmax(codes == code))
    ages = np.array([span.first for span in spans], dtype=np.int64)
    if are_spaced_out(ages):
        raise table.refusal("it seems to have grouped ages, but a row for each age is needed")
    return ages[codes], np.array([span.last is None for span in spans], dtype=bool)[codes]


def read_years(table: Table, column: int) -> IntArray:
    texts, codes = table.distinct(column)
    if any(re.fullmatch(r"\d{4}[+-]", text) for text in texts if not text.isdigit()):
        raise unused(table.label, "population counts (years marked + and -)")
    years = []
    for code, text in enumerate(texts):
        match = _WHOLE_NUMBER.fullmatch(without_thousands(text))
        if match and _YEARS[0] <= int(match[1]) <= _YEARS[1]:
            years.append(int(match[1]))
            continue
        row = int(np.argmax(codes == code))
        if re.fullmatch(r"\d+\s*[-–]\s*\d+", text):
            raise unused(table.place(row), f"grouped years ({text})")
        raise _not_whole(table, column, row, _YEARS)
    return np.array(years, dtype=np.int64)[codes]


def without_thousands(year: str) -> str:
    """Return a year without the separator that a spreadsheet's thousands format gives it."""
    return year if year.isdigit() else re.sub(r"^(\d)[,. '\xa0\u202f](\d{3})$", r"\1\2", year)


def _not_whole(table: Table, column: int, row: int, bounds: tuple[int, int]) -> InputError:
    text = table.text(column)[row].as_py()
    name = table.cell_name(row, column)
    if broken_cells.is_broken(text):
        return table.refusal(f"{name} {broken_cells.why_broken(text)}", row)
    cause = f"{name} is {text!r:.60}, not a whole number from {bounds[0]} to {bounds[1]}"
    return table.misfit(cause, row)


def read_values(
    table: Table, variables: dict[int, str], options: ReadOptions
) -> tuple[dict[int, FloatArray], list[str]]:
    """Return the numbers in each column of `variables`, refused if impossible for it; and warnings."""
    quantities = {column: QUANTITIES[variable] for column, variable in variables.items()}
    values = {}
    warnings = []
    for column, numbers in read_numbers(table, quantities, options.decimal).items():
        unreadable = numbers.unreadable
        if unreadable.any():
            absent = pc.is_in(table.text(column), _WITHHELD).to_numpy(zero_copy_only=False)
            require_readable(table, column, unreadable & ~absent)
            row = int(np.argmax(absent))
            warnings.append(
                f"{table.place(row)}: {table.cell_name(row, column)} is {table.row(row)[column]}, which was read as "
                f"missing in {counted(absent.sum(), 'row')}"
            )
        _check_possible(table, column, variables[column], numbers.values)
        values[column] = numbers.values
    if (last := len(table.header) - 1) in variables:
        _check_last_number(table, table.text(last))
    return values, warnings


def _check_possible(table: Table, column: int, variable: str, values: FloatArray) -> None:
    impossible = (values < 0) | (values > (1 if variable == "q" else _LARGEST))
    if not impossible.any():
        return
    row = int(np.argmax(impossible))
    if values[row] < 0:
        cause = f"negative {variable if variable in ('deaths', 'exposure') else 'rates'} cannot be"
    elif variable == "q":
        cause = "q above 1 cannot be; if it is per cent or per thousand, say so in the header"
    else:
        cause = f"past the limit of {_LARGEST:g}"
    name = table.cell_name(row, column)
    raise table.refusal(f"{name} is {values[row]:g}: {cause}", row)


def _check_last_number(table: Table, cells: pa.Array) -> None:
    """Refuse a file that is cut inside its last number. Only the digits give that away."""
    if table.ends_in_newline or len(cells) < 10:
        return
    decimals = pc.binary_length(pc.replace_substring_regex(cells, r"^[^.,]*[.,]?", "")).to_numpy()
    filled = matching(cells, r"\d")
    usual = np.unique(decimals[:-1][filled[:-1]])
    if filled[-1] and len(usual) == 1 and decimals[-1] < usual[0]:
        raise InputError(
            f"{table.place(len(table) - 1)}: {cells[-1].as_py()!r} has fewer decimals than the "
            "rows above and no line end: the file looks cut off in mid-row"
        )
