"""Standard tables of q: by age, select and ultimate, or by age and year."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from mortstats.basis.grids import Grid, document_in, grid_of, plain_grid, require_whole
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.xtbml import Document, require_mortality
from mortstats.data.surface import Sex
from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.errors import InputError
from mortstats.records import FloatArray, NumbersWithGaps, Record

_NEGLIGIBLE = 1e-3
"""A table may stop where this share of those aged 65 is left."""


class BaseTable(Record):
    """`q` is [age, year], with one column if it is by age alone, and then no `first_year`.

    If `by_birth_year`, its years are those of birth. `select` is [age at selection, duration].
    """

    title: str
    first_age: int
    q: NumbersWithGaps
    first_year: int | None = None
    by_birth_year: bool = False
    select: NumbersWithGaps | None = None
    first_select_age: int = 0

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        for q in (self.q, self.select):
            if q is not None and (q.ndim != 2 or ((q < 0) | (q > 1)).any()):
                raise ValueError(
                    f"{self.title} has figures outside 0 to 1, so they are not probabilities of death; "
                    "if they are per thousand, say so in the header"
                )
        return self

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    def probabilities(self, years: np.ndarray) -> FloatArray:
        """[year, age] from `first_age` to `MAX_AGE`, and 1 past its end. Its last year repeats."""
        ages = np.arange(self.first_age, MAX_AGE + 1)
        later = years[:, None] - (ages if self.by_birth_year else 0) - (self.first_year or years[0])
        if self.first_year is not None and not self.by_birth_year and years[0] < self.first_year:
            raise InputError(f"{self.title} starts in {self.first_year}, but {years[0]} is needed")
        rows = np.minimum(ages, self.last_age) - self.first_age
        q = self.q[rows, np.clip(later, 0, self.q.shape[1] - 1)]
        if self.by_birth_year:
            q = np.where((later < 0) | (later >= self.q.shape[1]), np.nan, q)
        return np.where(ages > self.last_age, 1.0, q)

    def followed_by(self, older: "BaseTable", age: int) -> "BaseTable":
        """This table below `age`, and `older` from it."""
        if any(table.first_year is not None or table.select is not None for table in (self, older)):
            raise InputError("only tables by age alone can be joined")
        if not (
            self.first_age <= age <= self.last_age + 1 and older.first_age <= age <= older.last_age
        ):
            raise InputError(f"{self.title} and {older.title} do not meet at age {age}")
        q = np.vstack([self.q[: age - self.first_age], older.q[age - older.first_age :]])
        return self.replace(title=f"{self.title}, and from {age} {older.title}", q=q)

    def closed(self, closure: Closure | None) -> Self:
        """Refused if it stops while many are alive, unless a rule is given to continue it."""
        adult = self.q[max(min(65, self.last_age) - self.first_age, 0) :]
        left = float(np.prod(1 - np.nan_to_num(adult), axis=0).max())
        if self.last_age >= MAX_AGE - 1 or left <= _NEGLIGIBLE:
            return self
        if closure is None:
            raise InputError(
                f"{self.title} ends too early: at age {self.last_age}, with {left:.1%} still alive. "
                'Join a table of older ages to it, or set closure = "kannisto" to continue it'
            )
        steps = np.arange(1, MAX_AGE - self.last_age + 1)
        older = -np.expm1(-close_rates(-np.log1p(-self.q.T), steps, closure)).T
        return self.replace(
            q=np.vstack([self.q, older]), title=f"{self.title}, continued by {closure}"
        )


def read_table(path: Path, sex: Sex | None, column: str | None, options: ReadOptions) -> BaseTable:
    """`column` picks one of a file's columns, or of its XTbML tables by number or by words in its name."""
    if (document := document_in(path)) is not None:
        table = _from_xtbml(path.name, document, column, options)
    else:
        grid = plain_grid(path, ("q", "qx", "mx", "lx"), sex, column, options)
        title = path.name if column is None else f"{path.name}, {column}"
        table = BaseTable(
            title=title, first_age=grid.first_age, q=_as_q(grid), first_year=grid.first_across
        )
    _require_rising(table)
    return table


def _as_q(grid: Grid) -> FloatArray:
    values = require_whole(grid)
    if grid.heading == "mx":
        return -np.expm1(-values)
    survivors = values[0, 0] > 1 and bool((np.diff(values, axis=0) <= 0).all())
    if grid.heading == "lx" or (survivors and grid.heading not in ("q", "qx")):
        alive = values[: np.count_nonzero(values.all(axis=1)) + 1]
        return np.asarray(1 - alive[1:] / alive[:-1])
    return values


def _from_xtbml(
    name: str, document: Document, column: str | None, options: ReadOptions
) -> BaseTable:
    require_mortality(name, document)
    select = [table for table in document.tables if "duration" in map(column_key, table.header)]
    ultimate = [table for table in document.tables if table not in select]
    if len(select) > 1 or not ultimate:
        raise InputError(f"{name}: one select table with one ultimate table is needed")
    chosen = _chosen(name, ultimate, column)
    grid = grid_of(chosen, len(chosen.header) - 1, options)
    generational = (
        "generation" in document.content_type.casefold() and grid.first_across is not None
    )
    table = BaseTable(
        title=(chosen.title[-1] if len(ultimate) > 1 else document.title) or name,
        first_age=grid.first_age,
        q=_generational_q(grid.values) if generational else require_whole(grid),
        first_year=grid.first_across,
        by_birth_year=generational,
    )
    if not select:
        return table
    grid = grid_of(select[0], 2, options)
    return table.replace(select=grid.values, first_select_age=grid.first_age)


def _generational_q(values: FloatArray) -> FloatArray:
    """Some such tables hold survivors, from the age that each cohort had when the table was made."""
    if (np.diff(values, axis=0) > 0).any():
        return values
    started = np.logical_or.accumulate(~np.isnan(values), axis=0)
    alive = np.where(started, np.nan_to_num(values), np.nan)
    following = np.vstack([alive[1:], np.zeros(alive.shape[1])])
    return np.asarray(1 - following / np.where(alive == 0, 1, alive))


def _chosen(name: str, tables: list[Table], column: str | None) -> Table:
    matching = [
        table
        for number, table in enumerate(tables, start=1)
        if column is None
        or column == str(number)
        or (not column.isdigit() and column_key(column) in column_key(table.title[-1]))
    ]
    if len(matching) != 1:
        listed = "; ".join(
            f"{number}: {table.title[-1]:.70}" for number, table in enumerate(tables, 1)
        )
        raise InputError(
            f"{name} holds these tables: {listed}. Choose one by its number, with `column`"
        )
    return matching[0]


def _require_rising(table: BaseTable) -> None:
    """Lapse rates and improvements are also by age, but only mortality doubles about every decade."""
    adult = table.q[max(40 - table.first_age, 0) : 91 - table.first_age, -1]
    if len(adult) > 20 and adult[-1] < 2 * adult[0]:
        raise InputError(
            f"{table.title}: its rates do not rise with age, so it is not a table of mortality"
        )
