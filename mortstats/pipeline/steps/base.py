"""What a step is, what it is given, and what it returns."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import pandas as pd
import pyarrow as pa

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.outlook.reference import Reference
from mortstats.pipeline.settings import Settings, Stage
from mortstats.pipeline.steps.tables import TableSpec

Value = TypeVar("Value")
Earlier = TypeVar("Earlier")


@dataclass(frozen=True, repr=False)
class PackedRows:
    """A table as compressed bytes. A large book is held, hashed and sent to workers in this form."""

    content: bytes

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        table, sink = pa.Table.from_pandas(rows, preserve_index=False), pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="zstd")
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
        return cls(bytes(sink.getvalue()))

    def unpacked(self) -> pd.DataFrame:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        table = pa.ipc.open_stream(self.content, options=options).read_all()
        rows: pd.DataFrame = table.to_pandas(
            split_blocks=True, self_destruct=True, use_threads=False
        )
        return rows


@dataclass(frozen=True, eq=False)
class BookPart:
    """A population's rows of the book, by sex. They are valued on `date`."""

    policies: dict[Sex, PackedRows]
    date: dt.date


@dataclass(frozen=True, eq=False)
class Work:
    """One population's inputs to one step. Results are wanted for `sexes`.

    `surfaces` has every sex in the data, cut at the run's last year and not yet weighted.
    `settings` has only the fields that the step declares, so that the cache cannot miss one.
    """

    population: str
    sexes: tuple[Sex, ...]
    settings: Settings
    surfaces: Mapping[Sex, Surface]
    book: BookPart | None
    reference: Reference | None
    earlier: Mapping[str, Mapping[Sex, Any]]
    groundwork: Sequence[Any] = ()
    """The results of the step's `groundwork`, if idle workers did it."""

    def weighted(self, sex: Sex) -> Surface:
        return self.surfaces[sex].weighted(self.settings.year_weights)

    def result_of(self, step: "Step[Earlier]", sex: Sex) -> Earlier:
        """The value of one of the steps in `needs`."""
        value: Earlier = self.earlier[step.name][sex]
        return value


@dataclass(frozen=True, eq=False)
class Output(Generic[Value]):
    """`value` goes to later steps, `findings` to the tables, and `files` into the run's folder.

    The value must be made of plain data, arrays, records and this package's own dataclasses.
    """

    value: Value
    findings: Findings = field(default_factory=Findings)
    files: dict[str, str] = field(default_factory=dict)


class Step(ABC, Generic[Value]):
    """A pure function of one population, with what it depends on and what it makes."""

    name: ClassVar[str]
    stage: ClassVar[Stage]
    """It runs if `until` is this stage or a later one."""
    needs: ClassVar[tuple["Step[Any]", ...]] = ()
    settings: ClassVar[tuple[str, ...]] = ()
    """The fields and properties of `Settings` that it reads."""
    tables: ClassVar[dict[str, TableSpec]] = {}
    reads_surfaces: ClassVar[bool] = True
    reads_book: ClassVar[bool] = False
    reads_reference: ClassVar[bool] = False
    reads_other_sexes: ClassVar[bool] = False
    """Whether its work on one sex needs the others' surfaces and earlier results too."""
    sexes_in_parallel: ClassVar[bool] = False
    """Whether it computes each sex apart, and is slow enough to give each a worker."""

    @property
    def reported_as(self) -> str:
        """Its name in the table `status`, which several steps may share."""
        return self.name

    @property
    def has_groundwork(self) -> bool:
        return type(self).groundwork is not Step.groundwork

    def groundwork(self, work: Work, shares: int) -> Sequence[Callable[[], Any]]:
        """Up to `shares` picklable tasks that idle workers can do first. They get no earlier results.

        `compute` must give the same with their results as without.
        """
        return ()

    @abstractmethod
    def compute(self, work: Work) -> Mapping[Sex, Output[Value]]:
        """`InsufficientData` is recorded as a skip, and any other error as a failure."""


class SexBySexStep(Step[Value]):
    def compute(self, work: Work) -> Mapping[Sex, Output[Value]]:
        return {sex: self.compute_sex(work, sex) for sex in work.sexes}

    @abstractmethod
    def compute_sex(self, work: Work, sex: Sex) -> Output[Value]: ...


@contextmanager
def skipping(findings: Findings, part: str) -> Iterator[None]:
    """Record data too short for this part of a step, and go on with the rest."""
    try:
        yield
    except InsufficientData as error:
        findings.skip(part, error)
