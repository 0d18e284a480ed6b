"""One model on the user's data, outside a run: the work of `mortstats fit` and `forecast`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.data.database import Database
from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.files import replacing
from mortstats.models.apc.bootstrap import Resampling, bootstrap
from mortstats.models.apc.model import APCModel
from mortstats.models.base import Fit, Model
from mortstats.models.registry import get_model
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.settings import Settings, pinned_model
from mortstats.records import Span
from mortstats.seeds import stream
from mortstats.selection.league.selection import select
from mortstats.wording import spans

_CHUNK_CELLS = 2_000_000


@dataclass
class Fitting:
    """A model name or `auto`, with its options. `failures` collects what could not be fitted."""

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
        if self.name == "auto" and self.options:
            raise InputError("auto sets each model's options itself, and takes none")
        self.model: Model | None = (
            None if self.name == "auto" else get_model(self.name, **self.options)
        )
        if self.replicates and not isinstance(self.model, APCModel):
            raise InputError(f"the bootstrap is for the age-period-cohort family, not {self.name}")

    @property
    def forecasts(self) -> bool:
        return self.model is None or isinstance(self.model, SurfaceModel)

    def fits(self, data: Database) -> Iterator[tuple[Surface, Fit]]:
        """Raises `InputError` at the end if nothing at all could be fitted."""
        count = 0
        for population in data.values():
            tables = (
                population.period if self.forecasts or not population.cohort else population.cohort
            )
            if not tables:
                self.failures.append(
                    f"{population.code}: {self.name} needs period tables, not cohort tables"
                )
            for surface in (tables[sex] for sex in self.settings.sexes if sex in tables):
                try:
                    fit = self._fit(self.settings.prepared(surface))
                except InsufficientData as error:
                    self.failures.append(str(error))
                    continue
                count += 1
                for doubt in fit.doubts:
                    self.progress.tell(f"Warning: {surface.label}: {doubt}")
                yield surface, fit
        if not count:
            raise InputError(
                self.failures[0] if self.failures else "the data hold none of these sexes"
            )

    def _fit(self, surface: Surface) -> Fit:
        league, labels = self.settings.league, (self.settings.seed, surface.population, surface.sex)
        years = self.years
        if years is None and self.model is not None and self.forecasts:
            years = surface.last_weighted(league.window)
        first, last = years or (surface.years[0], surface.last_year)
        light = [
            year
            for year, weight in self.settings.year_weights.items()
            if weight < 1 and first <= year <= last
        ]
        if light and surface.basis == "period":
            self.progress.tell(
                f"{surface.label}: the years {spans(light)} have less or no weight (year_weights)"
            )
        if self.model is None:
            pin = pinned_model(self.settings.pins, surface.population, surface.sex)
            # A forecast at other ages comes from the league's own, extended by the stated rules.
            chosen = select(
                surface.select(years=years),
                league,
                models=self.settings.models,
                pin=pin,
                seed=labels[0],
            )
            self.progress.tell(f"{surface.label}: {chosen.reason}")
            return chosen.fit
        ages = self.ages
        if ages is None and (default := self.model.default_ages):
            ages = max(default[0], surface.closed_ages[0]), min(default[1], surface.closed_ages[1])
            if ages[0] >= ages[1]:
                raise InsufficientData(
                    f"{surface.label}: no data at ages {default[0]}-{default[1]}; give --ages"
                )
        if not (self.replicates and isinstance(self.model, APCModel)):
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
    """An entry of `mortstats fit --json`."""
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


def write_scenarios(
    path: Path,
    fits: Iterable[tuple[Surface, SurfaceFit]],
    horizon: int,
    paths: int,
    ages: Span | None,
    seed: int,
    synthetic: bool,
) -> int:
    """Writes `population, sex, path, year, age, rate` in chunks, and returns the number of rows."""
    columns = {"population": pa.string(), "sex": pa.string()} | dict.fromkeys(
        ("path", "year", "age"), pa.int64()
    )
    schema = pa.schema(
        columns | {"rate": pa.float64()}, metadata={"synthetic": str(synthetic).lower()}
    )
    rows = 0
    with (
        replacing(path) as partial,
        pq.ParquetWriter(partial, schema, use_dictionary=list(columns)) as writer,
    ):
        for surface, fit in fits:
            first, last = ages or (55, 89)
            first = first if ages else max(first, fit.youngest_age)
            rng = stream(seed, surface.population, surface.sex, fit.name, "forecast")
            chunk = max(_CHUNK_CELLS // (horizon * max(last - first + 1, 1)), 1)
            for start in range(0, paths, chunk):
                rates = fit.simulate_rates(horizon, min(chunk, paths - start), rng, (first, last))
                number, year, age = np.indices(rates.shape).reshape(3, -1)
                keys = [pa.repeat(key, rates.size) for key in (surface.population, surface.sex)]
                values = [start + number, fit.last_year + 1 + year, first + age, rates.ravel()]
                writer.write_table(pa.table([*keys, *values], schema=schema))
                rows += rates.size
    return rows
