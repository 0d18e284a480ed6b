"""`mortstats serve`: the refresh on a schedule, run by this process."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import UUID

import filelock
import prefect
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Interval
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from mortstats.data.reading.members import find_inputs
from mortstats.errors import InputError
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.request import Request
from mortstats.pipeline.storage.workspace import Workspace

from .download import find_credentials
from .notifications import Notifier
from .schedule import SERVING, refresh
from .server import prefect_server
from .ticks import Ticks, clock, now


def serve(
    request: Request,
    cron: str | None,
    interval: float | None,
    secret: str | None,
    progress: Progress,
    *,
    weekly: bool = False,
) -> None:
    """Refresh on a schedule, until Ctrl-C or SIGTERM."""
    if cron is not None:
        try:
            CronSchedule(cron=cron)
        except ValueError:
            raise InputError(f"{cron!r} is not a cron schedule, such as '0 6 * * 1'") from None
    populations = request.resolve().populations
    workspace = Workspace(request.workspace)
    with _only_server_of(workspace), prefect_server(lasting=True, tell=progress.tell) as address:
        fetching = weekly or find_credentials(secret) is not None
        if fetching and (not populations or request.data):
            raise InputError(
                "with HMD credentials or --weekly, give --populations and no DATA: downloads go to data_raw"
            )
        find_inputs(request.data)
        notifier = Notifier(request, progress)
        notifier.check()
        progress.tell(f"Prefect UI: {address or get_current_settings().api.url}")
        progress.tell(
            "Each refresh fetches, then runs"
            if fetching
            else "No HMD credentials are set, so nothing is fetched"
        )
        name = f"refresh-{workspace.short_id}"
        owed = False
        last = None
        if (earlier := _earlier_deployment(name)) is not None:
            ticks = Ticks(earlier, notifier, progress)
            owed = ticks.recover()
            last = ticks.last_finished()
        if cron is not None:
            schedule = Cron(cron)
        else:
            every = dt.timedelta(seconds=interval or 0)
            owed = owed or last is None or last + every <= now()
            schedule = Interval(every, anchor_date=now() if owed else last)
        deployment: Any = refresh.to_deployment(
            name=name,
            description=f"Workspace {request.workspace}",
            schedule=schedule,
            parameters={
                "request": request.model_dump(mode="json"),
                "secret": secret,
                "notify": notifier.block_name,
                "weekly": weekly,
            },
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        ticks = Ticks(deployment.apply(), notifier, progress)
        ticks.recover()
        if owed:
            since = "" if last is None else f"; the last was at {clock(last)}"
            progress.tell(f"A refresh is due now{since}")
            ticks.run_now()
        with ticks.watched():
            # This limit lives in the process. One kept by the server would outlast a kill, and
            # block every later tick.
            prefect.serve(deployment, limit=1, print_starting_message=False)


@contextmanager
def _only_server_of(workspace: Workspace) -> Iterator[None]:
    """Hold a lock against other servers, so that any refresh found under way is known to be dead."""
    workspace.create()
    os.environ[SERVING] = str(workspace.root / ".mortstats-serve.lock")
    try:
        # The refresh of a `serve` that was just killed takes the lock for a moment as it ends.
        held = filelock.FileLock(os.environ[SERVING]).acquire(timeout=1)
    except filelock.Timeout:
        raise InputError(f"another `mortstats serve` is using {workspace.root}") from None
    with held:
        yield


def _earlier_deployment(name: str) -> UUID | None:
    """Return any earlier deployment, freed of the limit that release 0.1.0 gave it."""
    with prefect.get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"{refresh.name}/{name}")
        except ObjectNotFound:
            return None
        if deployment.global_concurrency_limit is not None:
            client.delete_global_concurrency_limit_by_name(deployment.global_concurrency_limit.name)
        return deployment.id
