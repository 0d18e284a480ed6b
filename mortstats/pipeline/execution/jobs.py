"""A step of one population as a message: all it needs goes in, and bytes come back.

So a worker, in this process or on another machine, needs no disk in common with the run.
"""

import gc
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Generic, TypeVar

import pyarrow as pa
import threadpoolctl

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData, MortstatsError
from mortstats.findings import Status
from mortstats.models.registry import add_models, users_models
from mortstats.pipeline.execution.results import SexResult
from mortstats.pipeline.packing import compress, decompress, pack, pack_table, unpack
from mortstats.pipeline.steps.base import AnyStep, Output, StepInputs
from mortstats.pipeline.steps.tables import as_tables
from mortstats.pipeline.storage.versions import mismatch, worker_versions

Result = TypeVar("Result", covariant=True)


class Job(Generic[Result]):
    """Any picklable `task`, to be called by a worker that has this same code and libraries."""

    def __init__(self, task: Callable[[], Result]) -> None:
        self._task = task
        self._versions = worker_versions()
        self._models = users_models()

    def __call__(self) -> Result:
        if difference := mismatch(self._versions, worker_versions()):
            raise MortstatsError(f"this worker has {difference}")
        add_models(self._models)
        # More BLAS threads would slow these small problems down, and reorder their sums.
        with _blas().limit(limits=1):
            return self._task()


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController()


def compute_step(
    step: AnyStep, inputs: StepInputs[Any], earlier: Mapping[str, Mapping[Sex, bytes]]
) -> dict[Sex, SexResult]:
    """Compute a step, and pack its results. `earlier` has the packed values of the steps that it needs."""
    values = {
        name: {sex: unpack(decompress(value)) for sex, value in by_sex.items()}
        for name, by_sex in earlier.items()
    }
    try:
        outputs = dict(step.compute(replace(inputs, earlier=values)))
    except InsufficientData as error:
        return dict.fromkeys(
            inputs.sexes, SexResult((Status(step.reported_as, "skipped", str(error)),))
        )
    results = {sex: _packed(outputs.pop(sex), step, inputs.population, sex) for sex in inputs.sexes}
    # The collector runs seldom here, and a step's reference cycles hold all of its fits.
    gc.collect(0)
    if step.reads_book:
        # An idle worker would otherwise hold a large book's memory while the run assembles it.
        pa.default_memory_pool().release_unused()
    return results


def _packed(output: Output[Any], step: AnyStep, population: str, sex: Sex) -> SexResult:
    tables = as_tables(output.findings, step.tables, population, sex)
    return SexResult(
        status=tuple(output.findings.status),
        value=compress(pack(output.value)),
        packed_tables={name: pack_table(table) for name, table in tables.items()},
        files=output.files,
    )


def why_failed(error: Exception) -> str:
    return (
        str(error)
        if isinstance(error, MortstatsError)
        else f"{type(error).__name__}: {error}".removesuffix(": ")
    )
