"""Hashing, and writes that leave either the old file or the whole new one."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"
"""Prefix of anything still being written; what a killed process leaves is safe to delete."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def partial_path(folder: Path) -> Path:
    """An unused name in `folder` to write under before renaming."""
    return folder / f"{PARTIAL}{uuid.uuid4().hex}"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """A file to write that takes the place of `path` in one step, if the block succeeds.

    Unless `durable`, it may not survive a power cut, which suits a cache.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path.parent)
    try:
        yield partial
        if durable:
            sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def sync(path: Path) -> None:
    with path.open("rb+") as handle:
        os.fsync(handle.fileno())


def write_whole(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """Text is written as UTF-8."""
    with replacing(path, durable=durable) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def safe_name(text: str) -> str:
    """A file name for a user's text. HMD codes stay as they are; other texts stay distinct."""
    reserved = re.fullmatch(r"CON|PRN|AUX|NUL|(COM|LPT)\d", text)
    if re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{0,39}", text) and not reserved:
        return text
    # The hash also separates names that differ only in case, which some file systems merge.
    readable = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:30] or "x"
    return f"{readable}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
