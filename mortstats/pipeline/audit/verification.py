"""Checking a run or its bundle: against its manifest, and by computing it again."""

import shutil
import stat
import zipfile
from collections.abc import Iterator, Sequence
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
from mortstats.files import set_permissions, sha256_of
from mortstats.pipeline.audit.installation import how_to_install
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.request import Request
from mortstats.pipeline.run import run_directly
from mortstats.pipeline.storage.inputs import Input
from mortstats.pipeline.storage.manifest import (
    MANIFEST,
    SEAL,
    RunFolder,
    differences,
    files_of,
    open_run,
    workspace_of,
)
from mortstats.pipeline.storage.versions import versions
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import counted, listing

TOLERANCE = 1e-6
"""Relative. On the same kind of machine tables are identical; another processor rounds otherwise."""
LEFT_OUT = ".left-out"
"""Ends the name of the empty file that stands for a member file in a bundle made without it."""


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
        Whether the tables could not be confirmed: they came out otherwise under other code than
        the run's, which proves nothing, or the bundle was made without the members.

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
        if recompute or workspace_of(run).clean.is_dir():
            _check_inputs(run, verification, recompute, workers, progress)
    return verification


def _check_inputs(
    run: RunFolder,
    verification: Verification,
    recompute: bool,
    workers: int,
    progress: Progress | None,
) -> None:
    absent = left_out(run)
    lost = list(lost_inputs(run, apart_from=absent))
    verification.differences += lost
    if absent:
        names = listing(entry.name for entry in absent)
        verification.notes.append(f"The bundle was made without the members' data in {names}.")
    if recompute and absent:
        verification.inconclusive = True
        verification.notes.append(
            "The tables cannot be recomputed without them. That says nothing against the run. "
            "Ask for a bundle that is made with the members."
        )
    elif recompute and not lost:
        _recompute(run, verification, workers, progress)


def member_files(run: RunFolder) -> list[Input]:
    """Return the inputs that describe people: the policy file, and the scheme's experience."""
    return [entry for entry in run.manifest.inputs if entry.role in ("portfolio", "experience")]


def left_out(run: RunFolder) -> list[Input]:
    """Return the member files that the run's bundle was made without. No other input can be."""
    kept = workspace_of(run).kept_input
    return [
        entry
        for entry in member_files(run)
        if not kept(entry.sha256).exists() and kept(entry.sha256 + LEFT_OUT).is_file()
    ]


def lost_inputs(run: RunFolder, apart_from: Sequence[Input]) -> Iterator[str]:
    """Name each kept input that is changed or missing."""
    excused = {entry.sha256 for entry in apart_from}
    for entry in run.manifest.inputs:
        kept = workspace_of(run).kept_input(entry.sha256)
        if entry.sha256 not in excused and (not kept.is_file() or sha256_of(kept) != entry.sha256):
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
        faults = [str(error)]
        summary = "This code cannot read the run's inputs or settings"
    verification.notes.append(summary)
    if same_code:
        verification.differences += faults
    elif faults:
        verification.inconclusive = True
        verification.notes += [
            f"The run was made by other code than this, so the tables need not agree ({faults[0]}). "
            "That says nothing against the run. To recompute it:",
            *numbered(how_to_install(manifest)),
        ]


def numbered(steps: list[str]) -> list[str]:
    return [f"{number}. {step}" for number, step in enumerate(steps, start=1)]


def _compared(run: RunFolder, workers: int, progress: Progress | None) -> tuple[list[str], str]:
    """Compute the tables again, and return how they differ, with a summary."""
    manifest = run.manifest
    kept = workspace_of(run).kept_input
    data = [
        InputFile(entry.name, kept(entry.sha256), entry.named)
        for entry in manifest.inputs
        if entry.role == "data"
    ]
    names = [
        name
        for name in manifest.outputs
        if name.startswith("tables/") and (run.path / name).is_file()
    ]
    faults = []
    exact = 0
    with TemporaryDirectory() as scratch:
        # A description knows its file by name.
        others = {}
        for entry in member_files(run):
            others[entry.role] = Path(scratch, entry.role, Path(entry.name).name)
            others[entry.role].parent.mkdir()
            shutil.copyfile(kept(entry.sha256), others[entry.role])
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
        first = stored[name].to_numpy()
        second = computed[name].to_numpy()
        if first.dtype.kind == second.dtype.kind == "f":
            same = np.isclose(first, second, rtol=TOLERANCE, atol=1e-3 * TOLERANCE, equal_nan=True)
        else:
            same = first == second
        if not same.all():
            row = int(np.argmin(same))
            return f"{name} in row {row + 1} is {first[row]}, against {second[row]}"
    return None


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
                for entry in entries:
                    _unpack(archive, entry, scratch)
        except ZIP_ERRORS as error:
            raise InputError(f"{path}: not a run folder or a readable bundle ({error})") from None
        if len(runs := list(Path(scratch).glob("reports/*/"))) != 1:
            raise InputError(f"{path}: not a bundle of one run")
        yield runs[0]


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, folder: str) -> None:
    """Extract an entry with its permissions, which zipfile would drop. Its owner can always read it."""
    unpacked = Path(archive.extract(entry, folder))
    if not entry.is_dir():
        set_permissions(unpacked, entry.external_attr >> 16 | stat.S_IRUSR)
