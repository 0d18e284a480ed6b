"""All that is settled before a run reads its data."""

from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from mortstats.data.reading.description import FileKind, require_matched
from mortstats.data.reading.members import InputFile, members, members_of_one
from mortstats.errors import InputError
from mortstats.pipeline.request import Request
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.storage.cache import key_of
from mortstats.pipeline.storage.inputs import Input, hash_inputs
from mortstats.pipeline.storage.manifest import RunFolder, is_intact, list_runs, open_run
from mortstats.pipeline.storage.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Plan:
    """Runs that share a `fingerprint` have the same tables. `earlier_runs` are newest first.

    Changes are explained from the run `since`, if the user has named one.
    """

    settings: Settings
    workspace: Workspace
    files: list[InputFile]
    portfolio: Path | None
    experience: Path | None
    inputs: dict[Input, Path]
    fingerprint: str
    earlier_runs: list[RunFolder]
    since: RunFolder | None

    def same_run(self) -> RunFolder | None:
        """Return the latest run, if it had these inputs. Synthetic and real runs are separate histories."""
        for synthetic in (False, True):
            latest = next(
                (run for run in self.earlier_runs if run.manifest.synthetic == synthetic), None
            )
            if (
                latest
                and latest.manifest.fingerprint == self.fingerprint
                and not latest.manifest.failed
                and (not self.since or self.since.manifest.run_id == latest.manifest.previous_run)
                and is_intact(latest)
            ):
                return latest
        return None

    def previous_run(self, *, synthetic: bool) -> RunFolder | None:
        runs = (run for run in self.earlier_runs if run.manifest.synthetic == synthetic)
        return self.since or next(filter(is_intact, runs), None)


def checked_settings(request: Request) -> Settings:
    settings = request.resolve()
    if request.portfolio and settings.until != "price":
        raise InputError(
            f"a portfolio is valued in the price step, but the run ends at {settings.until}"
        )
    if (request.experience is None) != (settings.experience.against is None):
        raise InputError("--experience FILE and --against CODE go together")
    return settings


def make_plan(request: Request, settings: Settings, files: list[InputFile] | None = None) -> Plan:
    """Call with the workspace locked. `files` stand in for `request.data`, if kept under other names."""
    workspace = Workspace(request.workspace.absolute())
    if not files:
        is_on_tables = _is_on_tables(request, settings) and not workspace.files_under(())
        files = [] if is_on_tables else workspace.inputs(request.data)
        if is_on_tables and settings.prices.stated_date is None:
            raise InputError(
                "without national data, nothing says when to value the book; "
                "give --valuation-date YYYY-MM-DD"
            )
        _require_described_files(request, settings, files)
    inputs = hash_inputs(files, request, settings.read)
    return Plan(
        settings=settings,
        workspace=workspace,
        files=files,
        portfolio=request.portfolio,
        experience=request.experience,
        inputs=inputs,
        fingerprint=key_of(
            [entry.model_dump() for entry in inputs], settings.model_dump(mode="json")
        ),
        earlier_runs=list_runs(workspace.reports),
        since=_run_to_compare_with(request.since, workspace) if request.since else None,
    )


def _is_on_tables(request: Request, settings: Settings) -> bool:
    """Say whether the request is for a book on bases of its own, and names no data."""
    has_bases = bool(settings.basis or settings.bases)
    return has_bases and request.portfolio is not None and not (request.data or request.experience)


def _run_to_compare_with(since: Path, workspace: Workspace) -> RunFolder:
    run = open_run(since if since.exists() else workspace.reports / since)
    if not is_intact(run):
        raise InputError(f"--since {since}: that run does not match its manifest")
    return run


def _require_described_files(request: Request, settings: Settings, data: list[InputFile]) -> None:
    """Refuse a description that is of no file. One file of settings may serve runs with and without a book."""
    if not settings.read.files:
        return
    people = {"book": request.portfolio, "members": request.experience}
    names = [member.name for member in members(data)] + settings.files_read
    names += [member.name for path in people.values() if path for member in members_of_one(path)]
    idle = {kind for kind, path in people.items() if path is None}
    kinds = [kind for kind in (None, *get_args(FileKind)) if kind not in idle]
    require_matched(settings.read.files, names, kinds)
