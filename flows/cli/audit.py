"""The commands on finished runs: diff, verify and bundle."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .options import CORES, Json, Workers, WorkspaceDir

RunPath = Annotated[Path, Argument(help="A run folder, or its name in the workspace.")]


def _located(run: Path, workspace: Path) -> Path:
    return (
        run
        if run.exists() or not (workspace / "reports" / run).exists()
        else workspace / "reports" / run
    )


def diff(
    old: RunPath, new: RunPath, workspace: WorkspaceDir = Path(), as_json: Json = False
) -> None:
    """Explain what changed between two runs."""
    from mortstats.findings import plain_records
    from mortstats.pipeline.changes.comparison import diff_runs

    from .terminal import print_json

    tables, settings = diff_runs(_located(old, workspace), _located(new, workspace))
    if as_json:
        records = {name: plain_records(table) for name, table in tables.items()}
        print_json(records | {"setting_changes": settings})
        return
    figures = "{:.4f}".format
    parts = [
        name.replace("_", " ").capitalize()
        + "\n"
        + table.to_string(index=False, na_rep="", float_format=figures)
        for name, table in tables.items()
        if len(table)
    ]
    if settings:
        parts.append("\n".join(["Setting changes", *settings]))
    print("\n\n".join(parts) or "No change.")


def verify(
    run: Annotated[Path, Argument(help="A run folder, or a bundle.")],
    recompute: Annotated[
        bool, Option("--recompute", help="Also rebuild every table from the kept inputs.")
    ] = False,
    workers: Workers = CORES,
    workspace: WorkspaceDir = Path(),
    as_json: Json = False,
) -> None:
    """Check a run for changed, missing and added files."""
    from mortstats.pipeline.audit import verification

    from .terminal import Terminal, print_json

    with closing(Terminal()) as terminal:
        verdict = verification.verify(
            _located(run, workspace), recompute=recompute, workers=workers, progress=terminal
        )
    if as_json:
        print_json({"ok": not verdict.differences, **asdict(verdict)})
    else:
        print("\n".join([*verdict.notes, *(verdict.differences or ["Verified: no difference."])]))
    raise typer.Exit(1 if verdict.differences else 0)


def bundle(
    run: RunPath,
    out: Annotated[
        Path | None, Option(metavar="F.zip", help="By default, beside the run folder.")
    ] = None,
    workspace: WorkspaceDir = Path(),
    as_json: Json = False,
) -> None:
    """Pack a run and its inputs into one zip that verifies elsewhere."""
    from mortstats.pipeline.audit import verification

    from .terminal import print_json

    target = verification.bundle(_located(run, workspace), out)
    print_json({"bundle": target}) if as_json else print(target)
