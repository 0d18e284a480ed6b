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
from mortstats.records import FloatArray, Numbers
from mortstats.seeds import Branches, stream

CERTAIN_DEATH = 50.0
"""The force that stands for q = 1, so that sums and ratios stay finite."""
NO_SCENARIOS = "rests on a basis without scenarios, so its interval leaves out future mortality"


def force_of(q: FloatArray) -> FloatArray:
    return np.asarray(-np.log(np.maximum(1 - q, np.exp(-CERTAIN_DEATH))))


class BasisLaw(SurfaceFit):
    """Its own ages run to `MAX_AGE`. `label` tells its estimation error from that of other bases."""

    basis: Basis
    label: str = ""

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.first_age, MAX_AGE + 1)

    def _remarks(self) -> list[str]:
        return [f"The basis is {self.basis.describe()}."]

    def along_cohorts(self, rates: FloatArray, ages: Sequence[int]) -> FloatArray:
        met = super().along_cohorts(rates, ages) * self.selection(ages, rates.shape[-2])
        if np.isnan(met).any():
            cohort = np.argwhere(np.isnan(met))[0][-2]
            raise InputError(
                f"{self.basis.describe()} lacks rates for those now aged {ages[cohort]}"
            )
        return met

    def selection(self, ages: Sequence[int], horizon: int) -> FloatArray:
        """Select over ultimate forces, as [cohort, year]."""
        table, duration, ratios = (
            self.basis.table,
            self.basis.duration,
            np.ones((len(ages), horizon)),
        )
        if table is None or table.select is None or duration is None:
            return ratios
        years = min(table.select.shape[1] - duration, horizon)
        for row, age in zip(ratios, ages if years > 0 else (), strict=False):
            if not 0 <= (place := age - duration - table.first_select_age) < len(table.select):
                raise InputError(
                    f"{table.title} has no select rates for age {age - duration} at selection"
                )
            attained = np.minimum(age + np.arange(years), table.last_age) - table.first_age
            select = force_of(table.select[place, duration : duration + years])
            row[:years] = np.nan_to_num(select / force_of(table.q[attained, 0]), nan=1.0)
        return ratios

    def _errors(self, ages: np.ndarray, paths: int, rng: np.random.Generator) -> FloatArray | float:
        """Each path's error in the estimated factor, as [path, *ages.shape]."""
        if (estimate := self.basis.estimate) is None:
            return 1.0
        draws = Branches(rng)(self.label, "estimate").standard_normal((2, paths, *[1] * ages.ndim))
        tilt = estimate.tilt_error * draws[1] * estimate.from_pivot(ages)
        return np.asarray(np.exp(estimate.factor_error * draws[0] + tilt))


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

    def _central_rates(self, horizon: int) -> FloatArray:
        basis, years = self.basis, self.last_year - self.lead_in + 1 + np.arange(horizon)
        assert basis.table is not None
        q, scale = basis.table.probabilities(years), basis.improvements
        scale = scale.as_scale() if isinstance(scale, LongTerm) else scale
        if isinstance(scale, Scale):
            assert basis.base_year is not None
            improved = np.minimum(q * scale.factors(basis.base_year, years, self.ages), 1)
            q = np.where(q == 1, 1.0, improved)
        return np.where(q == 1, CERTAIN_DEATH, force_of(q) * basis.factors(self.ages))

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        errors = self._errors(self.ages[None], paths, rng)
        return np.asarray(self._central_rates(horizon) * errors * np.ones((paths, 1, 1)))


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

    def along_national(self, ages: Sequence[int], horizon: int) -> FloatArray:
        """What the national rates of these cohorts are multiplied by: [cohort, year]."""
        multipliers = self.multipliers[self._attained(ages, horizon) - self.first_age]
        return np.asarray(multipliers * self.selection(ages, horizon))

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        self._check_ages((min(ages), max(ages)))
        rates = self.national.as_of(self.last_year).simulate_cohorts(ages, horizon, paths, rng)
        rates *= self.along_national(ages, horizon)
        return np.asarray(rates * self._errors(self._attained(ages, horizon), paths, rng))

    def with_market_price_of_risk(self, price: float) -> Self:
        national = self.national.with_market_price_of_risk(price)
        return self.replace(national=national, measure=national.measure)

    def real_world(self) -> Fit | None:
        national = self.national.real_world()
        return national and self.replace(national=national, measure=REAL_WORLD)

    @staticmethod
    def _attained(ages: Sequence[int], horizon: int) -> np.ndarray:
        return np.minimum(np.add.outer(ages, np.arange(horizon)), MAX_AGE)

    def _central_rates(self, horizon: int) -> FloatArray:
        return self.national.central_rates(horizon, (self.first_age, MAX_AGE)) * self.multipliers

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        rates = self.national.simulate_rates(horizon, paths, rng, (self.first_age, MAX_AGE))
        return np.asarray(rates * self.multipliers * self._errors(self.ages[None], paths, rng))


def national_forecast(law: SurfaceFit) -> SurfaceFit | None:
    """The forecast whose scenarios `law` follows: itself, if it has no basis. None for a fixed table."""
    if isinstance(law, ScaledForecast):
        return law.national.as_of(law.last_year)
    return None if isinstance(law, TableLaw) else law
