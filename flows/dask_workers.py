"""A Dask cluster as a run's workers. They need neither the run's disk nor its Prefect server."""

from collections.abc import Callable
from typing import Any, TypeVar

from mortstats.errors import InputError
from mortstats.pipeline.execution.jobs import Job
from mortstats.pipeline.execution.workers import LocalWorkers, Workers
from mortstats.pipeline.request import Request
from mortstats.pipeline.storage.versions import mismatch, worker_versions

Result = TypeVar("Result")


class DaskWorkers(Workers):
    def __init__(self, address: str) -> None:
        self.in_flight = 64
        self._address = address
        self._client: Any = None

    def warm_up(self) -> None:
        if self._client is not None:
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--dask needs Dask: install mortstats with its `dask` extra") from None
        try:
            self._client = Client(self._address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
            self._client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask cluster with a worker at {self._address} ({error})"
            ) from None
        # Each job checks again, for workers that join later.
        for address, found in self._client.run(worker_versions, on_error="return").items():
            if not isinstance(found, dict):
                raise InputError(f"the Dask worker at {address} cannot load mortstats ({found!r})")
            if difference := mismatch(worker_versions(), found):
                raise InputError(f"the Dask worker at {address} has {difference}")

    def start(self, job: Job[Result]) -> Callable[[], Result]:
        self.warm_up()
        wait: Callable[[], Result] = self._client.submit(job, pure=False).result
        return wait

    def close(self) -> None:
        if self._client is not None:
            self._client.close()


def workers_for(request: Request) -> Workers:
    return LocalWorkers(request.workers) if request.dask is None else DaskWorkers(request.dask)
