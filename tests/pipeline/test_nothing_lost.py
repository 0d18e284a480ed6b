import multiprocessing
import shutil
import signal
import threading

import pytest
from checks import rng
from runs import (
    assert_same_tables,
    make_workspace,
    run,
    run_until_killed,
    run_with_files_limited_to,
    write_population,
)

import mortstats as ms
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.run import run_directly
from mortstats.pipeline.storage.workspace import Workspace

pytestmark = pytest.mark.xdist_group("nothing lost")


def in_a_process(target, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mortstats.api"])
    process = context.Process(target=target, args=arguments)
    process.start()
    process.join(120)
    return process.exitcode


@pytest.fixture(scope="module")
def pending(tmp_path_factory):
    """A workspace with one run and revised data; the run it should give; and its count of writes."""
    folder = tmp_path_factory.mktemp("pending")
    start = make_workspace(folder / "start", ["SYN_LC"])
    # Twelve years are too few for the cohort tests, whose set-up would dominate each new process.
    (start / "mortstats.toml").write_text(
        "last_year = 1987\n" + (start / "mortstats.toml").read_text()
    )
    run(start)
    shutil.rmtree(start / "data_raw")
    write_population(start, "SYN_LC", last_year=1986)
    whole, writes = (
        shutil.copytree(start, folder / "whole"),
        multiprocessing.get_context("forkserver").Value("i"),
    )
    assert in_a_process(run_until_killed, whole, -1, writes) == 0
    return start, max(whole.glob("reports/*/")), writes.value


def assert_recovers(workspace, expected):
    visible = [path for path in workspace.glob("reports/*/") if not path.name.startswith(".")]
    assert visible and all(ms.verify(path).differences == [] for path in visible)
    outcome = run(workspace)
    assert_same_tables(outcome.run_dir, expected)
    assert ms.verify(outcome.run_dir).differences == []
    assert outcome.run_dir.name in (workspace / "reports" / "index.html").read_text()
    assert list(workspace.rglob(".partial-*")) == []


@pytest.mark.parametrize("part", range(24))
def test_a_run_killed_at_any_point(pending, tmp_path, part):
    start, expected, writes = pending
    # One seeded point in each twentieth of the run's writes, and each of the last four.
    nth = (
        writes - (part - 20) if part >= 20 else int((part + rng(part).random()) * (writes - 4) / 20)
    )
    workspace = shutil.copytree(start, tmp_path / "workspace")
    assert in_a_process(run_until_killed, workspace, nth) == -signal.SIGKILL
    assert_recovers(workspace, expected)


@pytest.mark.parametrize("size", [0, 40_000, 1_000_000])
def test_a_full_disk(pending, tmp_path, size):
    workspace = shutil.copytree(pending[0], tmp_path / "workspace")
    assert in_a_process(run_with_files_limited_to, workspace, size) == 7
    assert_recovers(workspace, pending[1])


def test_corrupt_cache_and_store_files(workspace, first_run):
    for number, path in enumerate(
        [*workspace.glob("data_clean/cache/*"), *workspace.glob("data_clean/populations/*/*")]
    ):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes([content, content[:20], b""][number % 3])
    outcome = run(workspace, settings={"excel": True})
    assert outcome.recomputed == ["SYN_CBD", "SYN_LC"]
    assert_same_tables(outcome.run_dir, first_run)


def test_a_damaged_latest_run_is_made_again(workspace, first_run):
    (first_run / "tables" / "prices.parquet").unlink()
    outcome = run(workspace)
    assert outcome.run_dir != first_run and ms.verify(outcome.run_dir).differences == []


def test_a_second_run_waits_for_the_first(workspace):
    waiting, outcomes, progress = threading.Event(), [], Progress()
    progress.tell = lambda message: "waiting" in message and waiting.set()
    second = threading.Thread(
        target=lambda: outcomes.append(run_directly(ms.Request(workspace=workspace), progress))
    )
    with Workspace(workspace).locked(print):
        second.start()
        assert waiting.wait(30) and not outcomes
    second.join(60)
    assert outcomes[0].unchanged
