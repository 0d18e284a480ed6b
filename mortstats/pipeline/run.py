"""One run from start to finish. The caller decides who executes its jobs."""

import datetime as dt
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import pyarrow as pa

from mortstats.data.reading.members import InputFile
from mortstats.errors import InputError
from mortstats.files import safe_name
from mortstats.pipeline.analysis import Analysis, Submit
from mortstats.pipeline.cache import Cache, key_of
from mortstats.pipeline.comparison import (
    COMPARED_TABLES,
    Side,
    change_tables,
    comparison_jobs,
    setting_changes,
)
from mortstats.pipeline.ingest import Ingest
from mortstats.pipeline.inputs import check_unchanged, hash_inputs, keep_inputs
from mortstats.pipeline.jobs import Job
from mortstats.pipeline.manifest import Manifest, RunFolder, differences, list_runs
from mortstats.pipeline.notices import data_warnings, result_warnings
from mortstats.pipeline.plan import check_settings_fit
from mortstats.pipeline.portfolio import Portfolio
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.publish import publish, update_run_list
from mortstats.pipeline.settings import Request
from mortstats.pipeline.versions import versions
from mortstats.pipeline.workers import Workers
from mortstats.pipeline.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    """`recomputed` and `failed` are population codes. An `unchanged` run is an earlier one.

    `warnings` are about the data, the prices and any rows left out of the book.
    """

    run_dir: Path
    recomputed: list[str]
    failed: list[str]
    unchanged: bool = False
    warnings: tuple[str, ...] = ()


class Run:
    """Within `with`: `ingest`, then `analysis.complete` for each further step, `compare` and `publish`.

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
        self._analysis: Analysis | None = None
        self._notes: list[str] = []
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
                about_data, about_results = data_warnings(latest.path), result_warnings(latest.path)
                for note in latest.manifest.notes:
                    self.progress.tell(note)
                self._tell_warnings([*about_data, *about_results])
                self.outcome = Outcome(
                    latest.path, [], [], unchanged=True, warnings=(*about_data, *about_results)
                )

    def _tell_warnings(self, warnings: list[str]) -> None:
        for warning in warnings:
            self.progress.tell(f"Warning: {warning}")

    def warm_up(self) -> None:
        if self.settings.until != "ingest" and not self.request.dask:
            self.workers.warm_up()

    def ingest(self) -> None:
        """Read and check every input. Nothing is stored unless all of it is sound."""
        self.progress.start("ingest", 1)
        with closing(Ingest(self.workspace, self.settings)) as ingest:
            stored, self._notes = ingest.read(self._files)
            self._notes += [*check_settings_fit(self.settings, stored), *self.settings.rates.notes]
            path = self.request.portfolio
            portfolio = None if path is None else Portfolio(path, stored, self.settings)
            self._notes += portfolio.notes if portfolio else ()
            check_unchanged(self._inputs)
            ingest.commit(stored)
        keep_inputs(self._inputs, self.workspace)
        self.progress.advance()
        for line in (
            *self._notes,
            *(f"Warning: {s.code}: {w}" for s in stored for w in s.warnings),
        ):
            self.progress.tell(line)
        in_flight = 256 if self.request.dask else 4 * self.workers.count
        self._analysis = Analysis(
            stored, portfolio, self.settings, self.workspace, self.progress, in_flight
        )

    @property
    def analysis(self) -> Analysis:
        assert self._analysis is not None, "ingest comes first"
        return self._analysis

    @cached_property
    def _tables(self) -> dict[str, pa.Table]:
        return self.analysis.tables()

    def compare(self, submit: Submit) -> None:
        """Explain the differences from the latest earlier run, if there is one."""
        same_kind = (
            run for run in self._runs if run.manifest.synthetic == self.analysis.stored[0].synthetic
        )
        self._previous = next(filter(_sound, same_kind), None)
        if self._previous is None:
            return
        frames = {
            name: self._tables[name].to_pandas() if name in self._tables else None
            for name in COMPARED_TABLES
        }
        data = {
            each.code: (self.workspace.root / each.path, each.path.stem)
            for each in self.analysis.stored
        }
        old, new = Side.of(self._previous), Side(self.settings, versions(), frames, data)
        jobs = list(comparison_jobs(old, new))
        results = [
            result for _, result in self.analysis.execute("compare", jobs, len(jobs), submit)
        ]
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
        Cache(self.workspace.cache).prune()
        self.progress.advance()
        self._tell_warnings(about_results := result_warnings(folder))
        warnings = (*data_warnings(folder), *about_results)
        self.outcome = Outcome(folder, self._recomputed(), list(manifest.failed), warnings=warnings)
        return self.outcome

    def _documents(self) -> Iterator[tuple[str, bytes | Path]]:
        for each in self.analysis.stored:
            yield f"data/{safe_name(each.code)}.parquet", self.workspace.root / each.path
        for code, sex, fit in self.analysis.saved_fits():
            yield f"fits/{safe_name(code)}-{sex}.json", fit

    def _recomputed(self) -> list[str]:
        if self.settings.until != "ingest":
            return sorted({code for code, _, _ in self.analysis.computed})
        # With nothing to compute, they are the populations whose data are new.
        earlier = self._previous.manifest.outputs.values() if self._previous else ()
        return [each.code for each in self.analysis.stored if each.path.stem not in earlier]

    def _manifest(self) -> Manifest:
        now = dt.datetime.now(dt.UTC)
        return Manifest(
            run_id=f"{now:%Y%m%d-%H%M%S}-{now.microsecond // 1000:03d}",
            created=now.isoformat(timespec="microseconds"),
            synthetic=self.analysis.stored[0].synthetic,
            fingerprint=self._fingerprint,
            settings=self.settings.model_dump(mode="json"),
            seeds={
                "run": self.settings.seed,
                "streams": "SFC64 from SHA-256 of (seed, population, sex, model, purpose)",
            },
            versions=versions(),
            inputs=tuple(self._inputs),
            sources={each.code: each.sources for each in self.analysis.stored},
            notes=tuple(self._notes),
            failed=tuple(sorted({code for code, _, _ in self.analysis.failed})),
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
                self.analysis.complete(step, submit, 2 * (self.workers.count - 1))
            self.compare(submit)
            return self.publish()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def _sound(run: RunFolder) -> bool:
    return next(differences(run), None) is None


def run_directly(request: Request, progress: Progress | None = None) -> Outcome:
    if request.dask:
        raise InputError("dask goes through Prefect: use the flow mortstats_flows.pipeline.run_all")
    with Run(request, progress) as run:
        return run.finish_directly()
