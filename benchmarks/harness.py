"""What the benchmarks share. Import it first: it pins BLAS to one thread before numpy loads."""

import argparse
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

# The countries of Iwanik (2007), on which the standard backtest is defined too.
PAPER_COUNTRIES = (
    "AUT",
    "BEL",
    "BGR",
    "CAN",
    "CHE",
    "CZE",
    "DNK",
    "ESP",
    "FIN",
    "FRATNP",
    "GBRTENW",
    "HUN",
    "ITA",
    "JPN",
    "LTU",
    "LVA",
    "NLD",
    "NOR",
    "SWE",
    "USA",
)
# Every third population in alphabetical order. The outlook's constants were not tuned on these.
SET_ASIDE = ("BEL", "CHE", "DNK", "FRATNP", "GBR_SCO", "ITA", "LTU", "NLD", "POL", "USA")
_MISSED: list[str] = []


def hmd_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser whose one positional argument, `hmd`, is the data to measure on."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("hmd", type=Path, help="a zip or folder of HMD 1x1 tables")
    return parser


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """Median wall time of `work`, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    """Print one line of results."""
    if met is not None and not met:
        _MISSED.append(what.strip())
    verdict = {True: "met", False: "MISSED", None: ""}[None if met is None else bool(met)]
    print(f"{what:<58} {measured:>24}  {target:<18} {verdict}".rstrip(), flush=True)


def finish() -> None:
    """End with status 1 if any target was missed."""
    if _MISSED:
        raise SystemExit(f"Missed: {'; '.join(_MISSED)}")
