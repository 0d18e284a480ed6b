"""A forecast seen from any day, and not only from the end of a year."""

import calendar
import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from mortstats.demography.closure import MAX_AGE
from mortstats.models.base import Fit
from mortstats.models.results.explained import REAL_WORLD
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray, Span
from mortstats.seeds import Sample


def year_end(year: int) -> dt.date:
    return dt.date(year, 12, 31)


def last_whole_year(date: dt.date) -> int:
    """Return the latest calendar year that is over by the end of `date`."""
    return date.year if date == year_end(date.year) else date.year - 1


def at_date(law: SurfaceFit, date: dt.date) -> SurfaceFit:
    """Return `law` from the end of `date`, with nothing observed since its data."""
    year = last_whole_year(date)
    law = law.as_of(year)
    if year == date.year:
        return law
    return WithinYear(
        from_year_end=law,
        elapsed=date.timetuple().tm_yday / (365 + calendar.isleap(date.year)),
        first_age=law.first_age,
        last_age=law.last_age,
        last_year=year,
        fractional=law.fractional,
        measure=law.measure,
    )


@derived_law
class WithinYear(SurfaceFit):
    """Time starts when the share `elapsed` of the year after `last_year` has gone.

    Each year from then lies in two calendar years, and its rates are theirs in those shares.
    """

    name: str = "within_year"
    from_year_end: Annotated[SurfaceFit, Rebuilt, Saved]
    elapsed: float = Field(gt=0, lt=1)

    @property
    def youngest_age(self) -> int:
        return self.from_year_end.youngest_age

    @property
    def joint(self) -> bool:
        return self.from_year_end.joint

    @property
    def is_certain(self) -> bool:
        return self.from_year_end.is_certain

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.caveats, *self.from_year_end.doubts)))

    def spanning(self, ages: Span) -> Self:
        self._check_ages(ages)
        return self.model_copy(update={"first_age": ages[0], "last_age": ages[1]})

    @property
    def _modelled_ages(self) -> Span:
        return self.youngest_age, MAX_AGE

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        earlier = np.vstack([ages, ages[-1:]])
        later = np.vstack([ages[:1], ages])
        # Where the ages are the same in every year, one set of columns serves both.
        columns = earlier if (earlier == later).all() else np.hstack([earlier, later])
        rates = self.from_year_end._rates_ahead(columns, sample)
        mixed = rates[:-1, : ages.shape[1]] * (1 - self.elapsed)
        mixed += rates[1:, -ages.shape[1] :] * self.elapsed
        return mixed

    def _as_selected(self, met: FloatArray, ages: Sequence[int]) -> FloatArray:
        return self.from_year_end._as_selected(met, ages)

    def with_market_price_of_risk(self, price: float) -> Self:
        law = self.from_year_end.with_market_price_of_risk(price)
        return self.replace(from_year_end=law, measure=law.measure)

    def real_world(self) -> Fit | None:
        law = self.from_year_end.real_world()
        return law and self.replace(from_year_end=law, measure=REAL_WORLD)
