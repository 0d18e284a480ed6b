"""Comparing a file's headers with the names that we know."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from mortstats.data.reading.units import period_in, split_heading
from mortstats.data.reading.vocabulary import Field


@lru_cache(maxsize=10_000)
def column_key(text: str) -> str:
    """Return letters and digits only, in lower case without accents: `Birth date` is `birthdate`."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    return re.sub(r"[\W_]+", "", plain)


def header_keys(cells: Iterable[str]) -> set[str]:
    """Return each cell's `column_key`, both with its unit and without."""
    return {column_key(name) for cell in cells for name in (cell, split_heading(cell)[0])}


def words_in(text: str) -> list[str]:
    """Return the words of a header or a cell in lower case. `SpouseAge` has two."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def is_called(header: str, field: Field) -> bool:
    if not header_keys([header]).isdisjoint(field.keys):
        return True
    name, unit = split_heading(header)
    return column_key(name) in field.with_unit.split() and bool(unit or period_in(header))


def has_column(header: Iterable[str], field: Field) -> bool:
    return any(is_called(cell, field) for cell in header)
