"""Figures by age, and perhaps by year or duration, with all that their file says about them."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mortstats.data.layouts import columns
from mortstats.data.reading import units
from mortstats.data.reading.account import Account
from mortstats.data.reading.description import FileKind
from mortstats.data.reading.headings import words_in
from mortstats.data.reading.meanings import sex_in
from mortstats.data.reading.numbers import read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import LayoutError, Table
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray

Measure = Literal["q", "m", "l", "improvement"]

KIND_OF: dict[Measure, FileKind] = {
    "q": "lifetable",
    "m": "rates",
    "l": "survivors",
    "improvement": "scale",
}
_OF_BIRTH = re.compile(
    r"(?<!at )\bbirth\b|\b(?:born|yob|generations?|by cohort)\b|geburtsjahr|jahrgang|naissance|geboorte"
)
_OF_CALENDAR = re.compile(r"\b(?:calendar|period)\b|kalender")
_OF_EITHER = re.compile(r"generation|cohort")
"""Publishers use these words both for years of birth and for projections by calendar year."""


@dataclass(frozen=True, eq=False)
class AgeGrid:
    """Figures as [age, year or duration], with NaN for gaps. `first_across` is None if they are by age alone."""

    label: str
    first_age: int
    first_across: int | None
    values: FloatArray

    @property
    def ages(self) -> IntArray:
        return self.first_age + np.arange(len(self.values))

    def whole(self) -> FloatArray:
        """Return the values, or refuse them if they have a gap."""
        if np.isnan(self.values).any():
            age, later = np.argwhere(np.isnan(self.values))[0]
            when = "" if self.first_across is None else f" in {self.first_across + later}"
            raise InputError(f"{self.label} has no figure for age {self.first_age + age}{when}")
        return self.values


@dataclass(frozen=True, eq=False)
class FileFigures:
    """What was taken from a file.

    `source` says which part of the file it is, such as `column qy`. `texts` are the words around
    the figures, nearest first. `measure` is None where no header says what they are.
    `has_ages_by_year` says that an age is the calendar year less the year of birth, as in the
    generational tables that are published in XTbML.
    """

    grid: AgeGrid
    title: str
    source: str
    texts: tuple[str, ...]
    account: Account
    measure: Measure | None = None
    unit: str | None = None
    column_sex: Sex | None = None
    select: AgeGrid | None = None
    has_ages_by_year: bool = False

    def account_as(self, measure: Measure) -> Account:
        """Return the account, whose description now says what the figures turned out to be."""
        description = self.account.description
        if description is None or description.kind is not None:
            return self.account
        return self.account.replace(description=description.replace(kind=KIND_OF[measure]))

    @property
    def phrases(self) -> list[str]:
        """Return each of `texts` as plain words in lower case."""
        return [" ".join(words_in(text)).replace("é", "e") for text in self.texts]

    @property
    def sex(self) -> Sex | None:
        """Return the sex that the figures are said to be of."""
        return self.column_sex or sex_in(self.phrases)

    @property
    def stated_years(self) -> Literal["calendar", "birth", "either"] | None:
        """Return what the nearest text that speaks of the years says that they are."""
        for phrase in self.phrases:
            of_birth = _OF_BIRTH.search(phrase)
            of_either = _OF_EITHER.search(phrase)
            if _OF_CALENDAR.search(phrase):
                is_plain = not of_birth and (not of_either or "calendar year" in phrase)
                return "calendar" if is_plain else "either"
            if of_birth or of_either:
                return "birth" if of_birth else "either"
        return None


def numbers_in(table: Table, index: int, unit: str | None, options: ReadOptions) -> FloatArray:
    """Return a column's figures as fractions. `unit` stands in for any that its header states."""
    if unit is not None:
        header = (*table.header[:index], f"value ({unit})", *table.header[index + 1 :])
        given = table.given_header or table.header
        table = replace(table, header=header, given_header=given, units_row=())
    numbers = read_numbers(table, {index: units.RATE}, options.decimal)[index]
    require_readable(table, index, numbers.unreadable)
    if not np.isfinite(numbers.values).any():
        raise table.refusal(f"column {table.given_name(index)!r} has no figures")
    return numbers.values


def grid_of(table: Table, age: int, across: IntArray | None, numbers: FloatArray) -> AgeGrid:
    """Arrange each row's number by the age in column `age`, and by its year or duration."""
    rows = np.flatnonzero(np.isfinite(numbers))
    ages = columns.read_ages(table, age, has_first_band=True)[0][rows]
    later = np.zeros_like(ages) if across is None else across[rows]
    values = np.full((np.ptp(ages) + 1, np.ptp(later) + 1), np.nan)
    cells = ages - ages.min(), later - later.min()
    values[cells] = numbers[rows]
    if (conflicts := values[cells] != numbers[rows]).any():
        row = int(np.argmax(conflicts))
        raise LayoutError(
            f"{table.place(rows[row])}: age {ages[row]} is listed twice, with other figures. "
            "If these are several tables, give each its own column or sheet"
        )
    first_across = None if across is None else int(later.min())
    return AgeGrid(table.label, int(ages.min()), first_across, values)
