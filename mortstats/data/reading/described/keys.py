"""Finding the columns that say whose figures a row has: its age, year, sex and population."""

import re
from collections.abc import Callable

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.described.cells import entries, is_amount, mostly, one_entry
from mortstats.data.reading.described.cutting import Cut
from mortstats.data.reading.extra_rows import is_total_label
from mortstats.data.reading.headings import is_called
from mortstats.data.reading.meanings import meanings_in, period_labelled, plain_words, sexes_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.vocabulary import MORTALITY
from mortstats.data.reading.words import is_date

OF_BIRTH = re.compile(r"(?<!at )\bbirth\b|\b(?:born|yob)\b|geburtsjahr|jahrgang|naissance|geboorte")
_OF_COHORTS = re.compile(r"\b(?:cohorts?|generations?)\b")
_AGE = re.compile(
    r"\b(?:ages?|\w*alter\w*|alder|alter|leeftijd\w*|edad|eta|idade|wiek|ika|aldur)\b|^x$"
)
_YEAR = re.compile(
    r"\b(?:years?|time|period\w*|\w*jahre?|anno|annees?|anos?|jaar|ar|rok|vuosi|tid|date)\b"
)
_PLACE = re.compile(r"\b(?:iso3|location|country|geo|area|region|land|pays|entity|popname)\b")

Test = Callable[[Cut, int, ReadOptions], int]
"""Says how sure it is that a column is a key: 0 if not at all."""


def _words(cut: Cut, column: int) -> str:
    return plain_words(cut.table.header[column])


def _is_of_figures(cut: Cut, column: int) -> bool:
    """Say whether a column's own header is that of some figures, as when the header has slipped."""
    own = "".join(cut.stacks[column][-1:])
    return bool(meanings_in(own) or sexes_in(own) or period_labelled(own))


def _age(cut: Cut, column: int, options: ReadOptions) -> int:
    texts = [text for text in entries(cut.table, column) if not is_total_label(text)]
    if not mostly(texts, is_age) or _is_of_figures(cut, column):
        return 0
    headed_by_ages = [one for one, stack in enumerate(cut.stacks) if stack and is_age(stack[-1])]
    if column in headed_by_ages and headed_by_ages[2:]:
        return 0
    if any(_AGE.search(plain_words(cell)) for cell in cut.stacks[column]):
        return 3
    if not mostly(texts, is_amount) and len(set(texts)) > 2:
        return 2
    # R and pandas number their rows in a first column with no header. R's count from 1.
    numbers = sorted({int(text) for text in cut.table.distinct(column)[0] if text.isdecimal()})
    runs_on = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return int(runs_on and numbers[0] != 1 and not cut.stacks[column])


def _years(cut: Cut, column: int) -> bool:
    texts = entries(cut.table, column)
    return mostly(texts, period_labelled) and not _is_of_figures(cut, column)


def _birth_year(cut: Cut, column: int, options: ReadOptions) -> int:
    words = _words(cut, column)
    return int(_years(cut, column) and bool(OF_BIRTH.search(words) or _OF_COHORTS.search(words)))


def _year(cut: Cut, column: int, options: ReadOptions) -> int:
    if not _years(cut, column) or _birth_year(cut, column, options):
        return 0
    return 2 if _YEAR.search(_words(cut, column)) else int(not cut.stacks[column])


def _sex(cut: Cut, column: int, options: ReadOptions) -> int:
    texts = entries(cut.table, column)
    if is_called(cut.table.header[column], MORTALITY["sex"]):
        return 2
    sexes = {options.sex_of(text) for text in texts} - {None, "total"}
    is_spelled = len(sexes) == 2 or (sexes and min(map(len, texts)) > 2)
    return int(bool(is_spelled) and mostly(texts, options.sex_of))


def _population(cut: Cut, column: int, options: ReadOptions) -> int:
    if mostly(entries(cut.table, column), is_amount) or not entries(cut.table, column):
        return 0
    only = one_entry(cut.table, column)
    if only is not None and (options.stated_population or is_total_label(only)):
        return 0
    is_named = is_called(cut.table.header[column], MORTALITY["population"])
    return 2 if is_named else int(bool(_PLACE.search(_words(cut, column))))


def _date(cut: Cut, column: int, options: ReadOptions) -> int:
    return int(mostly(entries(cut.table, column), is_date))


KEY_TESTS: dict[str, Test] = {
    "sex": _sex,
    "birth_year": _birth_year,
    "year": _year,
    "age": _age,
    "population": _population,
    "date": _date,
}


def key_among(cut: Cut, columns: list[int], name: str, options: ReadOptions) -> int | None:
    """Return the column that is most surely this key; of two equally sure, the first."""
    sureness = {column: KEY_TESTS[name](cut, column, options) for column in columns}
    best = max(sureness, key=sureness.__getitem__, default=None)
    return best if best is not None and sureness[best] else None
