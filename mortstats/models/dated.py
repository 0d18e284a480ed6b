"""A forecast seen from any day, and not only from the end of a year."""

import calendar
import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr

from mortstats.models.base import Fit
from mortstats.models.results.explained import REAL_WORLD
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, Span


def year_end(year: int) -> dt.date:
    return dt.date(year, 12, 31)


def last_whole_year(date: dt.date) -> int:
    """The latest calendar year that is over by the end of `date`."""
    return date.year if date == year_end(date.year) else date.year - 1


def at_date(law: SurfaceFit, date: dt.date) -> SurfaceFit:
    """`law` from the end of `date`, with nothing observed since its data."""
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
    _latest: dict[tuple[int, ...], tuple[FloatArray, FloatArray]] = PrivateAttr(
        default_factory=dict
    )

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

    def central_cohorts(self, ages: Sequence[int], horizon: int) -> FloatArray:
        return self._centrals(ages, horizon)[1].copy()

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """A cohort takes its own shocks of both calendar years, which spares simulating a second."""
        law = self.from_year_end.as_of(self.last_year)
        shocks = law.simulate_cohorts(ages, horizon + 1, paths, rng)
        central, dated = self._centrals(ages, horizon)
        ended = np.isinf(central) | (central == 0)
        shocks[:, ended], central = 1, np.where(ended, 1, central)
        rates = shocks[..., :-1] * ((1 - self.elapsed) * dated / central[:, :-1])
        shocks[..., 1:] *= self.elapsed * dated / central[:, 1:]
        rates += shocks[..., 1:]
        return np.asarray(rates)

    def _centrals(self, ages: Sequence[int], horizon: int) -> tuple[FloatArray, FloatArray]:
        """From the year's end, for a year longer; and from the day. Each chunk of paths asks again."""
        key = (self.last_year, horizon, *ages)
        if (known := self._latest.get(key)) is None:
            earlier = self.from_year_end.as_of(self.last_year).central_cohorts(ages, horizon + 1)
            later = self.from_year_end.as_of(self.last_year + 1).central_cohorts(ages, horizon)
            known = earlier, self._mixed(earlier[:, :-1], later)
            self._latest = {key: known}
        return known

    def with_market_price_of_risk(self, price: float) -> Self:
        law = self.from_year_end.with_market_price_of_risk(price)
        return self.replace(from_year_end=law, measure=law.measure)

    def real_world(self) -> Fit | None:
        law = self.from_year_end.real_world()
        return law and self.replace(from_year_end=law, measure=REAL_WORLD)

    def _central_rates(self, horizon: int) -> FloatArray:
        rates = self.from_year_end.central_rates(horizon + 1, (self.first_age, self.last_age))
        return self._mixed(rates[:-1], rates[1:])

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        ages = (self.first_age, self.last_age)
        rates = self.from_year_end.simulate_rates(horizon + 1, paths, rng, ages)
        return self._mixed(rates[:, :-1], rates[:, 1:])

    def _mixed(self, earlier: FloatArray, later: FloatArray) -> FloatArray:
        return (1 - self.elapsed) * earlier + self.elapsed * later
