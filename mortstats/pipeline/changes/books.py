"""A run's book, opened again from its kept policy file, its settings and its saved forecasts."""

import datetime as dt
import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.movement.analysis import adding_up, movement
from mortstats.book.reading.files import Book
from mortstats.book.reading.identity import NO_IDENTIFIER
from mortstats.book.valued import ValuedBook
from mortstats.data.store import load_population
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError, MortstatsError
from mortstats.files import sha256_of
from mortstats.findings import Findings
from mortstats.models.blend import fits_by_sex
from mortstats.models.joint import Sexes
from mortstats.models.outlook.model import Outlook
from mortstats.models.saved import fit_from_dict
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.intake.portfolio import read_members
from mortstats.pipeline.intake.setting_keys import Analysed
from mortstats.pipeline.settings import Pricing, Settings, book_assumptions
from mortstats.pipeline.steps.book import spouses_fit_name
from mortstats.pipeline.steps.book_laws import BookLaws, National
from mortstats.pipeline.steps.selection import saved_fit_name
from mortstats.pipeline.storage.inputs import Input
from mortstats.pipeline.storage.manifest import RunFolder, workspace_of
from mortstats.selection.weekly.update import Update


@dataclass(frozen=True, eq=False)
class RunBook:
    """Where a run's book is to be found. `table` and `file` give the run's own, by name."""

    entry: Input
    kept: Path
    settings: Settings
    data: Mapping[str, Path]
    table: Callable[[str], pa.Table]
    file: Callable[[str], str | None]

    @classmethod
    def of_folder(cls, run: RunFolder) -> Self | None:
        entry = next((one for one in run.manifest.inputs if one.role == "portfolio"), None)
        if entry is None:
            return None

        def file(name: str) -> str | None:
            return (run.path / name).read_text("utf-8") if name in run.manifest.outputs else None

        return cls(
            entry=entry,
            kept=workspace_of(run).kept_input(entry.sha256),
            settings=Settings.as_stored(run.manifest.settings),
            data={code: run.data_file(code) for code in run.manifest.sources},
            table=lambda name: pq.read_table(run.path / "tables" / f"{name}.parquet"),
            file=file,
        )

    @cached_property
    def value(self) -> float:
        return float(self.table("policy_values")["best_estimate"].to_numpy().sum())

    @cached_property
    def date(self) -> dt.date:
        totals = self.table("book_totals")
        if "valuation_date" not in totals.column_names:
            raise InputError("the earlier run is of a release that stored no date for its book")
        return dt.date.fromisoformat(totals["valuation_date"][0].as_py())

    def opened(self) -> ValuedBook:
        date = self.date
        book = self._read()
        rows = with_dated_reasons(book.rows, date)
        lines = self.table("policy_values")["line"].to_numpy()
        is_priced = rows["line"].isin(lines) & (rows["reason"] == "")
        if is_priced.sum() != len(lines) or not len(lines):
            raise InputError(f"{self.entry.name} has no priced rows, or is read otherwise now")
        priced = rows[is_priced].reset_index(drop=True)
        return ValuedBook(
            rows=priced,
            rejected=rows[~is_priced],
            laws={code: self._laws(code).group for code in priced["population"].unique()},
            assumptions=book_assumptions(self.settings, date),
            value=self.value,
            file_hash=self.entry.sha256,
            has_identifiers=book.account is not None
            and NO_IDENTIFIER not in book.account.understood,
        )

    def _read(self) -> Book:
        if not self.kept.is_file() or sha256_of(self.kept) != self.entry.sha256:
            raise InputError(f"the run's workspace no longer holds its copy of {self.entry.name}")
        names = {row["population"]: row["name"] for row in self.table("populations").to_pylist()}
        populations = {code: Analysed(name, SEXES) for code, name in names.items()}
        with TemporaryDirectory() as scratch:
            # A reader and a description know the file by its name.
            path = Path(shutil.copyfile(self.kept, Path(scratch, Path(self.entry.name).name)))
            return read_members(path, populations, self.settings)

    def _laws(self, code: str) -> BookLaws:
        saved = {}
        for sex in SEXES:
            if text := self.file(saved_fit_name(code, sex)) or self.file(
                spouses_fit_name(code, sex)
            ):
                fit = fit_from_dict(json.loads(text))
                assert isinstance(fit, SurfaceFit)
                saved[sex] = fit
        forecasts: dict[Sex, SurfaceFit] = {}
        for sex, fit in saved.items():
            forecasts |= fits_by_sex(fit, sex)
        surfaces = self._surfaces(code) if saved else {}
        national = {
            sex: National(fit, surfaces[sex])
            for sex, fit in (forecasts | saved).items()
            if sex in surfaces
        }
        pricing = Pricing.of(self.settings, code)
        return BookLaws(code, pricing, self.settings.bases, national, self.date)

    def _surfaces(self, code: str) -> Sexes:
        """Return the data that the forecasts rest on, with any provisional years."""
        settings = self.settings
        population = load_population(self.data[code])
        surfaces = settings.weighted_surfaces(population)
        if not (years := settings.provisional_years(population)):
            return surfaces
        outlook = Outlook(**settings.outlook.model_dump(exclude_defaults=True))
        weekly = settings.weeks_of(population)
        return Update(
            surfaces, weekly, years, settings.year_weights, outlook, settings.league
        ).surfaces


def explain_book(old: RunBook, new: RunBook) -> Findings:
    """Return the book's movement, or why it cannot be split. The same book again has none."""
    try:
        if (old.entry.sha256, old.date, old.value) == (new.entry.sha256, new.date, new.value):
            return Findings()
        same_column = old.settings.book.basis_by == new.settings.book.basis_by
        return movement(old.opened(), new.opened(), same_basis_column=same_column)
    except MortstatsError as error:
        return unsplit(old, new, str(error))


def unsplit(old: RunBook, new: RunBook, cause: str) -> Findings:
    return adding_up(old.value, [], new.value, f"the movement cannot be split: {cause}")
