"""One model on the user's data, outside a run: the work of `mortstats fit` and `forecast`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from mortstats.data.database import Database
from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.apc.bootstrap import Resampling, bootstrap
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.base import Fit
from mortstats.models.estimator import Model, get_model
from mortstats.models.joint import JointModel, Sexes
from mortstats.models.outlook.model import Outlook
from mortstats.models.outlook.reference import estimate_reference
from mortstats.models.surface import SurfaceModel
from mortstats.pipeline.intake.reference import reference_group
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.settings import Settings, pinned_model
from mortstats.records import Span
from mortstats.seeds import stream
from mortstats.selection.candidates import LEAGUE, OUTLOOK, Rules
from mortstats.selection.choose import select_population
from mortstats.selection.weekly.update import Update
from mortstats.wording import listing, spans

BLENDS = ("auto", LEAGUE)


@dataclass
class Fitting:
    """A model's name, `auto` or `league`, with its options. `failures` collects what could not be fitted."""

    name: str
    settings: Settings
    options: dict[str, Any] = field(default_factory=dict)
    ages: Span | None = None
    years: Span | None = None
    replicates: int = 0
    resampling: Resampling = "semiparametric"
    progress: Progress = field(default_factory=Progress)
    failures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.name in BLENDS and self.options:
            raise InputError(f"{self.name} sets each model's options itself, and takes none")
        defaults = self.settings.outlook.model_dump() if self.name == OUTLOOK else {}
        self.model: Model | None = (
            None if self.name in BLENDS else get_model(self.name, **defaults | self.options)
        )
        if self.replicates and not isinstance(self.model, AgePeriodCohortModel):
            raise InputError(f"the bootstrap is for the age-period-cohort family, not {self.name}")

    @property
    def forecasts(self) -> bool:
        return self.model is None or isinstance(self.model, SurfaceModel)

    @property
    def takes_reference(self) -> bool:
        return self.name == "auto" or isinstance(self.model, JointModel)

    def fits(self, data: Database) -> Iterator[tuple[Surface, Fit]]:
        """Fit each population and sex. Raises `InputError` at the end if nothing at all could be fitted."""
        if self.settings.pins and self.name != "auto":
            self.progress.tell(f"The setting pins has no effect, as the model is {self.name}")
        group = reference_group(data, data.__getitem__, self.settings)
        count = 0
        for code in self.settings.chosen_among(data):
            for surface, fit in self._fits_of(data[code], group):
                if isinstance(fit, InsufficientData):
                    self.failures.append(str(fit))
                    continue
                count += 1
                for doubt in fit.doubts:
                    self.progress.tell(f"Warning: {surface.label}: {doubt}")
                yield surface, fit
        if not count:
            raise InputError(
                self.failures[0] if self.failures else "the data hold none of these sexes"
            )

    def _fits_of(
        self, population: Population, group: list[Sexes]
    ) -> Iterator[tuple[Surface, Fit | InsufficientData]]:
        tables = population.period if self.forecasts or not population.cohort else population.cohort
        if not tables:
            self.failures.append(
                f"{population.code}: {self.name} needs period tables, not cohort tables"
            )
        if population.weekly and self.model is not None:
            self.progress.tell(
                f"{population.code}: the weekly deaths are used only by auto and league"
            )
        sexes = [sex for sex in self.settings.sexes if sex in tables]
        together = cache(lambda: self._fit_together(population, sexes, group))
        for sex in sexes:
            try:
                surface = self.settings.prepared(tables[sex])
                self._tell_of_weights(surface)
                alone = self.model is not None and not isinstance(self.model, JointModel)
                yield surface, self._fit_alone(surface) if alone else together()[sex]
            except InsufficientData as error:
                yield tables[sex], error

    def _years(self, surface: Surface) -> Span | None:
        """Return the years to fit. The outlook and the blends choose their own windows."""
        if (
            self.years is None
            and self.model is not None
            and self.forecasts
            and self.name != OUTLOOK
        ):
            return surface.last_weighted(self.settings.league.window)
        return self.years

    def _tell_of_weights(self, surface: Surface) -> None:
        first, last = self._years(surface) or (surface.years[0], surface.last_year)
        weights = self.settings.year_weights
        light = [year for year in weights if weights[year] < 1 and first <= year <= last]
        if light and surface.basis == "period":
            self.progress.tell(
                f"{surface.label}: the years {spans(light)} have less or no weight (year_weights)"
            )

    def _ages(self, surface: Surface) -> Span | None:
        assert self.model is not None
        if self.ages is not None or (default := self.model.default_ages) is None:
            return self.ages
        ages = max(default[0], surface.closed_ages[0]), min(default[1], surface.closed_ages[1])
        if ages[0] >= ages[1]:
            raise InsufficientData(
                f"{surface.label}: no data at ages {default[0]}-{default[1]}; give --ages"
            )
        return ages

    def _fit_together(
        self, population: Population, sexes: list[Sex], group: list[Sexes]
    ) -> Mapping[Sex, Fit | InsufficientData]:
        settings = self.settings
        surfaces = self.settings.weighted_surfaces(population)
        first = next(iter(surfaces.values()))
        if isinstance(self.model, JointModel):
            ages = self._ages(first)
            years = self._years(first)
            return self.model.fit_population(surfaces, group=group, ages=ages, years=years)
        pins = {sex: pinned_model(settings.pins, population.code, sex) for sex in sexes}
        reference = estimate_reference(group) if group else None
        rules = Rules(
            models=settings.models,
            options=settings.league,
            outlook=Outlook(**settings.outlook.model_dump(), reference=reference),
            pins=dict.fromkeys(sexes, LEAGUE) if self.name == LEAGUE else pins,
        )
        windows = {sex: surface.select(years=self.years) for sex, surface in surfaces.items()}
        update = None
        if (provisional := settings.provisional_years(population)) and self.years is None:
            weekly = settings.weeks_of(population)
            update = Update(
                surfaces, weekly, provisional, settings.year_weights, rules.outlook, settings.league
            )
        fits: dict[Sex, Fit | InsufficientData] = {}
        for sex, chosen in select_population(windows, sexes, rules, settings.cohorts).items():
            if isinstance(chosen, InsufficientData):
                fits[sex] = chosen
                continue
            shares = listing(f"{name} {share:.0%}" for name, share in chosen.fit.shares.items())
            reason = f"The league blends {shares}." if self.name == LEAGUE else chosen.reason
            self.progress.tell(f"{surfaces[sex].label}: {reason}")
            fits[sex] = chosen.fit if update is None else update.of_forecast(chosen.fit, sex)
        return fits

    def _fit_alone(self, surface: Surface) -> Fit:
        assert self.model is not None
        labels = (self.settings.seed, surface.population, surface.sex)
        ages = self._ages(surface)
        years = self._years(surface)
        if not (self.replicates and isinstance(self.model, AgePeriodCohortModel)):
            return self.model.fit(surface, ages=ages, years=years)
        rng = stream(*labels, self.name, "bootstrap")
        resampled = bootstrap(
            self.model,
            surface,
            self.replicates,
            rng,
            ages=ages,
            years=years,
            method=self.resampling,
        )
        self.progress.tell(
            f"{surface.label}: {resampled.failed} of {self.replicates} bootstrap replicates failed"
        )
        return resampled.blend()


def fit_record(surface: Surface, fit: Fit) -> dict[str, Any]:
    """Return an entry of `mortstats fit --json`."""
    assert fit.statistics is not None and fit.origin is not None
    return {
        "population": surface.population,
        "sex": surface.sex,
        "model": fit.name,
        **fit.statistics.model_dump(mode="json"),
        "aic": fit.statistics.aic,
        "bic": fit.statistics.bic,
        "ages": fit.origin.ages,
        "years": fit.origin.years,
        "parameters": fit.parameters(),
    }
