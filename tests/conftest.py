import functools
import os
from pathlib import Path

import pytest

# Before numpy loads: test workers must not compete for cores through BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("MORTSTATS_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real HMD files and reference values, which the project does not ship."""
    if not (SHARED / "hmd" / "hmd-2024.zip").exists():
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
