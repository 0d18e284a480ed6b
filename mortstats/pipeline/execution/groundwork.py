"""Work for idle workers, of which there are some when one population is all that is left to compute."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from mortstats.pipeline.execution.jobs import Job
from mortstats.pipeline.execution.workers import Workers
from mortstats.pipeline.steps.base import Step, Work


class Groundwork:
    """A step's `groundwork` for one population, in `shares` of which the first `early` start at once.

    After any error it has no results. The step then does it all, and reports an error that comes again.
    """

    def __init__(
        self, step: Step[Any], work: Work, workers: Workers, shares: int, early: int = 0
    ) -> None:
        self._workers = workers
        self._started: list[Callable[[], Any]] = []
        self._later: Sequence[Callable[[], Any]] = ()
        with suppress(Exception):
            tasks = step.groundwork(work, shares)
            self._started, self._later = self._start(tasks[:early]), tasks[early:]

    def results(self) -> list[Any]:
        try:
            return [wait() for wait in (*self._started, *self._start(self._later))]
        except Exception:
            return []

    def _start(self, tasks: Sequence[Callable[[], Any]]) -> list[Callable[[], Any]]:
        return [self._workers.start(Job(task)) for task in tasks]
