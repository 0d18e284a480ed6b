"""Checking a run: against its manifest, by computing it again, and as a bundle for someone else."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.arguments import WorkerCount, checked
from mortstats.data.reading import options as limits
from mortstats.data.reading.members import ZIP_ERRORS, InputFile
from mortstats.errors import InputError, NewerFormat
from mortstats.files import replacing, sha256_of
from mortstats.pipeline.audit.installation import how_to_install, pinned_libraries
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.run import run_directly
from mortstats.pipeline.settings import Request
from mortstats.pipeline.storage.manifest import (
    MANIFEST,
    SEAL,
    RunFolder,
    differences,
    files_of,
    open_run,
)
from mortstats.pipeline.storage.versions import versions
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import counted

TOLERANCE = 1e-6
"""Relative. On the same kind of machine tables are identical; another processor rounds otherwise."""

_INSTRUCTIONS = """This is one run of mortstats, with the inputs that it read. Open reports/{run}/index.html.

Any release of mortstats can check that its files are unchanged:

    mortstats verify THIS_FILE.zip

With --recompute, it also rebuilds the tables. That needs the code which made them:

{steps}
"""


@dataclass(repr=False)
class Verification:
    """What `verify` finds.

    Attributes
    ----------
    differences : list of str
        Each file that is changed, missing or added, and each table that came out otherwise.
    notes : list of str
        What was checked, and the manifest's hash.
    inconclusive : bool
        Whether the tables came out otherwise under other code than the run's, which proves nothing.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> run.report.unlink()
    >>> ms.verify(run).differences
    ['missing: index.html']
    """

    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inconclusive: bool = False

    @property
    def ok(self) -> bool:
        """Whether everything that was checked is confirmed."""
        return not self.differences and not self.inconclusive

    def __repr__(self) -> str:
        verdict = "Inconclusive" if self.inconclusive else "Verified"
        if self.differences:
            verdict = counted(len(self.differences), "difference")
        lines = wrapped(verdict, *first_lines(self.differences, 10), *self.notes)
        return "\n".join(first_lines(lines, 30))


@checked
def verify(
    path: RunFolder | str | Path,
    *,
    recompute: bool = False,
    workers: WorkerCount = 1,
    progress: Progress | None = None,
) -> Verification:
    """Check that a run's files are as written, and that its tables follow from its inputs.

    Parameters
    ----------
    path : RunFolder, str or Path
        A run, or a bundle.
    recompute : bool, default False
        Whether to rebuild every table from the kept inputs. Numbers must agree to a relative 10⁻⁶.
    workers : int, default 1
        The number of processes for that.
    progress : object, optional
        The command line's display.

    Returns
    -------
    Verification
        Its ``ok`` says whether all is confirmed.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> ms.verify(run, recompute=True).ok
    True
    """
    verification = Verification()
    with _unbundled(Path(path)) as folder:
        try:
            run = open_run(folder)
        except InputError as error:
            if isinstance(error, NewerFormat) or not (
                (folder / SEAL).exists() or (folder / MANIFEST).exists()
            ):
                raise
            return Verification(
                [f"{'changed' if (folder / MANIFEST).exists() else 'missing'}: {MANIFEST}"]
            )
        verification.differences += differences(run)
        verification.notes.append(
            f"{len(run.manifest.outputs)} files; manifest SHA-256 {sha256_of(folder / MANIFEST)}"
        )
        # A run folder may travel without its workspace, and can then be checked but not recomputed.
        if recompute or _workspace(run).clean.is_dir():
            lost = list(_lost_inputs(run))
            verification.differences += lost
            if recompute and not lost:
                _recompute(run, verification, workers, progress)
    return verification


def _workspace(run: RunFolder) -> Workspace:
    return Workspace(run.path.resolve().parent.parent)


def _lost_inputs(run: RunFolder) -> Iterator[str]:
    for entry in run.manifest.inputs:
        kept = _workspace(run).kept_input(entry.sha256)
        if not kept.is_file() or sha256_of(kept) != entry.sha256:
            yield f"{'changed' if kept.is_file() else 'missing'}: the kept input {entry.name} ({kept})"


def _recompute(
    run: RunFolder, verification: Verification, workers: int, progress: Progress | None
) -> None:
    manifest = run.manifest
    for name, version in manifest.versions.items():
        if versions().get(name) != version:
            verification.notes.append(
                f"Made with {name} {version:.12}; recomputed with {versions().get(name)!s:.12}"
            )
    same_code = manifest.versions["code"] == versions()["code"]
    try:
        faults, summary = _compared(run, workers, progress)
    except InputError as error:
        if same_code:
            raise
        faults, summary = [str(error)], "This code cannot read the run's inputs or settings"
    verification.notes.append(summary)
    if same_code:
        verification.differences += faults
    elif faults:
        verification.inconclusive = True
        verification.notes += [
            f"The run was made by other code than this, so the tables need not agree ({faults[0]}). "
            "That says nothing against the run. To recompute it:",
            *_numbered(how_to_install(manifest)),
        ]


def _numbered(steps: list[str]) -> list[str]:
    return [f"{number}. {step}" for number, step in enumerate(steps, start=1)]


def _compared(run: RunFolder, workers: int, progress: Progress | None) -> tuple[list[str], str]:
    """How the tables differ when they are computed again, and a summary."""
    manifest, kept = run.manifest, _workspace(run).kept_input
    data = [
        InputFile(entry.name, kept(entry.sha256), entry.named)
        for entry in manifest.inputs
        if entry.role == "data"
    ]
    others = {entry.role: kept(entry.sha256) for entry in manifest.inputs}
    names = [
        name
        for name in manifest.outputs
        if name.startswith("tables/") and (run.path / name).is_file()
    ]
    faults, exact = [], 0
    with TemporaryDirectory() as scratch:
        request = Request(
            workspace=scratch,
            settings=manifest.settings | {"excel": False},
            portfolio=others.get("portfolio"),
            experience=others.get("experience"),
            workers=workers,
        )
        fresh = files_of(run_directly(request, progress, data).run_dir)
        for name in names:
            try:
                stored = pq.read_table(run.path / name)
            except (pa.ArrowException, OSError):
                continue
            computed = pq.read_table(fresh[name]) if name in fresh else pa.table({})
            exact += stored.equals(computed)
            if (fault := table_difference(stored, computed)) is not None:
                faults.append(f"recomputed: {name}: {fault}")
    return faults, f"Recomputed {len(names)} tables from the kept inputs; {exact} are identical"


def table_difference(stored: pa.Table, computed: pa.Table) -> str | None:
    if len(stored) != len(computed):
        return f"{len(stored)} rows, against {len(computed)}"
    for name in stored.column_names:
        if name not in computed.column_names:
            return f"no column {name}"
        first, second = stored[name].to_numpy(), computed[name].to_numpy()
        if first.dtype.kind == second.dtype.kind == "f":
            same = np.isclose(first, second, rtol=TOLERANCE, atol=1e-3 * TOLERANCE, equal_nan=True)
        else:
            same = first == second
        if not same.all():
            row = int(np.argmin(same))
            return f"{name} in row {row + 1} is {first[row]}, against {second[row]}"
    return None


@checked
def bundle(path: RunFolder | str | Path, target: str | Path | None = None) -> Path:
    """Pack a run and its inputs into one zip, for an auditor.

    It contains the data, which may be shared only on their own terms.

    Parameters
    ----------
    path : RunFolder, str or Path
        The run, which must verify.
    target : str or Path, optional
        The zip to write. By default, beside the run.

    Returns
    -------
    Path
        The zip, which `verify` takes.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> ms.verify(ms.bundle(run, "audit.zip")).ok
    True
    """
    run = open_run(path)
    if faults := [*differences(run), *_lost_inputs(run)]:
        raise InputError(f"{run.path} does not verify, so it is not bundled: {faults[0]}")
    name = run.manifest.run_id
    target = Path(target or _workspace(run).reports / f"{name}.zip")
    if target.resolve().is_relative_to(run.path.resolve()):
        raise InputError(f"{target} lies inside the run folder, which must not change")
    files = files_of(run.path) | {MANIFEST: run.path / MANIFEST, SEAL: run.path / SEAL}
    with (
        replacing(target) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        steps = "\n".join(_numbered(how_to_install(run.manifest)))
        archive.writestr("README.txt", _INSTRUCTIONS.format(run=name, steps=steps))
        archive.writestr("requirements.txt", pinned_libraries(run.manifest))
        for inner, file in files.items():
            archive.write(file, f"reports/{name}/{inner}")
        for digest in dict.fromkeys(entry.sha256 for entry in run.manifest.inputs):
            archive.write(_workspace(run).kept_input(digest), f"data_clean/inputs/{digest}")
    return target


@contextmanager
def _unbundled(path: Path) -> Iterator[Path]:
    if not path.is_file():
        yield path
        return
    with TemporaryDirectory() as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                entries = archive.infolist()
                if (
                    len(entries) > limits.MAX_FILES
                    or sum(e.file_size for e in entries) > limits.MAX_UNPACKED_BYTES
                ):
                    raise InputError(f"{path}: unpacks past the limits")
                # zipfile drops `..` and leading slashes, so nothing lands outside the scratch folder.
                archive.extractall(scratch)
        except ZIP_ERRORS as error:
            raise InputError(f"{path}: not a run folder or a readable bundle ({error})") from None
        if len(runs := list(Path(scratch).glob("reports/*/"))) != 1:
            raise InputError(f"{path}: not a bundle of one run")
        yield runs[0]
