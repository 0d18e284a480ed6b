"""What a user says about the files of a basis, and the questions that ask for it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator

from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.units import RATE
from mortstats.data.surface import Sex
from mortstats.demography.closure import Closure
from mortstats.errors import InputError
from mortstats.records import Record
from mortstats.wording import listing

Years = Literal["calendar", "birth"]
AgeDefinition = Literal["exact", "last_birthday", "next_birthday"]


def _known_unit(unit: str) -> str:
    if not unit or RATE.size_of(unit) is None:
        raise ValueError(f'{unit!r} is not a unit such as "fraction", "percent" or "per 1000"')
    return unit


_Unit = Annotated[str, AfterValidator(_known_unit)]


class FileKeys(Record):
    """The keys of a basis that say how to read its files."""

    sex: Sex | None = None
    column: str | int | None = None
    sheet: str | None = None
    unit: _Unit | None = None
    years: Years | None = None
    age_definition: AgeDefinition | None = None
    switch_age: int | None = None
    closure: Closure | None = None
    scale_column: str | int | None = None
    scale_sheet: str | None = None
    scale_unit: _Unit | None = None
    scale_falls: Literal["positive", "negative"] | None = None


@dataclass(frozen=True)
class Wanted:
    """What is sought in one file: a table, or a scale. Each has its own keys."""

    keys: FileKeys
    options: ReadOptions
    is_scale: bool = False
    has_duration: bool = False

    @property
    def what(self) -> str:
        return "a scale of improvements" if self.is_scale else "a table by age"

    def key(self, name: str) -> str:
        """Return the key that gives this file's `column`, `sheet` or `unit`."""
        return f"scale_{name}" if self.is_scale else name

    def given(self, name: str) -> str | None:
        """Return the value of that key."""
        value = getattr(self.keys, self.key(name))
        return None if value is None else str(value)


class SexAbsent(InputError):
    """The file has figures by sex, but none for this one."""


class TwoReadings(InputError):
    """The file can be read in several ways. Each of `answers` has the keys that choose one."""

    answers: Sequence[Mapping[str, str]] = ()


def setting(key: str, value: str) -> str:
    """Return a key with its value, as both the settings and Python spell it."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"


def two_readings(problem: str, key: str, values: Sequence[str], more: str = "") -> TwoReadings:
    """Return the refusal that offers each of `values` for a key of the basis."""
    offered = listing((setting(key, value) for value in values), "or")
    asked = TwoReadings(f"{problem}. Say which with `{key}`: in the basis, set {offered}{more}")
    asked.answers = [{key: value} for value in values]
    return asked
