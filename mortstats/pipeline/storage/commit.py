"""The commit that the installed code came from, where there is one."""

import json
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parents[2]


class Commit(NamedTuple):
    name: str | None = None
    has_changes: bool = False


@cache
def installed_commit() -> Commit:
    return commit_of(_PACKAGE) or _recorded_by_installer()


def commit_of(package: Path) -> Commit | None:
    """Return the commit, if git tracks the package. An environment may lie in some other repository."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(
            command,
            cwd=package,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=True,
            timeout=10,
        ).stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")
        return Commit(git("rev-parse", "HEAD"), bool(git("status", "--porcelain", "--", ".")))
    except (OSError, subprocess.SubprocessError):
        return None


def _recorded_by_installer() -> Commit:
    """pip and uv note the commit of a package that they install straight from a repository."""
    try:
        origin = json.loads(metadata.distribution("mortstats").read_text("direct_url.json") or "{}")
    except (metadata.PackageNotFoundError, ValueError):
        return Commit()
    return Commit(origin.get("vcs_info", {}).get("commit_id"))
