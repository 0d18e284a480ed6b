"""A step of one population and sex as a message: all it needs goes in, and bytes come back.

So a worker, in this process or on another machine, needs no disk in common with the run.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa
import threadpoolctl

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData, MortstatsError
from mortstats.findings import Findings, Outcome, Status
from mortstats.pipeline.changes import Before, compare_step
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps import Choice, book_step, price_step, select_step
from mortstats.pipeline.tables import as_tables
from mortstats.pipeline.versions import code_hash
from mortstats.selection.cohort_tables import diagnose


class Job:
    """Not a dataclass, because Prefect would search every field of one for futures."""

    def __init__(self, step: str, surface: Surface, settings: Settings, **extra: Any) -> None:
        self.step, self.surface, self.settings, self.extra = step, surface, settings, extra
        self.code = code_hash()

    @property
    def label(self) -> str:
        return f"{self.step} {self.surface.label}"


@dataclass(frozen=True)
class Result:
    """A job's tables and documents, kept packed until they are wanted."""

    content: bytes

    @classmethod
    def of(cls, found: Findings, population: str, sex: str, **documents: str) -> "Result":
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, table in as_tables(found, population, sex).items():
                sink = pa.BufferOutputStream()
                # Compressed whole: Arrow's own option does each small buffer apart, far more slowly.
                with (
                    pa.CompressedOutputStream(sink, "zstd") as packed,
                    pa.ipc.new_stream(packed, table.schema) as writer,
                ):
                    writer.write_table(table)
                archive.writestr(f"{name}.arrow", sink.getvalue().to_pybytes())
            for name, text in documents.items():
                archive.writestr(f"{name}.json", text)
        return cls(buffer.getvalue())

    @classmethod
    def only(cls, step: str, outcome: Outcome, reason: str, population: str, sex: str) -> "Result":
        return cls.of(Findings([Status(step, outcome, reason)]), population, sex)

    def tables(self) -> dict[str, pa.Table]:
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            names = [name for name in archive.namelist() if name.endswith(".arrow")]
            return {name.removesuffix(".arrow"): _unpacked(archive.read(name)) for name in names}

    def document(self, name: str) -> bytes | None:
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return archive.read(f"{name}.json") if f"{name}.json" in archive.namelist() else None


def _unpacked(content: bytes) -> pa.Table:
    whole = pa.CompressedInputStream(pa.BufferReader(content), "zstd").read()
    return pa.ipc.open_stream(whole, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController()


def compute(job: Job) -> bytes:
    """The content of the job's `Result`. Data too short for the step is a skip; all else raises."""
    if job.code != code_hash():
        raise MortstatsError("this worker has another version of mortstats than the run")
    documents: dict[str, str] = {}
    # More BLAS threads would slow these small problems down, and reorder their sums.
    with _blas().limit(limits=1):
        try:
            found = _findings(job, documents)
        except InsufficientData as error:
            found = Findings([Status(job.step, "skipped", str(error))])
    if not any(row.step == job.step for row in found.status):
        reasons = [row.reason for row in found.status]
        empty = Status(job.step, "skipped", reasons[0]) if reasons and not found.names else None
        found.status.insert(0, empty or Status(job.step, "ok"))
    return Result.of(found, job.surface.population, job.surface.sex, **documents).content


def _findings(job: Job, documents: dict[str, str]) -> Findings:
    settings = job.settings
    surface = settings.prepared(job.surface)
    if job.step == "diagnose":
        return diagnose(surface, settings.cohorts, settings.cohort_models)
    if job.step == "select":
        found, choice = select_step(surface, settings)
        documents["choice"] = choice.model_dump_json()
        if choice.mix is not None:
            documents["fit"] = json.dumps(choice.mix.of(choice.fits).to_dict())
        return found
    if job.step == "compare":
        before: Before = job.extra["before"]
        return compare_step(before, job.surface, settings, job.extra["prices"])
    choice = Choice(**json.loads(job.extra["choice"] or "{}"))
    if job.step == "price":
        return price_step(surface, settings, choice, job.surface.until(surface.last_year))
    policies: pd.DataFrame = job.extra["policies"]
    return book_step(surface, settings, choice, policies, job.extra["year"])
