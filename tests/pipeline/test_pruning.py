import json
import os
import pty
import subprocess

import pytest
from runs import mortstats, run, snapshot, write_population

import mortstats as ms

QUICK = {"until": "ingest"}


@pytest.fixture
def history(tmp_path):
    """Four runs, oldest first, each on another vintage of one population and the same one of another."""
    write_population(tmp_path, "SYN_CBD", first_year=2005)
    runs = []
    for year in range(2014, 2018):
        write_population(tmp_path, "SYN_LC", first_year=2005, last_year=year)
        runs.append(run(tmp_path, settings=QUICK).run_dir)
    return runs


def prune(workspace, *options, **more):
    return mortstats("prune", "--workspace", workspace, "--keep", 1, *options, **more)


@pytest.mark.slow
def test_it_keeps_the_last_and_the_marked_with_all_that_they_need(history, tmp_path):
    first, second, third, last = history
    for marked in (first, second):
        mortstats("keep", marked.name, "--workspace", tmp_path, "--note", "<b>year end</b>")
    mortstats("keep", second, "--remove")
    before = snapshot(tmp_path)
    for options in ([], ["--dry-run", "--yes"]):
        listed = prune(tmp_path, *options, stdin=subprocess.DEVNULL)
        assert "Nothing was deleted" in listed.stdout and snapshot(tmp_path) == before
    done = json.loads(prune(tmp_path, "--yes", "--json").stdout)
    gone = before.keys() - snapshot(tmp_path).keys()
    announced = [line.removeprefix("To delete: ") for line in listed.stderr.splitlines()]
    assert announced == done["runs"] + done["files"] and done["runs"] == [str(third), str(second)]
    assert all(str(path).startswith(tuple(announced)) for path in gone) and len(done["files"]) == 14
    assert done["bytes"] == sum(len(before[path]) for path in gone)
    for kept in (first, last):
        assert not ms.verify(kept, recompute=True).differences
    page = (tmp_path / "reports" / "index.html").read_text()
    assert second.name not in page and "kept: &lt;b&gt;year end" in page
    assert run(tmp_path, settings=QUICK).unchanged


@pytest.mark.parametrize(("answer", "left"), [("n", 4), ("y", 1)])
def test_in_a_terminal_it_asks(history, tmp_path, answer, left):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{answer}\n".encode())
    assert "Delete 3 runs" in prune(tmp_path, stdin=terminal).stderr
    assert sum(folder.exists() for folder in history) == left
    os.close(keyboard), os.close(terminal)


def test_what_cannot_be_read_is_never_a_reason_to_delete(history, tmp_path):
    (history[0] / "manifest.json").write_text("{")
    done = json.loads(prune(tmp_path, "--yes", "--json").stdout)
    assert history[0].exists() and done["files"] == [] and len(done["runs"]) == 2
    (tmp_path / "reports" / "kept.json").write_text("[")
    assert "kept.json is damaged" in prune(tmp_path, "--yes", status=2).stderr
