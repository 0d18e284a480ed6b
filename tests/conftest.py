import functools
import os
import shutil
from pathlib import Path

import pytest

# Before numpy loads: test workers must not compete for cores through BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

NAMED_FOLDER = os.environ.get("MORTSTATS_SHARED")
SHARED = Path(NAMED_FOLDER or Path(__file__).resolve().parents[2] / "shared")


@pytest.fixture(scope="session")
def shared():
    """The folder of real HMD files and reference values, which the project does not ship."""
    if not (SHARED / "hmd" / "hmd-2024.zip").exists():
        assert not NAMED_FOLDER, f"MORTSTATS_SHARED names {SHARED}, which lacks hmd/hmd-2024.zip"
        pytest.skip("real HMD data not found; set MORTSTATS_SHARED to the folder that holds them")
    return SHARED


@pytest.fixture(scope="session")
def hmd(shared):
    """`hmd("AUT")["male"]` is a real surface of October 2024."""
    from mortstats.data import read

    @functools.cache
    def population(code):
        return read(shared / "hmd" / "hmd-2024.zip", populations=[code])[code]

    return population


@pytest.fixture(scope="session")
def synthetic():
    """`synthetic("SYN_LC")["male"]` is a surface drawn from a known model."""
    from mortstats.data.synthetic import synthetic_population

    return functools.cache(synthetic_population)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A workspace with two synthetic populations and one run. Use `workspace` to change it."""
    import runs

    path = runs.make_workspace(tmp_path_factory.mktemp("finished"))
    return path, runs.run(path).run_dir.name


@pytest.fixture
def workspace(finished, tmp_path):
    """A copy of `finished`."""
    return shutil.copytree(finished[0], tmp_path / "workspace")


@pytest.fixture
def first_run(finished, workspace):
    return workspace / "reports" / finished[1]
