"""A step of one population as a message: all it needs goes in, and bytes come back.

So a worker, in this process or on another machine, needs no disk in common with the run.
"""

import gc
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

import pyarrow as pa
import threadpoolctl

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData, MortstatsError
from mortstats.findings import Status
from mortstats.pipeline.execution.results import SexResult
from mortstats.pipeline.steps.base import Output, Step, Work
from mortstats.pipeline.steps.tables import as_tables
from mortstats.pipeline.storage.packing import compress, decompress, pack, pack_table, unpack
from mortstats.pipeline.storage.versions import mismatch, worker_versions

Result = TypeVar("Result", covariant=True)


class Task(Protocol[Result]):
    def __call__(self) -> Result: ...


class Job(Generic[Result]):
    """Any picklable `task`, to be called by a worker that has this same code and libraries."""

    def __init__(self, task: Task[Result]) -> None:
        self._task, self._versions = task, worker_versions()

    def __call__(self) -> Result:
        if difference := mismatch(self._versions, worker_versions()):
            raise MortstatsError(f"this worker has {difference}")
        # More BLAS threads would slow these small problems down, and reorder their sums.
        with _blas().limit(limits=1):
            return self._task()


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController()


def compute_step(
    step: Step[Any], work: Work, earlier: Mapping[str, Mapping[Sex, bytes]]
) -> dict[Sex, SexResult]:
    """`earlier` has the packed values of the steps that it needs."""
    values = {
        name: {sex: unpack(decompress(value)) for sex, value in by_sex.items()}
        for name, by_sex in earlier.items()
    }
    try:
        outputs = dict(step.compute(replace(work, earlier=values)))
    except InsufficientData as error:
        return dict.fromkeys(
            work.sexes, SexResult((Status(step.reported_as, "skipped", str(error)),))
        )
    results = {sex: _packed(outputs.pop(sex), step, work.population, sex) for sex in work.sexes}
    # The collector runs seldom here, and a step's reference cycles hold all of its fits.
    gc.collect(0)
    if step.reads_book:
        # An idle worker would otherwise hold a large book's memory while the run assembles it.
        pa.default_memory_pool().release_unused()
    return results


def _packed(output: Output[Any], step: Step[Any], population: str, sex: Sex) -> SexResult:
    tables = as_tables(output.findings, step.tables, population, sex)
    return SexResult(
        status=tuple(output.findings.status),
        value=compress(pack(output.value)),
        packed_tables={name: pack_table(table) for name, table in tables.items()},
        files=output.files,
    )


def why_failed(error: Exception) -> str:
    return str(error) if isinstance(error, MortstatsError) else f"{type(error).__name__}: {error}"
