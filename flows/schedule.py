"""The scheduled refresh, as a Prefect deployment."""

import hashlib
import os
import sys
import threading
import time
from contextlib import closing, suppress
from functools import partial

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from mortstats.data.hmd.fetch import DownloadFailed
from mortstats.data.reading.members import find_inputs
from mortstats.errors import InputError, MortstatsError
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.run import run_pipeline
from mortstats.pipeline.settings import Request

from .dask_workers import workers_for
from .download import download, find_credentials
from .pipeline import concluded
from .server import prefect_server
from .tasks import PrefectRunner

_SERVING = "MORTSTATS_SERVE_PID"


class _Logged(Progress):
    def tell(self, message: str) -> None:
        get_run_logger().info(message)
        print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}", file=sys.stderr, flush=True)


@flow(name="mortstats-refresh", persist_result=False)
def refresh(request: Request, secret: str | None = None) -> None:
    """Fetch, if there are credentials, then run. A failed download does not stop the run."""
    _end_with_serve()
    progress = _Logged()
    with closing(workers_for(request)) as workers:
        runner = PrefectRunner(workers.in_flight)
        fetching = runner.submit("download", "download", partial(_fetch, request, secret, progress))
        trouble = fetching.result()
        try:
            outcome = concluded(run_pipeline(request, runner, workers, progress, after=[fetching]))
        except (MortstatsError, OSError) as error:
            progress.tell(f"Run failed: {error}")
            raise
    news = "Nothing changed" if outcome.unchanged else "Report"
    progress.tell(f"{news}: {outcome.run_dir / 'index.html'}")
    if trouble is not None:
        raise DownloadFailed(trouble)


def _fetch(request: Request, secret: str | None, progress: Progress) -> str | None:
    """What went wrong, if anything. Without credentials there is nothing to do."""
    try:
        if (credentials := find_credentials(secret)) is None:
            return None
        fetched = download(request.workspace, request.resolve().populations, credentials, progress)
    except MortstatsError as error:
        progress.tell(f"Fetch failed: {error}")
        return str(error)
    return f"could not fetch {', '.join(fetched['failed'])}" if fetched["failed"] else None


def _end_with_serve() -> None:
    """A run in progress must not outlive a `serve` that was killed. Ending abruptly loses nothing."""
    if os.name != "posix" or _SERVING not in os.environ:
        return

    def follow() -> None:
        with suppress(ProcessLookupError):
            while True:
                os.kill(int(os.environ[_SERVING]), 0)
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def serve(
    request: Request,
    cron: str | None,
    interval: float | None,
    secret: str | None,
    progress: Progress,
) -> None:
    """Blocks until Ctrl-C or SIGTERM."""
    if cron is not None:
        try:
            CronSchedule(cron=cron)
        except ValueError:
            raise InputError(f"{cron!r} is not a cron schedule, such as '0 6 * * 1'") from None
    populations = request.resolve().populations
    with prefect_server(lasting=True) as address:
        fetching = find_credentials(secret) is not None
        if fetching and (not populations or request.data):
            raise InputError(
                "with HMD credentials, give --populations and no DATA: downloads go to data_raw"
            )
        find_inputs(request.data)
        os.environ[_SERVING] = str(os.getpid())
        progress.tell(f"Prefect UI: {address or get_current_settings().api.url}")
        progress.tell(
            "Each refresh fetches, then runs"
            if fetching
            else "No HMD credentials are set, so nothing is fetched"
        )
        refresh.serve(
            name=f"refresh-{hashlib.sha256(os.fsencode(request.workspace)).hexdigest()[:8]}",
            description=f"Workspace {request.workspace}",
            cron=cron,
            interval=interval,
            parameters={"request": request.model_dump(mode="json"), "secret": secret},
            global_limit=ConcurrencyLimitConfig(
                limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
            ),
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )
