"""The columns of a mortality table: their names, and their checked values."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.hmd.identity import unused
from mortstats.data.reading import broken_cells, units
from mortstats.data.reading.numbers import by_distinct, read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import SEX_WORDS
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray
from mortstats.wording import counted

YEAR = ("year", "calendaryear", "yr")
BIRTH_YEAR = ("cohort", "birthyear", "yearofbirth")
AGE = ("age", "agex", "attainedage")
SEX = ("sex", "gender")
POPULATION = ("popname", "population", "country", "region")
VARIABLES = {
    "q": ("qx", "q"),
    "m": ("mx", "m", "rate", "deathrate"),
    "deaths": ("deaths", "death", "deathcount"),
    "exposure": ("exposure", "exposures", "exposuretorisk", "centralexposure", "personyears"),
}
BY_SEX = {sex: tuple(word for word in words if len(word) > 1) for sex, words in SEX_WORDS.items()}
QUANTITIES = {"q": units.RATE, "m": units.RATE, "deaths": units.DEATHS, "exposure": units.EXPOSURE}
EXPECTED = "columns Year and Age, with Female, Male and Total, or with qx, mx, deaths or exposure"

_AGES, _YEARS = (0, 130), (1500, 2300)
_LARGEST = 1e15


def is_header(keys: Collection[str]) -> bool:
    def has(*groups: Collection[str]) -> bool:
        return any(key in group for group in groups for key in keys)

    return has(YEAR, BIRTH_YEAR) and has(AGE) and has(*VARIABLES.values(), *BY_SEX.values())


def read_ages(table: Table, column: int) -> tuple[IntArray, BoolArray]:
    """Ages, and which of them are marked as an open interval."""
    if table.unit_size(column, units.YEARS) != 1:
        raise unused(table.label, f"ages in {table.units(column)[0]}")
    texts, codes = by_distinct(table.text(column), str)
    ages = _whole_numbers(table, column, [text.removesuffix("+") for text in texts], codes, _AGES)
    steps = np.diff(np.unique(ages))
    if len(steps) >= 3 and np.median(steps) >= 5:
        raise unused(table.label, "grouped ages")
    return ages[codes], np.array([text.endswith("+") for text in texts])[codes]


def read_years(table: Table, column: int) -> IntArray:
    texts, codes = by_distinct(table.text(column), str)
    if any(re.fullmatch(r"\d{4}[+-]", text) for text in texts):
        raise unused(table.label, "population counts (years marked + and -)")
    # A spreadsheet's thousands format can reach the years too.
    plain = [re.sub(r"^(\d)[,. '\xa0\u202f](\d{3})$", r"\1\2", text) for text in texts]
    return _whole_numbers(table, column, plain, codes, _YEARS)[codes]


def _whole_numbers(
    table: Table, column: int, texts: list[str], codes: IntArray, bounds: tuple[int, int]
) -> IntArray:
    values = []
    for code, text in enumerate(texts):
        match = re.fullmatch(r"([0-9]{1,9})([.,]0+)?\s*", text)
        if match and bounds[0] <= int(match[1]) <= bounds[1]:
            values.append(int(match[1]))
            continue
        row = int(np.argmax(codes == code))
        place, name = table.place(row), table.cell_name(row, column)
        if broken_cells.is_broken(text):
            raise InputError(f"{place}: {name} {broken_cells.why_broken(text)}")
        if re.fullmatch(r"\d+\s*[-–]\s*\d+", text):
            raise unused(place, f"grouped {'ages' if bounds == _AGES else 'years'} ({text})")
        raise InputError(
            f"{place}: {name} is {text!r:.60}, not a whole number from {bounds[0]} to {bounds[1]}"
        )
    return np.array(values, dtype=np.int64)


def read_values(
    table: Table, variables: dict[int, str], options: ReadOptions
) -> tuple[dict[int, FloatArray], list[str]]:
    """The numbers in each column of `variables`, refused if impossible for it; and warnings."""
    quantities = {column: QUANTITIES[variable] for column, variable in variables.items()}
    values, warnings = {}, []
    for column, numbers in read_numbers(table, quantities, options.decimal).items():
        unreadable = numbers.unreadable
        if unreadable.any():
            # Unlike other errors, #N/A is also how a spreadsheet says that a figure is missing.
            absent = pc.equal(table.text(column), "#N/A").to_numpy(zero_copy_only=False)
            require_readable(table, column, unreadable & ~absent)
            row = int(np.argmax(absent))
            warnings.append(
                f"{table.place(row)}: {table.cell_name(row, column)} is #N/A, which was read as "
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
    raise InputError(f"{table.place(row)}: {name} is {values[row]:g}: {cause}")


def _check_last_number(table: Table, cells: pa.Array) -> None:
    """A cut inside the last number leaves a whole-looking row; only its digits give it away."""
    if table.ends_in_newline or len(cells) < 10:
        return
    decimals = pc.binary_length(pc.replace_substring_regex(cells, r"^[^.,]*[.,]?", "")).to_numpy()
    filled = pc.match_substring_regex(cells, r"\d").to_numpy(zero_copy_only=False)
    usual = np.unique(decimals[:-1][filled[:-1]])
    if filled[-1] and len(usual) == 1 and decimals[-1] < usual[0]:
        raise InputError(
            f"{table.place(len(table) - 1)}: {cells[-1].as_py()!r} has fewer decimals than the "
            "rows above and no line end: the file looks cut off in mid-row"
        )
