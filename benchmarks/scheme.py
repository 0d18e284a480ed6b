"""Synthetic schemes of five tranches a member, on tables alone, through `mortstats run`."""

from harness import finish, show

# isort: split
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import measure

TRANCHES = {"0": "", "0.03": "", "CPI": "2.5%", "RPI": "5%", "0.05": ""}
"""Each tranche's increases, and their cap."""
DATE = np.datetime64("2025-12-31")


def write_settings(folder):
    ages = np.arange(16, 121)
    text = (
        f"[prices]\nvaluation_date = {DATE}\n[book]\nbasis_by = 'status'\nregime = 'none'\n"
        "[inflation.CPI]\nannual = 0.025\n[inflation.RPI]\nannual = 0.032\n"
    )
    for sex, level in (("male", 0.01), ("female", 0.007)):
        q = np.append(-np.expm1(-level * np.exp(0.1 * (ages[:-1] - 65))), 1)
        pd.DataFrame({"age": ages, "qx": q}).to_csv(folder / f"{sex}.csv", index=False)
        for status, factor in (("pensioner", 0.9), ("deferred", 1), ("spouse", 1.1)):
            text += (
                f"[bases.{status}.{sex}]\ntable = '{sex}.csv'\nbase_year = 2020\nfactor = {factor}\n"
                "improvements = { long_term_rate = 0.015 }\n"
            )
    (folder / "settings.toml").write_text(text, encoding="utf-8")


def write_members(path, size):
    """A third are deferred, half have a spouse, and all are paid monthly."""
    rng = np.random.default_rng(0)
    is_deferred, is_married = rng.random(size) < 1 / 3, rng.random(size) < 0.5
    ages = np.where(is_deferred, rng.uniform(35, 65, size), rng.triangular(58, 68, 102, size))

    def born(ages):
        return DATE - (ages * 365.25).astype("timedelta64[D]")

    columns = {
        "member_id": np.char.add("SYN-", np.arange(size).astype(str)),
        "sex": rng.choice(["F", "M"], size),
        "birth_date": born(ages),
        "status": np.where(is_deferred, "deferred", "pensioner"),
        "frequency": 12,
        "retirement_age": np.where(is_deferred, "65", ""),
        "revaluation": np.where(is_deferred, "CPI", ""),
        "spouse_fraction": np.where(is_married, 0.5, 0),
        "spouse_birth_date": pd.Series(born(ages + rng.normal(0, 3, size))).where(is_married),
    }
    tranches = pd.DataFrame({"escalation": list(TRANCHES), "escalation_cap": TRANCHES.values()})
    rows = pd.DataFrame(columns).merge(tranches, how="cross")
    rows["annual pension"] = rng.lognormal(7.5, 0.8, len(rows)).round(2)
    rows.to_csv(path, index=False)


def run(folder):
    files = ["--config", folder / "settings.toml", "--portfolio", folder / "members.csv"]
    with tempfile.TemporaryDirectory() as workspace:
        return measure("run", *files, "--direct", "--workspace", workspace)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_settings(folder)
        write_members(folder / "members.csv", 5000)
        used = sorted((run(folder) for _ in range(3)), key=lambda one: one.seconds)[1]
        show("5,000 members in 25,000 rows", str(used), "4 s", used.seconds <= 4)
        write_members(folder / "members.csv", 200_000)
        used = run(folder)
        met = used.seconds <= 30 and used.megabytes <= 2048
        show("200,000 members in a million rows", str(used), "30 s, 2 GB", met)
    finish()
