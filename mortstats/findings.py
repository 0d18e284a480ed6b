"""What an analysis of one population and sex hands back: named tables and what it had to skip."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from mortstats.errors import UnknownName
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import suggestion

StepOutcome = Literal["ok", "skipped", "failed"]


class Status(NamedTuple):
    """A row of the `status` table. `step` is a run's step, or a part such as `diagnose/long`."""

    step: str
    outcome: StepOutcome
    reason: str = ""


@dataclass(repr=False)
class Findings:
    """Named tables, as `diagnose`, `value_book` and `find_anomalies` return them.

    ``findings["verdicts"]`` is a DataFrame. It has the columns of the run's table of that name,
    without ``population`` and ``sex``.

    Attributes
    ----------
    status : list
        The step, outcome and reason of whatever had to be skipped.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> findings = ms.diagnose(men, models="cohort_lognormal")
    >>> findings.names[:2], len(findings["verdicts"])
    (['cohort_parameters', 'cohort_residuals'], 2)
    """

    status: list[Status] = field(default_factory=list)
    _parts: dict[str, list[dict[str, np.ndarray]]] = field(default_factory=dict)

    def add(self, table: str, /, **columns: Any) -> None:
        """Append rows. Columns broadcast against each other; None stands for a missing value."""
        arrays = {name: np.asarray(values) for name, values in columns.items()}
        shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
        rows = {name: _flat(array, shape) for name, array in arrays.items()}
        self._parts.setdefault(table, []).append(rows)

    def skip(self, step: str, reason: object) -> None:
        """Record that a step was skipped, and why."""
        self.status.append(Status(step, "skipped", str(reason)))

    def extend(self, other: "Findings") -> None:
        """Append another's tables and skips."""
        self.status += other.status
        for table, parts in other._parts.items():
            self._parts.setdefault(table, []).extend(parts)

    @property
    def names(self) -> list[str]:
        """The tables that have rows."""
        return list(self._parts)

    def columns(self, table: str) -> dict[str, np.ndarray]:
        """Return one table, as an array for each column."""
        parts = self._parts[table]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._parts:
            reasons = "".join(f"; {row.step}: {row.reason}" for row in self.status[:3])
            raise UnknownName(
                f"no rows for {table!r}; there are {', '.join(self.names)}{reasons}"
                + suggestion(table, self.names)
            )
        return pd.DataFrame(self.columns(table)).infer_objects()

    def __repr__(self) -> str:
        skips = [f"{row.step} {row.outcome}: {row.reason}" for row in self.status]
        return "\n".join(first_lines(wrapped(f"Tables: {', '.join(self.names)}", *skips), 20))


def _flat(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a flat copy of `array`, broadcast to `shape`."""
    if array.shape == shape:
        return array.flatten()
    return np.full(shape, array, array.dtype).ravel()


def plain_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as plain Python values, with None for what is missing."""
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [dict(zip(map(str, table.columns), row, strict=True)) for row in rows]
