"""One step for one population: from the cache where possible, else on the workers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mortstats.data.store import load_population
from mortstats.data.surface import Sex
from mortstats.findings import Status
from mortstats.pipeline.execution.groundwork import Groundwork
from mortstats.pipeline.execution.jobs import Job, compute_step, why_failed
from mortstats.pipeline.execution.results import Analysis, SexResult, StepFailed, StepResult
from mortstats.pipeline.execution.workers import Workers
from mortstats.pipeline.intake.ingest import Ingested
from mortstats.pipeline.steps.base import BookPart, Step, Work
from mortstats.pipeline.storage.cache import Cache, key_of
from mortstats.pipeline.storage.packing import pack, unpack
from mortstats.pipeline.storage.workspace import Workspace


class StepTasks:
    """All that the tasks of a run share."""

    def __init__(
        self, ingested: Ingested, steps: Sequence[Step[Any]], workspace: Workspace, workers: Workers
    ) -> None:
        self._ingested, self._settings, self._workers = ingested, ingested.settings, workers
        self._root, self._cache = workspace.root, Cache(workspace.cache)
        self._with_groundwork = [step for step in steps if step.has_groundwork]
        self._begun: dict[tuple[str, str], Groundwork] = {}

    def sexes(self, step: Step[Any], code: str) -> tuple[Sex, ...]:
        """Those for which `step` has work in this population."""
        if step.reads_book:
            book = self._book(code)
            return () if book is None else tuple(book.policies)
        return self._ingested.populations[code].sexes

    def run(self, step: Step[Any], code: str, *inputs: Ingested | Analysis) -> Analysis:
        """`inputs` are the results of the steps that it needs, or of ingest if it needs none."""
        earlier = Analysis(code).merged(*(given for given in inputs if isinstance(given, Analysis)))
        key = self._key(step, earlier)
        if (cached := self._cache.get(key)) is not None:
            result = StepResult(key, unpack(cached), computed=False)
        else:
            result = StepResult(key, self._compute(step, earlier), computed=True)
            if not any(part.failures for part in (result, *earlier.results.values())):
                self._cache.put(key, pack(result.by_sex))
        analysis = earlier.merged(Analysis(code, {step.name: result}))
        if result.failures:
            failure = StepFailed(
                "; ".join(f"{code} {sex}: {why}" for sex, why in result.failures.items())
            )
            failure.analysis = analysis
            raise failure
        return analysis

    def _book(self, code: str) -> BookPart | None:
        portfolio = self._ingested.portfolio
        return None if portfolio is None else portfolio.part(code)

    def _key(self, step: Step[Any], earlier: Analysis) -> str:
        code, portfolio = earlier.population, self._ingested.portfolio
        reference = self._ingested.reference if step.reads_reference else None
        return key_of(
            step.name,
            self._ingested.populations[code].data_hash,
            self.sexes(step, code),
            self._settings.as_plain_data(step.settings, code),
            [earlier.results[need.name].key for need in step.needs],
            portfolio.hash_of(code) if step.reads_book and portfolio else None,
            reference and reference.described(),
        )

    def _compute(self, step: Step[Any], earlier: Analysis) -> dict[Sex, SexResult]:
        if not step.needs:
            self._begin_groundwork(earlier.population)
        sexes = self.sexes(step, earlier.population)
        results = {sex: blocked for sex in sexes if (blocked := _blocked(step, earlier, sex))}
        work = self._work(
            step, earlier.population, tuple(sex for sex in sexes if sex not in results)
        )
        work = replace(work, groundwork=self._groundwork(step, work))
        parts = (
            [_for_one_sex(step, work, sex) for sex in work.sexes]
            if step.sexes_in_parallel
            else [work]
        )
        started = [
            (
                part,
                self._workers.start(
                    Job(partial(compute_step, step, part, _inputs(step, earlier, part)))
                ),
            )
            for part in parts
            if part.sexes
        ]
        for part, wait in started:
            try:
                results |= wait()
            except Exception as error:
                failed = SexResult((Status(step.reported_as, "failed", why_failed(error)),))
                results |= dict.fromkeys(part.sexes, failed)
        return {sex: results[sex] for sex in sexes}

    def _begin_groundwork(self, code: str) -> None:
        """The first steps keep one worker busy. Each other takes a share now, and all take one later."""
        if (idle := self._workers.idle) < 2:
            return
        for step in self._with_groundwork:
            work = self._work(step, code, self.sexes(step, code))
            self._begun[step.name, code] = Groundwork(
                step, work, self._workers, shares=2 * idle - 1, early=idle - 1
            )

    def _groundwork(self, step: Step[Any], work: Work) -> list[Any]:
        if (begun := self._begun.pop((step.name, work.population), None)) is not None:
            return begun.results()
        if (idle := self._workers.idle) < 2 or not work.sexes:
            return []
        return Groundwork(step, work, self._workers, shares=idle).results()

    def _work(self, step: Step[Any], code: str, sexes: tuple[Sex, ...]) -> Work:
        surfaces = {}
        if step.reads_surfaces:
            population = load_population(self._root / self._ingested.populations[code].path)
            surfaces = self._settings.surfaces_of(population)
        return Work(
            population=code,
            sexes=sexes,
            settings=self._settings.limited_to(step.settings, code),
            surfaces=surfaces,
            book=self._book(code) if step.reads_book else None,
            reference=self._ingested.reference if step.reads_reference else None,
            earlier={},
        )


def _blocked(step: Step[Any], earlier: Analysis, sex: Sex) -> SexResult | None:
    """A skip, if a step that this one needs has no value for `sex`."""
    for need in step.needs:
        if (result := earlier.results[need.name].by_sex[sex]).value is None:
            reason = (
                f"the {need.reported_as} step failed" if result.failed else result.status[0].reason
            )
            return SexResult((Status(step.reported_as, "skipped", reason),))
    return None


def _inputs(step: Step[Any], earlier: Analysis, work: Work) -> dict[str, dict[Sex, bytes]]:
    return {
        need.name: {
            sex: result.value
            for sex, result in earlier.results[need.name].by_sex.items()
            if result.value is not None and (sex in work.sexes or step.reads_other_sexes)
        }
        for need in step.needs
    }


def _for_one_sex(step: Step[Any], work: Work, sex: Sex) -> Work:
    return replace(
        work,
        sexes=(sex,),
        surfaces={
            one: surface
            for one, surface in work.surfaces.items()
            if one == sex or step.reads_other_sexes
        },
        book=work.book and replace(work.book, policies={sex: work.book.policies[sex]}),
    )
