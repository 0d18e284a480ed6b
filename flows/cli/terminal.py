"""What the terminal shows. Results go to standard output, and all else to standard error."""

import json
import sys
import time
from typing import Any

import rich.console
import rich.progress

from mortstats.pipeline.progress import Progress


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False, default=str))


class Terminal(Progress):
    """A live bar in a terminal, and one line as each stage ends."""

    def __init__(self) -> None:
        self._console = rich.console.Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._bar: rich.progress.Progress | None = None
        self._stage = ""
        self._started = 0.0

    def tell(self, message: str) -> None:
        # A name in a user's file must not be able to steer the terminal.
        self._console.print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message))

    def answer(self, lines: list[str]) -> None:
        for line in lines:
            self.tell(line)

    def start(self, stage: str, tasks: int) -> None:
        self.close()
        self._stage = stage
        self._started = time.monotonic()
        if sys.stderr.isatty():
            columns = (
                *rich.progress.Progress.get_default_columns()[:2],
                rich.progress.MofNCompleteColumn(),
            )
            self._bar = rich.progress.Progress(*columns, console=self._console, transient=True)
            self._bar.add_task(f"{stage:<9}", total=tasks)
            self._bar.start()

    def advance(self) -> None:
        if self._bar is not None:
            self._bar.advance(self._bar.task_ids[0])

    def finish(self, *, computed: bool = True) -> None:
        self.close()
        outcome = (
            f"done in {time.monotonic() - self._started:.1f} s"
            if computed
            else "nothing to recompute"
        )
        self.tell(f"{self._stage:<9} {outcome}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
