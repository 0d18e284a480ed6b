"""Timing the installed command as a user runs it, with the peak memory of all its processes."""

import compileall
import io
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
