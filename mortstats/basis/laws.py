"""The laws that a basis gives: a table projected by a scale, or a national forecast rescaled."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike

from mortstats.basis.basis import Basis
from mortstats.basis.scales import LongTerm, Scale
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.results.explained import REAL_WORLD
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray, Numbers
from mortstats.seeds import Branches, Sample, stream

CERTAIN_DEATH = 50.0
"""The force that stands for q = 1, so that sums and ratios stay finite."""
NO_SCENARIOS = "rests on a basis without scenarios, so its interval leaves out future mortality"


def force_of(q: FloatArray) -> FloatArray:
    return np.asarray(-np.log(np.maximum(1 - q, np.exp(-CERTAIN_DEATH))))


class BasisLaw(SurfaceFit):
    """A law made from a basis, to `MAX_AGE`. `label` tells its estimation error from that of other bases."""

    basis: Basis
    label: str = ""

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.first_age, MAX_AGE + 1)

    def _remarks(self) -> list[str]:
        return [f"The basis is {self.basis.describe()}."]

    def _as_selected(self, met: FloatArray, ages: Sequence[int]) -> FloatArray:
        met = met * self.selection(ages, met.shape[-1])
        if np.isnan(met).any():
            cohort = np.argwhere(np.isnan(met))[0][-2]
            raise InputError(
                f"{self.basis.describe()} lacks rates for those now aged {ages[cohort]}"
            )
        return met

    def selection(self, ages: Sequence[int], horizon: int) -> FloatArray:
        """Return the select forces over the ultimate ones, as [cohort, year]."""
        table = self.basis.table
        duration = self.basis.duration
        ratios = np.ones((len(ages), horizon))
        if table is None or table.select is None or duration is None:
            return ratios
        years = min(table.select.shape[1] - duration, horizon)
        for row, age in zip(ratios, ages if years > 0 else (), strict=False):
            if (
                not 0
                <= (at_selection := age - duration - table.first_select_age)
                < len(table.select)
            ):
                raise InputError(
                    f"{table.title} has no select rates for age {age - duration} at selection"
                )
            attained = np.minimum(age + np.arange(years), table.last_age) - table.first_age
            select = force_of(table.select[at_selection, duration : duration + years])
            row[:years] = np.nan_to_num(select / force_of(table.q[attained, 0]), nan=1.0)
        return ratios

    def _with_errors(
        self, rates: FloatArray, ages: IntArray, sample: Sample, streams: Branches
    ) -> FloatArray:
        """Multiply `rates` [year, column, path] by each path's error in any estimated factor."""
        if (estimate := self.basis.estimate) is None:
            return rates
        draws = streams(self.label, "estimate").standard_normal((2, sample.draws))
        level, tilt = sample.with_twins(draws)
        tilt = estimate.tilt_error * tilt * estimate.from_pivot(ages)[..., None]
        return np.asarray(rates * np.exp(estimate.factor_error * level + tilt))


@derived_law
class TableLaw(BasisLaw):
    """q(x, y) = q(x, base)·Π(1 − f(x, s)), with no risk but the error in any estimated factor."""

    name: str = "table"

    @property
    def is_certain(self) -> bool:
        return self.basis.estimate is None

    @property
    def closed_form(self) -> bool:
        return self.is_certain

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        if not self.is_certain:
            return super().survival(times, age)
        return np.asarray(self.simulate_survival(times, 1, stream(0), age)[0])

    def _projected(self, horizon: int) -> FloatArray:
        """Return the forces [year, age]."""
        basis = self.basis
        years = self.last_year - self.lead_in + 1 + np.arange(horizon)
        assert basis.table is not None
        q = basis.table.probabilities(years)
        scale = basis.improvements
        scale = scale.as_scale() if isinstance(scale, LongTerm) else scale
        if isinstance(scale, Scale):
            assert basis.base_year is not None
            improved = np.minimum(q * scale.factors(basis.base_year, years, self.ages), 1)
            q = np.where(q == 1, 1.0, improved)
        return np.where(q == 1, CERTAIN_DEATH, force_of(q) * basis.factors(self.ages))

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        forces = np.take_along_axis(self._projected(len(ages)), ages - self.first_age, axis=1)
        rates = np.repeat(forces[..., None], sample.paths, axis=2)
        return self._with_errors(rates, ages, sample, Branches(sample.rng))


@derived_law
class ScaledForecast(BasisLaw):
    """Each of the `national` scenarios, times one of the `multipliers` at each age."""

    name: str = "scaled_forecast"
    national: Annotated[SurfaceFit, Rebuilt, Saved]
    multipliers: Numbers

    @property
    def joint(self) -> bool:
        return self.national.joint

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.caveats, *self.national.doubts)))

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        streams = Branches.beside(sample.rng)
        rates = self.national._rates_ahead(ages, sample)
        rates *= self.multipliers[ages - self.first_age, None]
        return self._with_errors(rates, ages, sample, streams)

    def with_market_price_of_risk(self, price: float) -> Self:
        national = self.national.with_market_price_of_risk(price)
        return self.replace(national=national, measure=national.measure)

    def real_world(self) -> Fit | None:
        national = self.national.real_world()
        return national and self.replace(national=national, measure=REAL_WORLD)


def national_forecast(law: SurfaceFit) -> SurfaceFit | None:
    """Return the forecast whose scenarios `law` follows: itself, if it has no basis. None for a fixed table."""
    if isinstance(law, ScaledForecast):
        return law.national.as_of(law.last_year)
    return None if isinstance(law, TableLaw) else law
