"""Improvement scales: published ones, and convergence to a long-term rate."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.records import FloatArray, Numbers, Record

_SHAPE = ((62, 80, 95, 115), np.array([1.35, 1.10, 0.40, 0]) / 1.35)
"""The share of the long-term rate at each age, as in the Society of Actuaries' MP-2021."""
_BY_AGE = 10
"""The years that improvements take to reach the long-term rate along an age, as in MP-2021."""
_BY_COHORT = 20
"""The same along a cohort."""
LARGEST_IMPROVEMENT = 0.3
"""A larger figure is no yearly fall in mortality, at any age."""


class Scale(Record):
    """Yearly falls in q, as [age, year]. Its nearest age and its last year stand for any beyond."""

    title: str
    first_age: int
    first_year: int | None = None
    rates: Numbers

    @model_validator(mode="after")
    def _fractions(self) -> Self:
        if self.rates.ndim != 2 or np.abs(self.rates).max() > LARGEST_IMPROVEMENT:
            raise ValueError(f"{self.title}: improvements are fractions, such as 0.015 for 1.5%")
        return self

    def at(self, ages: np.ndarray, years: np.ndarray) -> FloatArray:
        if self.first_year is not None and years.min(initial=self.first_year) < self.first_year:
            raise InputError(
                f"{self.title} starts in {self.first_year}, but {years.min()} is needed"
            )
        rows = np.clip(ages - self.first_age, 0, len(self.rates) - 1)
        later = np.minimum(years - (self.first_year or years), self.rates.shape[1] - 1)
        return np.asarray(self.rates[rows, later])

    def factors(self, base_year: int, years: np.ndarray, ages: np.ndarray) -> FloatArray:
        """Return q in each of `years` over q in `base_year`, as [year, age]."""
        first = min(base_year, int(years[0]))
        last = max(base_year, int(years[-1]))
        steps = np.log1p(-self.at(ages, np.arange(first + 1, last + 1)[:, None]))
        logs = np.vstack([np.zeros(len(ages)), steps.cumsum(axis=0)])
        return np.asarray(np.exp(logs[years - first] - logs[base_year - first]))


class LongTerm(Record):
    """Improvements that move from those of `scale` in `from_year` to `long_term_rate`."""

    long_term_rate: float = Field(ge=-0.02, le=0.05)
    scale: Scale | None = None
    from_year: int | None = None

    def as_scale(self) -> Scale:
        """Return the mean of a move along each age, over 10 years, and one along each cohort, over 20.

        With no scale to start from, the long-term rate applies throughout.
        """
        ages = np.arange(MAX_AGE + 1)
        title = f"a long-term rate of {self.long_term_rate:.2%}"
        if (start := self.scale) is None:
            return Scale(title=title, first_age=0, rates=self._long_term(ages)[:, None])
        if self.from_year is None:
            raise InputError("give `from_year`, the last year in which the scale's own rates apply")
        first_year = min(start.first_year or self.from_year - 100, self.from_year)
        past = start.at(ages[:, None], np.arange(first_year, self.from_year + 1))
        elapsed = np.arange(1, _BY_COHORT + 2)
        then = ages[:, None] - elapsed
        by_age = _blend(past[:, -1:], self._long_term(ages)[:, None], elapsed / _BY_AGE)
        target = self._long_term(then + np.maximum(elapsed, _BY_COHORT))
        by_cohort = _blend(past[np.maximum(then, 0), -1], target, elapsed / _BY_COHORT)
        title = f"{start.title} to {self.from_year}, converging to {title}"
        rates = np.hstack([past, (by_age + by_cohort) / 2])
        return Scale(title=title, first_age=0, first_year=first_year, rates=rates)

    def _long_term(self, ages: np.ndarray) -> FloatArray:
        return np.asarray(self.long_term_rate * np.interp(ages, *_SHAPE))


def _blend(start: FloatArray, end: FloatArray, progress: FloatArray) -> FloatArray:
    done = np.minimum(progress, 1)
    return np.asarray(end + (start - end) * (1 - 3 * done**2 + 2 * done**3))
