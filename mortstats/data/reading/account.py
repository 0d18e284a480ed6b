"""What became of everything in a table: the one record that every reader hands back."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from mortstats.data.reading.description import Description, FileKind
from mortstats.data.reading.table import Table
from mortstats.records import IntArray, Record
from mortstats.wording import counted, spans


class Account(Record):
    """The `rows` under a table's header, each of which was used, rejected or passed over.

    `understood` says in the user's terms what was read, with each default that applied. `notes`
    name what was passed over, and `doubts` are reasons to distrust the result. `description` would
    give the same reading.
    """

    label: str
    rows: int
    used: int
    rejected: int = 0
    passed_over: int = 0
    understood: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    description: Description | None = None

    @property
    def file(self) -> str:
        return self.label.partition(", sheet ")[0]

    @property
    def tally(self) -> str:
        """Return the count of rows as a sentence."""
        return (
            f"{self.label} has {counted(self.rows, 'row')}: {self.used:,} used, "
            f"{self.rejected:,} rejected and {self.passed_over:,} passed over"
        )

    def adding(
        self,
        *,
        understood: Iterable[str] = (),
        notes: Iterable[str] = (),
        doubts: Iterable[str] = (),
    ) -> Self:
        return self.replace(
            understood=(*self.understood, *understood),
            notes=(*self.notes, *notes),
            doubts=(*self.doubts, *doubts),
        )


Accounts = dict[str, tuple[Account, ...]]
"""By the role of their files in a run: data, portfolio, experience, basis, rates or inflation."""


def account_for(
    table: Table, used: IntArray, rejected: IntArray | None = None, *, kind: FileKind | None = None
) -> Account:
    """Return the account of a table, given the lines that its reader used and rejected, and its kind.

    Each line that the file holds must have had exactly one fate. Anything else is a fault of the
    reader, and stops it.
    """
    size = int(table.lines_in_file.max(initial=0)) + 1
    is_used, is_rejected, is_passed, in_file = (
        np.bincount(np.asarray(lines, dtype=np.int64), minlength=size) > 0
        for lines in (
            used,
            () if rejected is None else rejected,
            table.lines_passed_over,
            table.lines_in_file,
        )
    )
    if table.origins is not None:
        # A line may have become several rows, one for each sex. It is used if any of them is.
        is_passed &= ~is_used
    fates = is_used.astype(np.int8) + is_rejected + is_passed
    if len(astray := np.flatnonzero(fates != in_file)):
        raise RuntimeError(
            f"{table.label}: mortstats lost track of lines {spans(astray[:20])}; please report this"
        )
    return Account(
        label=table.label,
        rows=int(in_file.sum()),
        used=int(is_used.sum()),
        rejected=int(is_rejected.sum()),
        passed_over=int(is_passed.sum()),
        understood=table.understood,
        notes=table.notes,
        doubts=table.doubts,
        description=_description(table, kind),
    )


def _description(table: Table, kind: FileKind | None) -> Description | None:
    if table.description is not None:
        return table.description.replace(kind=table.description.kind or kind)
    if not table.header_row:
        return None
    name = table.name.rpartition("/")[2]
    return Description(match=name, kind=kind, sheet=table.sheet or (), header=table.header_row)
