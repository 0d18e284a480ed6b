"""Every use of Prefect that its documentation does not promise.

tests/flows/test_prefect_internals.py checks each against the installed version. Prefect is imported
only inside functions, so that the server's process can use this module at no cost.
"""

from typing import Any, TypeVar, cast

Loaded = TypeVar("Loaded")

SERVER_FACTORY = "prefect.server.api.server:create_app"
SERVER_IS_FINAL = "PREFECT__SERVER_FINAL"
"""Lets the server drop what it keeps for being rebuilt, which makes it smaller."""
SERVER_IS_TEMPORARY = "PREFECT__SERVER_EPHEMERAL"
"""Starts it without the scheduler and the other services of a lasting one."""


def send_waiting_logs_and_events() -> None:
    """Background threads send them in batches, and a server that stops first would lose the last."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=5)
    EventsWorker.drain_all(timeout=5)


def load_block(kind: type[Loaded], name: str) -> Loaded:
    """Load a block, and never as a coroutine, which `load` returns wherever it guesses so."""
    return cast(Loaded, cast(Any, kind).load(name, _sync=True))


class TaskThreads:
    """A task runner outside a flow's own, whose size is known only once the flow has begun."""

    def __init__(self, count: int) -> None:
        from prefect.task_runners import ThreadPoolTaskRunner

        self._runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=count)
        self._runner.__enter__()

    def submit(self, task: Any, parameters: dict[str, Any]) -> Any:
        return self._runner.submit(task, parameters)

    def close(self) -> None:
        self._runner.__exit__(None, None, None)
