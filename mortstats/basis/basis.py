"""A basis: a base table, a factor and improvements. It holds the figures, so a run can keep it whole."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mortstats.basis.reading.base_tables import read_base_table
from mortstats.basis.reading.choices import FileKeys, SexAbsent, Wanted
from mortstats.basis.reading.files import FileRead
from mortstats.basis.reading.published import table_path
from mortstats.basis.reading.scale_files import read_scale
from mortstats.basis.scales import LongTerm, Scale
from mortstats.basis.tables import BaseTable
from mortstats.data.reading.account import Account
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError, located
from mortstats.models.graduation.fit import Graduation
from mortstats.records import FloatArray, Record, Span
from mortstats.wording import listing

_SPELLING_KEYS = ("decimal", "encoding", "columns", "ignore_columns", "sex_codes", "files")
"""The options of reading that a basis may give for its own files."""


class FactorEstimate(Record):
    """What experience adds to a factor: `tilt` in its log per year of age, level beyond `ages`.

    The errors are standard deviations, of the log of the factor at `pivot` and of the tilt.
    """

    deaths: float
    pivot: float
    ages: Span
    tilt: float = 0.0
    factor_error: float = Field(ge=0)
    tilt_error: float = Field(default=0.0, ge=0)

    def from_pivot(self, ages: np.ndarray) -> FloatArray:
        return np.asarray(np.clip(ages, *self.ages) - self.pivot)


class Basis(Record):
    """Your own mortality: a base table, a factor and improvements. `read_basis` makes one.

    It holds the figures themselves, so a run can keep it whole.

    Attributes
    ----------
    table : record or None
        The base table. Without one, the base is the national forecast.
    base_year : int or None
        The year of the table's rates.
    improvements : str or record
        "forecast", "none", a scale, or a long-term rate.
    factor : float
        Multiplies the force of mortality.
    duration : int or None
        The years since selection, for a select table. Without it the ultimate rates apply.
    estimate : record or None
        For a basis from experience, the factor's error and its tilt by age.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.read_basis(factor=0.85).describe()
    '85.0% of the national forecast'
    """

    table: BaseTable | None = None
    base_year: int | None = Field(default=None, ge=1800, le=2200)
    improvements: Literal["forecast", "none"] | Scale | LongTerm = "forecast"
    factor: float = Field(default=1.0, ge=0.05, le=10)
    duration: int | None = Field(default=None, ge=0)
    estimate: FactorEstimate | None = None
    _files: tuple[FileRead, ...] = PrivateAttr(default=())

    @property
    def accounts(self) -> tuple[Account, ...]:
        """What each of its files was understood to be. A saved basis does not keep this."""
        return tuple(file.account for file in self._files)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        projected = self.table is not None and self.table.first_year is not None
        if projected and (self.improvements != "none" or self.base_year is not None):
            raise ValueError("a table by age and year has its own improvements, and no base_year")
        if self.table is not None and self.base_year is None and self.improvements != "none":
            raise ValueError(
                'improvements need the table\'s base_year; or set improvements = "none"'
            )
        if self.table is None and self.base_year is not None:
            raise ValueError("base_year is that of a table, and none is given")
        if self.duration is not None and (self.table is None or self.table.select is None):
            raise ValueError("duration needs a select table")
        return self

    @property
    def needs_national_data(self) -> bool:
        """Whether its base or its improvements are the national forecast's."""
        return self.table is None or self.improvements == "forecast"

    def factors(self, ages: np.ndarray) -> FloatArray:
        """Return the factor at each of those ages, with any tilt."""
        tilt = 0.0 if self.estimate is None else self.estimate.tilt * self.estimate.from_pivot(ages)
        return np.asarray(self.factor * np.exp(tilt) * np.ones(len(ages)))

    def describe(self) -> str:
        """Describe the basis in words, as the report gives it."""
        base = "the national forecast" if self.table is None else self.table.title
        if self.base_year is not None:
            base += f" (base year {self.base_year})"
        if self.table is not None and self.table.select is not None:
            selected = f", {self.duration} years after selection"
            base += ", ultimate rates" if self.duration is None else selected
        if self.factor != 1:
            base = f"{self.factor:.1%} of {base}"
        if self.estimate is not None:
            tilted = ", tilted by age" if self.estimate.tilt else ""
            base += f"{tilted}, from the experience of {self.estimate.deaths:,.0f} deaths"
        if isinstance(self.improvements, Scale):
            return f"{base}, improved by {self.improvements.title}"
        if isinstance(self.improvements, LongTerm):
            return f"{base}, with improvements tending to {self.improvements.long_term_rate:.2%} a year"
        if self.improvements == "forecast":
            return base if self.table is None else f"{base}, improved as the national forecast"
        projected = self.table is not None and self.table.first_year is not None
        return base if projected else f"{base}, with no improvements"


