"""The ticks of a served schedule: which one is due, and what became of each that did not run."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.states import Cancelled, Crashed

from mortstats.pipeline.progress import Progress

from .notifications import Notifier

_UNDER_WAY = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
_ENDED_EARLY = (StateType.CANCELLED, StateType.CRASHED)
_WATCH_SECONDS = 2


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def clock(time: dt.datetime | None) -> str:
    return "an unknown time" if time is None else f"{time.astimezone(dt.UTC):%Y-%m-%d %H:%M:%S} UTC"


class Ticks:
    """The flow runs of one deployment, which only this process serves."""

    def __init__(self, deployment: UUID, notifier: Notifier, progress: Progress) -> None:
        self._deployment = deployment
        self._notifier = notifier
        self._progress = progress
        self._reported: set[UUID] = set()
        self._next: dt.datetime | None = None

    def last_finished(self) -> dt.datetime | None:
        """Return when the latest refresh that ran to its end was due."""
        runs = self._runs(StateType.COMPLETED, StateType.FAILED, newest_first=True)
        return runs[0].expected_start_time if runs else None

    def recover(self) -> bool:
        """Settle what an earlier `serve` left behind. Returns whether a refresh is owed."""
        self._reported = {run.id for run in self._runs(*_ENDED_EARLY, newest_first=True)}
        interrupted = self._runs(*_UNDER_WAY)
        missed = self._overdue()
        for run in interrupted:
            self._end(run, Crashed(message="serve stopped during this refresh"))
            self._report(
                "crashed", f"The refresh due at {clock(run.expected_start_time)} was cut short"
            )
        self._skip(missed, "serve was not running")
        return bool(interrupted or missed)

    def run_now(self) -> None:
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(self._deployment)

    @contextmanager
    def watched(self) -> Iterator[None]:
        stop = threading.Event()

        def watch() -> None:
            silent_since = None
            while not stop.wait(_WATCH_SECONDS):
                try:
                    self._look()
                except httpx.TransportError:
                    if silent_since is None:
                        silent_since = now()
                        self._progress.tell(
                            "The Prefect server does not answer, so no refresh can start"
                        )
                except (httpx.HTTPError, PrefectHTTPStatusError, ObjectNotFound):
                    continue
                else:
                    if silent_since is not None:
                        # The notification block is kept by the server, so this is the first chance.
                        message = (
                            f"The Prefect server was down from {clock(silent_since)}, and is back"
                        )
                        self._progress.tell(message)
                        self._notifier.trouble("server.restarted", message)
                        silent_since = None

        thread = threading.Thread(target=copy_context().run, args=[watch], daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(10)

    def _look(self) -> None:
        for run in self._runs(*_ENDED_EARLY, newest_first=True):
            if run.id not in self._reported and run.state is not None:
                self._reported.add(run.id)
                fate = "was cancelled" if run.state.is_cancelled() else "crashed"
                cause = f": {run.state.message}" if run.state.message else ""
                when = clock(run.expected_start_time)
                self._report(fate.removeprefix("was "), f"The refresh due at {when} {fate}{cause}")
        if self._runs(*_UNDER_WAY):
            # The newest waits its turn, and one refresh does all that the others would have.
            self._skip(self._overdue()[:-1], "a refresh was still running")
        elif waiting := self._runs(StateType.SCHEDULED):
            due = waiting[0].expected_start_time
            if due is not None and due > now() and due != self._next:
                self._next = due
                self._progress.tell(f"Next refresh: {clock(due)}")

    def _overdue(self) -> list[FlowRun]:
        waiting = self._runs(StateType.SCHEDULED)
        present = now()
        return [run for run in waiting if (run.expected_start_time or present) <= present]

    def _skip(self, runs: list[FlowRun], reason: str) -> None:
        for run in runs:
            self._end(run, Cancelled(message=f"skipped, as {reason}"))
        if runs:
            first, last = (clock(run.expected_start_time) for run in (runs[0], runs[-1]))
            which = f"the refresh due at {first}"
            if len(runs) > 1:
                which = f"{len(runs)} refreshes due from {first} to {last}"
            self._report("skipped", f"Skipped {which}, as {reason}")

    def _end(self, run: FlowRun, state: Any) -> None:
        self._reported.add(run.id)
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(run.id, state, force=True)

    def _report(self, fate: str, message: str) -> None:
        self._progress.tell(message)
        self._notifier.trouble(f"refresh.{fate}", message)

    def _runs(self, *states: StateType, newest_first: bool = False) -> list[FlowRun]:
        """Return at most one page of flow runs, in the order in which they were due."""
        wanted = FlowRunFilter.model_validate(
            {"deployment_id": {"any_": [self._deployment]}, "state": {"type": {"any_": states}}}
        )
        order = (
            FlowRunSort.EXPECTED_START_TIME_DESC
            if newest_first
            else FlowRunSort.EXPECTED_START_TIME_ASC
        )
        with get_client(sync_client=True) as client:
            return list(client.read_flow_runs(flow_run_filter=wanted, sort=order))
