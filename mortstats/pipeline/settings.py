"""Everything that can change a number in a run."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from mortstats.basis.apply import on_basis
from mortstats.basis.basis import Basis, accounts_of
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.book.assumptions import Assumptions
from mortstats.book.inflation import GENERAL, Inflation
from mortstats.book.options import BookOptions
from mortstats.book.values.schedules import Economy
from mortstats.data.anomalies import DEFAULT_YEAR_WEIGHTS
from mortstats.data.population import Population
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.data.weekly import WeeklyDeaths, provisional_years
from mortstats.demography.within_year import Fractional
from mortstats.errors import InputError
from mortstats.models.dated import at_date, last_whole_year, year_end
from mortstats.models.outlook.options import OutlookOptions
from mortstats.models.registry import candidate_models, competing_models
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.alert_options import AlertOptions
from mortstats.pricing.discounting.curves import AnyCurve, Flat, ZeroCurve
from mortstats.records import Date, OneOrMore, Record
from mortstats.selection.candidates import LeagueOptions, check_candidate, check_pin
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.cohort_study.trials import studied_models

Stage = Literal["ingest", "diagnose", "select", "price"]
STAGES: tuple[Stage, ...] = ("ingest", "diagnose", "select", "price")
Candidate = Annotated[str, AfterValidator(check_candidate)]


class PriceOptions(Record):
    """When and how finely a run prices.

    Parameters
    ----------
    paths : int, default 4,000
        Scenarios for the forecast that is priced with.
    rival_paths : int, default 400
        For each other model.
    endowment_paths : int, default 10,000
        For the portfolio of endowments.
    valuation_year : int, optional
        Values are as of the end of this year.
    valuation_date : date or str, optional
        Or of this day. With neither, of each population's last year of data.
    fractional : {"constant_force", "uniform"}, default "constant_force"
        How deaths fall within a year.

    Examples
    --------
    >>> import mortstats as ms
    >>> print(ms.PriceOptions(valuation_year=2026).stated_date)
    2026-12-31
    """

    paths: int = Field(default=4000, ge=100, le=1_000_000)
    rival_paths: int = Field(default=400, ge=100, le=1_000_000)
    endowment_paths: int = Field(default=10_000, ge=100, le=1_000_000)
    valuation_year: int | None = Field(default=None, ge=1, le=9999)
    valuation_date: Date | None = None
    fractional: Fractional = "constant_force"

    @model_validator(mode="after")
    def _one_date(self) -> Self:
        year = self.valuation_year
        date = self.valuation_date
        if year is not None and date is not None and date != year_end(year):
            raise ValueError("give either valuation_year or valuation_date")
        return self

    @property
    def stated_date(self) -> dt.date | None:
        """Values are as of the end of this day; if None, of each population's last year of data."""
        if self.valuation_year is not None:
            return year_end(self.valuation_year)
        return self.valuation_date

    def date_for(self, law: SurfaceFit) -> dt.date:
        """Return the valuation date of a population with this law."""
        return self.stated_date or year_end(law.last_year)

    def dated(self, law: SurfaceFit) -> SurfaceFit:
        """Return the law as it is priced, from the valuation date."""
        return at_date(law, self.date_for(law))


def is_named(code: str, names: Iterable[str]) -> bool:
    return code.casefold() in map(str.casefold, names)


EVERY_POPULATION = "*"
"""The key of `pins` for every population and sex that has no key of its own."""


def pinned_model(pins: Mapping[str, str], code: str, sex: Sex) -> str | None:
    return pins.get(f"{code}/{sex}", pins.get(code, pins.get(EVERY_POPULATION)))


