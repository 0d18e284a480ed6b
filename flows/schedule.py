"""The scheduled refresh, as a Prefect deployment."""

import os
import sys
import threading
import time
from contextlib import closing
from typing import Any

import filelock
from prefect import flow, get_run_logger, task
from prefect.client.schemas.objects import FlowRun, State

from mortstats.data.hmd.fetch import DownloadFailed
from mortstats.errors import MortstatsError
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.request import Request
from mortstats.pipeline.run import open_workspace

from .dask_workers import workers_for
from .download import download, find_credentials
from .notifications import Notifier
from .pipeline import concluded, run_steps
from .tasks import OPTIONS

SERVING = "MORTSTATS_SERVE_LOCK"
"""Names the file that `serve` keeps locked for as long as it lives."""


class _Logged(Progress):
    def tell(self, message: str) -> None:
        get_run_logger().info(message)
        print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}", file=sys.stderr, flush=True)


def _tell_of_early_end(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Tell of a work pool's crashed or cancelled run. `serve` watches its own."""
    if SERVING not in os.environ:
        given = flow_run.parameters
        fate = "cancelled" if state.is_cancelling() else "crashed"
        notifier = Notifier(Request(**given["request"]), Progress(), given.get("notify"))
        notifier.trouble(f"refresh.{fate}", f"The refresh {flow_run.name} ended as {fate}")


@flow(
    name="mortstats-refresh",
    persist_result=False,
    on_crashed=[_tell_of_early_end],
    on_cancellation=[_tell_of_early_end],
)
def refresh(
    request: Request, secret: str | None = None, notify: str | None = None, weekly: bool = False
) -> None:
    """Fetch, if there are credentials, then run. A failed download does not stop the run.

    `notify` is the notification block to tell if the settings, which name one, cannot be read.
    With `weekly`, the weekly deaths are fetched too.
    """
    _end_with_serve()
    progress = _Logged()
    notifier = Notifier(request, progress, notify)
    with notifier.of_failure(), closing(workers_for(request)) as workers:
        fetching = _fetch.submit(request, secret, weekly, progress)
        trouble = fetching.result()
        try:
            with open_workspace(request, workers, progress) as run:
                ran = run_steps(run, after=[fetching])
            outcome = concluded(ran, notifier)
        except (MortstatsError, OSError) as error:
            progress.tell(f"Run failed: {error}")
            raise
        news = "Nothing changed" if outcome.unchanged else "Report"
        progress.tell(f"{news}: {outcome.run_dir / 'index.html'}")
        if trouble is not None:
            raise DownloadFailed(trouble)


@task(name="download", task_run_name="download", **OPTIONS)
def _fetch(request: Request, secret: str | None, weekly: bool, progress: Progress) -> str | None:
    """Download the tables, and say what went wrong, if anything. Yearly tables need credentials."""
    try:
        if (credentials := find_credentials(secret)) is None and not weekly:
            return None
        fetched = download(
            request.workspace, request.resolve().populations, credentials, progress, weekly=weekly
        )
    except MortstatsError as error:
        progress.tell(f"Fetch failed: {error}")
        return str(error)
    return f"could not fetch {', '.join(fetched['failed'])}" if fetched["failed"] else None


def _end_with_serve() -> None:
    """End this run if `serve` is killed. Ending abruptly loses nothing."""
    if SERVING not in os.environ:
        return

    def follow() -> None:
        # The system frees the lock however its holder ends, which a process id cannot show.
        filelock.FileLock(os.environ[SERVING]).acquire(poll_interval=0.5)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
