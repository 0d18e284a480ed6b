"""Local worker processes."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from mortstats.models.registry import model_class
from mortstats.pipeline.jobs import Job, compute
from mortstats.selection.candidates import SURFACE_MODELS


def _start_worker() -> None:
    # Ctrl-C is the run's to handle; and a worker must not outlive a run that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _load_models() -> None:
    """The imports that a first job would wait for, done while the run is still reading."""
    for name in SURFACE_MODELS:
        model_class(name)
    importlib.import_module("scipy.interpolate")


def _start_method() -> str:
    """Forking spares each worker a second of imports, but is safe only before any thread exists."""
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"


class Workers:
    """With a count of 1, jobs run in this process. `compute` may be called from many threads."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()

    def warm_up(self) -> None:
        """Start the workers now, before the run has threads or data that they would inherit."""
        if self.count > 1:
            for _ in range(min(self.count, 4)):
                self._started().submit(_load_models)

    def _started(self, broken: ProcessPoolExecutor | None = None) -> ProcessPoolExecutor:
        with self._lock:
            if self._pool is broken:
                self._pool = ProcessPoolExecutor(
                    self.count, multiprocessing.get_context(_start_method()), _start_worker
                )
            assert self._pool is not None
            return self._pool

    def compute(self, job: Job) -> bytes:
        if self.count == 1:
            with self._lock:
                return compute(job)
        pool = self._started()
        try:
            return pool.submit(compute, job).result()
        except BrokenProcessPool:
            # One worker's death fails every job in flight, so each gets a second chance.
            return self._started(pool).submit(compute, job).result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
