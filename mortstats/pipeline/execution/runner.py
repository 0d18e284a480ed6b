"""Who orders a run's tasks: plain threads here, or Prefect."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from mortstats.pipeline.execution.results import StepFailed

Result = TypeVar("Result", covariant=True)


class Pending(Protocol[Result]):
    def result(self) -> Result: ...


class Runner(ABC):
    @abstractmethod
    def submit(
        self,
        name: str,
        label: str,
        task: Callable[..., Result],
        inputs: Sequence[Pending[Any]] = (),
    ) -> Pending[Result]:
        """Call `task` with the results of `inputs`, once they are there.

        Tasks must be submitted after their inputs. `name` is the kind of task, and `label` this one's.
        """

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that have not begun, and wait for the others, which may be writing."""


def result_of(pending: Pending[Result]) -> Result:
    """A step that failed has a result all the same, which records the failure."""
    try:
        return pending.result()
    except StepFailed as failure:
        return failure.analysis  # type: ignore[return-value]


class ThreadRunner(Runner):
    def __init__(self, threads: int) -> None:
        self._threads = ThreadPoolExecutor(threads)

    def submit(
        self,
        name: str,
        label: str,
        task: Callable[..., Result],
        inputs: Sequence[Pending[Any]] = (),
    ) -> Pending[Result]:
        return self._threads.submit(lambda: task(*map(result_of, inputs)))

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
