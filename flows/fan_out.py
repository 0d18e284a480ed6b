"""Running a task for every population at once."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from prefect import Task, allow_failure

from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.run import Run

from .prefect_internals import TaskThreads
from .tasks import StepFailed

ByPopulation = Mapping[str, Any]
"""Each population's results, or a Prefect future of them."""


class FanOut:
    """Use within a flow. Its threads hand the work to processes, which is several times quicker than
    Prefect's own pool of processes.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._threads = TaskThreads(run.workers.in_flight)
        self._waits: dict[str, list[Callable[[], Analysis]]] = {}

    def __call__(self, task: Task[..., Analysis], earlier: ByPopulation) -> ByPopulation:
        """Submit `task` for each population that has that step. The others' results pass through."""
        futures = {}
        for code in (code for code in earlier if self._run.includes(task.name, code)):
            label = f"{task.name} {code}".replace("{", "{{").replace("}", "}}")
            inputs = {"run": self._run, "earlier": allow_failure(earlier[code])}
            futures[code] = self._threads.submit(task.with_options(task_run_name=label), inputs)
        self._waits[task.name] = [partial(_result_of, future) for future in futures.values()]
        return {**earlier, **futures}

    def finished(self, *last: ByPopulation) -> list[Any]:
        """Wait for every task, and return these last results, whether or not they failed."""
        self._run.follow(self._waits)
        return [allow_failure(result) for results in last for result in results.values()]

    def close(self) -> None:
        self._threads.close()


def _result_of(future: Any) -> Analysis:
    try:
        analysis: Analysis = future.result()
    except StepFailed as failure:
        return failure.analysis
    return analysis
