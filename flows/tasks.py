"""A run's tasks as Prefect tasks, so that its graph shows what flows from each into the next."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from prefect import Task, allow_failure
from prefect.cache_policies import NO_CACHE

from mortstats.pipeline.execution.results import StepFailed
from mortstats.pipeline.execution.runner import Pending, Runner

from .prefect_internals import TaskThreads

Result = TypeVar("Result")


def _is_io_error(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), OSError)


class PrefectRunner(Runner):
    """Use within a flow. Its threads hand the work to processes, which is several times quicker
    than Prefect's own pool of processes.
    """

    def __init__(self, threads: int) -> None:
        self._threads = TaskThreads(threads)

    def submit(
        self,
        name: str,
        label: str,
        task: Callable[..., Result],
        inputs: Sequence[Pending[Any]] = (),
    ) -> Pending[Result]:
        def call(inputs: list[Any]) -> Result:
            return task(
                *(given.analysis if isinstance(given, StepFailed) else given for given in inputs)
            )

        prefect_task = Task(
            call,
            name=name,
            task_run_name=label.replace("{", "{{").replace("}", "}}"),
            # Prefect's cache cannot see changed files or code, so the run keeps its own.
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=2,
            retry_delay_seconds=[1, 4],
            retry_condition_fn=_is_io_error,
        )
        parameters = {"inputs": [allow_failure(pending) for pending in inputs]}
        return cast(Pending[Result], self._threads.submit(prefect_task, parameters))

    def close(self) -> None:
        self._threads.close()