class Settings(Record):
    """The fields of `mortstats.toml`. docs/command-line.md describes each.

    `indices` holds the tables within `[inflation]`, and `bases` are by `value/sex`.
    """

    seed: int = 0
    populations: OneOrMore[str] | None = Field(default=None, min_length=1)
    reference: OneOrMore[str] | None = Field(default=None, min_length=1)
    sexes: OneOrMore[Sex] = Field(default=SEXES, min_length=1)
    last_year: int | None = None
    until: Stage = "price"
    models: OneOrMore[Candidate] = Field(default_factory=competing_models, min_length=1)
    pins: dict[str, Annotated[str, AfterValidator(check_pin)]] = Field(default_factory=dict)
    year_weights: dict[int, Annotated[float, Field(ge=0, le=1)]] = DEFAULT_YEAR_WEIGHTS
    excel: bool = False
    read: ReadOptions = ReadOptions()
    cohorts: CohortOptions = CohortOptions()
    league: LeagueOptions = LeagueOptions()
    outlook: OutlookOptions = OutlookOptions()
    basis: dict[str, Basis] = Field(default_factory=dict)
    bases: dict[str, Basis] = Field(default_factory=dict)
    experience: ExperienceOptions = ExperienceOptions()
    rates: AnyCurve = Flat(annual=0.03)
    inflation: Flat | ZeroCurve | None = None
    indices: dict[str, Flat | ZeroCurve] = Field(default_factory=dict)
    prices: PriceOptions = PriceOptions()
    book: BookOptions = BookOptions()
    alerts: AlertOptions = AlertOptions()

    @field_validator("sexes", "models")
    @classmethod
    def _in_standard_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in (*SEXES, *candidate_models()) if name in names)

    @field_validator("rates")
    @classmethod
    def _independent(cls, curve: AnyCurve) -> AnyCurve:
        if curve.mortality_correlation:
            raise ValueError(
                "a run takes interest as independent of mortality; remove `correlation`"
            )
        return curve

    @classmethod
    def as_stored(cls, fields: dict[str, Any]) -> Self:
        """Read an earlier run's settings. Its curve stays as it was, even if it would be refused now."""
        if fields["rates"]["kind"] != "zero":
            return cls(**fields)
        points = {
            name: np.array(value)
            for name, value in fields["rates"].items()
            if isinstance(value, list)
        }
        curve = ZeroCurve.model_construct(**fields["rates"] | points)
        return cls(**fields | {"rates": Flat(force=0)}).model_copy(update={"rates": curve})

    def check_years(self) -> None:
        """Refuse a year such as 19 or 20190, which would have no effect and say nothing."""
        for name, years in (("last_year", [self.last_year]), ("year_weights", self.year_weights)):
            for year in years:
                if year is not None and not 1500 <= year <= 2500:
                    raise InputError(f"{name}: {year} is not a calendar year")

    @property
    def populations_read(self) -> tuple[str, ...] | None:
        """Those to analyse and those of the reference; None for all."""
        return self.populations and (*self.populations, *(self.reference or ()))

    @property
    def files_read(self) -> list[str]:
        """The names of the files that its bases and curves were read from."""
        curves = [curve.account for curve in (self.rates, *self.inflation_curves.values())]
        bases = accounts_of([*self.basis.values(), *self.bases.values()])
        return [account.file for account in (*bases, *curves) if account]

    @property
    def inflation_curves(self) -> Inflation:
        return dict(self.indices) | ({} if self.inflation is None else {GENERAL: self.inflation})

    def chosen_among(self, codes: Iterable[str]) -> list[str]:
        """Return the codes that `populations` selects."""
        return [
            code for code in codes if self.populations is None or is_named(code, self.populations)
        ]

    @property
    def stages(self) -> tuple[Stage, ...]:
        return STAGES[: STAGES.index(self.until) + 1]

    @property
    def cohort_models(self) -> tuple[str, ...]:
        """The cohort study is of those among `models`, or of all if none is."""
        return studied_models(self.models)

    @property
    def chooses(self) -> bool:
        """Whether the run goes as far as choosing models."""
        return "select" in self.stages

    def basis_of(self, code: str, sex: Sex) -> Basis | None:
        return self.basis.get(f"{code}/{sex}", self.basis.get(sex))

    def surfaces_of(self, population: Population) -> dict[Sex, Surface]:
        """Return the period surfaces that reach back to `last_year`, cut there."""
        return {
            sex: surface.until(self.last_year or surface.last_year)
            for sex, surface in population.period.items()
            if self.last_year is None or surface.years[0] <= self.last_year
        }

    def weeks_of(self, population: Population) -> dict[Sex, WeeklyDeaths]:
        """Return the weekly deaths, cut at `last_year`."""
        cut = {
            sex: one.until(self.last_year or one.years[-1])
            for sex, one in population.weekly.items()
        }
        return {sex: one for sex, one in cut.items() if one is not None}

    def provisional_years(self, population: Population) -> range:
        """Return the years that weekly deaths supply. None of them ends after the valuation date."""
        date = self.prices.stated_date
        until = None if date is None else last_whole_year(date)
        return provisional_years(self.surfaces_of(population), self.weeks_of(population), until)

    def weighted_surfaces(self, population: Population) -> dict[Sex, Surface]:
        return {sex: self.prepared(data) for sex, data in self.surfaces_of(population).items()}

    def prepared(self, surface: Surface) -> Surface:
        """Cut at `last_year`, with the years weighted. Cohort tables are left as they are."""
        if surface.basis == "cohort":
            if self.last_year is not None:
                raise InputError(f"{surface.label}: --last-year is for period tables; use --years")
            return surface
        return surface.until(self.last_year or surface.last_year).weighted(self.year_weights)


@dataclass(frozen=True)
class Pricing:
    """The settings that the prices of one population rest on."""

    seed: int
    basis: dict[Sex, Basis]
    rates: AnyCurve
    prices: PriceOptions

    @classmethod
    def of(cls, settings: Settings, code: str) -> Self:
        bases = {sex: basis for sex in SEXES if (basis := settings.basis_of(code, sex))}
        return cls(settings.seed, bases, settings.rates, settings.prices)

    def on(self, date: dt.date) -> Self:
        """Return the same settings, with this valuation date."""
        return replace(self, prices=self.prices.replace(valuation_year=None, valuation_date=date))

    def law(self, fit: SurfaceFit, surface: Surface) -> SurfaceFit:
        """Return `fit` on any basis for `surface`, with the rule within a year, and not yet dated."""
        basis = self.basis.get(surface.sex)
        law = fit if basis is None else on_basis(basis, fit, surface)
        return law.model_copy(update={"fractional": self.prices.fractional})


def book_assumptions(settings: Settings, date: dt.date) -> Assumptions:
    return Assumptions(
        date, Economy(settings.rates, settings.inflation_curves), settings.book, settings.seed
    )
