"""One population and sex as arrays of age by year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.arguments import CalendarYear, as_numbers, checked
from mortstats.errors import InputError, InsufficientData
from mortstats.records import FloatArray, IntArray, Span

Sex = Literal["female", "male", "total"]
TimeBasis = Literal["period", "cohort"]
SEXES: tuple[Sex, ...] = ("female", "male", "total")
UNNAMED = "POPULATION"
NO_SINGLE_AGES = "the data are in age groups, and the tests need single ages"
VARIABLES = ("q", "m", "deaths", "exposure")
Weight = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """The mortality of one population and sex, by single age and year.

    Each array has a row per age and a column per year. NaN is missing. Get one from `read`,
    `from_arrays` or `surface_from_matrices`.

    Attributes
    ----------
    population : str
        Its code.
    sex : {"female", "male", "total"}
        Whose rates they are.
    ages, years : ndarray
        Both without gaps.
    q : ndarray
        The life table's chance of dying within the year.
    m : ndarray
        The central death rate: deaths per year lived.
    deaths : ndarray
        The number of deaths.
    exposure : ndarray
        The years lived, or central exposure.
    weights : ndarray
        From 0 to 1: how much each cell counts in a fit. One that no file lists has 0.
    open_age : int or None
        The last age, if it stands for all older ones too.
    basis : {"period", "cohort"}
        With "cohort", ``years`` are years of birth, and a cell is observed in year + age.
    age_groups : tuple of int
        If the single ages were estimated from groups, the first age of each group.
    provisional_from : int or None
        If the last years were estimated from weekly deaths, the first of them.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.select(ages=(55, 89), years=(1990, 2019))
    Surface(SYN_LC male, period, ages 55-89, years 1990-2019: q, m, deaths, exposure)
    """

    population: str
    sex: Sex
    ages: IntArray
    years: IntArray
    q: FloatArray
    m: FloatArray
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray
    open_age: int | None = None
    basis: TimeBasis = "period"
    age_groups: tuple[int, ...] = ()
    provisional_from: int | None = None

    def __post_init__(self) -> None:
        for name in ("ages", "years"):
            axis = getattr(self, name)
            if len(axis) == 0 or (axis[1:] - axis[:-1] != 1).any():
                raise InputError(f"{self.label}: {name} must be consecutive whole numbers")
        for name in (*VARIABLES, "weights"):
            if getattr(self, name).shape != (len(self.ages), len(self.years)):
                raise InputError(f"{self.label}: {name} needs a row per age and a column per year")
        if not 0 <= self.weights.min() <= self.weights.max() <= 1:
            raise InputError(f"{self.label}: weights must lie between 0 and 1")
        if self.sex not in SEXES or self.basis not in ("period", "cohort"):
            raise InputError(
                f"{self.label}, {self.basis}: the sex is female, male or total, and the basis period or cohort"
            )
        if self.open_age not in (None, self.ages[-1]):
            raise InputError(f"{self.label}: only the last age, {self.ages[-1]}, can be open")

    @classmethod
    @checked
    def from_arrays(
        cls,
        ages: ArrayLike,
        years: ArrayLike,
        *,
        q: ArrayLike | None = None,
        m: ArrayLike | None = None,
        deaths: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        population: str = UNNAMED,
        sex: Sex = "total",
        open_age: int | None = None,
        basis: TimeBasis = "period",
    ) -> Self:
        """Build a surface from whichever variables you have, with every weight 1.

        Parameters
        ----------
        ages, years : array-like
            Consecutive whole numbers.
        q, m, deaths, exposure : array-like, optional
            Each with a row per age and a column per year.
        population, sex, open_age, basis : optional
            As the attributes of those names.

        Returns
        -------
        Surface
            Checked: a negative count or a q above 1 raises `InputError`.
        """
        age_axis = _whole_numbers(ages, "ages")
        year_axis = _whole_numbers(years, "years")
        if age_axis.min() < 0 or age_axis.max() > 130:
            raise InputError("ages must lie from 0 to 130; they come first, then the years")
        shape = (len(age_axis), len(year_axis))
        cells: dict[str, Any] = {name: np.full(shape, np.nan) for name in VARIABLES}
        for name, given in zip(VARIABLES, (q, m, deaths, exposure), strict=True):
            if given is not None:
                cells[name] = _checked_cells(given, name, age_axis, year_axis)
        return cls(
            population=population,
            sex=sex,
            ages=age_axis,
            years=year_axis,
            weights=np.ones(shape),
            open_age=open_age,
            basis=basis,
            **cells,
        )

    def require_period(self, purpose: str) -> None:
        """Raise `InputError` if this is a cohort table, which does not serve `purpose`."""
        if self.basis != "period":
            raise InputError(f"{self.label}: {purpose} needs a period table, not a cohort table")

    @property
    def label(self) -> str:
        """The population and sex, as messages name them."""
        return f"{self.population} {self.sex}"

    @property
    def last_year(self) -> int:
        """The last of ``years``."""
        return int(self.years[-1])

    @property
    def closed_ages(self) -> Span:
        """All ages but the open group, whose rate belongs to no single age."""
        return int(self.ages[0]), int(self.ages[-1]) - (self.open_age is not None)

    @property
    def has_counts(self) -> bool:
        """Whether any cell has both deaths and exposure."""
        return bool(np.isfinite(self.deaths + self.exposure).any())

    @property
    def rates(self) -> FloatArray:
        """Central death rates, as deaths over exposure, else ``m``, else −ln(1 − q)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.where(self.exposure > 0, self.deaths / self.exposure, np.nan)
        if not np.isnan(rates).any():
            return rates
        rates = np.where(np.isnan(rates), self.m, rates)
        return np.where(np.isnan(rates), self._force_from_q(), rates)

    @property
    def force_source(self) -> Literal["life table", "death rates"]:
        """Where `force_of_mortality` comes from."""
        return "life table" if np.isfinite(self.q).any() else "death rates"

    @property
    def force_of_mortality(self) -> FloatArray:
        """μ = −ln(1 − q) from the life table; without one, μ = m."""
        if self.force_source == "life table":
            return self._force_from_q()
        return np.where(np.isnan(self.m), self.rates, self.m)

    def _force_from_q(self) -> FloatArray:
        # q = 1 closes a table; it says nothing about the force.
        return -np.log1p(-np.where(self.q < 1, self.q, np.nan))

    @checked
    def select(self, ages: Span | None = None, years: Span | None = None) -> Self:
        """Return the cells in a span of ages and years. The data must cover both.

        Parameters
        ----------
        ages, years : (int, int), optional
            The first and the last, both included. By default, all.

        Returns
        -------
        Surface
            That part.
        """
        if ages is None and years is None:
            return self

        rows = self._slice("ages", ages)
        columns = self._slice("years", years)
        kept = self.ages[rows]
        # A part of a sound surface is sound, and a run takes too many to check each.
        part = object.__new__(type(self))
        vars(part).update(
            vars(self),
            ages=kept,
            years=self.years[columns],
            open_age=self.open_age if kept[-1] == self.open_age else None,
            **{name: getattr(self, name)[rows, columns] for name in (*VARIABLES, "weights")},
        )
        return part

    @checked
    def until(self, last_year: int) -> Self:
        """Return all that was observed up to a year.

        Parameters
        ----------
        last_year : int
            It may lie after the data's end.

        Returns
        -------
        Surface
            That part.
        """
        first = int(self.years[0])
        if last_year < first:
            raise InsufficientData(f"{self.label}: the data start in {first}, after {last_year}")
        return self.select(years=(first, min(last_year, self.last_year)))

    def last_weighted(self, count: int) -> Span:
        """Return the span from the first of the last `count` years that have weight, to the last year of all."""
        if not (years := self.years[self.weights.any(axis=0)]).size:
            raise InsufficientData(f"{self.label}: no year has any weight")
        return int(years[-count:][0]), self.last_year

    def along_cohort(self, cells: FloatArray, birth_year: int) -> FloatArray:
        """Return one cohort's value at each age, from an array of this shape; NaN where it is not seen."""
        columns = birth_year - self.years[0] + self.ages * (self.basis == "period")
        inside = (columns >= 0) & (columns < len(self.years))
        return np.where(inside, cells[np.arange(len(self.ages)), columns * inside], np.nan)

    def until_last_weighted(self) -> Self:
        """Return the surface without the final years that have no weight."""
        last = self.last_weighted(1)[0]
        return self if last == self.last_year else self.until(last)

    @checked
    def weighted(
        self, years: Mapping[CalendarYear, Weight] | None = None, cells: ArrayLike | None = None
    ) -> Self:
        """Make some years or cells count for less in a fit.

        Parameters
        ----------
        years : mapping of int to float, optional
            A factor from 0 to 1 for each calendar year named, such as `DEFAULT_YEAR_WEIGHTS`.
        cells : array-like, optional
            A factor for each cell.

        Returns
        -------
        Surface
            A copy, with its weights multiplied by those.
        """
        observed = self.years + self.ages[:, None] if self.basis == "cohort" else self.years
        weights = self.weights.copy()
        for year, weight in (years or {}).items():
            weights *= np.where(observed == year, weight, 1.0)
        if cells is not None:
            factors = as_numbers(cells, "cells")
            sizes = zip(factors.shape[::-1], weights.shape[::-1], strict=False)
            if factors.ndim > 2 or any(size not in (1, wanted) for size, wanted in sizes):
                raise InputError(f"{self.label}: cells needs a row per age and a column per year")
            weights *= factors
        return replace(self, weights=weights)

    def unweighted(self) -> Self:
        """Return a copy with every weight 1."""
        return replace(self, weights=np.ones_like(self.weights))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each cell that was listed or has a value.

        Returns
        -------
        DataFrame
            ``population``, ``sex``, the ``year`` in which the cell was observed, ``age``, ``q``,
            ``m``, ``deaths`` and ``exposure``.
        """
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        frame = pd.DataFrame(
            {
                "population": self.population,
                "sex": self.sex,
                "year": (years + ages if self.basis == "cohort" else years).ravel(),
                "age": ages.ravel(),
                **{name: getattr(self, name).T.ravel() for name in VARIABLES},
            }
        )
        kept = frame[list(VARIABLES)].notna().any(axis=1) | (self.weights.T.ravel() > 0)
        return frame[kept].reset_index(drop=True)

    def _slice(self, name: Literal["ages", "years"], span: Span | None) -> slice:
        if span is None:
            return slice(None)
        axis = getattr(self, name)
        first, last = span
        if first > last:
            raise InputError(f"{name} {first}-{last}: the first must not exceed the last")
        if first < axis[0] or last > axis[-1]:
            raise InsufficientData(
                f"{self.label}: {name} {first}-{last} are needed, "
                f"but the data cover {axis[0]}-{axis[-1]}"
            )
        return slice(int(first - axis[0]), int(last - axis[0]) + 1)

    def __repr__(self) -> str:
        held = ", ".join(name for name in VARIABLES if np.isfinite(getattr(self, name)).any())
        return (
            f"Surface({self.label}, {self.basis}, ages {self.ages[0]}-{self.ages[-1]}, "
            f"years {self.years[0]}-{self.last_year}: {held})"
        )


def _whole_numbers(values: ArrayLike, name: str) -> IntArray:
    numbers = as_numbers(values, name)
    if numbers.ndim != 1 or not len(numbers) or not (numbers == np.round(numbers)).all():
        raise InputError(f"{name} must be consecutive whole numbers")
    return numbers.astype(np.int64)


def _checked_cells(values: ArrayLike, name: str, ages: IntArray, years: IntArray) -> FloatArray:
    cells = as_numbers(values, name).copy()
    if cells.shape != (len(ages), len(years)):
        raise InputError(f"{name} needs a row per age and a column per year")
    if isinstance(values, pd.DataFrame) and list(values.index) == years.tolist():
        raise InputError(f"{name} has a row per year; transpose it")
    impossible = (cells < 0) | np.isinf(cells) | ((cells > 1) & (name == "q"))
    if impossible.any():
        row, column = np.argwhere(impossible)[0]
        raise InputError(
            f"{name} cannot be {cells[row, column]:g}: age {ages[row]}, year {years[column]}"
        )
    return cells
