"""Models of a population's two sexes together, at every age to the end of life."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator
from scipy import special

from mortstats.arguments import checked
from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.models.estimator import Model
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Sample

AGES = np.arange(MAX_AGE + 1)
BOTH: tuple[Sex, ...] = ("female", "male")
Sexes = Mapping[Sex, Surface]
_GIRLS_PER_BOY = 0.95
"""At birth, in nearly every population."""
_LEAST_LIVES = 50
"""An age with fewer of either sex says too little about the ratio of women to men."""


class JointFit(SurfaceFit):
    """A fit of `Outlook` or `LiLee`: the law of one sex, from a model of both.

    It has rates of its own to age 120, and ``first_age`` and ``last_age`` are only the ages that it
    gives by default. With the same seed, fits of different sexes or populations simulate the same
    scenarios: path i is one world for all of them.

    Attributes
    ----------
    population : str
        The population's code.
    sex : str
        Whose law it is: one of ``series``, or the "total" of both.
    series : tuple of str
        The sexes that were modelled.
    youngest : int
        The first age that has rates.
    female_odds : ndarray or None
        The log of women per man, by age, in the last fitted year.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.Outlook().fit_population(ms.synthetic_population("SYN_LC"))["male"]
    >>> women = men.for_sex("female")
    >>> bool((women.central_rates(40) < men.central_rates(40)).all())
    True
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
        """Return the central rates [series, year, age] at all of `AGES`."""

    @abstractmethod
    def _simulate_series(
        self, wanted: list[int], ages: IntArray, sample: Sample
    ) -> list[FloatArray]:
        """Simulate the rates [year, column, path] at `ages` [year, column], for each series `wanted`."""

    @abstractmethod
    def _series_headline(self, row: int) -> list[Term]:
        """Return the headline terms of one series."""

    @abstractmethod
    def _series_details(self, row: int) -> list[Term]: ...

    @abstractmethod
    def _series_residuals(self, observed: Observed, row: int) -> pd.DataFrame: ...

    def _headline_terms(self) -> list[Term]:
        return self._of_own_series(self._series_headline)

    def _detailed_terms(self) -> list[Term]:
        return self._of_own_series(self._series_details)

    def _of_own_series(self, terms_of: Callable[[int], list[Term]]) -> list[Term]:
        """Return the terms of this fit's sex. The total has none but those of the two sexes."""
        if self.sex in self.series:
            return terms_of(self.series.index(self.sex))
        return [
            replace(term, name=f"{sex}_{term.name}")
            for row, sex in enumerate(self.series)
            for term in terms_of(row)
        ]

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        tables = [
            self._series_residuals(observed, row).assign(sex=sex)
            for row, sex in enumerate(self.series)
            if self.sex == sex or self.sex not in self.series
        ]
        return pd.concat(tables, ignore_index=True)

    def _observed_surface(self) -> Surface | None:
        return None if self.observed is None else self.observed.surfaces.get(self.sex)

    def _observed_again(self, model: Model, data: Surface | Population) -> Observed | None:
        """Return the data as observed. The group may not be at hand, so only names and years are checked."""
        assert self.origin is not None
        given = {data.sex: data} if isinstance(data, Surface) else data.period
        surfaces = {sex: surface.select(years=self.origin.years) for sex, surface in given.items()}
        matches = all(
            sex in surfaces
            and surfaces[sex].population == self.population
            and surfaces[sex].last_weighted(1)[0] == self.last_year - self.lead_in
            for sex in self.series
        )
        return Observed(model, surfaces) if matches else None

    @property
    def joint(self) -> bool:
        return True

    @property
    def youngest_age(self) -> int:
        return self.youngest

    @property
    def own_places(self) -> list[int]:
        """The rows of its sex among the series. The total is made of both."""
        return [self.series.index(self.sex)] if self.sex in self.series else [0, 1]

    @checked
    def for_sex(self, sex: Sex) -> Self:
        """Return the same fit as the law of another sex.

        Parameters
        ----------
        sex : {"female", "male", "total"}
            One of its ``series``, or their total. Any other raises `InputError`.

        Returns
        -------
        JointFit
            It shares this one's scenarios.
        """
        if self.series != BOTH and sex not in self.series:
            raise InputError(
                f"this {self.name} fit is of {self.population} {self.sex} alone, so it has no law "
                f"for {sex}; fit both sexes with fit_population"
            )
        origin = self.origin and self.origin.model_copy(update={"sex": sex})
        return self.model_copy(update={"sex": sex, "origin": origin})

    def spanning(self, ages: Span) -> Self:
        self._check_ages(ages)
        return self.model_copy(update={"first_age": ages[0], "last_age": ages[1]})

    @property
    def _modelled_ages(self) -> Span:
        return self.youngest, MAX_AGE

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        rows = self.own_places
        if sample.is_central:
            central = self._central_series(len(ages))
            by_series = [np.take_along_axis(central[row], ages, axis=1)[..., None] for row in rows]
        else:
            by_series = self._simulate_series(rows, ages, sample)
        if len(by_series) == 1:
            return by_series[0]
        women, men = by_series
        shares = self.female_shares(self._central_series(len(ages)))
        women -= men
        women *= np.take_along_axis(shares, ages, axis=1)[..., None]
        women += men
        return women

    def female_shares(self, central: FloatArray) -> FloatArray:
        """Return the share of women [year, age], which grows in each cohort as its men die sooner."""
        assert self.female_odds is not None
        gaps = central[1] - central[0]
        odds = np.empty_like(gaps)
        before = self.female_odds
        gap_before = gaps[0]
        for year, gap in enumerate(gaps):
            odds[year, 0] = before[0]
            odds[year, 1:] = before[:-1] + (gap_before[:-1] + gap[1:]) / 2
            before = odds[year]
            gap_before = gap
        return np.asarray(special.expit(odds))


