"""What a step is, what it is given, and what it returns."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, TypeVar

from mortstats.data.surface import Sex, Surface
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.outlook.reference import Reference
from mortstats.pipeline.settings import Settings, Stage
from mortstats.pipeline.steps.tables import TableSpec

Options = TypeVar("Options")
Value = TypeVar("Value")
Earlier = TypeVar("Earlier")


@dataclass(frozen=True, eq=False)
class BookPart:
    """A population's rows of the book, packed and by sex. They are valued on `date`."""

    policies: dict[Sex, bytes]
    date: dt.date


@dataclass(frozen=True, eq=False)
class StepInputs(Generic[Options]):
    """One population's inputs to one step. Results are wanted for `sexes`.

    `surfaces` has every sex in the data, cut at the run's last year and with its years weighted.
    `options` are all that the step sees of the settings, so that the cache cannot miss one.
    A step that `reads_weeks` gets the `weekly` deaths, and the `provisional` years that they supply.
    """

    population: str
    sexes: tuple[Sex, ...]
    options: Options
    surfaces: Mapping[Sex, Surface]
    book: BookPart | None
    reference: Reference | None
    earlier: Mapping[str, Mapping[Sex, Any]]
    weekly: Mapping[Sex, WeeklyDeaths] = field(default_factory=dict)
    provisional: range = range(0)

    def result_of(self, step: "Step[Any, Earlier]", sex: Sex) -> Earlier:
        """Return the value of one of the steps in `needs`."""
        value: Earlier = self.earlier[step.name][sex]
        return value


@dataclass(frozen=True, eq=False)
class Output(Generic[Value]):
    """A step's result: `value` for later steps, `findings` for the tables, and `files` for the folder.

    The value must be made of plain data, arrays, records and this package's own dataclasses.
    """

    value: Value
    findings: Findings = field(default_factory=Findings)
    files: dict[str, str] = field(default_factory=dict)


class Step(ABC, Generic[Options, Value]):
    """A pure function of one population, with what it depends on and what it makes."""

    name: ClassVar[str]
    stage: ClassVar[Stage]
    """It runs if `until` is this stage or a later one."""
    needs: ClassVar[tuple["Step[Any, Any]", ...]] = ()
    tables: ClassVar[dict[str, TableSpec]] = {}
    reads_surfaces: ClassVar[bool] = True
    reads_book: ClassVar[bool] = False
    reads_reference: ClassVar[bool] = False
    reads_weeks: ClassVar[Literal["provisional", "all"] | None] = None
    """Which weekly deaths its results depend on. With "all", it runs only where there are some."""
    reads_other_sexes: ClassVar[bool] = False
    """Whether its work on one sex needs the others' surfaces and earlier results too."""
    sexes_in_parallel: ClassVar[bool] = False
    """Whether it computes each sex apart, and is slow enough to give each a worker."""

    @property
    def reported_as(self) -> str:
        """The step's name in the table `status`, which several steps may share."""
        return self.name

    @abstractmethod
    def options(self, settings: Settings, code: str) -> Options:
        """Return the part of the settings that this step reads for one population."""

    @abstractmethod
    def compute(self, inputs: StepInputs[Options]) -> Mapping[Sex, Output[Value]]:
        """Do the step. `InsufficientData` is recorded as a skip, and any other error as a failure."""


AnyStep = Step[Any, Any]


class SexBySexStep(Step[Options, Value]):
    def compute(self, inputs: StepInputs[Options]) -> Mapping[Sex, Output[Value]]:
        return {sex: self.compute_sex(inputs, sex) for sex in inputs.sexes}

    @abstractmethod
    def compute_sex(self, inputs: StepInputs[Options], sex: Sex) -> Output[Value]: ...


@contextmanager
def skipping(findings: Findings, part: str) -> Iterator[None]:
    """Record data too short for this part of a step, and go on with the rest."""
    try:
        yield
    except InsufficientData as error:
        findings.skip(part, error)
