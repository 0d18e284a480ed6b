"""Standard tables of q: by age, select and ultimate, or by age and year."""

from typing import Self

import numpy as np
from pydantic import model_validator

from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.errors import InputError
from mortstats.records import FloatArray, NumbersWithGaps, Record

_NEGLIGIBLE = 1e-3
"""A table may stop where this share of those aged 65 is left."""


class EndsEarly(InputError):
    """The table stops while many are alive, and no rule is given to continue it."""


class BaseTable(Record):
    """A table of `q` as [age, year]. If it is by age alone, it has one column and no `first_year`.

    If `by_birth_year`, its years are those of birth. A life of a whole age at the turn of a year
    was born on 31 December if `born_in_december`, and otherwise on 1 January.
    `select` is [age at selection, duration].
    """

    title: str
    first_age: int
    q: NumbersWithGaps
    first_year: int | None = None
    by_birth_year: bool = False
    born_in_december: bool = False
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
        """Return q as [year, age] from `first_age` to `MAX_AGE`, and 1 past its end. Its last year repeats."""
        ages = np.arange(self.first_age, MAX_AGE + 1)
        since_birth = ages + self.born_in_december if self.by_birth_year else 0
        later = years[:, None] - since_birth - (self.first_year or years[0])
        if self.first_year is not None and not self.by_birth_year and years[0] < self.first_year:
            raise InputError(f"{self.title} starts in {self.first_year}, but {years[0]} is needed")
        rows = np.minimum(ages, self.last_age) - self.first_age
        q = self.q[rows, np.clip(later, 0, self.q.shape[1] - 1)]
        if self.by_birth_year:
            q = np.where((later < 0) | (later >= self.q.shape[1]), np.nan, q)
        return np.where(ages > self.last_age, 1.0, q)

    def followed_by(self, older: "BaseTable", age: int) -> "BaseTable":
        """Return this table below `age`, and `older` from it."""
        if any(table.first_year is not None or table.select is not None for table in (self, older)):
            raise InputError("only tables by age alone can be joined")
        reaches_age = self.first_age <= age <= self.last_age + 1
        if not (reaches_age and older.first_age <= age <= older.last_age):
            raise InputError(f"{self.title} and {older.title} do not meet at age {age}")
        q = np.vstack([self.q[: age - self.first_age], older.q[age - older.first_age :]])
        return self.replace(title=f"{self.title}, and from {age} {older.title}", q=q)

    def closed(self, closure: Closure | None) -> Self:
        """Return the table continued by `closure`. Without one, refuse a table that stops while many are alive."""
        adult = self.q[max(min(65, self.last_age) - self.first_age, 0) :]
        left = float(np.prod(1 - np.nan_to_num(adult), axis=0).max())
        if self.last_age >= MAX_AGE - 1 or left <= _NEGLIGIBLE:
            return self
        if closure is None:
            raise EndsEarly(
                f"{self.title} ends too early: at age {self.last_age}, with {left:.1%} still alive. "
                'Join a table of older ages to it, or set closure = "kannisto" to continue it'
            )
        steps = np.arange(1, MAX_AGE - self.last_age + 1)
        older = -np.expm1(-close_rates(-np.log1p(-self.q.T), steps, closure)).T
        title = f"{self.title}, continued by {closure}"
        return self.replace(q=np.vstack([self.q, older]), title=title)
