"""A basis: a base table, a factor and improvements. It holds the figures, so a run can keep it whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.basis.grids import SexAbsent
from mortstats.basis.scales import LongTerm, Scale, read_scale
from mortstats.basis.tables import BaseTable, read_table
from mortstats.data.layouts.hints import sex_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import SEXES, Sex
from mortstats.demography.closure import Closure
from mortstats.errors import InputError, located
from mortstats.records import FloatArray, Record, Span


class Estimate(Record):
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
    estimate: Estimate | None = None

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

    def factors(self, ages: np.ndarray) -> FloatArray:
        """The factor at each of those ages, with any tilt."""
        tilt = 0.0 if self.estimate is None else self.estimate.tilt * self.estimate.from_pivot(ages)
        return np.asarray(self.factor * np.exp(tilt) * np.ones(len(ages)))

    def describe(self) -> str:
        """The basis in words, as the report gives it."""
        base = "the national forecast" if self.table is None else self.table.title
        if self.base_year is not None:
            base += f" (base year {self.base_year})"
        if self.table is not None and self.table.select is not None:
            base += (
                ", ultimate rates"
                if self.duration is None
                else f", {self.duration} years after selection"
            )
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


class _Files(Record):
    """The keys that say how to read a basis's files."""

    sex: Sex | None = None
    column: str | int | None = None
    switch_age: int | None = None
    closure: Closure | None = None


def basis_from_keys(
    keys: Mapping[str, Any], folder: Path, options: ReadOptions, sex: Sex | None = None
) -> Basis:
    """From the keys of `[basis]` or `[model]`, whose files are named relative to `folder`."""
    fields = dict(keys)
    files = _Files(**{name: fields.pop(name) for name in _Files.keys_in_order() if name in fields})
    sex = files.sex or sex
    if isinstance(table := fields.get("table"), str | Path | list | tuple):
        paths = [folder / name for name in (table if isinstance(table, list | tuple) else [table])]
        fields["table"] = base = _table(paths, files, sex, options)
        if base.first_year is not None:
            fields.setdefault("improvements", "none")
    elif files.column is not None or files.switch_age is not None or files.closure is not None:
        raise InputError("column, switch_age and closure are about a `table`, and none is named")
    improvements = fields.get("improvements")
    if isinstance(improvements, str | Path) and improvements not in ("forecast", "none"):
        fields["improvements"] = read_scale(folder / improvements, sex, options)
    elif isinstance(improvements, dict) and "rates" not in improvements:
        start = improvements.get("scale")
        scale = read_scale(folder / start, sex, options) if isinstance(start, str | Path) else start
        fields["improvements"] = LongTerm(**improvements | {"scale": scale})
    return Basis(**fields)


def _table(paths: list[Path], files: _Files, sex: Sex | None, options: ReadOptions) -> BaseTable:
    if len(paths) != (1 if files.switch_age is None else 2):
        raise InputError(
            "give one table; or two, with the `switch_age` from which the second applies"
        )
    column = None if files.column is None else str(files.column)
    first, *older = (read_table(path, sex, column, options) for path in paths)
    joined = first if files.switch_age is None else first.followed_by(older[0], files.switch_age)
    return joined.closed(files.closure)


def bases_from_settings(
    tables: Mapping[str, Any], folder: Path, options: ReadOptions
) -> dict[str, Basis]:
    """By `sex` or `CODE/sex`. A population's basis is spelled out for each sex that its files have."""
    bases: dict[str, Basis] = {}
    for key in sorted(tables, key=lambda key: "/" in key):
        if not isinstance(tables[key], dict):
            raise InputError(
                f"basis.{key}: put the keys under [basis.male], [basis.AUT] or the like"
            )
        code, _, last = key.rpartition("/")
        stated = [sex for sex in SEXES if sex == last]
        if code and not stated:
            raise InputError(f"basis.{key}: after the / comes female, male or total")
        absent = []
        with located(f"basis.{key}"):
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


def other_sex_in(basis: Basis, sex: Sex) -> str | None:
    """The title of a table or scale that names another sex than the one it is used for."""
    parts = [basis.table, basis.improvements if isinstance(basis.improvements, Scale) else None]
    titles = [part.title for part in parts if part is not None]
    return next((title for title in titles if sex_in([title]) not in (None, sex)), None)
