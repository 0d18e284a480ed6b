"""Synthetic pension books through `mortstats run`: a million members, and what a small book adds."""

from harness import finish, hmd_parser, show

# isort: split
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import measure

from mortstats.pipeline.progress import Progress
from mortstats_flows.cli.demo import BOOK, CONFIG, write_demo
from mortstats_flows.cli.sample_book import DATE, sample_book

SETTINGS = f"[prices]\nvaluation_date = {DATE}\n[inflation]\nannual = 0.025\n"


def write_members(path, size):
    """A third are deferred, half have a spouse, and hardly any two are alike."""
    rng = np.random.default_rng(0)
    is_deferred, is_married = rng.random(size) < 1 / 3, rng.random(size) < 0.5
    ages = np.where(is_deferred, rng.uniform(35, 65, size), rng.triangular(58, 68, 102, size))

    def born(ages):
        return np.datetime64(DATE) - (ages * 365.25).astype("timedelta64[D]")

    columns = {
        "policy_id": np.char.add("SYN-", np.arange(size).astype(str)),
        "population": "GBRTENW",
        "sex": rng.choice(["F", "M"], size),
        "birth_date": born(ages),
        "product": "pension",
        "amount": rng.lognormal(9, 0.8, size).round(2),
        "frequency": 12,
        "escalation": rng.choice(["0", "0.03", "inflation"], size),
        "retirement_age": np.where(is_deferred, rng.choice(["65", "67"], size), ""),
        "revaluation": np.where(is_deferred, "inflation", ""),
        "guarantee": np.clip(70 - ages, 0, 5).round(2),
        "spouse_fraction": np.where(is_married, 0.5, 0),
        "spouse_birth_date": pd.Series(born(ages + rng.normal(0, 3, size))).where(is_married),
        "mortality_factor": rng.uniform(0.75, 1.35, size).round(3),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def run(*arguments):
    with tempfile.TemporaryDirectory() as workspace:
        return measure("run", *arguments, "--direct", "--workspace", workspace)


def large_books(hmd, folder):
    options = [hmd, "--populations", "GBRTENW", "--config", folder / "settings.toml"]
    for size in (100_000, 1_000_000):
        write_members(folder / "members.csv", size)
        used = run(*options, "--portfolio", folder / "members.csv")
        met = used.seconds <= 30 and used.megabytes <= 2048
        show(f"Whole run with {size:,} members, 10,000 scenarios", str(used), "30 s, 2 GB", met)


def small_books(hmd, folder):
    (folder / "book.csv").write_text(sample_book(("GBRTENW",), 2000))
    demo = write_demo(folder, Progress())
    real = [hmd, "--populations", "GBRTENW", "--config", folder / "settings.toml"]
    for name, options, book in (
        ("one population, 10,000 scenarios", real, folder / "book.csv"),
        ("the demo", [demo / "tables", "--config", demo / CONFIG], demo / BOOK),
    ):
        added = statistics.median(
            run(*options, "--portfolio", book).seconds - run(*options).seconds for _ in range(3)
        )
        show(f"A book of 2,000 adds: {name}", f"{added:.1f} s", "3 s", added <= 3)


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "settings.toml").write_text(SETTINGS, encoding="utf-8")
        large_books(hmd, Path(scratch))
        small_books(hmd, Path(scratch))
    finish()
