"""What a user can say about a file that does not say it, and how large a file may be."""

from typing import Literal

from pydantic import Field, field_validator

from mortstats.data.reading.description import Description
from mortstats.data.reading.vocabulary import FILLABLE, NAMES, SYNONYMS, plain_name
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import Sex, TimeBasis
from mortstats.records import OneOrMore, Record
from mortstats.wording import nearest

Kind = Literal["lifetable", "rates", "deaths", "exposures"]

MAX_TABLE_BYTES = 256 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_FILES = 100_000
MAX_ZIP_DEPTH = 3


def _check_name(name: str) -> str:
    plain = plain_name(name)
    if plain not in NAMES and plain not in SYNONYMS:
        hint = nearest(plain, NAMES)
        known = f"did you mean {hint!r}?" if hint else f"ours are {', '.join(sorted(NAMES))}"
        raise ValueError(f"no column of ours is called {name!r}; {known}")
    return plain


class ReadOptions(Record):
    """What you can say about a file that does not say it. None overrides what a file states.

    Parameters
    ----------
    population : str, optional
        The code, for a table that has none.
    sex : {"female", "male", "total"}, optional
        Likewise.
    kind : {"lifetable", "rates", "deaths", "exposures"}, optional
        What a table without a title holds.
    basis : {"period", "cohort"}, optional
        Whether its years are calendar years or years of birth.
    decimal : {"point", "comma"}, optional
        Which of them marks decimals.
    date_order : {"dmy", "mdy"}, optional
        For dates whose day and month could be swapped.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        Of text that is neither marked nor UTF-8. By default, Windows-1252.
    ignore_columns : str or list of str, optional
        Columns to pass over in any table, by their header or their number from 1.
    columns : dict of str to str, optional
        A file's name for a column, and ours for it.
    fill : dict of str to str, optional
        One of our columns, and its value in every row of a file that lacks it.
    sex_codes : dict of str to str, optional
        What each code means in a column of sexes, such as 1 and 2.
    sum_over : str or list of str, optional
        Columns that split the deaths and exposure of one age and year, which are to be added up.
    files : list of dict, optional
        Descriptions of files, with the keys of ``[[read.files]]``. These are obeyed as written.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.ReadOptions(decimal="comma", columns={"Alter": "age"})
    ReadOptions(decimal='comma', columns={'Alter': 'age'})
    """

    population: str | None = None
    sex: Sex | None = None
    kind: Kind | None = None
    basis: TimeBasis | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    ignore_columns: OneOrMore[str] = ()
    columns: dict[str, str] = Field(default_factory=dict)
    fill: dict[str, str] = Field(default_factory=dict)
    sex_codes: dict[str, Sex] = Field(default_factory=dict)
    sum_over: OneOrMore[str] = ()
    files: tuple[Description, ...] = ()

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_more(cls, given: object) -> object:
        return [given] if isinstance(given, dict) else given

    @field_validator("columns", "fill", "sex_codes", mode="before")
    @classmethod
    def _as_text(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {
            str(key): str(value) if isinstance(value, int | float) else value
            for key, value in given.items()
        }

    @field_validator("columns")
    @classmethod
    def _to_our_names(cls, columns: dict[str, str]) -> dict[str, str]:
        for ours in columns.values():
            _check_name(ours)
        return columns

    @field_validator("fill")
    @classmethod
    def _of_our_names(cls, fill: dict[str, str]) -> dict[str, str]:
        if with_unit := [name for name in fill if "(" in name]:
            raise ValueError(f"{with_unit[0]} cannot be filled; write the unit after the value")
        fill = {_check_name(name): value.strip() for name, value in fill.items()}
        if unfit := [name for name in fill if name not in FILLABLE or not fill[name]]:
            raise ValueError(f"{unfit[0]} cannot be filled with {fill[unfit[0]]!r}")
        if "sex" in fill and parse_sex(fill["sex"]) is None:
            raise ValueError(f"sex is female, male or total, not {fill['sex']!r}")
        return fill

    @property
    def stated_sex(self) -> Sex | None:
        """From `sex`, or else from `fill`."""
        return self.sex or parse_sex(self.fill.get("sex", ""))

    @property
    def stated_population(self) -> str | None:
        """From `population`, or else from `fill`."""
        return self.population or self.fill.get("population")

    def sex_of(self, text: str) -> Sex | None:
        """Return the sex that a word means, or a code that the user has explained."""
        return self.sex_codes.get(text) or parse_sex(text)

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            b"a".decode(encoding or "ascii", errors="ignore")
        except LookupError:
            raise ValueError(
                f"{encoding!r} is not a text encoding, such as cp1250 or shift_jis"
            ) from None
        return encoding
