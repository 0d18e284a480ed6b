"""The ingest step: any number of files to the clean store, one population in memory at a time."""

import hashlib
import io
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mortstats.data.hmd.assemble import assemble
from mortstats.data.hmd.collect import THREADS, Collector, check_options_agree, stated
from mortstats.data.hmd.parse import Block, parse_file
from mortstats.data.population import Population, Source
from mortstats.data.reading.members import InputFile
from mortstats.data.store import load_population, surface_hash, to_parquet
from mortstats.data.surface import Sex, Surface
from mortstats.errors import InputError
from mortstats.files import PARTIAL, safe_name, sha256_of, write_whole
from mortstats.findings import Findings, Status
from mortstats.pipeline.cache import Cache, key_of
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.workspace import Workspace


@dataclass(frozen=True)
class Stored:
    """A population in the clean store. `hashes` lists the sexes that can be analysed."""

    code: str
    name: str
    path: Path
    synthetic: bool
    hashes: dict[Sex, str]
    last_years: dict[Sex, int]
    findings: dict[Sex, Findings]
    sources: tuple[Source, ...]
    warnings: tuple[str, ...]
    facts: set[tuple[str, str]]


class Ingest:
    """`read` checks everything in a scratch folder; only `commit` touches the store."""

    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace, self._settings = workspace, settings
        self._scratch = TemporaryDirectory(prefix=PARTIAL, dir=workspace.root)
        self._staged = Workspace(Path(self._scratch.name))
        self._caches = Cache(workspace.cache), Cache(self._staged.cache)

    def read(self, files: list[InputFile]) -> tuple[list[Stored], list[str]]:
        collector = Collector(self._parse, self._settings.populations)
        keys: dict[str, list[str]] = {}
        for parsed in collector.results(files):
            for code, key in parsed.items():
                if collector.wanted(code):
                    keys.setdefault(code, []).append(key)
        notes = collector.notes(keys)
        with ThreadPoolExecutor(THREADS) as pool:
            stored = list(pool.map(self._store, (keys[code] for code in sorted(keys))))
        check_options_agree(self._settings.read, {fact for each in stored for fact in each.facts})
        if len({each.synthetic for each in stored}) > 1:
            left = ", ".join(each.code for each in stored if each.synthetic)
            notes.append(f"Left out {left}: synthetic populations never join a run on real data")
            stored = [each for each in stored if not each.synthetic]
        if self._settings.until != "ingest" and not any(each.hashes for each in stored):
            reason = next(iter(stored[0].findings.values())).status[0].reason
            raise InputError(f"nothing can be analysed: {stored[0].code} has {reason}")
        return stored, notes

    def commit(self, stored: list[Stored]) -> None:
        for each in stored:
            target = self._workspace.root / each.path
            if target.is_file() and sha256_of(target) == target.stem:
                continue
            if target.is_file():
                # A file that a newer release has rewritten is refused rather than replaced.
                with suppress(OSError):
                    load_population(target)
            target.parent.mkdir(parents=True, exist_ok=True)
            (self._staged.root / each.path).replace(target)
        self._workspace.cache.mkdir(exist_ok=True)
        for path in list(self._staged.cache.glob("*")):
            path.replace(self._workspace.cache / path.name)
        self._workspace.mark_format()

    def close(self) -> None:
        self._scratch.cleanup()

    def _cached(self, key: str) -> bytes | None:
        return self._caches[0].get(key) or self._caches[1].get(key)

    def _parse(self, name: str, content: bytes) -> dict[str, str]:
        """Puts each population's blocks in the cache, and returns their keys."""
        options = self._settings.read
        key = key_of("parse", name, hashlib.sha256(content).hexdigest(), options.model_dump())
        if (listing := self._cached(key)) is not None:
            keys: dict[str, str] = json.loads(listing)
            if all(self._cached(part) for part in keys.values()):
                return keys
        blocks: dict[str, list[Block]] = {}
        for block in parse_file(name, content, options):
            blocks.setdefault(block.code, []).append(block)
        keys = {code: key_of(key, code) for code in blocks}
        for code, own in blocks.items():
            self._caches[1].put(keys[code], _packed(own))
        self._caches[1].put(key, json.dumps(keys).encode())
        return keys

    def _store(self, keys: list[str]) -> Stored:
        population = assemble(
            [block for key in keys for block in _unpacked(self._cached(key) or b"")]
        )
        content = to_parquet(population)
        path = Path(
            "data_clean",
            "populations",
            safe_name(population.code),
            f"{hashlib.sha256(content).hexdigest()}.parquet",
        )
        write_whole(self._staged.root / path, content)
        hashes, last_years, findings = {}, {}, {}
        for sex in self._settings.sexes:
            if (reason := _unusable(population, sex, self._settings)) is not None:
                findings[sex] = Findings([Status("ingest", "skipped", reason)])
                continue
            surface = self._settings.prepared(population[sex])
            hashes[sex], last_years[sex] = surface_hash(surface), surface.last_year
            findings[sex] = _describe(population, surface)
        return Stored(
            population.code, population.name, path, population.synthetic, hashes, last_years, findings,
            population.sources, population.warnings, stated(population),
        )  # fmt: skip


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


def _describe(population: Population, surface: Surface) -> Findings:
    found = Findings([Status("ingest", "ok")])
    dates = [source.last_modified for source in population.sources if source.last_modified]
    found.add(
        "populations", name=population.name, synthetic=population.synthetic,
        first_year=surface.years[0], last_year=surface.last_year, first_age=surface.ages[0],
        last_age=surface.ages[-1], force_source=surface.force_source, has_counts=surface.has_counts,
        missing_cells=np.isnan(surface.rates).sum(), last_modified=max(dates, default=None),
    )  # fmt: skip
    for source in population.sources:
        found.add(
            "sources",
            file=source.name,
            kind=source.kind,
            sha256=source.sha256,
            last_modified=source.last_modified,
        )
    for warning in population.warnings:
        found.add("data_warnings", warning=warning)
    return found


def _packed(blocks: list[Block]) -> bytes:
    plain = [
        field.name for field in fields(Block) if field.name not in ("source", "values", "listed")
    ]
    labels = [
        {name: getattr(block, name) for name in plain} | {"source": block.source.model_dump()}
        for block in blocks
    ]
    buffer = io.BytesIO()
    buffer.write(json.dumps(labels).encode() + b"\n")
    for block in blocks:
        np.save(buffer, block.values)
        np.save(buffer, block.listed)
    return buffer.getvalue()


def _unpacked(content: bytes) -> Iterator[Block]:
    if not content:
        raise OSError("a cached table vanished during the run")
    buffer = io.BytesIO(content)
    for labels in json.loads(buffer.readline()):
        labels |= {"source": Source(**labels["source"]), "warnings": tuple(labels["warnings"])}
        yield Block(**labels, values=np.load(buffer), listed=np.load(buffer))
