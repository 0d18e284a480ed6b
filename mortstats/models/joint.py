"""Models of a population's two sexes together, at every age to the end of life."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator
from scipy import special

from mortstats.arguments import check_simulation_size, checked
from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import FloatArray, IntArray, Numbers, Span

AGES = np.arange(MAX_AGE + 1)
BOTH: tuple[Sex, ...] = ("female", "male")
Sexes = Mapping[Sex, Surface]
_GIRLS_PER_BOY, _LEAST_LIVES = 0.95, 50


class JointFit(SurfaceFit):
    """The law of `sex`, which is one of the modelled `series`, or the total of both.

    `first_age` and `last_age` are only the ages that it gives by default. `female_odds` is the log
    of women per man, by age, in the last fitted year.

    Fits of different sexes or populations that are given generators in the same state simulate
    the same scenarios: path i is one world for all of them.
    """

    population: str
    sex: Sex
    series: tuple[Sex, ...]
    youngest: int
    female_odds: Numbers | None = None

    @model_validator(mode="after")
    def _sex_is_modelled(self) -> Self:
        if self.series != BOTH and self.series != (self.sex,):
            raise ValueError("series must be female and male, or the fit's own sex alone")
        if self.series == BOTH and (
            self.female_odds is None or self.female_odds.shape != AGES.shape
        ):
            raise ValueError(f"female_odds needs an entry for each age from 0 to {MAX_AGE}")
        return self

    @abstractmethod
    def _central_series(self, horizon: int) -> FloatArray:
        """[series, year, age] at all of `AGES`."""

    @abstractmethod
    def _simulate_series(
        self, wanted: list[int], ages: IntArray, paths: int, rng: np.random.Generator
    ) -> list[FloatArray]:
        """For each series in `wanted`, rates [path, year, column] at `ages` [year, column]."""

    @property
    def joint(self) -> bool:
        return True

    @property
    def youngest_age(self) -> int:
        return self.youngest

    def for_sex(self, sex: Sex) -> Self:
        """The same fit as the law of another of its sexes, or of their total."""
        return self.model_copy(update={"sex": sex})

    def spanning(self, ages: Span) -> Self:
        self._check_ages(ages)
        return self.model_copy(update={"first_age": ages[0], "last_age": ages[1]})

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        self._check_ages((min(ages), max(ages)))
        check_simulation_size(paths * (self.lead_in + horizon) * len(ages))
        attained = np.asarray(ages) + np.arange(-self.lead_in, horizon)[:, None]
        met = self._simulate_at(np.clip(attained, 0, MAX_AGE), paths, rng)
        met[:, attained >= MAX_AGE] = np.inf
        return met[:, self.lead_in :].swapaxes(1, 2)

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        ages = AGES[self.first_age : self.last_age + 1]
        return self._simulate_at(np.tile(ages, (horizon, 1)), paths, rng)

    def _central_rates(self, horizon: int) -> FloatArray:
        central = self._central_series(horizon)
        if self.sex in self.series:
            rates = central[self.series.index(self.sex)]
        else:
            rates = central[1] + self._female_shares(central) * (central[0] - central[1])
        return np.asarray(rates[:, self.first_age : self.last_age + 1])

    def _simulate_at(self, ages: IntArray, paths: int, rng: np.random.Generator) -> FloatArray:
        if self.sex in self.series:
            return self._simulate_series([self.series.index(self.sex)], ages, paths, rng)[0]
        women, men = self._simulate_series([0, 1], ages, paths, rng)
        shares = self._female_shares(self._central_series(len(ages)))
        return np.asarray(men + np.take_along_axis(shares, ages, axis=1) * (women - men))

    def _female_shares(self, central: FloatArray) -> FloatArray:
        """[year, age]. Each cohort's share of women grows as its men die sooner."""
        assert self.female_odds is not None
        gaps = central[1] - central[0]
        odds, before, gap_before = np.empty_like(gaps), self.female_odds, gaps[0]
        for year, gap in enumerate(gaps):
            odds[year, 0] = before[0]
            odds[year, 1:] = before[:-1] + (gap_before[:-1] + gap[1:]) / 2
            before, gap_before = odds[year], gap
        return np.asarray(special.expit(odds))


