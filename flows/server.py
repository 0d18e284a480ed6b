"""The Prefect server that a command talks to: the configured one, or else one of its own."""

import importlib
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

import filelock
import httpx
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from mortstats.errors import InputError, MortstatsError

from .prefect_internals import SERVER_IS_FINAL, SERVER_IS_TEMPORARY, send_waiting_logs_and_events

_BATCH_SECONDS = 1.2
_WATCH_SECONDS = 1
_RETRY_SECONDS = 10


class ServerFailed(MortstatsError):
    """A local Prefect server would not start."""


@contextmanager
def prefect_server(
    *, lasting: bool = False, tell: Callable[[str], None] | None = None
) -> Iterator[str | None]:
    """Provide a server, and yield the address of any UI. A `lasting` one also runs schedules.

    With someone to `tell`, a server of our own is started again if it dies.
    """
    settings = get_current_settings()
    if settings.api.url:
        _check_configured()
        yield settings.ui_url
        return
    settings.home.mkdir(parents=True, exist_ok=True)
    environment = (
        os.environ | settings.to_environment_variables(exclude_unset=True) | {SERVER_IS_FINAL: "1"}
    )
    if not lasting:
        environment |= {SERVER_IS_TEMPORARY: "1", "PREFECT_UI_ENABLED": "0"}
    with ExitStack() as stack:
        # Two first starts would race to build the database.
        with filelock.FileLock(settings.home / "mortstats-server.lock"):
            try:
                address = stack.enter_context(_local_server(environment, tell))
            except ServerFailed:
                if lasting:
                    raise
                # The database may be damaged. It holds no results, so a run can do without it.
                spare = Path(
                    stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)),
                    "prefect.db",
                )
                environment["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = (
                    f"sqlite+aiosqlite:///{spare}"
                )
                address = stack.enter_context(_local_server(environment))
        with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
            try:
                yield address if lasting else None
            finally:
                _await_task_history(address)


def _check_configured() -> None:
    """Prefect's own error for a server that is down is a long traceback."""
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if (error := client.api_healthcheck()) is not None:
            address = client.api_url.copy_with(username=None, password=None)
            raise InputError(
                f"the Prefect server at {address} does not answer ({type(error).__name__}); "
                "start it, unset PREFECT_API_URL, or use --direct"
            )


@contextmanager
def _local_server(
    environment: dict[str, str], tell: Callable[[str], None] | None = None
) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    environment = environment | {
        "PREFECT_SERVER_API_PORT": str(port),
        "PREFECT_UI_API_URL": f"{address}/api",
    }
    stop = threading.Event()
    with ExitStack() as processes:
        first = processes.enter_context(_server_process(environment, port))

        def revive(tell: Callable[[str], None]) -> None:
            process = first
            while not stop.wait(_WATCH_SECONDS):
                if (status := process.poll()) is None:
                    continue
                tell(f"The Prefect server ended with status {status}, and is being started again")
                processes.close()
                try:
                    process = processes.enter_context(_server_process(environment, port))
                except ServerFailed as error:
                    tell(f"Warning: {error}")
                    stop.wait(_RETRY_SECONDS)

        watcher = threading.Thread(target=revive, args=[tell], daemon=True)
        if tell is not None:
            watcher.start()
        try:
            yield address
        finally:
            stop.set()
            if watcher.is_alive():
                watcher.join()


@contextmanager
def _server_process(environment: dict[str, str], port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start a server, and yield its process once it answers. It ends when its input is closed."""
    command = [sys.executable, "-m", f"{__package__}.server_process", str(port)]
    with (
        TemporaryFile() as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **_apart()
        ) as process,
    ):
        deadline = (
            time.monotonic() + get_current_settings().server.ephemeral.startup_timeout_seconds
        )
        # Both take seconds, so the flows load while the server does.
        importlib.import_module(".pipeline", __package__)
        while not _answers(port):
            if process.poll() is not None or time.monotonic() > deadline:
                process.kill()
                log.seek(0)
                lines = [
                    line
                    for line in log.read().decode(errors="replace").splitlines()
                    if "Error" in line
                ]
                cause = lines[-1] if lines else "no answer in time"
                raise ServerFailed(
                    f"the Prefect server did not start ({cause}); --direct runs without one"
                )
            time.sleep(0.05)
        yield process


def _apart() -> dict[str, Any]:
    """Return the options by which a server misses Ctrl-C, so that it is there while the flow reports its end."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _answers(port: int) -> bool:
    """Say whether the server is ready, which it is as soon as it listens."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _await_task_history(address: str) -> None:
    """Wait until the server has recorded its last batch of task runs, which it would drop at exit."""
    send_waiting_logs_and_events()
    unfinished = {"task_runs": {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}}
    with (
        suppress(httpx.HTTPError, ValueError),
        httpx.Client(base_url=address, trust_env=False) as client,
    ):
        time.sleep(_BATCH_SECONDS)
        for _ in range(15):
            if not client.post("/api/task_runs/count", json=unfinished).json():
                return
            time.sleep(0.2)
