"""The columns of a mortality table: which is which, and their checked values."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.hmd.identity import unused
from mortstats.data.reading.numbers import by_distinct, decimal_mark, require_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import SEX_WORDS
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray, IntArray

YEAR = ("year", "calendaryear", "yr")
BIRTH_YEAR = ("cohort", "birthyear", "yearofbirth")
AGE = ("age", "agex", "attainedage")
SEX = ("sex", "gender")
POPULATION = ("popname", "population", "country", "region")
MEASURES = {
    "q": ("qx", "q"),
    "m": ("mx", "m", "rate", "deathrate"),
    "deaths": ("deaths", "death", "deathcount"),
    "exposure": ("exposure", "exposures", "exposuretorisk", "centralexposure", "personyears"),
}
BY_SEX = {sex: tuple(word for word in words if len(word) > 1) for sex, words in SEX_WORDS.items()}
EXPECTED = "columns Year and Age, with Female, Male and Total, or with qx, mx, deaths or exposure"

_AGES, _YEARS = (0, 130), (1500, 2300)


def is_header(keys: Collection[str]) -> bool:
    def has(*groups: Collection[str]) -> bool:
        return any(key in group for group in groups for key in keys)

    return has(YEAR, BIRTH_YEAR) and has(AGE) and has(*MEASURES.values(), *BY_SEX.values())


def read_ages(table: Table, column: int) -> tuple[IntArray, BoolArray]:
    """Ages, and which of them are marked as an open interval."""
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
        found = re.fullmatch(r"([0-9]{1,9})([.,]0+)?\s*", text)
        if found and bounds[0] <= int(found[1]) <= bounds[1]:
            values.append(int(found[1]))
            continue
        place = table.place(int(np.argmax(codes == code)))
        if re.fullmatch(r"\d+\s*[-–]\s*\d+", text):
            raise unused(place, f"grouped {'ages' if bounds == _AGES else 'years'} ({text})")
        raise InputError(
            f"{place}: {table.header[column]} is {text!r:.60}, "
            f"not a whole number from {bounds[0]} to {bounds[1]}"
        )
    return np.array(values, dtype=np.int64)


def read_values(
    table: Table, measures: dict[int, str], options: ReadOptions
) -> dict[int, FloatArray]:
    """The numbers in each column of `measures`, refused if impossible for that measure."""
    cells = {column: table.text(column) for column in measures}
    mark = decimal_mark(table, list(cells.values()), options.decimal)
    values = {}
    for column, measure in measures.items():
        numbers = values[column] = require_numbers(table, column, cells[column], mark)
        wrong = (numbers < 0) | ((numbers > 1) & (measure == "q"))
        if wrong.any():
            row = int(np.argmax(wrong))
            cause = (
                f"negative {measure if measure in ('deaths', 'exposure') else 'rates'} cannot be"
                if numbers[row] < 0
                else "q above 1 cannot be; is it per cent or per thousand?"
            )
            raise InputError(
                f"{table.place(row)}: {table.header[column]} is {numbers[row]:g}: {cause}"
            )
    if (last := len(table.header) - 1) in cells:
        _check_last_number(table, cells[last])
    return values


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
