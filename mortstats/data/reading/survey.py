"""What a file seems to hold when no reader knows its header, so that a refusal can help."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from mortstats.data.reading.mapping import option, renamed
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HEADER_SEARCH_ROWS, Sample, column_key, header_keys
from mortstats.wording import listing

_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[%+]?([eE][-+]?\d+)?")
_COLUMNS_SHOWN = 20


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class SurveyedColumn:
    """`header` is as in the file. `cells` are the first few that are filled."""

    header: str
    cells: list[str]

    @property
    def key(self) -> str:
        return column_key(self.header)

    def mostly(self, test: Callable[[str], object]) -> bool:
        return bool(self.cells) and sum(bool(test(cell)) for cell in self.cells) >= 0.6 * len(
            self.cells
        )

    def hints_at(self, pattern: str) -> bool:
        return re.search(pattern, self.key) is not None


@dataclass(frozen=True)
class Survey:
    """`taken` has, for each name of ours, the column that is known by it."""

    label: str
    columns: list[SurveyedColumn]
    taken: dict[str, SurveyedColumn]

    @property
    def unknown(self) -> list[SurveyedColumn]:
        known = list(self.taken.values())
        return [column for column in self.columns if column.header and column not in known]


@dataclass(frozen=True)
class Wanted:
    """What one reader needs. Each of `needs` is met by any one of its names.

    `advise` gives the options that would most likely make a surveyed file readable.
    `implied` gives the names that it need not have, as its other columns settle them.
    """

    what: str
    names: Mapping[str, Collection[str]]
    needs: Sequence[tuple[str, ...]]
    advise: Callable[[Survey, ReadOptions], list[str]]
    implied: Callable[[Survey], Collection[str]] = lambda _: ()

    def survey(self, sample: Sample, header_row: int, options: ReadOptions) -> Survey:
        header, body = sample.rows[header_row], sample.rows[header_row + 1 :]
        columns: list[SurveyedColumn] = []
        taken: dict[str, SurveyedColumn] = {}
        for place, (cell, name) in enumerate(
            zip(header, renamed(header, options.columns), strict=True)
        ):
            cells = (row[place].strip() for row in body if place < len(row))
            columns.append(
                SurveyedColumn(cell.strip(), [text for text in cells if text not in MISSING])
            )
            for ours, keys in self.names.items():
                if not header_keys([name]).isdisjoint(keys):
                    taken.setdefault(ours, columns[-1])
        return Survey(sample.label, columns, taken)

    def refusal(self, survey: Survey, options: ReadOptions) -> str:
        meanings = {id(column): ours for ours, column in survey.taken.items()}
        named = [column for column in survey.columns if column.header]
        listed = [
            f"{column.header!r:.60} ({meanings.get(id(column), 'not known')})"
            for column in named[:_COLUMNS_SHOWN]
        ]
        more = f", and {len(named) - _COLUMNS_SHOWN} more" if len(named) > _COLUMNS_SHOWN else ""
        lines = [
            f"{survey.label} cannot be read as {self.what}.",
            f"  Its columns: {', '.join(listed)}{more}",
        ]
        if missing := self.missing(survey, options):
            lines.append(f"  Missing: {'; '.join(missing)}")
        advice = self.advise(survey, options)
        lines.append(
            f"  Try: {' '.join(advice)}"
            if advice
            else "  Name a column with --column THEIRS=OURS, or give one that it lacks with --fill NAME=VALUE"
        )
        return "\n".join(lines)

    def missing(self, survey: Survey, options: ReadOptions) -> list[str]:
        had = {*survey.taken, *options.fill, *self.implied(survey)}
        return [listing(names, "or") for names in self.needs if had.isdisjoint(names)]


def likely_header(samples: Iterable[Sample]) -> tuple[Sample, int] | None:
    """The sample that looks most like a table, and its header: a row of words over rows of figures."""
    best, most = None, 0
    for sample in samples:
        for place, row in enumerate(sample.rows[:HEADER_SEARCH_ROWS]):
            words = [cell for cell in map(str.strip, row) if cell and not is_number(cell)]
            below = sample.rows[place + 1 : place + 6]
            as_wide = sum(len(row) - 2 <= len(other) <= len(row) for other in below)
            if len(words) < 2 or not below or as_wide * 2 < len(below):
                continue
            if not any(is_number(cell.strip()) for cell in below[0]):
                continue
            if len(words) > most:
                best, most = (sample, place), len(words)
            break
    return best


def mapping(column: SurveyedColumn, ours: str) -> str:
    return option("--column", f"{column.header}={ours}")


def first_of(
    columns: Iterable[SurveyedColumn], hint: str, test: Callable[[str], object]
) -> SurveyedColumn | None:
    """The first whose header matches `hint`, and whose cells mostly pass `test`."""
    return next(
        (column for column in columns if column.hints_at(hint) and column.mostly(test)), None
    )
