"""Small runs on synthetic data, for the tests of the pipeline, flows and report."""

import itertools
import json
import os
import resource
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from mortstats import Request, synthetic_population
from mortstats.data.hmd.write import write_hmd
from mortstats.pipeline.run import run_directly

CONFIG = """
sexes = ["male"]
models = ["lc", "cbd", "cohort_lognormal"]
[league]
origins = 3
[prices]
paths = 200
rival_paths = 100
endowment_paths = 200
[inflation]
annual = 0.02
[book]
scenarios = 200
refits = 20
"""
COMMAND = [str(Path(sys.executable).with_name("mortstats"))]


def write_population(
    workspace, code, *, first_year=1976, last_year=2017, revision=1.0, stamp="01 Jan 2020"
):
    """`revision` scales the deaths of 2015."""
    whole = synthetic_population(code, first_year=first_year)
    surfaces = {}
    for sex, surface in whole.period.items():
        factor = np.where(surface.years == 2015, revision, 1)
        surfaces[sex] = replace(
            surface, deaths=surface.deaths * factor, m=surface.m * factor
        ).until(last_year)
    write_hmd(replace(whole, period=surfaces), workspace / "data_raw", stamp)


def make_workspace(path, codes=("SYN_CBD", "SYN_LC")):
    for code in codes:
        write_population(path, code)
    (path / "mortstats.toml").write_text(CONFIG)
    return path


def run(workspace, **request):
    return run_directly(Request(workspace=workspace, **request))


def tables(run_dir):
    return {
        path.stem: pq.read_table(path) for path in sorted(Path(run_dir).glob("tables/*.parquet"))
    }


def assert_same_tables(first, second):
    first, second = tables(first), tables(second)
    assert first.keys() == second.keys() and len(first["status"]) > 0
    assert [name for name in first if not first[name].equals(second[name])] == []


def snapshot(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".lock"
    }


def mortstats(*arguments, status=0, env=None, **options):
    """The installed command, in a process of its own."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=300,
        **options,
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(mortstats("run", *arguments, "--json", **options).stdout)


def run_until_killed(workspace, nth, counter=None):
    """Ends this process with SIGKILL just before its `nth` change to the file system."""
    changes, folders, lock = itertools.count(), set(), threading.Lock()

    def is_first_attempt(folder):
        """Threads that race to make a folder each try, so their attempts vary in number."""
        with lock:
            first = folder not in folders
            folders.add(folder)
        return first

    def hook(event, arguments):
        writes = (
            event == "open" and isinstance(arguments[1], str) and bool({*arguments[1]} & {*"wa+x"})
        )
        makes_folder = event == "os.mkdir" and is_first_attempt(arguments[0])
        if writes or makes_folder or event in ("os.rename", "os.remove", "os.rmdir"):
            if (number := next(changes)) == nth:
                os.kill(os.getpid(), signal.SIGKILL)
            if counter is not None:
                counter.value = number

    sys.addaudithook(hook)
    run(workspace)


def run_with_files_limited_to(workspace, size):
    """As on a disk that fills up: the kernel refuses to let any file grow past `size`."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        run(workspace)
    except OSError:
        os._exit(7)
