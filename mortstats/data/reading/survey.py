"""What some rows seem to hold, when no reader knows their header."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from mortstats.data.reading.headings import column_key, is_called, word_set, words_in
from mortstats.data.reading.mapping import mappings_for, renamed
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HEADER_SEARCH_ROWS, SAMPLE_ROWS, Rows, Table
from mortstats.data.reading.vocabulary import Vocabulary
from mortstats.data.reading.words import HOLDS, is_number, kind_of

_MOSTLY = 0.6
"""The share of cells that must agree for a column, or a row, to be of one kind."""
_ANOTHER_MEANING = word_set(
    "payment instalment installment spouse spouses widow widows widower wife husband partner "
    "dependant dependent child second lump cash transfer commuted tax net gross total original "
    "initial previous prior expected log ln excess ratio leaving entry death gmp reserve premium "
    "national insurance social security nino ni ssn passport iban account phone"
)
"""Beside these words, a header is of another person, time or thing than its other words suggest."""


@dataclass(frozen=True)
class SurveyedColumn:
    """A column's `header` as in the file, and the first few of its `cells` that are filled."""

    header: str
    cells: list[str]

    @property
    def key(self) -> str:
        return column_key(self.header)

    @property
    def digits(self) -> list[str]:
        return [re.sub(r"\D", "", cell) for cell in self.cells]

    def mostly(self, test: Callable[[str], object]) -> bool:
        passing = sum(bool(test(cell)) for cell in self.cells)
        return bool(self.cells) and passing >= _MOSTLY * len(self.cells)

    def hints_at(self, pattern: str) -> bool:
        return re.search(pattern, self.key) is not None


@dataclass(frozen=True)
class Survey:
    """What a file's columns seem to be. `taken` has, for each name of ours, the column known by it."""

    label: str
    fields: Vocabulary
    columns: list[SurveyedColumn]
    taken: dict[str, SurveyedColumn]

    @property
    def unknown(self) -> list[SurveyedColumn]:
        known = list(self.taken.values())
        return [column for column in self.columns if column.header and column not in known]

    def without(self, columns: Sequence[SurveyedColumn]) -> "Survey":
        return replace(self, columns=[column for column in self.columns if column not in columns])

    def candidates(self, name: str) -> list[SurveyedColumn]:
        """Return the unknown columns whose header and cells both suit one of our names."""
        field = self.fields[name]
        if field.hint is None:
            return []
        holds = HOLDS[field.content]
        return [one for one in self.unknown if one.hints_at(field.hint) and one.mostly(holds)]

    def guess(self, name: str) -> SurveyedColumn | None:
        """Return the one column that could be taken for `name` without changing its meaning."""
        field = self.fields[name]
        own = tuple(re.findall("[a-z]{4,}", f"{field.name} {field.hint}"))

        def keeps_meaning(column: SurveyedColumn) -> bool:
            words = _ANOTHER_MEANING.intersection(words_in(column.header))
            return all(word.startswith(own) for word in words)

        safe = list(filter(keeps_meaning, self.candidates(name)))
        # Statistics offices give an age both as a label and as a code.
        is_repeated = field.content in ("age", "year") and any(
            other.digits == safe[0].digits for other in safe[1:]
        )
        return safe[0] if len(safe) == 1 or is_repeated else None


def survey_of(label: str, rows: Rows, fields: Vocabulary, options: ReadOptions) -> Survey:
    """Survey `rows`, of which the first is the header."""
    header, *body = rows
    columns: list[SurveyedColumn] = []
    taken: dict[str, SurveyedColumn] = {}
    for index, name in enumerate(renamed(header, mappings_for(fields, options))):
        cells = (row[index].strip() for row in body if index < len(row))
        filled = [text for text in cells if text not in MISSING]
        columns.append(SurveyedColumn(header[index].strip(), filled))
        for field in fields.values():
            if is_called(name, field):
                taken.setdefault(field.name, columns[-1])
    return Survey(label, fields, columns, taken)


def survey_of_table(table: Table, options: ReadOptions) -> Survey:
    """Survey a table as its file has it, without the columns that the user asked to pass over."""
    name_of = table.header.__getitem__ if table.description else table.given_name
    header = [
        "" if column in table.ignored else name_of(column) for column in range(len(table.header))
    ]
    return survey_of(table.label, [header, *table.first_rows(SAMPLE_ROWS)], table.fields, options)


def from_likely_header(samples: Iterable[Rows]) -> Rows | None:
    """Return the sample most like a table, from its header on: words over rows of figures."""
    best = None
    most = 0
    for rows in samples:
        for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
            words = [cell for cell in map(str.strip, row) if cell and not is_number(cell)]
            below = rows[index + 1 : index + 6]
            as_wide = sum(len(row) - 2 <= len(other) <= len(row) for other in below)
            if len(words) < 2 or not below or as_wide * 2 < len(below):
                continue
            # A member's own row has words too, and must not be printed as the names of columns.
            if not has_figures(below[0]) or are_alike(row, below[0]) or _is_mostly_data(row):
                continue
            if len(words) > most:
                best = rows[index:]
                most = len(words)
            break
    return best


def has_figures(row: Sequence[str]) -> bool:
    return any(kind_of(cell) in ("number", "date") for cell in row)


def _is_mostly_data(row: Sequence[str]) -> bool:
    """Say whether a row has a figure or a date among its words. A header has years only at its end."""
    kinds = [kind for kind in map(kind_of, row) if kind]
    after_number = kinds[kinds.index("number") :] if "number" in kinds else []
    return "date" in kinds or after_number.count("text") > 1


def are_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Say whether two rows have figures, dates and words in the same columns."""
    ours = list(map(kind_of, one))
    theirs = list(map(kind_of, other))
    shared = [kinds for kinds in zip(ours, theirs, strict=False) if all(kinds)]
    most_filled = max(sum(map(bool, ours)), sum(map(bool, theirs)))
    return (
        len(shared) >= max(2, _MOSTLY * most_filled)
        and all(kind == other_kind for kind, other_kind in shared)
        and any(kind != "text" for kind, _ in shared)
    )
