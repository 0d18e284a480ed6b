"""What computed a result: the package's own code and the libraries under it."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import mortstats

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "pyarrow",
    "pydantic",
    "python-calamine",
    "xlrd",
    "jinja2",
    "plotly",
    "prefect",
)
_COMPUTING = ("numpy", "scipy", "pandas", "statsmodels", "pyarrow", "pydantic")
"""Those that a worker uses."""


@cache
def code_hash() -> str:
    """Hash every source file, so that an edited checkout never reuses a stale result."""
    root = Path(mortstats.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".html", ".css", ".js", ".json", ".npz"):
            digest.update(path.relative_to(root).as_posix().encode() + b"\0")
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def versions() -> dict[str, str]:
    installation = {
        "mortstats": mortstats.__version__,
        "code": code_hash(),
        "python": platform.python_version(),
    }
    return installation | {name: metadata.version(name) for name in _LIBRARIES}


@cache
def worker_versions() -> dict[str, str]:
    """Return what must be the same wherever a run's jobs are computed, for its manifest to be true."""
    python = ".".join(platform.python_version_tuple()[:2])
    installation = {"mortstats": f"code {code_hash():.12}", "Python": python}
    return installation | {name: metadata.version(name) for name in _COMPUTING}


def mismatch(wanted: dict[str, str], found: dict[str, str]) -> str | None:
    """Word any difference between a run's `worker_versions` and a worker's."""
    other = [name for name in wanted if found.get(name) != wanted[name]]
    return (
        "; ".join(f"{name} {found.get(name)} where the run has {wanted[name]}" for name in other)
        or None
    )
