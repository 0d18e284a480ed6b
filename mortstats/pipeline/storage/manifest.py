"""A run folder and its manifest: what went in, what came out, and what computed it."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from mortstats.arguments import checked
from mortstats.data.population import Source
from mortstats.data.reading.account import Accounts
from mortstats.errors import InputError, NewerFormat, check_format, warn
from mortstats.files import PARTIAL, safe_name, sha256_of, write_whole
from mortstats.pipeline.steps.registry import all_tables
from mortstats.pipeline.steps.tables import CHANGE_TABLES
from mortstats.pipeline.storage.inputs import Input
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.records import Record
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import counted, suggestion

RUN_FORMAT = 1
MANIFEST = "manifest.json"
SEAL = "manifest.sha256"


class Alert(Record):
    kind: Literal[
        "price-move",
        "large-revision",
        "changed-verdict",
        "stale-data",
        "weekly-deaths",
        "book-move",
    ]
    populations: tuple[str, ...]
    message: str


class Manifest(Record):
    format: int = RUN_FORMAT
    run_id: str
    created: str
    synthetic: bool
    fingerprint: str
    """A hash of the inputs, settings and versions: runs that share it have the same tables."""
    settings: dict[str, Any]
    seeds: dict[str, Any]
    versions: dict[str, str]
    commit: str | None = None
    """Of the code, if it came from a repository; it may also have had `uncommitted_changes`."""
    uncommitted_changes: bool = False
    inputs: tuple[Input, ...]
    sources: dict[str, tuple[Source, ...]]
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    """About the inputs, beyond those in the table `data_warnings`."""
    accounts: Accounts = Field(default_factory=dict)
    """What became of each table's rows, and what it was understood to hold."""
    failed: tuple[str, ...]
    alerts: tuple[Alert, ...] = ()
    previous_run: str | None
    reference: dict[str, Any] | None = None
    """The group whose trend the outlook tends to: its source, members, years and hash."""
    outputs: dict[str, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]]


@dataclass(frozen=True, repr=False)
class RunFolder:
    """A finished run. It can be given wherever its path can.

    Attributes
    ----------
    path : Path
        Its folder.
    manifest : record
        What ``manifest.json`` holds: the inputs, settings, versions, alerts and hashes.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> run.table("populations")[["population", "sex", "last_year"]]
      population   sex  last_year
    0     SYN_LC  male       2019
    """

    path: Path
    manifest: Manifest

    @checked
    def table(self, name: str) -> pd.DataFrame | None:
        """Read one of the run's tables. The manual's page "Output tables" lists them.

        Parameters
        ----------
        name : str
            Such as "prices" or "price_changes".

        Returns
        -------
        DataFrame or None
            None if the run stopped before the step that makes it. A first run's tables of changes
            are empty, with a warning.
        """
        for stored in (f"tables/{name}.parquet", f"changes/{name}.parquet"):
            if stored in self.manifest.outputs:
                return pd.read_parquet(self.path / stored)
        if name not in all_tables():
            raise InputError(f"no table is called {name!r}{suggestion(name, all_tables())}")
        if name in CHANGE_TABLES and self.manifest.previous_run is None:
            warn([f"{name} is empty: no run came before this one"])
            return pd.DataFrame(CHANGE_TABLES[name].schema.empty_table().to_pandas())
        return None

    def summary(self) -> pd.DataFrame:
        """Return the run at a glance.

        Returns
        -------
        DataFrame
            A row for each population and sex: each step's outcome, the heaviest ``model``, and the
            annuity at 65.
        """
        keys = ["population", "sex"]
        status = self.table("status")
        assert status is not None
        steps = status[~status["step"].str.contains("/")]
        summary = steps.pivot(index=keys, columns="step", values="outcome")[steps["step"].unique()]
        if (league := self.table("selection")) is not None:
            summary = summary.join(league[league["selected"]].set_index(keys)["model"])
        if (prices := self.table("prices")) is not None:
            annuity = prices[(prices["model"] == "auto") & (prices["instrument"] == "annuity_65")]
            summary = summary.join(annuity.set_index(keys)["value"].rename("annuity_65"))
        return pd.DataFrame(summary.rename_axis(columns=None).reset_index())

    @property
    def report(self) -> Path:
        """The first page of the report."""
        return self.path / "index.html"

    @property
    def table_names(self) -> list[str]:
        """The tables that this run holds."""
        paths = map(PurePosixPath, self.manifest.outputs)
        return [path.stem for path in paths if path.parts[0] in ("tables", "changes")]

    def data_file(self, code: str) -> Path:
        """Return the path of one population's clean data, as the run read them."""
        return self.path / "data" / f"{safe_name(code)}.parquet"

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        manifest = self.manifest
        size = counted(len(manifest.sources), "population")
        lines = [f"Run {manifest.run_id}: {size}, to the {manifest.settings['until']} step"]
        if manifest.failed:
            lines += first_lines(wrapped(f"Failed: {', '.join(manifest.failed)}"), 3)
        tables = wrapped(f"Tables: {', '.join(self.table_names)}")
        return "\n".join([*lines, *tables, f"Report: {self.report}"])


@checked
def open_run(path: RunFolder | str | Path) -> RunFolder:
    """Open a run that was made earlier.

    Parameters
    ----------
    path : str, Path or RunFolder
        Its folder, under ``reports``.

    Returns
    -------
    RunFolder
        Its files are not checked; `verify` does that.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> ms.open_run(run.path).table_names
    ['data_warnings', 'experience', 'experience_ratios', 'populations', 'sources', 'status']
    """
    path = Path(path)
    try:
        fields = json.loads((path / MANIFEST).read_bytes())
        check_format(path, fields["format"], RUN_FORMAT)
        return RunFolder(path, Manifest(**fields))
    except NewerFormat:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path / MANIFEST} is damaged: {error}") from None


def list_runs(reports: Path) -> list[RunFolder]:
    """Newest first. A folder without a readable manifest is not a run."""
    runs = []
    for path in reports.glob("*/"):
        try:
            runs += [open_run(path)] if not path.name.startswith(PARTIAL) else []
        except NewerFormat:
            raise
        except InputError:
            continue
    return sorted(runs, key=lambda run: run.manifest.created, reverse=True)


def files_of(folder: Path) -> dict[str, Path]:
    """Return every file but the manifest and its seal, by its name in the manifest."""
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: named[name] for name in sorted(named) if name not in (MANIFEST, SEAL)}


def _seal_of(content: bytes) -> bytes:
    return f"{hashlib.sha256(content).hexdigest()}  {MANIFEST}\n".encode()


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = manifest.model_dump_json(indent=1).encode()
    write_whole(folder / MANIFEST, content)
    write_whole(folder / SEAL, _seal_of(content))


def differences(run: RunFolder) -> Iterator[str]:
    """Name each file that is changed, missing or added."""
    if not (run.path / SEAL).is_file():
        yield f"missing: {SEAL}"
    elif (run.path / SEAL).read_bytes() != _seal_of((run.path / MANIFEST).read_bytes()):
        yield f"changed: {MANIFEST} or {SEAL}"
    present = files_of(run.path)
    listed = run.manifest.outputs
    for name in sorted(present.keys() | listed.keys()):
        if name not in present:
            yield f"missing: {name}"
        elif name not in listed:
            yield f"added: {name}"
        elif not present[name].is_file() or sha256_of(present[name]) != listed[name]:
            yield f"changed: {name}"


def is_intact(run: RunFolder) -> bool:
    return next(differences(run), None) is None


def workspace_of(run: RunFolder) -> Workspace:
    return Workspace(run.path.resolve().parent.parent)
