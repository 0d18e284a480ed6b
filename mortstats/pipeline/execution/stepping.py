"""One step for one population: from the cache where possible, else on the workers."""

import traceback
from dataclasses import replace
from functools import partial
from typing import Any

from pydantic_core import to_jsonable_python

from mortstats.data.store import load_population
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.files import safe_name
from mortstats.findings import Status
from mortstats.pipeline.execution.jobs import Job, compute_step, why_failed
from mortstats.pipeline.execution.results import Analysis, SexResult, StepResult
from mortstats.pipeline.execution.workers import Workers
from mortstats.pipeline.intake.ingest import Ingested
from mortstats.pipeline.packing import pack, unpack
from mortstats.pipeline.steps.base import AnyStep, BookPart, StepInputs
from mortstats.pipeline.storage.cache import Cache, key_of
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.wording import listing


class Stepper:
    """Does the steps of one run."""

    def __init__(self, ingested: Ingested, workspace: Workspace, workers: Workers) -> None:
        self._ingested = ingested
        self._settings = ingested.settings
        self._workers = workers
        self._root = workspace.root
        self._cache = Cache(workspace.cache)

    def sexes(self, step: AnyStep, code: str) -> tuple[Sex, ...]:
        """Return those for which `step` has work in this population."""
        if step.reads_book:
            book = self._book(code)
            return () if book is None else tuple(book.policies)
        stored = self._ingested.populations[code]
        return stored.weekly_sexes if step.reads_weeks == "all" else stored.sexes

    def run(self, step: AnyStep, earlier: Analysis) -> Analysis:
        """Return `earlier` with the results of one more step. A failure is recorded among them."""
        if missing := [need.name for need in step.needs if need.name not in earlier.results]:
            raise InputError(f"the step {step.name} needs the result of {listing(missing)}")
        key = self._key(step, earlier)
        if (cached := self._cache.get(key)) is not None:
            result = StepResult(key, unpack(cached), computed=False)
        else:
            result = StepResult(key, self._compute(step, earlier), computed=True)
            if not any(part.failures for part in (result, *earlier.results.values())):
                self._cache.put(key, pack(result.by_sex))
        return earlier.merged(Analysis(earlier.population, {step.name: result}))

    def _book(self, code: str) -> BookPart | None:
        portfolio = self._ingested.portfolio
        return None if portfolio is None else portfolio.part(code)

    def _key(self, step: AnyStep, earlier: Analysis) -> str:
        code = earlier.population
        portfolio = self._ingested.portfolio
        reference = self._ingested.reference if step.reads_reference else None
        stored = self._ingested.populations.get(code)
        return key_of(
            step.name,
            stored.data_hash if stored else code,
            self.sexes(step, code),
            to_jsonable_python(step.options(self._settings, code)),
            self._settings.year_weights if step.reads_surfaces else None,
            [earlier.results[need.name].key for need in step.needs],
            portfolio.hash_of(code) if step.reads_book and portfolio else None,
            reference and reference.described(),
            step.reads_weeks and stored and stored.weekly_hashes[step.reads_weeks],
        )

    def _compute(self, step: AnyStep, earlier: Analysis) -> dict[Sex, SexResult]:
        code = earlier.population
        sexes = self.sexes(step, code)
        results = {sex: blocked for sex in sexes if (blocked := _blocked(step, earlier, sex))}
        inputs = self._inputs(step, code, tuple(sex for sex in sexes if sex not in results))
        parts = [inputs] if inputs.sexes else []
        if step.sexes_in_parallel:
            parts = [_for_one_sex(step, inputs, sex) for sex in inputs.sexes]
        waits = [
            self._workers.start(
                Job(partial(compute_step, step, part, _values(step, earlier, part)))
            )
            for part in parts
        ]
        for part, wait in zip(parts, waits, strict=True):
            try:
                results |= wait()
            except Exception as error:
                name = failure_file(code, *part.sexes, step.name)
                reason = f"{why_failed(error)}; the traceback is in {name}"
                status = Status(step.reported_as, "failed", reason)
                failed = SexResult((status,), files={name: traceback.format_exc()})
                results |= dict.fromkeys(part.sexes, failed)
        return {sex: results[sex] for sex in sexes}

    def _inputs(self, step: AnyStep, code: str, sexes: tuple[Sex, ...]) -> StepInputs[Any]:
        surfaces = {}
        weekly = {}
        years: tuple[int, ...] = ()
        if step.reads_surfaces:
            stored = self._ingested.populations[code]
            years = stored.provisional
            population = load_population(self._root / stored.path)
            surfaces = self._settings.weighted_surfaces(population)
            weekly = self._settings.weeks_of(population) if step.reads_weeks else {}
        return StepInputs(
            population=code,
            sexes=sexes,
            options=step.options(self._settings, code),
            surfaces=surfaces,
            book=self._book(code) if step.reads_book else None,
            reference=self._ingested.reference if step.reads_reference else None,
            earlier={},
            weekly=weekly,
            provisional=range(years[0], years[-1] + 1) if years else range(0),
        )


def failure_file(code: str, *labels: str) -> str:
    """Name the file in a run's folder that holds a failure's traceback."""
    return f"failures/{'-'.join([safe_name(code), *labels])}.txt"


def _blocked(step: AnyStep, earlier: Analysis, sex: Sex) -> SexResult | None:
    """Return a skip, if a step that this one needs has no value for `sex`."""
    for need in step.needs:
        if (result := earlier.results[need.name].by_sex[sex]).value is None:
            reason = (
                f"the {need.reported_as} step failed" if result.failed else result.status[0].reason
            )
            return SexResult((Status(step.reported_as, "skipped", reason),))
    return None


def _values(
    step: AnyStep, earlier: Analysis, inputs: StepInputs[Any]
) -> dict[str, dict[Sex, bytes]]:
    return {
        need.name: {
            sex: result.value
            for sex, result in earlier.results[need.name].by_sex.items()
            if result.value is not None and (sex in inputs.sexes or step.reads_other_sexes)
        }
        for need in step.needs
    }


def _for_one_sex(step: AnyStep, inputs: StepInputs[Any], sex: Sex) -> StepInputs[Any]:
    return replace(
        inputs,
        sexes=(sex,),
        surfaces={
            one: surface
            for one, surface in inputs.surfaces.items()
            if one == sex or step.reads_other_sexes
        },
        book=inputs.book and replace(inputs.book, policies={sex: inputs.book.policies[sex]}),
    )
