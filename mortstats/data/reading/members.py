"""Finding the files in any mix of files, folders and zips. Nothing is ever unpacked to disk."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from mortstats.data.reading import options as limits
from mortstats.errors import InputError

_LITTER = re.compile(r"\..*|~\$.*|.*~|#.*#|.*\.(swp|bak|tmp|orig)|__MACOSX|Thumbs\.db|desktop\.ini")
_GZIP = b"\x1f\x8b"
ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    OverflowError,
    UnicodeDecodeError,
)


@dataclass(frozen=True)
class InputFile:
    """A file on disk. Its `name` carries meaning, such as `AUT/STATS/Mx_1x1.txt`; `path` does not.

    `named` is true if the user pointed at this very file, which must then be of use.
    """

    name: str
    path: Path
    named: bool = True


@dataclass(frozen=True)
class Member:
    """A file on disk or inside a zip, not yet read."""

    name: str
    named: bool
    size: int
    _open: Callable[[], IO[bytes]]

    def read(self) -> bytes:
        """Return its content, unpacked if it is gzip."""
        check_size(self.name, self.size, in_memory=True)
        limit = limits.MAX_TABLE_BYTES
        try:
            with self._open() as handle:
                content = handle.read(limit)
            if content.startswith(_GZIP):
                content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
            if len(content) > limit:
                raise InputError(f"{self.name}: unpacks past the limit of {limit // 2**20} MB")
            return content
        except (*ZIP_ERRORS, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name}: cannot be unpacked ({error})") from None
        except PermissionError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None


def check_size(name: str, size: int, *, in_memory: bool = False) -> None:
    """Refuse a file that is too large. A zip on disk is read piece by piece, so it may be larger."""
    streamed = name.lower().endswith(".zip") and not in_memory
    if size > (limit := limits.MAX_UNPACKED_BYTES if streamed else limits.MAX_TABLE_BYTES):
        raise InputError(
            f"{name}: {size / 2**20:,.0f} MB is past the limit of {limit / 2**20:,.0f} MB"
        )


def find_inputs(paths: Iterable[str | Path]) -> list[InputFile]:
    """Return every file under `paths`, in a fixed order, without system and editor litter."""
    files: dict[Path, InputFile] = {}
    for given in map(Path, paths):
        if not given.exists():
            raise InputError(f"{given}: no such file or folder")
        if not (given.is_dir() or given.is_file()):
            raise InputError(f"{given}: not a regular file or folder")
        whole = Path(os.path.normpath(given.absolute()))
        # `AUT/STATS` names its population only through the folder above it.
        folder = whole if given.is_dir() else whole.parent
        root = folder.parent.parent if folder.name.upper() == "STATS" else whole.parent
        for path in _walk(whole) if given.is_dir() else [whole]:
            entry = InputFile(path.relative_to(root).as_posix(), path, given.is_file())
            files.setdefault(path.resolve(), entry)
            if len(files) > limits.MAX_FILES:
                raise InputError(f"{given}: past the limit of {limits.MAX_FILES:,} files")
    return list(files.values())


def _walk(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}")

    seen = set()
    for folder, folders, files in os.walk(top, followlinks=True, onerror=refuse):
        if (real := Path(folder).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _LITTER.fullmatch(name))
        for name in sorted(files):
            path = Path(folder, name)
            if _LITTER.fullmatch(name):
                continue
            if not path.exists():
                raise InputError(f"{path}: a link to a file that does not exist")
            if path.is_file():
                yield path


def members_of_one(path: str | Path) -> Iterator[Member]:
    """Yield one file that the user named, such as a policy file or a curve; or the files in that zip."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    # A run keeps its inputs under their hashes, so a zip must be known by its content too.
    name = f"{path.name}.zip" if not path.suffix and _is_plain_zip(path) else path.name
    return members([InputFile(name, path)])


def _is_plain_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())
    except (*ZIP_ERRORS, OSError, ValueError):
        return False


def members(inputs: Iterable[InputFile]) -> Iterator[Member]:
    """Yield the inputs, with each zip replaced by its files. Read each before asking for the next."""
    budget = _Budget()
    for file in inputs:
        opener: Callable[[], IO[bytes]] = partial(file.path.open, "rb")  # type: ignore[assignment]
        member = Member(file.name, file.named, file.path.stat().st_size, opener)
        yield from _expand(member, 0, budget)


@dataclass
class _Budget:
    files: int = 0
    size: int = 0

    def spend(self, archive: str, entries: list[zipfile.ZipInfo]) -> None:
        # Declared sizes bind: zipfile stops there and reports a checksum error.
        self.files += len(entries)
        self.size += sum(entry.file_size for entry in entries)
        if self.files > limits.MAX_FILES:
            raise InputError(f"{archive}: past the limit of {limits.MAX_FILES:,} files")
        if self.size > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{archive}: unpacks to {self.size / 2**30:,.1f} GB, past the limit of "
                f"{limits.MAX_UNPACKED_BYTES / 2**30:g} GB"
            )


def _expand(member: Member, depth: int, budget: _Budget) -> Iterator[Member]:
    if not member.name.lower().endswith(".zip"):
        yield member
        return
    if depth >= limits.MAX_ZIP_DEPTH:
        raise InputError(f"{member.name}: zips are nested past the limit of {limits.MAX_ZIP_DEPTH}")
    with io.BytesIO(member.read()) if depth else member._open() as handle:
        try:
            archive = zipfile.ZipFile(handle)
        except (*ZIP_ERRORS, ValueError):
            handle.seek(0)
            raise InputError(f"{member.name}: {_why_not_a_zip(handle.read(200))}") from None
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        budget.spend(member.name, entries)
        for entry in sorted(entries, key=lambda entry: entry.filename):
            inner = PurePosixPath(entry.filename.replace("\\", "/"))
            if not any(part != ".." and _LITTER.fullmatch(part) for part in inner.parts):
                opener = partial(_open_entry, archive, entry)
                entry_file = Member(f"{member.name}/{inner}", False, entry.file_size, opener)
                yield from _expand(entry_file, depth + 1, budget)


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    # Other methods are unpacked without a bound on memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError("unusual compression; unzip it first")
    if entry.header_offset < 0:
        raise zipfile.BadZipFile("the zip is damaged")
    return archive.open(entry)


def _why_not_a_zip(start: bytes) -> str:
    if not start:
        return "the file is empty"
    if start.lstrip().startswith(b"<"):
        return "a web page, not a zip: the HMD login probably failed"
    return "not a whole zip file; the download may have been cut off"
