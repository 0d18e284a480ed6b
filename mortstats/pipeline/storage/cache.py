"""Finished work, keyed by everything that went into it. Deleting the cache costs only time."""

import hashlib
import json
import time
from pathlib import Path

from mortstats.files import write_whole
from mortstats.models.registry import users_models
from mortstats.pipeline.storage.versions import versions

_KEEP_DAYS = 120


def key_of(*parts: object) -> str:
    """Hash plain data, together with the code and the versions of the libraries."""
    code = [versions(), [(entry.code, entry.contest_options) for entry in users_models()]]
    return hashlib.sha256(json.dumps([code, *parts], sort_keys=True).encode()).hexdigest()


class Cache:
    """Each file starts with a hash of its key and content, so damage reads as a miss."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> bytes | None:
        path = self.folder / key
        try:
            stored = path.read_bytes()
            path.touch()
        except OSError:
            return None
        return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None

    def put(self, key: str, content: bytes) -> None:
        write_whole(self.folder / key, _seal(key, content) + content, durable=False)

    def prune(self) -> None:
        """Drop what no run has used for some months."""
        for path in self.folder.glob("*"):
            if path.is_file() and time.time() - path.stat().st_mtime > _KEEP_DAYS * 86_400:
                path.unlink()


def _seal(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
