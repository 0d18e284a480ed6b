"""What the headers of a plain file say about its columns of figures, and which one is wanted."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mortstats.basis.reading.choices import SexAbsent, Wanted, two_readings
from mortstats.basis.reading.grids import Measure
from mortstats.data.reading.headings import column_key, words_in
from mortstats.data.reading.mapping import columns_called, mapping_option
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.units import split_heading
from mortstats.data.reading.unused_columns import unused_columns
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError
from mortstats.wording import listing

MEASURES: dict[Measure, str] = {
    "improvement": r"\b(?:improvements?|scale)\b",
    "q": r"\bq(?: ?[xy])?\b",
    "m": r"\bm ?[xy]\b|\bcentral\b",
    "l": r"\bl ?[xy]\b|\bsurvivors\b",
}
"""The words that name each. Of a table's measures, the earlier is the more direct."""
_SEX_OF_LETTER: dict[str, Sex] = {"x": "male", "y": "female", "m": "male", "f": "female"}
_BARE_TABLE_NAMES = ("q", "qx", "qy", "mx", "my", "lx", "ly")
_BARE_SCALE_NAMES = ("improvement", "rate", "f")
_SELECT = re.compile(r"\[ ?[xy][^]]*\]|\bsel(?:ect)?\b|^(?:dur[a-z.]* ?)?\d\d?$")
_ULTIMATE = re.compile(r"\bult|^q[^[xy]*[xy] ?\+ ?\d|\d ?\+$")


@dataclass(frozen=True)
class FigureColumn:
    """A column of figures. `header` is as in the file, and `name` is the header as mapped, without its unit.

    `over` is any heading above it that spans some of the columns.
    """

    index: int
    header: str
    name: str
    over: str
    sex: Sex | None

    @property
    def measure(self) -> Measure | None:
        return next(iter(measures_in(self.name) or measures_in(self.over)), None)

    @property
    def is_sex_alone(self) -> bool:
        return self.sex is not None and parse_sex(self.name) is not None

    @property
    def is_ultimate(self) -> bool:
        return _ULTIMATE.search(self.name) is not None

    @property
    def is_select(self) -> bool:
        return _SELECT.search(self.name) is not None and not self.is_ultimate

    @property
    def label(self) -> str:
        name = self.header or f"number {self.index + 1}"
        return f"{name} (under {self.over})" if self.over else name


def measures_in(text: str) -> list[Measure]:
    """Return the measures that a text names, the most direct first."""
    phrase = " ".join(words_in(text))
    return [measure for measure, pattern in MEASURES.items() if re.search(pattern, phrase)]


def figure_columns(table: Table, keys: Collection[int | None]) -> list[FigureColumn]:
    """Return each column that holds figures, apart from the `keys` that place them."""
    headers = [table.given_name(index) for index in range(len(table.header))]
    spanning = _spanning_headings(table)
    found = []
    for column in unused_columns(table, keys):
        index = column.index
        name = split_heading(table.header[index])[0]
        if name == "m" and headers[index] != table.header[index]:
            name = "mx"
        if column.holding == "figures" or measures_in(name):
            sex = _sex_of(table.header[index], table.header)
            # In a rearranged table, the header's sexes have become a column.
            sex = sex or (_sex_of(headers[index], headers) if table.origins is None else None)
            sex = sex or sex_in([spanning[index]]) or parse_sex(spanning[index])
            found.append(FigureColumn(index, headers[index], name, spanning[index], sex))
    return found


def _spanning_headings(table: Table) -> list[str]:
    """Return, for each column, the nearest cell above and to its left in a row of several headings."""
    headings = [""] * len(table.header)
    row = next((row for row in reversed(table.above) if any(row)), ())
    # Between spaces, the words of a title fall over the columns by chance.
    if (
        table.origins is None
        and table.delimiter != " "
        and sum(bool(cell.strip()) for cell in row) > 1
    ):
        for index, cell in enumerate(row[: len(headings)]):
            if cell.strip():
                headings[index:] = [cell.strip()] * (len(headings) - index)
    return headings


def _sex_of(header: str, headers: Sequence[str]) -> Sex | None:
    """Return the sex that a header names. A letter needs its twin: qx beside qy, or M beside F."""
    words = words_in(split_heading(header)[0] if "(m)" not in header.casefold() else header)
    if sex := sex_in([" ".join(words)]):
        return sex
    if any(len(word) > 2 and parse_sex(word) == "total" for word in words):
        return "total"
    key = column_key(header)
    others = {column_key(other) for other in headers} - {key}
    for ours, theirs in zip("xymf", "yxfm", strict=True):
        positions = [match.start() for match in re.finditer(ours, key)]
        if any(key[:at] + theirs + key[at + 1 :] in others for at in positions):
            return _SEX_OF_LETTER[ours]
    return "female" if "".join(words) in ("qy", "my", "ly") else None


