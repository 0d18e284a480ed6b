"""A run's input files: hashed before they are read, and kept afterwards under that hash."""

import os
import shutil
from pathlib import Path
from typing import Literal

from mortstats.data.assembly.collect import may_hold_tables
from mortstats.data.reading.members import InputFile, check_size
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError
from mortstats.files import is_more_open, replacing, sha256_of
from mortstats.pipeline.request import Request
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.records import Record

Role = Literal["data", "portfolio", "experience", "curve", "settings"]


class Input(Record):
    role: Role
    name: str
    named: bool
    sha256: str
    bytes: int


def hash_inputs(data: list[InputFile], request: Request, read: ReadOptions) -> dict[Input, Path]:
    files: list[tuple[Role, InputFile]] = [
        ("data", file) for file in data if may_hold_tables(file, read.files)
    ]
    others: dict[Role, Path | None] = {
        "portfolio": request.portfolio,
        "experience": request.experience,
        "curve": request.curve,
        "settings": request.config_file,
    }
    files += [
        (role, InputFile(path.name, path)) for role, path in others.items() if path is not None
    ]
    digests = {}
    for role, file in files:
        if not file.path.is_file():
            raise InputError(f"{file.path}: no such file")
        size = file.path.stat().st_size
        check_size(file.name, size)
        try:
            digest = sha256_of(file.path)
        except PermissionError as error:
            raise InputError(f"{file.path}: {error.strerror}") from None
        digests[Input(role=role, name=file.name, named=file.named, sha256=digest, bytes=size)] = (
            file.path
        )
    return digests


def check_unchanged(inputs: dict[Input, Path]) -> None:
    """Refuse inputs that changed while they were read, as the manifest's hashes would be wrong."""
    for entry, path in inputs.items():
        if sha256_of(path) != entry.sha256:
            raise InputError(f"{entry.name} changed while it was being read; run again")


def keep_inputs(inputs: dict[Input, Path], workspace: Workspace) -> None:
    """Copy each input into the workspace, where it is no more open to others than it was."""
    for entry, path in inputs.items():
        kept = workspace.kept_input(entry.sha256)
        exists = kept.is_file()
        # In a shared workspace, the copy may be another user's private one.
        is_intact = exists and os.access(kept, os.R_OK) and sha256_of(kept) == entry.sha256
        if is_intact and not is_more_open(kept, path):
            continue
        with replacing(kept, private_as=[path, kept] if exists else [path]) as partial:
            shutil.copyfile(path, partial)
            check_unchanged({entry: partial})
