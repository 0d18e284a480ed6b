"""Timing the installed command as a user runs it, with the peak memory of all its processes."""

import compileall
import io
import shutil
import statistics
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def measure(*arguments, source=None):
    """Memory is the largest sum of resident sizes, which counts shared libraries in each process.

    `source` is a folder with other code than the installed one.
    """
    command = [sys.executable, "-m", "mortstats_flows", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        command, cwd=source, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    while True:
        with suppress(psutil.NoSuchProcess):
            peak = max(
                peak,
                sum(
                    member.memory_info().rss
                    for member in [process, *process.children(recursive=True)]
                ),
            )
        with suppress(subprocess.TimeoutExpired):
            errors = process.communicate(timeout=0.1)[1]
            break
    if process.returncode:
        raise SystemExit(errors)
    return Usage(time.perf_counter() - start, peak / 2**20)


def release(commit, folder):
    """Return an earlier commit's source, compiled as an install is, as a `source` for `measure`."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "flows").rename(folder / "mortstats_flows")
    compileall.compile_dir(folder, quiet=1)
    return folder


def in_turn(arguments, baseline, pairs, folder):
    """Return the median ratio of a command's time to that of the `baseline` source, and both times.

    Each goes first as often, so that the machine's drift falls on both. The last workspaces stay in
    `folder`, as `now` and `before`.
    """
    sources = {"now": None, "before": baseline}
    seconds = {name: [] for name in sources}
    for pair in range(pairs):
        for name in sorted(sources, reverse=bool(pair % 2)):
            shutil.rmtree(folder / name, ignore_errors=True)
            used = measure(*arguments, "--workspace", folder / name, source=sources[name])
            seconds[name].append(used.seconds)
    ratio = statistics.median(new / old for new, old in zip(*seconds.values(), strict=True))
    return ratio, "{:.1f} s against {:.1f} s".format(*map(statistics.median, seconds.values()))
