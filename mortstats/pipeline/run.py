"""One run from start to finish. The caller decides who executes its jobs."""

import datetime as dt
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Self

import pyarrow as pa

from mortstats.data.reading.members import InputFile
from mortstats.data.store import load_population
from mortstats.errors import InputError, MortstatsError
from mortstats.files import safe_name
from mortstats.pipeline.cache import Cache, key_of
from mortstats.pipeline.comparison import (
    COMPARED_TABLES,
    Side,
    change_tables,
    comparison_jobs,
    setting_changes,
)
from mortstats.pipeline.ingest import Ingest, Stored
from mortstats.pipeline.inputs import check_unchanged, hash_inputs, keep_inputs
from mortstats.pipeline.jobs import Job, Result
from mortstats.pipeline.manifest import Manifest, RunFolder, differences, list_runs
from mortstats.pipeline.plan import check_settings_fit, job_key
from mortstats.pipeline.portfolio import Portfolio
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.publish import publish, update_run_list
from mortstats.pipeline.settings import Request, Step
from mortstats.pipeline.tables import TABLES
from mortstats.pipeline.versions import versions
from mortstats.pipeline.workers import Workers
from mortstats.pipeline.workspace import Workspace

Submit = Callable[[Job], Callable[[], bytes]]
"""Starts a job, and returns a call that waits for its result or raises its error."""


@dataclass(frozen=True)
class Outcome:
    """`recomputed` and `failed` are population codes. An `unchanged` run is an earlier one."""

    run_dir: Path
    recomputed: list[str]
    failed: list[str]
    unchanged: bool = False