class JointModel(SurfaceModel):
    """A model that fits the sexes together, and may draw on a reference group of populations.

    Parameters
    ----------
    closure : {"kannisto"}
        The only choice: the model reaches age 120 by its own rule.
    """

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
        """Fit one sex alone, with no reference group. `fit_population` is the fuller form."""
        return self.fit_population({data.sex: data}, ages=ages, years=years)[data.sex]

    @checked
    def fit_population(
        self,
        population: Population | Sexes,
        *,
        group: Sequence[Population | Sexes] = (),
        ages: Span | None = None,
        years: Span | None = None,
    ) -> dict[Sex, JointFit]:
        """Estimate the model from both sexes of a population at once.

        Parameters
        ----------
        population : Population, or a mapping of sex to Surface
            The data, with their weights.
        group : list of Population, optional
            The members of the reference group.
        ages : (int, int), optional
            For `LiLee`, the ages to fit. For `Outlook`, only those that the fit gives by default.
        years : (int, int), optional
            The first and last year to fit. By default, all.

        Returns
        -------
        dict of str to JointFit
            A fit for each sex in the data. Given both sexes, "total" follows from them.
        """
        surfaces = {sex: data.select(years=years) for sex, data in _sexes(population).items()}
        for surface in surfaces.values():
            surface.require_period(self.name)
        members = [_sexes(member) for member in group]
        wanted = series_of(surfaces)
        fits = {
            series: self._fit_series([surfaces[sex] for sex in series], members, ages)
            for series in dict.fromkeys(wanted.values())
        }
        observed = Observed(self, surfaces)
        return {
            sex: fits[series]
            .for_sex(sex)
            .model_copy(update={"origin": self.origin(surfaces[sex], ages), "observed": observed})
            for sex, series in wanted.items()
        }

    def _fit(self, data: Surface, ages: Span | None) -> JointFit:
        return self._fit_series([data], [], ages)

    @abstractmethod
    def _fit_series(
        self, series: Sequence[Surface], group: Sequence[Sexes], ages: Span | None
    ) -> JointFit:
        """Fit the `series`, which include any final years without weight, as the law of the first."""


def _sexes(population: Population | Sexes) -> Sexes:
    if isinstance(population, Population):
        return population.period
    if not isinstance(population, Mapping) or not population:
        raise InputError("a population is wanted, or its surfaces by sex")
    return population


def series_of(surfaces: Sexes) -> dict[Sex, tuple[Sex, ...]]:
    """Return the sexes that are fitted for each: female and male if they end as it does, or itself."""
    ends = {sex: data.last_weighted(1) for sex, data in surfaces.items() if _has_rates(data)}
    paired = "female" in ends and ends["female"] == ends.get("male")
    return {sex: BOTH if paired and ends.get(sex) == ends["female"] else (sex,) for sex in surfaces}


def _has_rates(surface: Surface) -> bool:
    return bool((np.isfinite(surface.rates) & (surface.weights > 0)).any())


def female_odds(series: Sequence[Surface], rates: FloatArray) -> FloatArray | None:
    """Return the log of women per man by age, from the last exposures or else `rates` [sex, age]."""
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
