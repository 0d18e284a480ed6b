"""Which alerts have been sent, so that each is sent once, even if a run is killed before it can be."""

import json
from collections.abc import Sequence
from pathlib import Path

from mortstats.files import write_whole
from mortstats.pipeline.storage.manifest import Alert
from mortstats.pipeline.storage.workspace import Workspace


def unsent(workspace: Workspace, run: Path, alerts: Sequence[Alert]) -> list[Alert]:
    try:
        sent = json.loads(_record(workspace).read_bytes())
    except (FileNotFoundError, ValueError):
        sent = []
    return [alert for alert in alerts if _key(run, alert) not in sent]


def mark_sent(workspace: Workspace, run: Path, alerts: Sequence[Alert]) -> None:
    """Record all the latest run's alerts as sent. Those of earlier runs are never sent again."""
    write_whole(_record(workspace), json.dumps([_key(run, alert) for alert in alerts]))


def _record(workspace: Workspace) -> Path:
    return workspace.clean / "alerts-told.json"


def _key(run: Path, alert: Alert) -> list[str]:
    # A stretch of weeks is news once, though each week's run finds it again.
    return ["" if alert.kind == "weekly-deaths" else run.name, alert.message]
