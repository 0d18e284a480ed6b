"""The jobs of a run and their results: taken from the cache where possible, else computed."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import pyarrow as pa

from mortstats.data.store import load_population
from mortstats.errors import MortstatsError
from mortstats.pipeline.cache import Cache
from mortstats.pipeline.ingest import Stored
from mortstats.pipeline.jobs import Job, Result
from mortstats.pipeline.plan import job_key
from mortstats.pipeline.portfolio import Portfolio
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.settings import STEPS, Settings, Step
from mortstats.pipeline.tables import TABLES
from mortstats.pipeline.workspace import Workspace

Submit = Callable[[Job], Callable[[], bytes]]
"""Starts a job, and returns a call that waits for its result or raises its error."""
Slot = tuple[str, str, str]
"""Population, sex and step."""


class Analysis:
    """`in_flight` jobs are submitted at a time, so that not every population is in memory at once."""

    def __init__(
        self,
        stored: list[Stored],
        portfolio: Portfolio | None,
        settings: Settings,
        workspace: Workspace,
        progress: Progress,
        in_flight: int,
    ) -> None:
        self.stored, self._portfolio, self._settings = stored, portfolio, settings
        self._root, self._cache = workspace.root, Cache(workspace.cache)
        self._progress, self._in_flight = progress, in_flight
        self._results: dict[Slot, Result] = {
            (each.code, sex, "ingest"): Result.of(found, each.code, sex)
            for each in stored
            for sex, found in each.findings.items()
        }
        self._started: dict[Slot, Callable[[], bytes]] = {}
        self.computed: set[Slot] = set()
        self.failed: set[Slot] = set()

    def _parts(self, step: Step) -> tuple[str, ...]:
        return (step, "book") if step == "price" and self._portfolio else (step,)

    def complete(self, step: Step, submit: Submit, head_start: int = 0) -> None:
        """During the last `head_start` jobs, workers that would idle begin on the next step."""
        for part in self._parts(step):
            keys = self._uncached(part)
            results = self.execute(part, self._jobs(part, keys), len(keys), submit)
            for done, (slot, result) in enumerate(results, start=1):
                self._results[slot] = result
                self.computed.add(slot)
                if slot in self.failed:
                    continue
                self._cache.put(keys[slot], result.content)
                if 0 < len(keys) - done <= head_start and step != self._settings.until:
                    after = (slot[0], slot[1], STEPS[STEPS.index(step) + 1])
                    self._started[after] = submit(next(self._jobs(after[2], [after])))

    def _uncached(self, step: str) -> dict[Slot, str]:
        """Takes what it can from the cache, and returns the keys of the jobs still to do."""
        keys: dict[Slot, str] = {}
        for each in self.stored:
            for sex, data in each.hashes.items():
                slot, policies = (each.code, sex, step), None
                if step == "book" and self._portfolio:
                    if (each.code, sex) not in self._portfolio.groups:
                        continue
                    policies = self._portfolio.hash_of((each.code, sex))
                key = job_key(step, each.code, sex, data, self._settings, policies)
                if (each.code, sex, "select") in self.failed:
                    self._results[slot] = Result.only(
                        step, "skipped", "the select step failed", each.code, sex
                    )
                elif (content := self._cache.get(key)) is not None:
                    self._results[slot] = Result(content)
                else:
                    keys[slot] = key
        return keys

    def _jobs(self, step: str, slots: Iterable[Slot]) -> Iterator[Job]:
        for each in self.stored:
            if sexes := [sex for sex in each.hashes if (each.code, sex, step) in slots]:
                population = load_population(self._root / each.path)
            for sex in sexes:
                extra: dict[str, object] = {}
                if step in ("price", "book"):
                    extra["choice"] = self._results[each.code, sex, "select"].document("choice")
                if step == "book" and self._portfolio:
                    extra |= {
                        "policies": self._portfolio.groups[each.code, sex],
                        "year": self._portfolio.year,
                    }
                yield Job(step, population[sex], self._settings, **extra)

    def execute(
        self, step: str, jobs: Iterable[Job], count: int, submit: Submit
    ) -> Iterator[tuple[Slot, Result]]:
        """A job that raises is recorded as failed, and the others go on."""
        self._progress.start(step, count)
        waiting: deque[tuple[Job, Callable[[], bytes]]] = deque()
        for job in chain(jobs, [None]):
            if job is not None:
                started = self._started.pop((job.surface.population, job.surface.sex, step), None)
                waiting.append((job, started or submit(job)))
            while len(waiting) > (0 if job is None else self._in_flight):
                yield self._collect(*waiting.popleft())

    def _collect(self, job: Job, wait: Callable[[], bytes]) -> tuple[Slot, Result]:
        slot = code, sex, step = job.surface.population, job.surface.sex, job.step
        try:
            result = Result(wait())
        except Exception as error:
            reason = (
                str(error)
                if isinstance(error, MortstatsError)
                else f"{type(error).__name__}: {error}"
            )
            self.failed.add(slot)
            self._progress.tell(f"Failed: {job.label}: {reason}")
            result = Result.only(step, "failed", reason, code, sex)
        self._progress.advance()
        return slot, result

    def tables(self) -> dict[str, pa.Table]:
        """Rows are in the order of population, sex and step, however they were computed."""
        steps = [part for step in self._settings.steps for part in self._parts(step)]
        parts = {
            name: [spec.schema.empty_table()] for name, spec in TABLES.items() if spec.step in steps
        }
        for slot in (
            (each.code, sex, step)
            for each in self.stored
            for sex in each.findings
            for step in steps
        ):
            for name, table in (
                self._results[slot].tables().items() if slot in self._results else ()
            ):
                parts[name].append(table)
        tables = {name: pa.concat_tables(own) for name, own in parts.items()}
        return self._portfolio.complete(tables) if self._portfolio else tables

    def saved_fits(self) -> Iterator[tuple[str, str, bytes]]:
        """Each population and sex's blend, as `load_fit` reads it."""
        for (code, sex, step), result in self._results.items():
            if step == "select" and (fit := result.document("fit")):
                yield code, sex, fit
