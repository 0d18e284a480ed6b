"""Defaults that must be in the environment before Prefect loads. What a user has set stays."""

import atexit
import gc
import os
import tomllib
from pathlib import Path

_CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
_DEFAULTS = {
    # Nothing phones home, and servers bind to loopback.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    # Prefect's own limit of 20 s is too short for a first start.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    # A short-lived server must record task runs before it stops.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    # Prefect rounds this down to whole seconds, and at zero its server spins on a whole core.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


def set_defaults() -> None:
    configured = _profile_settings()
    for name, value in _DEFAULTS.items():
        if name not in configured:
            os.environ.setdefault(name, value)


def set_command_line_defaults() -> None:
    """Call before numpy loads."""
    collect_less_often()
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Arrow's own allocator holds on to freed memory in every process.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # The terminal shows progress; Prefect's logs still reach its server.
    if "PREFECT_LOGGING_LEVEL" not in {*os.environ, *_profile_settings()}:
        os.environ.setdefault(_CONSOLE_LEVEL, "CRITICAL")


def collect_less_often() -> None:
    """Loading the libraries makes a million lasting objects, which the collector keeps rescanning."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def show_prefect_errors() -> None:
    """Let Prefect's errors reach a service's log, as no one waits on its exit status."""
    if os.environ.get(_CONSOLE_LEVEL) == "CRITICAL":
        os.environ[_CONSOLE_LEVEL] = "ERROR"


def _profile_settings() -> set[str]:
    """Return the names set in the active Prefect profile, which the environment would override."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    try:
        profiles = tomllib.loads(
            Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).read_text("utf-8")
        )
        return set(profiles["profiles"][os.environ.get("PREFECT_PROFILE") or profiles["active"]])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
