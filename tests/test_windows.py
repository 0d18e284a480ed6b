"""What can be simulated of Windows. None of this has been run there."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from runs import make_workspace

from mortstats import files
from mortstats.pipeline.execution import workers
from mortstats_flows import server

SPAWNING = """
from mortstats.pipeline.execution import workers
from mortstats_flows.cli import main

workers._start_method = lambda: "spawn"
if __name__ == "__main__":
    main()
"""


@pytest.mark.slow
def test_a_run_needs_neither_utf8_nor_fork_and_names_its_files_as_windows_allows(tmp_path):
    workspace = make_workspace(tmp_path / "Zoë's pensions", ["SYN_LC"])
    (tmp_path / "command.py").write_text(SPAWNING, encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONWARNDEFAULTENCODING": "1"}
    words = ["run", "--workspace", workspace, "--direct", "--workers", "2", "--excel"]
    done = subprocess.run(
        [sys.executable, "-W", "always::EncodingWarning", tmp_path / "command.py", *words],
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0 and "An annuity of 1 a year" in done.stderr
    unstated = [line for line in done.stderr.splitlines() if "EncodingWarning" in line]
    assert [line for line in unstated if "site-packages" not in line] == []
    paths = [path.relative_to(workspace).as_posix() for path in workspace.rglob("*")]
    assert not set("".join(paths)) & set('<>:"\\|?*')
    assert len(set(map(str.casefold, paths))) == len(paths)
    # Windows allows 260 characters, which must leave room for the workspace's own path.
    assert max(map(len, paths)) < 140


def test_a_rename_waits_for_a_file_that_is_held_open(tmp_path, monkeypatch):
    rename = Path.replace
    refusals = [PermissionError("in use")] * 2

    def held_open(source, target):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(files, "_WAITS", (0, 0))
    monkeypatch.setattr(Path, "replace", held_open)
    files.write_whole(tmp_path / "page.html", "old")
    refusals += [PermissionError("in use")] * 3
    with pytest.raises(PermissionError):
        files.write_whole(tmp_path / "page.html", "new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("name", ["CON", "nul", "COM1", "a:b", "end.", "A?"])
def test_a_users_text_makes_a_name_that_windows_takes(name):
    stem = files.safe_name(name)
    assert stem.upper() != name.upper() and stem.replace("-", "").replace("_", "").isalnum()


def test_processes_start_with_the_options_of_windows(monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
        found = server._apart(), workers._start_method(), workers.LocalWorkers(256).in_flight
    assert found == ({"creationflags": 512}, "spawn", 2 * 61 - 1)
