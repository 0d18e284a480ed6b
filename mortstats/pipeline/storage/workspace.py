"""A workspace's folders, and the lock that lets one run at a time write to them."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock

from mortstats.data.reading.members import InputFile, find_inputs
from mortstats.errors import InputError, check_format
from mortstats.files import PARTIAL, write_whole

WORKSPACE_FORMAT = 1


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def raw(self) -> Path:
        return self.root / "data_raw"

    @property
    def synthetic(self) -> Path:
        return self.raw / "synthetic"

    @property
    def clean(self) -> Path:
        return self.root / "data_clean"

    @property
    def cache(self) -> Path:
        return self.clean / "cache"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def short_id(self) -> str:
        """Tells it from other workspaces in Prefect's names."""
        return hashlib.sha256(os.fsencode(self.root)).hexdigest()[:8]

    def create(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root}: the workspace must be a folder")
        self.root.mkdir(parents=True, exist_ok=True)

    def kept_input(self, sha256: str) -> Path:
        return self.clean / "inputs" / sha256

    def files_under(self, data: tuple[Path, ...]) -> list[InputFile]:
        """Return the files under `data`, by default data_raw.

        A folder that holds the workspace does not bring in its outputs or the demo's data.
        """
        given = [
            Path(os.path.normpath(path.absolute()))
            for path in data or ([self.raw] if self.raw.is_dir() else [])
        ]
        outputs = [
            Path(os.path.normpath(path.absolute()))
            for path in (self.clean, self.reports, self.synthetic)
        ]
        outputs = [
            folder for folder in outputs if not any(path.is_relative_to(folder) for path in given)
        ]
        return [
            file
            for file in find_inputs(data or given)
            if not any(map(file.path.is_relative_to, outputs))
            and (file.named or file.path.name != "README.md")
        ]

    def inputs(self, data: tuple[Path, ...]) -> list[InputFile]:
        """Return the `files_under` the data, or refuse to go on without any."""
        files = self.files_under(data)
        if data and not files:
            raise InputError(f"{data[0]}: no files there")
        if not files:
            raise InputError(
                f"no data given, and none in {self.raw}: name an HMD file, folder or zip, run "
                "`mortstats fetch`, or try `mortstats demo`"
            )
        return files

    @contextmanager
    def locked(self, tell: Callable[[str], None]) -> Iterator[None]:
        """Wait for any other run, then clear what a killed one left half written."""
        self.create()
        lock = filelock.FileLock(self.root / ".mortstats.lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            tell(f"Another run is using {self.root}; waiting for it to finish")
            lock.acquire()
        try:
            self._check_format()
            for pattern in ("", "reports/", "data_raw/", "data_clean/**/"):
                for leftover in list(self.root.glob(f"{pattern}{PARTIAL}*")):
                    shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink(
                        missing_ok=True
                    )
            yield
        finally:
            lock.release()

    def _check_format(self) -> None:
        try:
            version = json.loads((self.clean / "format.json").read_bytes())["format"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return
        check_format(self.clean, version, WORKSPACE_FORMAT)

    def mark_format(self) -> None:
        write_whole(self.clean / "format.json", json.dumps({"format": WORKSPACE_FORMAT}))
