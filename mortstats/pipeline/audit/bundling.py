"""Packing a run and its inputs for someone else."""

import zipfile
from dataclasses import replace
from pathlib import Path

from mortstats.arguments import checked
from mortstats.errors import InputError
from mortstats.files import replacing
from mortstats.pipeline.audit.installation import how_to_install, pinned_libraries
from mortstats.pipeline.audit.verification import (
    LEFT_OUT,
    lost_inputs,
    member_files,
    numbered,
)
from mortstats.pipeline.storage.manifest import (
    MANIFEST,
    SEAL,
    RunFolder,
    differences,
    files_of,
    open_run,
    workspace_of,
)
from mortstats.pipeline.storage.publish import run_list_page
from mortstats.wording import listing

_README = """This is one run of mortstats, with the inputs that it read. Open reports/{run}/index.html.
{members}
Any release of mortstats can check that its files are unchanged:

    mortstats verify THIS_FILE.zip

{recomputing} That needs the code which made them:

{steps}
"""
_RECOMPUTING = "With --recompute, it also rebuilds the tables."
_NOT_RECOMPUTING = (
    "Releases older than this bundle report the files that were left out as missing. Only a bundle\n"
    "that has them can rebuild the tables, with --recompute."
)
_TABLES_BY_POLICY = ("policy_values", "rejected_policies")


@checked
def bundle(
    path: RunFolder | str | Path, target: str | Path | None = None, *, without_members: bool = False
) -> Path:
    """Pack a run and its inputs into one zip, for an auditor.

    It contains the data, which may be shared only on their own terms, and the whole of any policy
    or experience file. The zip is no more open to other users than those inputs are.

    Parameters
    ----------
    path : RunFolder, str or Path
        The run, which must verify.
    target : str or Path, optional
        The zip to write. By default, beside the run.
    without_members : bool, default False
        Whether to leave out the policy and experience files. The bundle then verifies, but cannot
        be recomputed. The run's own tables still list each policy's identifier, age and amount.

    Returns
    -------
    Path
        The zip, which `verify` takes.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", until="ingest")
    >>> ms.verify(ms.bundle(run, "audit.zip")).ok
    True
    """
    run = open_run(path)
    omitted = member_files(run) if without_members else []
    if faults := [*differences(run), *lost_inputs(run, apart_from=omitted)]:
        raise InputError(f"{run.path} does not verify, so it is not bundled: {faults[0]}")
    name = run.manifest.run_id
    workspace = workspace_of(run)
    target = Path(target or workspace.reports / f"{name}.zip")
    if target.resolve().is_relative_to(run.path.resolve()):
        raise InputError(f"{target} lies inside the run folder, which must not change")
    files = files_of(run.path) | {MANIFEST: run.path / MANIFEST, SEAL: run.path / SEAL}
    inputs = {entry.sha256: workspace.kept_input(entry.sha256) for entry in run.manifest.inputs}
    # A member file that is left out counts too, as the run's tables are made from it.
    sources = [run.path / MANIFEST, *filter(Path.is_file, inputs.values())]
    with (
        replacing(target, private_as=sources) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("README.txt", _readme(run, without_members))
        archive.writestr("requirements.txt", pinned_libraries(run.manifest))
        # Every page links to the list of runs.
        archive.writestr("reports/index.html", run_list_page([replace(run, path=Path(name))], {}))
        for inner, file in files.items():
            archive.write(file, f"reports/{name}/{inner}")
        for digest, file in inputs.items():
            # By its hash, since a member file in the data's folder is an input twice over.
            if any(entry.sha256 == digest for entry in omitted):
                archive.writestr(f"data_clean/inputs/{digest}{LEFT_OUT}", "")
            else:
                archive.write(file, f"data_clean/inputs/{digest}")
    return target


def personal_data(run: RunFolder, without_members: bool) -> list[str]:
    """Say what a bundle of this run holds about members, and what it leaves out."""
    if not (members := member_files(run)):
        return []
    names = listing(dict.fromkeys(entry.name for entry in members))
    lines = [
        f"This bundle holds members' personal data: the whole of {names}, with any names and other "
        "columns that the run did not use. `mortstats bundle --without-members` makes one without."
    ]
    if without_members:
        lines = [f"This bundle leaves out {names}, so it can be verified but not recomputed."]
    outputs = run.manifest.outputs
    holders = [table for table in _TABLES_BY_POLICY if f"tables/{table}.parquet" in outputs]
    if holders and any(entry.role == "portfolio" for entry in members):
        holders += [name for name in ("book.html", "tables.xlsx") if name in outputs]
        lines.append(
            f"Its results {'still' if without_members else 'also'} list policies one by one, with "
            f"each one's identifier, sex, age, amount and value: see {listing(holders)}."
        )
    return lines


def _readme(run: RunFolder, without_members: bool) -> str:
    is_whole = not (without_members and member_files(run))
    return _README.format(
        run=run.manifest.run_id,
        members="".join(f"\n{line}\n" for line in personal_data(run, without_members)),
        recomputing=_RECOMPUTING if is_whole else _NOT_RECOMPUTING,
        steps="\n".join(numbered(how_to_install(run.manifest))),
    )
