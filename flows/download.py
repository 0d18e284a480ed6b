"""Fetching into a workspace, with credentials that are looked up where they are used.

They are never a flow's parameter, so they cannot reach Prefect's database, a log or a manifest.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from mortstats.data.hmd.fetch import HMD_URL, Credentials, DownloadFailed, HmdClient, NotThere
from mortstats.errors import InputError
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.storage.workspace import Workspace

_EMAIL = "HMD_USERNAME"
_PASSWORD = "HMD_PASSWORD"


def find_credentials(secret: str | None) -> Credentials | None:
    """Look for the login in the Prefect secret block of that name, or else in the environment."""
    if secret is not None:
        return _from_block(secret)
    email = os.environ.get(_EMAIL)
    password = os.environ.get(_PASSWORD)
    if bool(email) != bool(password):
        raise InputError(f"set both {_EMAIL} and {_PASSWORD}, or neither")
    return Credentials(email, password) if email and password else None


def _from_block(name: str) -> Credentials:
    from prefect.blocks.system import Secret

    from .prefect_internals import load_block
    from .server import prefect_server

    with prefect_server():
        try:
            stored = load_block(Secret, name).get()
        except ValueError:
            raise InputError(f"Prefect has no secret block named {name!r}") from None
    if not isinstance(stored, dict) or not {"username", "password"} <= stored.keys():
        raise InputError(f"the secret block {name!r} must hold JSON with a username and a password")
    return Credentials(str(stored["username"]), str(stored["password"]))


def download(
    root: Path,
    populations: Sequence[str] | None,
    credentials: Credentials | None,
    progress: Progress,
    *,
    weekly: bool = False,
) -> dict[str, list[str]]:
    """Download populations, and return the codes that were `updated`, `unchanged` and `failed`.

    With `weekly`, their weekly deaths come too. Those are public, so they are tried even with no login.
    """
    if credentials is None and not weekly:
        raise InputError(f"no HMD credentials: set {_EMAIL} and {_PASSWORD}, or give --secret")
    if not populations:
        raise InputError("say what to download with --populations, such as AUT,SWE")
    if credentials is None:
        progress.tell("No HMD credentials are set, so only the weekly deaths are fetched")
    workspace = Workspace(root)
    fetched: dict[str, list[str]] = {"updated": [], "unchanged": [], "failed": []}
    with (
        workspace.locked(progress.tell),
        HmdClient(credentials, os.environ.get("MORTSTATS_HMD_URL", HMD_URL)) as hmd,
    ):
        for code in map(str.upper, populations):
            try:
                changed = credentials is not None and hmd.fetch(code, workspace.raw)
                changed |= weekly and _fetch_weekly(hmd, code, workspace.raw, progress)
                fetched["updated" if changed else "unchanged"].append(code)
            except DownloadFailed as error:
                fetched["failed"].append(code)
                progress.tell(f"Failed: {code}: {error}")
    return fetched


def _fetch_weekly(hmd: HmdClient, code: str, folder: Path, progress: Progress) -> bool:
    try:
        return hmd.fetch_weekly(code, folder)
    except NotThere:
        progress.tell(f"The HMD has no weekly deaths for {code}")
        return False
