"""Hashing, and writes that leave either the old file or the whole new one."""

import hashlib
import os
import re
import stat
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial-"
"""Prefix of anything still being written; what a killed process leaves is safe to delete."""
_HAS_MODES = os.name == "posix"
"""On Windows a file takes its folder's permissions, and a mode could only make it hard to delete."""
_WAITS = (0.05, 0.2, 0.75, 2.0)
"""The seconds between attempts to rename."""
_OWNER_ONLY = 0o600
_MOST_OPEN = 0o644


def sha256_of(path: Path) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def partial_path(folder: Path) -> Path:
    """Return an unused name in `folder` to write under before renaming."""
    return folder / f"{PARTIAL}{uuid.uuid4().hex}"


@contextmanager
def replacing(
    path: Path, *, durable: bool = True, private_as: Sequence[Path] = ()
) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` in one step if the block succeeds.

    Unless `durable`, it may not survive a power cut, which suits a cache. It is never open to
    anyone whom one of the files in `private_as` shuts out, even while it is being written.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path.parent)
    try:
        if private_as:
            partial.touch(_OWNER_ONLY, exist_ok=False)
        yield partial
        if durable:
            sync(partial)
        if private_as:
            set_permissions(partial, _permitted(partial, private_as))
        move(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def move(source: Path, target: Path) -> Path:
    """Rename a file or folder in one step, over any file at `target`.

    Windows refuses that while either is open, as it often is for a moment in a virus scanner.
    """
    for seconds in _WAITS:
        try:
            return source.replace(target)
        except PermissionError:
            time.sleep(seconds)
    return source.replace(target)


def is_more_open(copy: Path, source: Path) -> bool:
    """Say whether `copy` allows anything that `source` does not. On Windows it never does."""
    return _HAS_MODES and bool(stat.S_IMODE(copy.stat().st_mode) & ~_permitted(copy, [source]))


def set_permissions(path: Path, mode: int) -> None:
    """Give a file that mode, but leave it writable by its owner at most."""
    if _HAS_MODES:
        # Some file systems, such as a mounted Windows share, have no modes and refuse them.
        with suppress(OSError):
            path.chmod(mode & _MOST_OPEN)


def _permitted(copy: Path, sources: Sequence[Path]) -> int:
    """Return the most open mode for `copy` that lets in nobody whom one of `sources` shuts out."""
    mode = _MOST_OPEN
    group = copy.stat().st_gid
    for source in sources:
        status = source.stat()
        mode &= status.st_mode
        # The members of another group are mere others to the source.
        if status.st_gid != group and not status.st_mode & stat.S_IROTH:
            mode &= ~stat.S_IRWXG
    return mode


def sync(path: Path) -> None:
    with path.open("rb+") as handle:
        os.fsync(handle.fileno())


def write_whole(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """Text is written as UTF-8."""
    with replacing(path, durable=durable) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def safe_name(text: str) -> str:
    """Return a file name for a user's text. HMD codes stay as they are; other texts stay distinct."""
    reserved = re.fullmatch(r"CON|PRN|AUX|NUL|(COM|LPT)\d", text)
    if re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{0,39}", text) and not reserved:
        return text
    # The hash also separates names that differ only in case, which some file systems merge.
    readable = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:30] or "x"
    return f"{readable}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
