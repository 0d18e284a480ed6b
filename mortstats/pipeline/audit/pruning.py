"""Deleting old runs, and the stored inputs that only they need."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mortstats.errors import InputError
from mortstats.files import PARTIAL, move, partial_path
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.storage.manifest import RunFolder, list_runs, open_run
from mortstats.pipeline.storage.marks import read_marks, write_marks
from mortstats.pipeline.storage.publish import update_run_list
from mortstats.pipeline.storage.workspace import Workspace

_HASH = re.compile(r"[0-9a-f]{64}")
_RUN_NAME = re.compile(r"\d{8}-\d{6}-\d{3}")


@dataclass(frozen=True)
class Pruning:
    """What is to be deleted: `runs` are folders, and `files` stored inputs and clean data."""

    runs: list[Path]
    files: list[Path]
    kept: list[Path]
    bytes: int
    notes: list[str]


def plan_pruning(workspace: Workspace, last: int) -> Pruning:
    """Keep the `last` real runs, as many synthetic ones, and all that are marked. Call it locked."""
    runs = list_runs(workspace.reports)
    marks = read_marks(workspace.reports)
    recent = [
        run.path
        for synthetic in (False, True)
        for run in [run for run in runs if run.manifest.synthetic == synthetic][:last]
    ]
    # A link leads to a run that belongs somewhere else.
    kept = [
        run for run in runs if run.path in recent or run.path.name in marks or run.path.is_symlink()
    ]
    folders = [run.path for run in runs if run not in kept]
    files = list(_unneeded(workspace, kept))
    notes = []
    if unreadable := _unreadable(workspace, runs):
        files = []
        notes.append(
            f"{unreadable[0]} has no readable manifest, so it stays, and so does every stored input"
        )
    inside = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    size = sum(path.lstat().st_size for path in (*inside, *files))
    return Pruning(folders, files, [run.path for run in kept], size, notes)


def carry_out(workspace: Workspace, pruning: Pruning) -> None:
    """Delete the runs first, each in one step, so that a kill leaves none without its inputs."""
    for folder in pruning.runs:
        shutil.rmtree(move(folder, partial_path(workspace.reports)))
    for path in pruning.files:
        path.unlink()
    if pruning.runs:
        update_run_list(workspace.reports)


def mark(run: Path, note: str | None, progress: Progress) -> None:
    """Keep `run` whatever its age; or with no `note`, no longer."""
    folder = open_run(run).path.absolute()
    workspace = Workspace(folder.parent.parent)
    if folder.parent != workspace.reports:
        raise InputError(f"{run} is not in a workspace's reports, so nothing would prune it")
    with workspace.locked(progress.tell):
        marks = read_marks(workspace.reports)
        marks.pop(folder.name, None)
        write_marks(workspace.reports, marks if note is None else marks | {folder.name: note})
        update_run_list(workspace.reports)


def _unneeded(workspace: Workspace, kept: list[RunFolder]) -> Iterator[Path]:
    needed = {entry.sha256 for run in kept for entry in run.manifest.inputs}
    needed |= {digest for run in kept for digest in run.manifest.outputs.values()}
    for pattern in ("inputs/*", "populations/*/*.parquet"):
        for path in sorted(workspace.clean.glob(pattern)):
            if _HASH.fullmatch(path.stem) and path.stem not in needed:
                yield path


def _unreadable(workspace: Workspace, runs: list[RunFolder]) -> list[Path]:
    """Return the folders that look like runs, but whose needs cannot be known."""
    readable = {run.path for run in runs}
    return [
        folder
        for folder in sorted(workspace.reports.glob("*/"))
        if folder not in readable
        and not folder.name.startswith(PARTIAL)
        and (_RUN_NAME.fullmatch(folder.name) or (folder / "tables").is_dir())
    ]
