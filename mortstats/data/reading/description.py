"""A user's description of a file: where its table is, and what the columns hold."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mortstats.data.reading.vocabulary import FILLABLE, NAMES, SYNONYMS, plain_name
from mortstats.data.reading.words import SEX_WORDS, parse_sex
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.records import OneOrMore, Record
from mortstats.wording import listing, nearest

_DataKind = Literal["deaths", "exposures", "people", "rates", "lifetable", "survivors"]
FileKind = Literal[_DataKind, "scale", "curve", "book", "members"]
Across = Literal["year", "birth_year", "age", "maturity"]
IGNORE = "ignore"
VALUE = "value"
"""As a column's name: the figures that the description's `kind` says the file holds."""
VARIABLE_OF: dict[FileKind, str] = {
    "deaths": "deaths",
    "exposures": "exposure",
    "people": "people",
    "rates": "m",
    "lifetable": "q",
    "survivors": "lx",
    "scale": "improvement",
    "curve": "rate",
}
DATA_KINDS: tuple[FileKind, ...] = get_args(_DataKind)
"""The kinds that a population's data can be."""
_TARGETS = {*NAMES, *SYNONYMS, *VARIABLE_OF, IGNORE, VALUE}


class Target(NamedTuple):
    """What a column is said to be, as in `male q (per 1000)`."""

    name: str
    sex: Sex | None = None
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> "Target":
        name = plain_name(text)
        unit = text.partition("(")[2].strip(") ")
        for sex, words in SEX_WORDS.items():
            rest = [word for word in name.split("_") if word not in words[1:]]
            if len(rest) < len(name.split("_")):
                return cls("_".join(rest) or VALUE, sex, unit)
        return cls(name, None, unit)

    def __str__(self) -> str:
        name = "" if self.sex and self.name == VALUE else self.name
        return " ".join(filter(None, [self.sex, name, self.unit and f"({self.unit})"]))


def _texts(given: object) -> object:
    """Take the numbers and dates of TOML for the text that a cell would show."""
    if not isinstance(given, dict):
        return given
    return {
        str(key): value if isinstance(value, list | dict) else str(value)
        for key, value in given.items()
    }


_Texts = Annotated[dict[str, str], BeforeValidator(_texts)]
_Rows = Annotated[
    tuple[Annotated[int, Field(ge=0)], ...],
    BeforeValidator(lambda rows: [rows] if isinstance(rows, int) else rows),
]


class Description(Record):
    """One `[[read.files]]` table. docs/describing.md explains each key."""

    match: str = Field(min_length=1)
    kind: FileKind | None = None
    sheet: OneOrMore[str] = ()
    header: _Rows = ()
    last_row: int | None = Field(default=None, ge=1)
    where: _Texts = Field(default_factory=dict)
    columns: _Texts = Field(default_factory=dict)
    across: Across | None = None
    unit: str | None = None
    labels: _Texts = Field(default_factory=dict)
    fill: _Texts = Field(default_factory=dict)

    @field_validator("sheet", mode="before")
    @classmethod
    def _years_as_names(cls, sheets: Any) -> Any:
        return list(map(str, sheets)) if isinstance(sheets, list | tuple) else str(sheets)

    @field_validator("columns")
    @classmethod
    def _to_our_names(cls, columns: dict[str, str]) -> dict[str, str]:
        for ours in columns.values():
            if (name := Target.of(ours).name) not in _TARGETS:
                hint = nearest(name, _TARGETS)
                known = (
                    f"did you mean {hint!r}?" if hint else f"ours are {', '.join(sorted(_TARGETS))}"
                )
                raise ValueError(f"no column of ours is called {ours!r}; {known}")
        return columns

    @field_validator("fill")
    @classmethod
    def _of_our_names(cls, fill: dict[str, str]) -> dict[str, str]:
        fill = {plain_name(name): value.strip() for name, value in fill.items()}
        for name, value in fill.items():
            is_fillable = name in FILLABLE or name == "birth_year"
            if not (is_fillable and value) or (name == "sex" and not parse_sex(value)):
                raise ValueError(f"{name} cannot be filled with {value!r}")
        return fill

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if list(self.header) != sorted(set(self.header)):
            raise ValueError("list the rows of `header` from top to bottom, each once")
        if self.last_row is not None and self.last_row <= max(self.header, default=0):
            raise ValueError("`last_row` must be below `header`")
        if self.across and self.kind and (self.across == "maturity") != (self.kind == "curve"):
            raise ValueError(f'kind = "{self.kind}" cannot have across = "{self.across}"')
        if self.across and self.kind in ("book", "members"):
            raise ValueError("a file of members has a row for each, and nothing `across`")
        return self

    @property
    def place(self) -> str:
        return f"[[read.files]] with match = {_toml(self.match)}"

    @property
    def is_bare(self) -> bool:
        """Whether it says only where the table is and what it holds."""
        said = (self.where, self.columns, self.across, self.unit, self.labels, self.fill)
        return not any(said) and len(self.header) <= 1 and self.header != (0,)

    @property
    def counts_people(self) -> bool:
        named = (Target.of(ours).name for ours in self.columns.values())
        return self.kind == "people" or "people" in named

    def matches(self, name: str) -> bool:
        """Say whether it is of a file, or of the zip that the file is in."""
        wanted = self.match.replace("\\", "/").split("/")
        parts = name.split("/")
        ends = [end for end, part in enumerate(parts, start=1) if part.lower().endswith(".zip")]
        return any(
            all(map(is_like, reversed(parts[:end]), reversed(wanted)))
            for end in (len(parts), *ends)
        )

    def toml(self) -> str:
        """Return it as it would stand in the settings."""
        lines = ["[[read.files]]"]
        for key, value in self.model_dump().items():
            if value:
                is_single = isinstance(value, tuple) and len(value) == 1
                lines.append(f"{key} = {_toml(value[0] if is_single else value)}")
        return "\n".join(lines)


def is_like(name: str, pattern: str) -> bool:
    """Say whether a name is the pattern, or fits its `*` and `?`. Letter case does not count."""
    return name.casefold() == pattern.casefold() or fnmatchcase(name.casefold(), pattern.casefold())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch('[a-z_0-9]+', key) else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def joined(descriptions: Iterable[Description]) -> list[Description]:
    """Return the descriptions, with those that differ only in their sheet as one."""
    sheets: dict[Description, list[str]] = {}
    for one in descriptions:
        sheets.setdefault(one.replace(sheet=()), []).extend(one.sheet)
    return [one.replace(sheet=list(dict.fromkeys(names))) for one, names in sheets.items()]


def unmatched(
    descriptions: Sequence[Description], names: Collection[str], kinds: Collection[FileKind | None]
) -> list[str]:
    """Return a complaint about each description of these kinds that is of none of the files."""
    shown = list(dict.fromkeys(name.rpartition("/")[2] for name in names))
    there = listing([*shown[:6], "others"] if shown[6:] else shown or ["none"])
    return [
        f"{one.place} matches no file; those given are {there}"
        for one in descriptions
        if one.kind in kinds and not any(map(one.matches, names))
    ]


def require_matched(
    descriptions: Sequence[Description], names: Collection[str], kinds: Collection[FileKind | None]
) -> None:
    for complaint in unmatched(descriptions, names, kinds):
        raise InputError(complaint)
