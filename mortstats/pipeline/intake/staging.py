"""Any number of files to the clean store, one population in memory at a time."""

import hashlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mortstats.data.assembly.assemble import assemble
from mortstats.data.assembly.collect import THREADS, Collector, check_options_agree, stated
from mortstats.data.assembly.plausibility import warnings_until
from mortstats.data.assembly.weeks import passed_over_note, without_yearly_tables
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.layouts.registry import parse_file
from mortstats.data.population import Population, Source
from mortstats.data.reading.account import Account
from mortstats.data.reading.members import InputFile
from mortstats.data.store import load_population, surface_hash, to_parquet
from mortstats.data.surface import Sex, Surface
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import InputError
from mortstats.files import PARTIAL, move, safe_name, sha256_of, write_whole
from mortstats.findings import Findings, Status
from mortstats.models.joint import Sexes
from mortstats.pipeline.intake.reference import reference_group
from mortstats.pipeline.packing import pack, unpack
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.storage.cache import Cache, key_of
from mortstats.pipeline.storage.workspace import Workspace

_OF_WEEKS = "-weeks"
"""Ends the cache key of weekly deaths, so that they are told from yearly tables without being loaded."""
_SETTINGS_READ = {"sexes", "last_year", "year_weights", "prices"}


@dataclass(frozen=True)
class Stored:
    """A population in the clean store. `last_years` lists the sexes that can be analysed.

    `data_hash` is of the numbers alone, up to the run's last year. `weekly_hashes` are of the
    weeks that make its `provisional` years, and of all its weeks; `weekly_sexes` have any.
    """

    code: str
    name: str
    path: Path
    synthetic: bool
    data_hash: str
    last_years: dict[Sex, int]
    findings: dict[Sex, Findings]
    sources: tuple[Source, ...]
    warnings: tuple[str, ...]
    accounts: tuple[Account, ...]
    facts: set[tuple[str, str]]
    provisional: tuple[int, ...]
    weekly_sexes: tuple[Sex, ...]
    weekly_hashes: dict[str, str]

    def end_of(self, sex: Sex) -> int:
        """Return the last year that a forecast rests on, provisional or not."""
        return max((self.last_years[sex], *self.provisional))

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(self.last_years)


