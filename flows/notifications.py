"""Telling someone: a Prefect event, and a message through the notification block in the settings."""

import asyncio
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.events import emit_event

from mortstats.errors import InputError, MortstatsError
from mortstats.pipeline.execution.jobs import why_failed
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.reporting import Outcome
from mortstats.pipeline.request import Request
from mortstats.pipeline.storage.sent_alerts import mark_sent, unsent
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.wording import counted

from .prefect_internals import load_block


class Notifier:
    """Sends one workspace's messages. `fallback` names the block to use if the settings cannot be read."""

    def __init__(self, request: Request, progress: Progress, fallback: str | None = None) -> None:
        self._workspace = Workspace(request.workspace.absolute())
        self._progress = progress
        try:
            self.block_name = request.resolve().alerts.notify
        except MortstatsError:
            self.block_name = fallback

    def check(self) -> None:
        """Refuse a block that does not exist now, and not at the first alert."""
        if self.block_name is not None:
            _notification_block(self.block_name)

    def alerts(self, outcome: Outcome) -> None:
        """Send the alerts that were not sent before. If the message fails, the next run tries again."""
        if not (new := unsent(self._workspace, outcome.run_dir, outcome.alerts)):
            return
        report = str(outcome.run_dir / "index.html")
        for alert in new:
            self._emit(f"alert.{alert.kind}", alert.model_dump(mode="json") | {"report": report})
        body = "\n".join([*(f"{alert.message}." for alert in new), f"Report: {report}"])
        if self._send(counted(len(new), "alert"), body):
            mark_sent(self._workspace, outcome.run_dir, outcome.alerts)

    def trouble(self, kind: str, message: str) -> None:
        """Tell of a failure. `kind` names the event, such as `run.failed`."""
        self._emit(kind, {"message": message})
        self._send(kind.replace(".", " "), f"{message}\nWorkspace: {self._workspace.root}")

    @contextmanager
    def of_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.trouble("run.failed", why_failed(error))
            raise

    def _emit(self, kind: str, payload: dict[str, Any]) -> None:
        resource = {
            "prefect.resource.id": f"mortstats.workspace.{self._workspace.short_id}",
            "prefect.resource.name": str(self._workspace.root),
        }
        emit_event(f"mortstats.{kind}", resource, payload=payload)

    def _send(self, subject: str, body: str) -> bool:
        """Send a message. One that fails must not take the run down with it."""
        if self.block_name is None:
            return True
        try:
            block = _notification_block(self.block_name)
            # A block would otherwise log a refusal and carry on.
            with block.raise_on_failure():
                sent: Any = block.notify(body, subject=f"mortstats: {subject}")
                if inspect.iscoroutine(sent):
                    asyncio.run(sent)
        except Exception as error:
            # Another library's error may quote a webhook's address, which is a secret.
            cause = error if isinstance(error, InputError) else type(error).__name__
            self._progress.tell(f"Warning: could not notify {self.block_name}: {cause}")
            return False
        return True


def _notification_block(name: str) -> NotificationBlock:
    try:
        block = load_block(Block, name)
    except (ValueError, KeyError):
        raise InputError(f"alerts.notify: Prefect has no block {name!r}") from None
    if not isinstance(block, NotificationBlock):
        raise InputError(f"alerts.notify: {name!r} is not a notification block")
    return block