def _is_named_for(column: FigureColumn, wanted: Wanted) -> bool:
    """Say whether a column's header shows that it could be what is wanted."""
    if column.measure == "improvement":
        return wanted.is_scale
    if wanted.is_scale:
        return (column.measure is None and column.is_sex_alone) or column.name in _BARE_SCALE_NAMES
    return bool(column.measure) or column.is_sex_alone or column.is_ultimate or column.is_select


def chosen_columns(
    table: Table, columns: Sequence[FigureColumn], wanted: Wanted
) -> tuple[FigureColumn, list[FigureColumn]]:
    """Return the column to read, and any columns of select rates that run into it."""
    named = [column for column in columns if _is_named_for(column, wanted)]
    if (given := wanted.given("column")) is not None:
        column = _as_given(table, columns, given, wanted)
    elif not columns:
        raise NoTable(f"{table.label} has ages, but no column of figures")
    elif not named:
        raise _which_column(table, _of_sex(table, columns, wanted.keys.sex), wanted)
    else:
        column = _evident(table, _of_sex(table, named, wanted.keys.sex), wanted)
    has_select = not column.is_select and column.measure in ("q", None) and not wanted.is_scale
    select = [one for one in named if one.is_select and one.sex in (column.sex, None)]
    return column, select if has_select and column in named else []


def _as_given(
    table: Table, columns: Sequence[FigureColumn], given: str, wanted: Wanted
) -> FigureColumn:
    indices = columns_called(table, given)
    called = [column for column in columns if column.index in indices]
    if len(called) > 1:
        called = _of_sex(table, called, wanted.keys.sex)
    if len(called) == 1:
        return called[0]
    if not columns:
        raise InputError(f"{table.label} has ages, but no column of figures")
    count = "several columns" if called else "no column of figures"
    raise _which_column(table, called or columns, wanted, f"has {count} called {given!r}")


def _of_sex(table: Table, columns: Sequence[FigureColumn], sex: Sex | None) -> list[FigureColumn]:
    sexes = [one for one in SEXES if any(column.sex == one for column in columns)]
    if sex is None and len(sexes) > 1:
        raise two_readings(f"{table.label} has a column per sex", "sex", sexes)
    if not (kept := [one for one in columns if sex is None or one.sex in (sex, None)]):
        raise SexAbsent(f"{table.label} has no column for sex {sex}")
    return kept


def _evident(table: Table, columns: list[FigureColumn], wanted: Wanted) -> FigureColumn:
    """Return the one column that the headers point to, or ask."""
    measures = [one for one in MEASURES if any(column.measure == one for column in columns)]
    columns = [column for column in columns if column.measure in (None, *measures[:1])]
    if len(columns) > 1 and any(column.is_select for column in columns):
        return _ultimate(table, [column for column in columns if not column.is_select], wanted)
    # `qx` comes before `qx per 1000` and `qx smoothed`, though not before a column for this sex.
    bare_names = _BARE_SCALE_NAMES if wanted.is_scale else _BARE_TABLE_NAMES
    bare = [column for column in columns if column_key(column.name) in bare_names]
    if len(bare) > 1:
        bare = [column for column in bare if table.header[column.index].strip() in bare_names]
    if len(bare) == 1 and all(column.sex in (None, bare[0].sex) for column in columns):
        return bare[0]
    if len(columns) > 1:
        raise _which_column(table, columns, wanted)
    return columns[0]


def _ultimate(table: Table, columns: list[FigureColumn], wanted: Wanted) -> FigureColumn:
    if not columns:
        raise InputError(f"{table.label} has select rates, but no column headed Ultimate")
    if len(columns) == 1 and wanted.has_duration:
        return columns[0]
    raise two_readings(
        f"{table.label} has select rates beside the ultimate ones",
        "column",
        [_how_to_name(table, column) for column in columns],
        ". For lives lately selected, also give the years since then as `duration`",
    )


def _which_column(
    table: Table, columns: Sequence[FigureColumn], wanted: Wanted, problem: str = ""
) -> InputError:
    problem = problem or f"does not say which column is {wanted.what}"
    labels = listing(column.label for column in columns)
    names = [_how_to_name(table, column) for column in columns]
    more = ""
    if not wanted.is_scale and len(columns) == 1 and columns[0].measure is None:
        as_rates = mapping_option(columns[0].header, "mx")
        more = f". That is for probabilities of death; for central death rates, give {as_rates}"
    return two_readings(
        f"{table.label} {problem}; it has {labels}", wanted.key("column"), names, more
    )


def _how_to_name(table: Table, column: FigureColumn) -> str:
    """Return the column's header, or its number if the header would not pick it out."""
    is_unique = columns_called(table, column.header) == [column.index]
    return column.header if is_unique else str(column.index + 1)