class Run:
    """Within `with`: `ingest`, then `analyse` for each further step, `compare` and `publish`.

    If `outcome` is already set on entry, nothing has changed and there is nothing to do.
    """

    def __init__(
        self,
        request: Request,
        progress: Progress | None = None,
        files: list[InputFile] | None = None,
    ) -> None:
        """`files` stand in for `request.data`, where inputs are kept under other names."""
        self._files = files or []
        self.request, self.progress = request, progress or Progress()
        self.settings = request.resolve()
        if request.portfolio and self.settings.until != "price":
            raise InputError(
                f"a portfolio is valued in the price step, but the run ends at {self.settings.until}"
            )
        self.workspace = Workspace(request.workspace.absolute())
        self.workers = Workers(request.workers)
        self.outcome: Outcome | None = None
        self._cache = Cache(self.workspace.cache)
        self._stored: list[Stored] = []
        self._portfolio: Portfolio | None = None
        self._notes: list[str] = []
        self._results: dict[tuple[str, str, str], Result] = {}
        self._recomputed: set[str] = set()
        self._failed: dict[tuple[str, str, str], str] = {}
        self._previous: RunFolder | None = None
        self._changes: dict[str, pa.Table] = {}
        self._setting_changes: list[str] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self.workspace.locked(self.progress.tell))
            stack.callback(self.workers.close)
            self._files = self._files or self.workspace.inputs(self.request.data)
            self._inputs = hash_inputs(self._files, self.request)
            self._fingerprint = key_of(
                [each.model_dump() for each in self._inputs], self.settings.model_dump(mode="json")
            )
            self._runs = list_runs(self.workspace.reports)
            self._reuse_latest()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _reuse_latest(self) -> None:
        """The demo's runs and real ones are separate histories."""
        for synthetic in (False, True):
            latest = next((run for run in self._runs if run.manifest.synthetic == synthetic), None)
            if (
                latest
                and latest.manifest.fingerprint == self._fingerprint
                and _sound(latest)
                and not latest.manifest.failed
            ):
                keep_inputs(self._inputs, self.workspace)
                update_run_list(self.workspace.reports)
                self.outcome = Outcome(latest.path, [], [], unchanged=True)

    def warm_up(self) -> None:
        if self.settings.until != "ingest" and not self.request.dask:
            self.workers.warm_up()

    def ingest(self) -> None:
        """Read and check every input. Nothing is stored unless all of it is sound."""
        self.progress.start("ingest", 1)
        with closing(Ingest(self.workspace, self.settings)) as ingest:
            self._stored, self._notes = ingest.read(self._files)
            self._notes += check_settings_fit(self.settings, self._stored)
            if self.request.portfolio:
                self._portfolio = Portfolio(self.request.portfolio, self._stored, self.settings)
                self._notes += self._portfolio.notes
            check_unchanged(self._inputs)
            ingest.commit(self._stored)
        keep_inputs(self._inputs, self.workspace)
        self.progress.advance()
        for line in (
            *self._notes,
            *(f"Warning: {s.code}: {w}" for s in self._stored for w in s.warnings),
        ):
            self.progress.tell(line)
        for each in self._stored:
            for sex, found in each.findings.items():
                self._results[each.code, sex, "ingest"] = Result.of(found, each.code, sex)
            if self.settings.until == "ingest" and not any(
                each.path.stem in run.manifest.outputs.values() for run in self._runs[:1]
            ):
                self._recomputed.add(each.code)

    def analyse(self, step: Step, submit: Submit) -> None:
        for part in (step, "book") if step == "price" and self._portfolio else (step,):
            keys = self._uncached(part)
            for job, result in self._execute(part, self._jobs(part, keys), len(keys), submit):
                slot = (job.surface.population, job.surface.sex, part)
                self._results[slot] = result
                self._recomputed.add(slot[0])
                if slot not in self._failed:
                    self._cache.put(keys[slot], result.content)

    def _uncached(self, step: str) -> dict[tuple[str, str, str], str]:
        """Takes what it can from the cache, and returns the keys of the jobs still to do."""
        keys: dict[tuple[str, str, str], str] = {}
        for each in self._stored:
            for sex, data in each.hashes.items():
                slot, policies = (each.code, sex, step), None
                if step == "book" and self._portfolio:
                    if (each.code, sex) not in self._portfolio.groups:
                        continue
                    policies = self._portfolio.hash_of((each.code, sex))
                key = job_key(step, each.code, sex, data, self.settings, policies)
                if step in ("price", "book") and (each.code, sex, "select") in self._failed:
                    self._results[slot] = Result.only(
                        step, "skipped", "the select step failed", each.code, sex
                    )
                elif (content := self._cache.get(key)) is not None:
                    self._results[slot] = Result(content)
                else:
                    keys[slot] = key
        return keys

    def _jobs(self, step: str, slots: Iterable[tuple[str, str, str]]) -> Iterator[Job]:
        for each in self._stored:
            if sexes := [sex for sex in each.hashes if (each.code, sex, step) in slots]:
                population = load_population(self.workspace.root / each.path)
            for sex in sexes:
                extra: dict[str, object] = {}
                if step in ("price", "book"):
                    extra["choice"] = self._results[each.code, sex, "select"].document("choice")
                if step == "book" and self._portfolio:
                    extra |= {
                        "policies": self._portfolio.groups[each.code, sex],
                        "year": self._portfolio.year,
                    }
                yield Job(step, population[sex], self.settings, **extra)

    def _execute(
        self, step: str, jobs: Iterable[Job], count: int, submit: Submit
    ) -> Iterator[tuple[Job, Result]]:
        """A job that raises is recorded as failed, and the others go on."""
        self.progress.start(step, count)
        # Enough in flight to keep the workers busy, without holding every population in memory.
        room = 256 if self.request.dask else 4 * self.workers.count
        waiting: deque[tuple[Job, Callable[[], bytes]]] = deque()
        for job in chain(jobs, [None]):
            if job is not None:
                waiting.append((job, submit(job)))
            while len(waiting) > (0 if job is None else room):
                done, wait = waiting.popleft()
                code, sex = done.surface.population, done.surface.sex
                try:
                    result = Result(wait())
                except Exception as error:
                    reason = (
                        str(error)
                        if isinstance(error, MortstatsError)
                        else f"{type(error).__name__}: {error}"
                    )
                    self._failed[code, sex, step] = reason
                    self.progress.tell(f"Failed: {done.label}: {reason}")
                    result = Result.only(step, "failed", reason, code, sex)
                self.progress.advance()
                yield done, result

    @cached_property
    def _tables(self) -> dict[str, pa.Table]:
        """Rows are in the order of population, sex and step, however they were computed."""
        steps = [*self.settings.steps, *["book"] * bool(self._portfolio)]
        parts = {
            name: [spec.schema.empty_table()] for name, spec in TABLES.items() if spec.step in steps
        }
        for slot in (
            (s.code, sex, step) for s in self._stored for sex in s.findings for step in steps
        ):
            for name, table in (
                self._results[slot].tables().items() if slot in self._results else ()
            ):
                parts[name].append(table)
        tables = {name: pa.concat_tables(own) for name, own in parts.items()}
        return self._portfolio.complete(tables) if self._portfolio else tables

    def compare(self, submit: Submit) -> None:
        """Explain the differences from the latest earlier run, if there is one."""
        same_kind = (
            run for run in self._runs if run.manifest.synthetic == self._stored[0].synthetic
        )
        self._previous = next(filter(_sound, same_kind), None)
        if self._previous is None:
            return
        frames = {
            name: self._tables[name].to_pandas() if name in self._tables else None
            for name in COMPARED_TABLES
        }
        data = {
            each.code: (self.workspace.root / each.path, each.path.stem) for each in self._stored
        }
        old, new = Side.of(self._previous), Side(self.settings, versions(), frames, data)
        jobs = list(comparison_jobs(old, new))
        results = [result for _, result in self._execute("compare", jobs, len(jobs), submit)]
        self._changes, self._setting_changes = (
            change_tables(old, new, results),
            setting_changes(old, new),
        )

    def publish(self) -> Outcome:
        stored = {f"tables/{name}.parquet": table for name, table in self._tables.items()}
        # Changes depend on history, so they stay out of tables/, which depends on the inputs alone.
        stored |= {f"changes/{name}.parquet": table for name, table in self._changes.items()}
        self.progress.start("report", 1)
        manifest = self._manifest()
        folder = publish(
            self.workspace.reports,
            manifest,
            stored,
            self._documents(),
            self.settings.rates.describe(),
            self._setting_changes,
        )
        update_run_list(self.workspace.reports)
        self._cache.prune()
        self.progress.advance()
        self.outcome = Outcome(folder, sorted(self._recomputed), list(manifest.failed))
        return self.outcome

    def _documents(self) -> Iterator[tuple[str, bytes | Path]]:
        for each in self._stored:
            yield f"data/{safe_name(each.code)}.parquet", self.workspace.root / each.path
        for (code, sex, step), result in self._results.items():
            if step == "select" and (fit := result.document("fit")):
                yield f"fits/{safe_name(code)}-{sex}.json", fit

    def _manifest(self) -> Manifest:
        now = dt.datetime.now(dt.UTC)
        return Manifest(
            run_id=f"{now:%Y%m%d-%H%M%S}-{now.microsecond // 1000:03d}",
            created=now.isoformat(timespec="microseconds"),
            synthetic=self._stored[0].synthetic,
            fingerprint=self._fingerprint,
            settings=self.settings.model_dump(mode="json"),
            seeds={
                "run": self.settings.seed,
                "streams": "SFC64 from SHA-256 of (seed, population, sex, model, purpose)",
            },
            versions=versions(),
            inputs=tuple(self._inputs),
            sources={each.code: each.sources for each in self._stored},
            notes=tuple(self._notes),
            failed=tuple(sorted({code for code, _, _ in self._failed})),
            previous_run=self._previous.manifest.run_id if self._previous else None,
            outputs={},
        )

    def finish_directly(self) -> Outcome:
        """Every step on the local workers, with no Prefect server."""
        if self.outcome is not None:
            return self.outcome
        threads = ThreadPoolExecutor(self.workers.count)

        def submit(job: Job) -> Callable[[], bytes]:
            return threads.submit(self.workers.compute, job).result

        try:
            self.warm_up()
            self.ingest()
            for step in self.settings.steps[1:]:
                self.analyse(step, submit)
            self.compare(submit)
            return self.publish()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def _sound(run: RunFolder) -> bool:
    return next(differences(run), None) is None


def run_directly(request: Request, progress: Progress | None = None) -> Outcome:
    with Run(request, progress) as run:
        return run.finish_directly()