def basis_from_keys(
    keys: Mapping[str, Any], folder: Path, options: ReadOptions, sex: Sex | None = None
) -> Basis:
    """Make a basis from the keys of `[basis]` or `[model]`, whose files are named from `folder`.

    `sex` is that of the lives that it is for.
    """
    fields = dict(keys)
    given = {name: fields.pop(name) for name in FileKeys.keys_in_order() if name in fields}
    spelling = {name: fields.pop(name) for name in _SPELLING_KEYS if name in fields}
    if "sheet" in given and "table" not in fields:
        given.setdefault("scale_sheet", given.pop("sheet"))
    file_keys = FileKeys(**given | {"sex": given.get("sex") or sex})
    options = options.replace(**spelling)
    files: list[FileRead] = []
    if isinstance(table := fields.get("table"), str | Path | list | tuple):
        paths = [
            table_path(name, folder)
            for name in (table if isinstance(table, list | tuple) else [table])
        ]
        wanted = Wanted(file_keys, options, has_duration=fields.get("duration") is not None)
        fields["table"], files = read_base_table(paths, wanted)
        if fields["table"].first_year is not None:
            fields.setdefault("improvements", "none")
    else:
        _refuse_idle(file_keys, "a `table`", is_scale=False)
    if isinstance(table, Graduation):
        q = table.table()[["q"]].to_numpy()
        fields["table"] = BaseTable(title=table.title, first_age=table.first_age, q=q)
        if fields.get("improvements") != "none":
            fields.setdefault("base_year", table.year)
    improvements = fields.get("improvements")
    scale = improvements.get("scale") if isinstance(improvements, dict) else improvements
    if isinstance(scale, str | Path) and improvements not in ("forecast", "none"):
        scale, file = read_scale(
            table_path(scale, folder), Wanted(file_keys, options, is_scale=True)
        )
        fields["improvements"] = scale
        files.append(file)
    else:
        _refuse_idle(file_keys, "a file of `improvements`", is_scale=True)
    if isinstance(improvements, dict) and "rates" not in improvements:
        fields["improvements"] = LongTerm(**improvements | {"scale": scale})
    basis = Basis(**fields)
    basis._files = tuple(file.used_for(sex or file_keys.sex) for file in files)
    return basis


def _refuse_idle(keys: FileKeys, file: str, *, is_scale: bool) -> None:
    """Refuse the keys that are about a file which the basis does not name."""
    given = keys.model_dump(exclude_none=True, exclude={"sex"})
    if idle := [key for key in given if key.startswith("scale_") == is_scale]:
        verb = "is" if len(idle) == 1 else "are"
        raise InputError(f"{listing(idle)} {verb} about {file}, and none is named")


def bases_from_settings(
    tables: Mapping[str, Any], folder: Path, options: ReadOptions, setting: str = "basis"
) -> dict[str, Basis]:
    """Return the bases by `sex` or `CODE/sex`. A population's is spelled out for each sex that its files have."""
    bases: dict[str, Basis] = {}
    for key in sorted(tables, key=lambda key: "/" in key):
        if not isinstance(tables[key], dict):
            raise InputError(
                f"{setting}.{key}: put the keys under [basis.male], [basis.AUT] or the like"
            )
        code, _, last = key.rpartition("/")
        stated = [sex for sex in SEXES if sex == last]
        if code and not stated:
            raise InputError(f"{setting}.{key}: after the / comes female, male or total")
        absent = []
        with located(f"{setting}.{key}"):
            for sex in stated or SEXES:
                try:
                    basis = basis_from_keys(tables[key], folder, options, sex)
                except SexAbsent as error:
                    absent.append(error)
                    continue
                bases[key if stated else f"{key}/{sex}"] = basis
            if len(absent) == len(stated or SEXES):
                raise absent[0]
    return bases


def accounts_of(bases: Iterable[Basis | None]) -> tuple[Account, ...]:
    """Return the accounts of these bases' files, each once."""
    return tuple(dict.fromkeys(one for basis in bases if basis for one in basis.accounts))


def doubts_on_use(basis: Basis, sex: Sex | None) -> list[str]:
    """Return the doubts, beyond those in its accounts, that come of using a basis for this sex."""
    return [
        doubt
        for file in basis._files
        for doubt in file.used_for(sex).account.doubts
        if doubt not in file.account.doubts
    ]
