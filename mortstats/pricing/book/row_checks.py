"""The columns of a policy file by name, and each row's first fault."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.reading.numbers import MISSING, why_unreadable
from mortstats.data.reading.table import Table
from mortstats.records import BoolArray

PENSION = ("annualpension", "pensionpa", "annualannuity")
"""Names of the amount that also say what the product is."""
COLUMNS = {
    "policy_id": (
        "policyid",
        "id",
        "policy",
        "policynumber",
        "policyno",
        "memberid",
        "memberno",
        "membernumber",
        "pointid",
        "modelpoint",
    ),
    "population": ("population", "country", "popname"),
    "sex": ("sex", "gender"),
    "age": ("age", "attainedage", "currentage"),
    "entry_age": ("entryage", "ageatentry", "issueage", "ageatissue"),
    "duration": ("duration", "durationmth", "durationmonths", "durationinforce"),
    "policy_term": ("policyterm", "originalterm"),
    "birth_date": ("birthdate", "dateofbirth", "dob", "born"),
    "product": ("product", "producttype"),
    "amount": ("amount", "sumassured", "suminsured", "faceamount", "benefit", *PENSION),
    "count": (
        "count",
        "policycount",
        "numberofpolicies",
        "numberoflives",
        "nooflives",
        "noofpolicies",
    ),
    "term": ("term", "termyears", "remainingterm", "outstandingterm"),
    "deferral": (
        "deferral",
        "deferment",
        "deferralyears",
        "deferralperiod",
        "defermentperiod",
        "deferredperiod",
    ),
    "escalation": ("escalation", "escalationrate", "indexation", "indexationrate"),
    "frequency": ("frequency", "paymentfrequency", "paymentsperyear"),
    "timing": ("timing", "paymenttiming"),
}
_WEAKER = (
    "memberid",
    "memberno",
    "membernumber",
    "pointid",
    "modelpoint",
    "attainedage",
    "currentage",
)


class RowChecks:
    """`columns` has the position of each of `COLUMNS` that the file has."""

    def __init__(self, table: Table) -> None:
        self.table = table
        positions = {name: table.find(keys, _WEAKER) for name, keys in COLUMNS.items()}
        self.columns = {name: column for name, column in positions.items() if column is not None}
        if "entry_age" not in self.columns:
            # Without an age at entry, a duration may as well be a term.
            self.columns.pop("duration", None)
        if "duration" not in self.columns or self.columns.keys() & {"age", "birth_date"}:
            for name in ("entry_age", "duration", "policy_term"):
                self.columns.pop(name, None)
        self.reasons = np.full(len(table), "", dtype=object)
        self.sound = np.ones(len(table), dtype=bool)
        self.notes: list[str] = []

    def text(self, name: str) -> pa.Array:
        """A column's cells; all empty if the file lacks it."""
        if name not in self.columns:
            return pa.repeat("", len(self.table))
        return self.table.text(self.columns[name])

    def is_blank(self, name: str) -> BoolArray:
        blank = pc.is_in(self.text(name), pa.array(MISSING))
        return np.asarray(blank.to_numpy(zero_copy_only=False))

    def reject(self, rows: BoolArray, cause: str, name: str | None = None) -> None:
        """With `name`, the reason starts by quoting that column's cell."""
        new = np.flatnonzero(rows & self.sound)
        if name is None:
            self.reasons[new] = cause
        elif len(new):
            cells = self.text(name).take(new).to_pylist()
            self.reasons[new] = [f"{name} {text!r:.50} {cause}" for text in cells]
        self.sound[new] = False

    def reject_each(self, rows: BoolArray, reason: Callable[[int], str]) -> None:
        for row in np.flatnonzero(rows & self.sound).tolist():
            self.reasons[row], self.sound[row] = reason(row), False

    def reject_broken_cells(self) -> None:
        for column in sorted(self.columns.values()):
            self.reject_each(
                self.table.is_broken(column),
                lambda row, column=column: why_unreadable(self.table, row, column),  # type: ignore[misc]
            )
