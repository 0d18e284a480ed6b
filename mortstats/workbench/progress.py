"""Showing how far a long call has come."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Task = TypeVar("Task")
_PATIENCE = 2.0
"""The seconds for which a call stays silent, and those between its later lines."""


def with_progress(tasks: Sequence[Task], doing: str, *, shown: bool) -> Iterator[Task]:
    """Yield the tasks, and keep a count of them on standard error once they have taken a while."""
    last_shown = time.monotonic()
    has_spoken = False
    for done, task in enumerate(tasks):
        if shown and time.monotonic() - last_shown >= _PATIENCE:
            print(f"\r{doing}: {done} of {len(tasks)}", end="", file=sys.stderr, flush=True)
            last_shown = time.monotonic()
            has_spoken = True
        yield task
    if has_spoken:
        print(f"\r{doing}: {len(tasks)} of {len(tasks)}", file=sys.stderr, flush=True)
