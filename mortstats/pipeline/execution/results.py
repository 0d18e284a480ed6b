"""What the steps have found for one population. Each step's task takes one, and returns a longer one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import pandas as pd
import pyarrow as pa

from mortstats.data.surface import Sex
from mortstats.errors import UnknownName
from mortstats.findings import Status
from mortstats.pipeline.packing import decompress, unpack, unpack_table
from mortstats.pipeline.steps.base import Step
from mortstats.wording import listing

Value = TypeVar("Value")


@dataclass(frozen=True)
class SexResult:
    """A step's output for one sex, kept packed until it is wanted.

    `value` is None if the step was skipped or failed, and the first of `status` then says why.
    """

    status: tuple[Status, ...]
    value: bytes | None = field(default=None, repr=False)
    packed_tables: dict[str, bytes] = field(default_factory=dict, repr=False)
    files: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def failed(self) -> bool:
        return any(row.outcome == "failed" for row in self.status)

    def tables(self) -> dict[str, pa.Table]:
        return {name: unpack_table(content) for name, content in self.packed_tables.items()}


@dataclass(frozen=True)
class StepResult:
    """One step's results. `key` hashes its inputs. Unless `computed`, it came from the cache."""

    key: str
    by_sex: Mapping[Sex, SexResult]
    computed: bool

    @property
    def failures(self) -> dict[Sex, str]:
        return {
            sex: result.status[0].reason for sex, result in self.by_sex.items() if result.failed
        }


@dataclass(frozen=True)
class Analysis:
    """The results so far for one population, by step."""

    population: str
    results: Mapping[str, StepResult] = field(default_factory=dict)

    def merged(self, *others: Self) -> Self:
        results = dict(self.results)
        for other in others:
            results |= other.results
        return type(self)(self.population, results)

    def values(self, step: Step[Any, Value]) -> dict[Sex, Value]:
        """Return the values for the sexes on which `step` succeeded."""
        by_sex = self.results[step.name].by_sex if step.name in self.results else {}
        return {
            sex: unpack(decompress(result.value)) for sex, result in by_sex.items() if result.value
        }

    def table(self, name: str) -> pd.DataFrame:
        """Return this population's rows of one of the run's tables, if a step so far has made any."""
        results = [one for step in self.results.values() for one in step.by_sex.values()]
        parts = [one.packed_tables[name] for one in results if name in one.packed_tables]
        if not parts:
            made = dict.fromkeys(table for one in results for table in one.packed_tables)
            raise UnknownName(
                f"{self.population} has no rows for {name!r}; it has {listing(made or ['none'])}"
            )
        return pd.DataFrame(pa.concat_tables(map(unpack_table, parts)).to_pandas())
