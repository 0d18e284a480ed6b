"""What an analysis of one population and sex hands back: named tables and what it had to skip."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

Outcome = Literal["ok", "skipped", "failed"]


class Status(NamedTuple):
    """A row of the `status` table. `step` is a run's step, or a part such as `diagnose/long`."""

    step: str
    outcome: Outcome
    reason: str = ""


@dataclass
class Findings:
    """Tables by name, without the `population` and `sex` columns, which the pipeline adds.

    A table always has the same columns and types, also when it has no rows.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    status: list[Status] = field(default_factory=list)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def add(self, other: "Findings") -> None:
        """Take in another analysis; tables of the same name are stacked."""
        for name, table in other.tables.items():
            parts = [
                part for part in (self.tables.get(name), table) if part is not None and len(part)
            ]
            self.tables[name] = pd.concat(parts, ignore_index=True) if parts else table
        self.status += other.status
