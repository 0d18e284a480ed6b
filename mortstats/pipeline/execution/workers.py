"""Who computes a run's jobs."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from mortstats.errors import MortstatsWarning
from mortstats.models.registry import competing_models, model_entry
from mortstats.pipeline.execution.jobs import Job

Result = TypeVar("Result")
_MOST_ON_WINDOWS = 61
"""Python refuses a larger pool of processes there."""


class Workers(ABC):
    """Processes or machines that compute jobs. `start` may be called from many threads."""

    in_flight: int
    """How many populations to have under way, so that no worker idles and memory stays bounded."""

    @abstractmethod
    def start(self, job: Job[Result]) -> Callable[[], Result]:
        """Start a job, and return a call that waits for the job's result, or raises its error."""

    @abstractmethod
    def warm_up(self) -> None:
        """Get ready, before the run has threads or data that a new process would inherit."""

    def rest(self) -> None:  # noqa: B027
        """Free whatever holds memory for jobs, as the run has no more."""

    @abstractmethod
    def close(self) -> None: ...


class LocalWorkers(Workers):
    """Processes on this machine. With a count of 1, jobs run in this process."""

    def __init__(self, count: int) -> None:
        if sys.platform == "win32":
            count = min(count, _MOST_ON_WINDOWS)
        self.in_flight = 2 * count - 1
        self._count = count
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()

    def warm_up(self) -> None:
        if self._count > 1 and self._pool is None:
            for _ in range(min(self._count, 4)):
                self._started().submit(_load_models)

    def start(self, job: Job[Result]) -> Callable[[], Result]:
        if self._count == 1:
            return job
        pool = self._started()
        try:
            future = pool.submit(job)
        except BrokenProcessPool:
            return self._started(broken=pool).submit(job).result

        def wait() -> Result:
            try:
                return future.result()
            except BrokenProcessPool:
                # One worker's death fails every job in flight, so each gets a second chance.
                return self._started(broken=pool).submit(job).result()

        return wait

    def rest(self) -> None:
        self.close()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _started(self, broken: ProcessPoolExecutor | None = None) -> ProcessPoolExecutor:
        with self._lock:
            if self._pool is broken:
                context = multiprocessing.get_context(_start_method())
                self._pool = ProcessPoolExecutor(self._count, context, _start_worker)
            assert self._pool is not None
            return self._pool


def _start_worker() -> None:
    # Ctrl-C is the run's to handle; and a worker must not outlive a run that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The run reports doubts itself, from its tables.
    warnings.simplefilter("ignore", MortstatsWarning)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _load_models() -> None:
    """Do the imports that a first job would wait for, while the run is still reading."""
    for name in competing_models():
        model_entry(name).load()
    importlib.import_module("scipy.interpolate")


def _start_method() -> str:
    """Forking spares each worker a second of imports, but is safe only before any thread exists."""
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
