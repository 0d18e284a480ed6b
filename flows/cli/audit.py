"""The commands on finished runs: diff, trace, verify, bundle, keep and prune."""

import sys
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
        + table.to_string(index=False, na_rep="", float_format=figures, max_rows=_most_rows(name))
        for name, table in tables.items()
        if len(table)
    ]
    if settings:
        parts.append("\n".join(["Setting changes", *settings]))
    print("\n\n".join(parts) or "No change.")


def _most_rows(table: str) -> int | None:
    """Limit the leavers that are printed. `--json` and the run's own table list them all."""
    return 40 if table == "book_unmatched" else None


def trace(
    run: RunPath,
    member: Annotated[str, Argument(help="A member_id, or a policy_id.")],
    workspace: WorkspaceDir = Path(),
    as_json: Json = False,
) -> None:
    """Follow one member's value in a run's book, year by year."""
    from mortstats.book.trace import trace_of
    from mortstats.errors import InputError
    from mortstats.findings import plain_records
    from mortstats.pipeline.changes.books import RunBook
    from mortstats.pipeline.storage.manifest import open_run

    from .terminal import print_json

    if (book := RunBook.of_folder(open_run(_located(run, workspace)))) is None:
        raise InputError(f"{run} has no book")
    years = trace_of(book.opened(), member)
    if as_json:
        print_json(plain_records(years))
        return
    money = dict.fromkeys(("age", "expected_payments", "present_value"), "{:,.2f}".format)
    print(years.to_string(index=False, formatters=dict(money), float_format="{:.6f}".format))
    print(f"The present values add up to {years['present_value'].sum():,.2f}.")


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
    conclusion = "Verified: no difference."
    if verdict.inconclusive:
        conclusion = "The files match their manifest. The tables could not be confirmed."
    if as_json:
        print_json({"ok": not (verdict.differences or verdict.inconclusive), **asdict(verdict)})
    else:
        print("\n".join([*verdict.notes, *(verdict.differences or [conclusion])]))
    if verdict.differences:
        raise typer.Exit(1)
    raise typer.Exit(3 if verdict.inconclusive else 0)


def bundle(
    run: RunPath,
    out: Annotated[
        Path | None,
        Option(metavar="F.zip", help="Write this zip. The default is beside the run's folder."),
    ] = None,
    without_members: Annotated[
        bool,
        Option(
            "--without-members",
            help="Leave out the policy and experience files. It cannot then be recomputed.",
        ),
    ] = False,
    workspace: WorkspaceDir = Path(),
    as_json: Json = False,
) -> None:
    """Pack a run and its inputs into one zip for an auditor."""
    from mortstats.pipeline.audit import bundling
    from mortstats.pipeline.storage.manifest import open_run

    from .terminal import Terminal, print_json

    folder = open_run(_located(run, workspace))
    target = bundling.bundle(folder, out, without_members=without_members)
    notes = bundling.personal_data(folder, without_members)
    with closing(Terminal()) as terminal:
        for note in notes:
            terminal.tell(note)
    print_json({"bundle": target, "notes": notes}) if as_json else print(target)


def keep(
    run: RunPath,
    note: Annotated[str, Option(metavar="TEXT", help="Show this reason in the list of runs.")] = "",
    remove: Annotated[bool, Option("--remove", help="Take the mark off again.")] = False,
    workspace: WorkspaceDir = Path(),
) -> None:
    """Mark a run, so that prune never deletes it."""
    from mortstats.pipeline.audit.pruning import mark

    from .terminal import Terminal

    mark(_located(run, workspace), None if remove else note, Terminal())
    print(f"{run.name} is {'no longer ' if remove else ''}marked to keep.")


def prune(
    last: Annotated[int, Option("--keep", min=1, metavar="N", help="Keep this many recent runs.")],
    yes: Annotated[bool, Option("--yes", help="Delete without asking.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be deleted.")] = False,
    workspace: WorkspaceDir = Path(),
    as_json: Json = False,
) -> None:
    """Delete old runs that are not marked. Stored inputs that only they need go too."""
    from mortstats.errors import InputError
    from mortstats.pipeline.audit.pruning import carry_out, plan_pruning
    from mortstats.pipeline.storage.workspace import Workspace
    from mortstats.wording import counted

    from .terminal import Terminal, print_json

    folders = Workspace(workspace.absolute())
    terminal = Terminal()
    if not folders.reports.is_dir():
        raise InputError(f"{workspace} has no reports; name the workspace with --workspace")
    with folders.locked(terminal.tell):
        plan = plan_pruning(folders, last)
        doomed = [*plan.runs, *plan.files]
        for line in (*plan.notes, *(f"To delete: {path}" for path in doomed)):
            terminal.tell(line)
        summary = (
            f"{counted(len(plan.runs), 'run')} and {counted(len(plan.files), 'stored file')}, "
            f"{plan.bytes / 1e6:,.1f} MB"
        )
        agreed = bool(doomed) and not dry_run
        if agreed and not yes:
            agreed = sys.stdin.isatty() and typer.confirm(f"Delete {summary}?", err=True)
        if agreed:
            carry_out(folders, plan)
    if as_json:
        print_json(asdict(plan) | {"deleted": agreed})
    elif agreed:
        print(f"Deleted {summary}; kept {counted(len(plan.kept), 'run')}.")
    else:
        print(
            f"Nothing was deleted. --yes would delete {summary}."
            if doomed
            else "Nothing to delete."
        )
