"""Models that forecast a whole surface of death rates, and so every cohort at once."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.arguments import (
    CalendarYear,
    Horizon,
    PathCount,
    RandomSource,
    check_simulation_size,
    checked,
)
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.demography.within_year import Fractional, between_years
from mortstats.errors import InputError
from mortstats.models.base import Fit, Model, as_times
from mortstats.records import FloatArray, Numbers, Span
from mortstats.seeds import stream

RATE_FLOOR = 1e-6
"""Where a law that can go negative is held. A rate this low fails the check of positivity."""
_RATIO_YEARS, _AGES_WATCHED = 10, 6


class SurfaceFit(Fit):
    """Central death rates for the years after `last_year`, by age and year.

    Ages above `last_age` follow `closure`. Ages below `first_age` keep their recent observed ratio
    to that age: `younger_ratios`, youngest first. A cohort aged x meets m(x, last_year + 1) first.
    If the last `lead_in` years had no weight, the forecast starts before them and runs through.
    """

    first_age: int
    last_age: int
    last_year: int
    lead_in: int = Field(default=0, ge=0)
    closure: Closure = "kannisto"
    younger_ratios: Numbers = np.empty(0)
    fractional: Fractional = "constant_force"
    """How deaths fall within a year, for every payment that is made between whole years."""

    @abstractmethod
    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        """[path, year, age] over the model's own ages."""

    @abstractmethod
    def _central_rates(self, horizon: int) -> FloatArray:
        """[year, age] over the model's own ages, with every future shock at zero."""

    @property
    def youngest_age(self) -> int:
        """The first age that has rates, by the model or by ratio."""
        return self.first_age - len(self.younger_ratios)

    @property
    def joint(self) -> bool:
        """Whether it has rates of its own at every age, in scenarios that other joint fits share."""
        return False

    @property
    def shares(self) -> dict[str, float]:
        """The weight that each model has in it."""
        return {self.name: 1.0}

    def spanning(self, ages: Span) -> Self:
        """A joint fit with `ages` as its own. Any other fit reaches them by its rules, and is unchanged."""
        return self

    def rewound(self) -> Self:
        """The same forecast, seen from the end of the last year that had weight."""
        return self.model_copy(update={"last_year": self.last_year - self.lead_in, "lead_in": 0})

    def scenario_stream(self, seed: int, *labels: object) -> np.random.Generator:
        """One for all joint fits, which tell populations apart themselves; else that of `labels`."""
        return stream(seed, "scenarios") if self.joint else stream(seed, *labels)

    @checked
    def simulate_rates(
        self, horizon: Horizon, paths: PathCount, rng: RandomSource = 0, ages: Span | None = None
    ) -> FloatArray:
        """Scenarios as [path, year, age]; `ages` defaults to the model's own."""
        first, last = ages or (self.first_age, self.last_age)
        width = max(last - first, self.last_age - self.first_age) + 1
        check_simulation_size(paths * (self.lead_in + horizon) * width)
        fit = self.spanning((first, last))
        rates = fit._simulate_rates(self.lead_in + horizon, paths, np.random.default_rng(rng))
        return fit.at_ages(rates[:, self.lead_in :], ages)

    @checked
    def central_rates(self, horizon: Horizon, ages: Span | None = None) -> FloatArray:
        """The forecast without shocks, as [year, age]."""
        fit = self.spanning(ages) if ages else self
        return fit.at_ages(fit._central_rates(self.lead_in + horizon)[self.lead_in :], ages)

    def central_cohorts(self, ages: Sequence[int], horizon: int) -> FloatArray:
        """The rates without shocks that cohorts now aged `ages` meet: [cohort, year]."""
        fit = self.spanning((min(ages), MAX_AGE))
        return fit.along_cohorts(fit.central_rates(horizon), ages)

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """The rates that cohorts now aged `ages` meet: [path, cohort, year].

        They are infinite from `MAX_AGE` on.
        """
        return self.along_cohorts(self.simulate_rates(horizon, paths, rng), ages)

    def along_cohorts(self, rates: FloatArray, ages: Sequence[int]) -> FloatArray:
        """[..., year, age] over the model's own ages to [..., cohort, year], closing only what is met.

        A joint fit must be `spanning` the ages that are met.
        """
        self._check_ages((min(ages), max(ages)))
        years = np.arange(rates.shape[-2])[:, None]
        attained = np.asarray(ages) + years
        met = rates[..., years, np.clip(attained, self.first_age, self.last_age) - self.first_age]
        if min(ages) < self.first_age:
            ratios = np.append(self.younger_ratios, 1.0)
            met *= ratios[np.minimum(attained, self.first_age) - self.youngest_age]
        if (beyond := attained > self.last_age).any():
            start = int(np.argmax(beyond.any(axis=1)))
            steps = np.clip(attained[start:], self.last_age, MAX_AGE) - self.last_age
            closed = close_rates(rates[..., start:, :], steps, self.closure)
            np.copyto(met[..., start:, :], closed, where=beyond[start:])
        met[..., attained >= MAX_AGE] = np.inf
        return met.swapaxes(-1, -2)

    @checked
    def as_of(self, year: CalendarYear) -> Self:
        """The same forecast seen from the end of a later `year`, with nothing observed meanwhile."""
        if year < self.last_year:
            raise InputError(
                f"the data run to the end of {self.last_year}, after the valuation date"
            )
        return self.model_copy(
            update={"last_year": year, "lead_in": self.lead_in + year - self.last_year}
        )

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        at = as_times(times)
        horizon = max(math.ceil(at[-1]), 1)
        rates = self.simulate_cohorts(
            [self._whole_age(age)], horizon, paths, np.random.default_rng(rng)
        )
        if self.fractional == "constant_force":
            return survival_from_rates(rates[:, 0], at)
        yearly = survival_from_rates(rates[:, 0], np.arange(horizon + 1.0))
        return between_years(yearly, at, self.fractional)

    def simulate_with_history(
        self, times: FloatArray, paths: int, rng: np.random.Generator, age: float | None
    ) -> tuple[FloatArray, FloatArray]:
        """Every age's rate can be seen, and the other ages show where the cohort's are heading."""
        start, horizon = self._whole_age(age), math.ceil(times[-1])
        fit = self.spanning((min(start, self.first_age), min(start + horizon, MAX_AGE)))
        rates = fit.simulate_rates(horizon, paths, rng)
        met = fit.along_cohorts(rates, [start])[:, 0]
        now = int(times[0])
        years = np.unique(np.maximum([0, now // 2, now - 5, now - 3, now - 2, now - 1], 0))
        ages = np.unique(np.linspace(0, rates.shape[2] - 1, _AGES_WATCHED).astype(np.int64))
        seen = [rates[:, years][..., ages].reshape(paths, -1), met[:, years]]
        seen.append(met[:, :now].sum(axis=1, keepdims=True))
        return np.log(np.clip(np.hstack(seen), RATE_FLOOR, 1e3)), survival_from_rates(met, times)

    def lifetime(self, age: float | None = None) -> float:
        return float(MAX_AGE - self._whole_age(age))

    def _whole_age(self, age: float | None) -> int:
        if age is None or not 0 <= age < MAX_AGE or age != int(age):
            raise InputError(
                f"{self.name} covers many cohorts: give `age`, a whole number below {MAX_AGE}"
            )
        return int(age)

    def _check_ages(self, ages: Span) -> None:
        if not self.youngest_age <= ages[0] <= ages[1] <= MAX_AGE:
            raise InputError(
                f"this {self.name} fit has rates for ages {self.youngest_age}-{MAX_AGE}, "
                f"not {ages[0]}-{ages[1]}"
            )

    def at_ages(self, rates: FloatArray, ages: Span | None) -> FloatArray:
        """Rates whose last axis is the model's own ages, cut or extended to `ages`."""
        if ages is None:
            return rates
        self._check_ages(ages)
        first, last = ages
        parts = []
        if first < self.first_age:
            ratios = self.younger_ratios[first - self.youngest_age : last - self.youngest_age + 1]
            parts.append(rates[..., :1] * ratios)
        if first <= self.last_age and last >= self.first_age:
            parts.append(rates[..., max(first - self.first_age, 0) : last - self.first_age + 1])
        if last > self.last_age:
            steps = np.arange(max(first - self.last_age, 1), last - self.last_age + 1)
            parts.append(close_rates(rates, steps, self.closure))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


class SurfaceModel(Model):
    """A model estimated from a period surface, whose fit forecasts one."""

    closure: Closure = "kannisto"

    @checked
    def fit(
        self, data: Surface, *, ages: Span | None = None, years: Span | None = None
    ) -> SurfaceFit:
        data.require_period(self.name)
        window = data.select(years=years)
        fit = self._fit(window.until_last_weighted(), ages)
        return fit.model_copy(update=self.shared_fields(window, ages, fit.first_age, fit.last_year))

    def shared_fields(
        self, data: Surface, ages: Span | None, first_age: int, last_fitted_year: int
    ) -> dict[str, Any]:
        """What every surface fit takes from the data in the same way."""
        return {
            "last_year": data.last_year,
            "lead_in": data.last_year - last_fitted_year,
            "closure": self.closure,
            "younger_ratios": _younger_ratios(data, first_age),
            "origin": self.origin(data, ages),
        }

    @abstractmethod
    def _fit(self, data: Surface, ages: Span | None) -> SurfaceFit: ...


def cohort_diagonals(rates: FloatArray, first_age: int, ages: Sequence[int]) -> FloatArray:
    """[..., year, age] from `first_age` to [..., cohort, year], for cohorts that stay inside."""
    years = np.arange(rates.shape[-2])
    return rates[..., years, np.asarray(ages)[:, None] + years - first_age]


def survival_from_rates(rates: FloatArray, times: FloatArray) -> FloatArray:
    """Survival to `times` under one constant force per year, which is the last axis of `rates`."""
    whole, by_year = np.floor(times).astype(np.int64), np.moveaxis(rates, -1, 0)
    totals = np.zeros((len(by_year) + 1, *by_year.shape[1:]))
    np.cumsum(by_year, axis=0, out=totals[1:])
    hazard, within = np.moveaxis(totals[whole], 0, -1), times > whole
    if within.any():
        hazard[..., within] += rates[..., whole[within]] * (times - whole)[within]
    return np.asarray(np.exp(np.negative(hazard, out=hazard), out=hazard))


def _younger_ratios(data: Surface, first_age: int) -> FloatArray:
    """Mean rates of the last weighted years relative to `first_age`, as far down as data reach."""
    rows = first_age - int(data.ages[0]) + 1
    years = np.flatnonzero(data.weights.any(axis=0))[-_RATIO_YEARS:]
    if rows < 2 or not len(years):
        return np.empty(0)
    recent = data.select((int(data.ages[0]), first_age), tuple(data.years[years[[0, -1]]]))
    rates = recent.rates
    weights = np.where(np.isnan(rates), 0, recent.weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = (np.nan_to_num(rates) * weights).sum(axis=1) / weights.sum(axis=1)
        ratios = means[:-1] / means[-1]
    gaps = np.flatnonzero(~np.isfinite(ratios))
    ratios = ratios[gaps[-1] + 1 :] if len(gaps) else ratios
    ratios.flags.writeable = False
    return np.asarray(ratios)