class JointModel(SurfaceModel):
    """A model that fits the sexes together, and may draw on a reference group of populations."""

    @field_validator("closure")
    @classmethod
    def _own_closure(cls, closure: str) -> str:
        if closure != "kannisto":
            raise ValueError(f"{cls.name} reaches age {MAX_AGE} by its own Kannisto rule")
        return closure

    @checked
    def fit(
        self, data: Surface, *, ages: Span | None = None, years: Span | None = None
    ) -> JointFit:
        """One sex alone, with no reference group. `fit_population` is the fuller form."""
        return self.fit_population({data.sex: data}, ages=ages, years=years)[data.sex]

    def fit_population(
        self,
        population: Population | Sexes,
        *,
        group: Sequence[Population | Sexes] = (),
        ages: Span | None = None,
        years: Span | None = None,
    ) -> dict[Sex, JointFit]:
        """A fit for each sex in the data. Given both sexes, `total` follows from them."""
        surfaces = {sex: data.select(years=years) for sex, data in _sexes(population).items()}
        for surface in surfaces.values():
            surface.require_period(self.name)
        members, wanted = [_sexes(member) for member in group], series_of(surfaces)
        fits = {
            series: self._fit_series([surfaces[sex] for sex in series], members, ages)
            for series in dict.fromkeys(wanted.values())
        }
        return {
            sex: fits[series]
            .for_sex(sex)
            .model_copy(update={"origin": self.origin(surfaces[sex], ages)})
            for sex, series in wanted.items()
        }

    def _fit(self, data: Surface, ages: Span | None) -> JointFit:
        return self._fit_series([data], [], ages)

    @abstractmethod
    def _fit_series(
        self, series: Sequence[Surface], group: Sequence[Sexes], ages: Span | None
    ) -> JointFit:
        """The fit for the first of `series`, which include any final years without weight."""


def _sexes(population: Population | Sexes) -> Sexes:
    if isinstance(population, Population):
        return population.period
    if not isinstance(population, Mapping) or not population:
        raise InputError("a population is wanted, or its surfaces by sex")
    return population


def series_of(surfaces: Sexes) -> dict[Sex, tuple[Sex, ...]]:
    """For each sex, those that are fitted for it: female and male if they end as it does, or itself."""
    ends = {sex: data.last_weighted(1) for sex, data in surfaces.items() if _has_rates(data)}
    paired = "female" in ends and ends["female"] == ends.get("male")
    return {sex: BOTH if paired and ends.get(sex) == ends["female"] else (sex,) for sex in surfaces}


def _has_rates(surface: Surface) -> bool:
    return bool((np.isfinite(surface.rates) & (surface.weights > 0)).any())


def female_odds(series: Sequence[Surface], rates: FloatArray) -> FloatArray | None:
    """From the last weighted year's exposures; where they are thin or unknown, from `rates` [sex, age]."""
    if len(series) == 1:
        return None
    gap = rates[1] - rates[0]
    stationary = np.log(_GIRLS_PER_BOY) + np.cumsum(gap) - gap / 2
    lives = np.zeros((2, len(AGES)))
    for row, surface in zip(lives, series, strict=True):
        ages = np.arange(surface.closed_ages[0], min(surface.closed_ages[1], MAX_AGE) + 1)
        row[ages] = surface.until_last_weighted().exposure[: len(ages), -1]
    if not (known := (lives > _LEAST_LIVES).all(axis=0)).any():
        return np.asarray(stationary)
    departure = np.log(lives[0, known] / lives[1, known]) - stationary[known]
    return np.asarray(stationary + np.interp(AGES, AGES[known], departure))
