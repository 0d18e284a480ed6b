"""How to install what made a run."""

from mortstats.pipeline.storage.manifest import Manifest

_NOT_LIBRARIES = ("mortstats", "code", "python")


def pinned_libraries(manifest: Manifest) -> str:
    """Return the run's libraries and their versions, as a requirements file."""
    pins = (
        f"{name}=={version}"
        for name, version in manifest.versions.items()
        if name not in _NOT_LIBRARIES
    )
    return "\n".join([f"# The libraries of run {manifest.run_id}", *pins, ""])


def how_to_install(manifest: Manifest) -> list[str]:
    """Return the steps to install the run's code. `requirements.txt` is the bundle's."""
    versions = manifest.versions
    source = f"the source of mortstats {versions['mortstats']}"
    if manifest.commit is not None:
        source = f"the source of mortstats, and `git checkout {manifest.commit}`"
    if manifest.uncommitted_changes:
        source += ". The run also had changes that were never committed, so ask its author for them"
    return [
        f"Get {source}.",
        f"With Python {versions['python']}, and the requirements.txt that `mortstats bundle` packs: "
        "`pip install --constraint requirements.txt path/to/source`.",
        f"`mortstats verify --recompute` then finds the code's hash to be {versions['code']:.12}.",
    ]
