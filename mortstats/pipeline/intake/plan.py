"""All that is settled before a run reads its data."""

from dataclasses import dataclass
from pathlib import Path

from mortstats.data.reading.members import InputFile
from mortstats.errors import InputError
from mortstats.pipeline.settings import Request, Settings
from mortstats.pipeline.storage.cache import key_of
from mortstats.pipeline.storage.inputs import Input, hash_inputs
from mortstats.pipeline.storage.manifest import RunFolder, is_intact, list_runs
from mortstats.pipeline.storage.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Plan:
    """Runs that share a `fingerprint` have the same tables. `earlier_runs` are newest first."""

    settings: Settings
    workspace: Workspace
    files: list[InputFile]
    portfolio: Path | None
    experience: Path | None
    inputs: dict[Input, Path]
    fingerprint: str
    earlier_runs: list[RunFolder]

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
                and is_intact(latest)
            ):
                return latest
        return None

    def previous_run(self, *, synthetic: bool) -> RunFolder | None:
        runs = (run for run in self.earlier_runs if run.manifest.synthetic == synthetic)
        return next(filter(is_intact, runs), None)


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
    files = files or workspace.inputs(request.data)
    inputs = hash_inputs(files, request)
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
    )