class Staging:
    """Checks everything in a scratch folder. Only `commit` touches the store."""

    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace = workspace
        self._settings = settings
        self._scratch = TemporaryDirectory(prefix=PARTIAL, dir=workspace.root)
        self._staged = Workspace(Path(self._scratch.name))
        self._caches = Cache(workspace.cache), Cache(self._staged.cache)
        self.codes_held: set[str] = set()
        """Once they are read, every population in the inputs, whether analysed or not."""

    def read(self, files: list[InputFile]) -> tuple[list[Stored], list[Sexes], list[str]]:
        """Return the populations to analyse, the reference group, and notes."""
        collector = Collector(
            self._parse, self._settings.populations_read, self._settings.read.files
        )
        keys: dict[str, list[str]] = {}
        for parsed in collector.results(files):
            for code, key in parsed.items():
                if collector.wanted(code):
                    keys.setdefault(code, []).append(key)
        weekly_only = [code for code in keys if self._has_only_weeks(keys[code])]
        keys = {code: of_code for code, of_code in keys.items() if code not in weekly_only}
        notes = [*collector.notes(keys), *passed_over_note(weekly_only)]
        self.codes_held = {*keys, *collector.left_out}
        with ThreadPoolExecutor(THREADS) as pool:
            stored = list(pool.map(self._store, (keys[code] for code in sorted(keys))))
        check_options_agree(
            self._settings.read, {fact for population in stored for fact in population.facts}
        )
        group = self._reference_group(stored)
        chosen = self._settings.chosen_among(keys)
        stored = [population for population in stored if population.code in chosen]
        if len({population.synthetic for population in stored}) > 1:
            left = ", ".join(population.code for population in stored if population.synthetic)
            notes.append(f"Left out {left}: synthetic populations never join a run on real data")
            stored = [population for population in stored if not population.synthetic]
        if self._settings.until != "ingest" and not any(population.sexes for population in stored):
            reason = next(iter(stored[0].findings.values())).status[0].reason
            raise InputError(f"nothing can be analysed: {stored[0].code} has {reason}")
        return stored, group, notes

    def _has_only_weeks(self, keys: list[str]) -> bool:
        return all(key.endswith(_OF_WEEKS) for key in keys) and without_yearly_tables(
            self._grids(keys)
        )

    def _grids(self, keys: list[str]) -> list[ParsedGrid]:
        parts = [self._cached(key) for key in keys]
        if None in parts:
            raise OSError("a cached table vanished during the run")
        return [grid for part in filter(None, parts) for grid in unpack(part)]

    def _reference_group(self, stored: list[Stored]) -> list[Sexes]:
        paths = {population.code: self._staged.root / population.path for population in stored}
        return reference_group(paths, lambda code: load_population(paths[code]), self._settings)

    def load(self, stored: Stored) -> Population:
        return load_population(self._staged.root / stored.path)

    def commit(self, stored: list[Stored]) -> None:
        for population in stored:
            target = self._workspace.root / population.path
            if target.is_file() and sha256_of(target) == target.stem:
                continue
            if target.is_file():
                # A file that a newer release has rewritten is refused rather than replaced.
                with suppress(OSError):
                    load_population(target)
            target.parent.mkdir(parents=True, exist_ok=True)
            (self._staged.root / population.path).replace(target)
        self._workspace.cache.mkdir(parents=True, exist_ok=True)
        for path in list(self._staged.cache.glob("*")):
            move(path, self._workspace.cache / path.name)
        self._workspace.mark_format()

    def close(self) -> None:
        self._scratch.cleanup()

    def _cached(self, key: str) -> bytes | None:
        return self._caches[0].get(key) or self._caches[1].get(key)

    def _parse(self, name: str, content: bytes) -> dict[str, str]:
        """Put each population's grids in the cache, and return their keys."""
        options = self._settings.read
        digest = hashlib.sha256(content).hexdigest()
        key = key_of("parse", name, digest, options.model_dump())
        if (listing := self._cached(key)) is not None:
            keys: dict[str, str] = unpack(listing)
            if all(self._cached(part) for part in keys.values()):
                return keys
        grids: dict[str, list[ParsedGrid]] = {}
        for grid in parse_file(name, content, options, digest):
            grids.setdefault(grid.code, []).append(grid)
        keys = {code: key_of(key, code) + _OF_WEEKS * bool(grids[code][0].weeks) for code in grids}
        for code, of_population in grids.items():
            self._caches[1].put(keys[code], pack(of_population))
        self._caches[1].put(key, pack(keys))
        return keys

    def _store(self, keys: list[str]) -> Stored:
        """Assemble one population, unless the cache and the clean store still have it."""
        key = key_of("stored", keys, self._settings.model_dump(mode="json", include=_SETTINGS_READ))
        if (packed := self._cached(key)) is not None:
            known = unpack(packed)
            stored = Stored(**known | {"path": Path(known["path"])})
            with suppress(OSError):
                content = (self._workspace.root / stored.path).read_bytes()
                if hashlib.sha256(content).hexdigest() == stored.path.stem:
                    write_whole(self._staged.root / stored.path, content, durable=False)
                    return stored
        stored = self._assemble(keys)
        self._caches[1].put(key, pack(vars(stored) | {"path": stored.path.as_posix()}))
        return stored

    def _assemble(self, keys: list[str]) -> Stored:
        population = assemble(self._grids(keys))
        content = to_parquet(population)
        path = Path(
            "data_clean",
            "populations",
            safe_name(population.code),
            f"{hashlib.sha256(content).hexdigest()}.parquet",
        )
        write_whole(self._staged.root / path, content)
        surfaces = self._settings.surfaces_of(population)
        weekly = self._settings.weeks_of(population)
        provisional = self._settings.provisional_years(population)
        last_years = {}
        findings = {}
        warnings = warnings_until(population, self._settings.last_year)
        for sex in self._settings.sexes:
            if (reason := _unusable(population, sex, self._settings)) is not None:
                findings[sex] = Findings([Status("ingest", "skipped", reason)])
                continue
            last_years[sex] = surfaces[sex].last_year
            findings[sex] = _describe(population, surfaces[sex], provisional, warnings)
        return Stored(
            code=population.code,
            name=population.name,
            path=path,
            synthetic=population.synthetic,
            data_hash=" ".join(map(surface_hash, surfaces.values())),
            last_years=last_years,
            findings=findings,
            sources=population.sources,
            warnings=population.warnings,
            accounts=population.accounts,
            facts=stated(population),
            provisional=tuple(provisional),
            weekly_sexes=tuple(sex for sex in last_years if sex in weekly),
            weekly_hashes={
                "provisional": _hash_of(
                    [one.until(provisional[-1]) for one in weekly.values()] if provisional else []
                ),
                "all": _hash_of(weekly.values()),
            },
        )


def _hash_of(weekly: Iterable[WeeklyDeaths | None]) -> str:
    return hashlib.sha256(
        "".join(one.model_dump_json() for one in weekly if one).encode()
    ).hexdigest()


def _unusable(population: Population, sex: Sex, settings: Settings) -> str | None:
    if not population.period:
        return "cohort tables only, and a run needs period tables such as Mx_1x1.txt"
    if sex not in population.period:
        return f"no table for sex {sex}"
    if settings.last_year is not None and settings.last_year < population[sex].years[0]:
        return f"no data up to {settings.last_year}; they start in {population[sex].years[0]}"
    if np.isnan(settings.prepared(population[sex]).rates).all():
        return "no rates: a life table, death rates, or deaths together with exposures are needed"
    return None


def _describe(
    population: Population, surface: Surface, provisional: range, warnings: list[str]
) -> Findings:
    findings = Findings([Status("ingest", "ok")])
    dates = [source.last_modified for source in population.sources if source.last_modified]
    findings.add(
        "populations",
        name=population.name,
        synthetic=population.synthetic,
        first_year=surface.years[0],
        last_year=surface.last_year,
        first_age=surface.ages[0],
        last_age=surface.ages[-1],
        force_source=surface.force_source,
        has_counts=surface.has_counts,
        missing_cells=np.isnan(surface.rates).sum(),
        last_modified=max(dates, default=None),
        last_provisional_year=max(provisional, default=None),
    )
    for source in population.sources:
        findings.add(
            "sources",
            file=source.name,
            kind=source.kind,
            sha256=source.sha256,
            last_modified=source.last_modified,
        )
    for warning in warnings:
        findings.add("data_warnings", warning=warning)
    return findings
