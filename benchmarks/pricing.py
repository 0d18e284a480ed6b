"""Single prices, and a synthetic book of up to a million policies through `mortstats run`."""

from harness import hmd_parser, seconds, show

# isort: split
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from processes import measure

import mortstats as ms

law = ms.fit_from_parameters


def single_prices():
    flat, vasicek = (
        ms.Flat(annual=0.03),
        ms.Vasicek(speed=0.15, mean=0.045, sigma=0.03, r0=0.045, correlation=0.5),
    )
    gaussian = law("cohort_gaussian", {"a": 0.1, "sigma": 0.0003, "mu0": 0.006})
    markov = law(
        "subordinated_markov",
        {
            "alpha": [0.9, 0, 0, 0, 0.1],
            "aging_rates": [0.23] * 4,
            "death_rates": [0.001] * 4 + [0.23],
            "nu": 1.2,
        },
    )
    annuity, guarantee = (
        ms.LifeAnnuity(age=65),
        ms.GuaranteedAnnuityOption(maturity=15, strike=9, payments=36),
    )
    cases = {
        "Life annuity, cohort_gaussian": (annuity, gaussian, flat, 1),
        "Life annuity, cir": (
            annuity,
            law("cir", {"k": 0.015, "gamma": 0.5, "sigma": 0.02, "mu0": 0.007}),
            flat,
            1,
        ),
        "Caplet, subordinated_markov": (
            ms.SurvivorCaplet(maturity=20, strike=0.5),
            markov,
            flat,
            1,
        ),
        "Guaranteed annuity option, correlated Vasicek": (guarantee, gaussian, vasicek, 50),
    }
    for name, (*arguments, target) in cases.items():
        exact = seconds(partial(ms.value, *arguments), 51) * 1e3
        simulated = partial(ms.value, arguments[0].replace(method="simulation"), arguments[1], flat)
        show(
            f"{name} (simulated: {seconds(simulated, 1) * 1e3:.0f} ms)",
            f"{exact:.2f} ms",
            f"{target} ms",
            exact <= target,
        )


def write_book(path, size):
    rng = np.random.default_rng(0)
    product = rng.choice(
        ["life annuity", "deferred annuity", "term assurance", "pure endowment"], size
    )
    ages = np.where(
        product == "life annuity", rng.integers(55, 100, size), rng.integers(25, 64, size)
    )
    columns = {
        "policy_id": np.char.add("SYN-", np.arange(size).astype(str)),
        "population": "GBRTENW",
        "sex": rng.choice(["F", "M"], size),
        "age": ages,
        "product": product,
        "amount": rng.lognormal(9, 0.8, size).round(2),
        "term": np.where(np.char.endswith(product, "annuity"), 0, rng.integers(1, 35, size)),
        "deferral": np.where(product == "deferred annuity", 65 - ages, 0),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def books(hmd):
    times = []
    for size in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            write_book(Path(folder, "book.csv"), size)
            options = [
                "--populations",
                "GBRTENW",
                "--sexes",
                "female,male",
                "--portfolio",
                Path(folder, "book.csv"),
            ]
            used = measure("run", hmd, "--direct", "--workspace", folder, *options)
        times.append(used.seconds)
        show(
            f"Whole run with {size:,} policies, 10,000 scenarios",
            str(used),
            "30 s, 2 GB",
            used.seconds <= 30 and used.megabytes <= 2048,
        )
    show(
        "  time for ten times the book",
        f"{times[1] / times[0]:.1f}x",
        "at most 10x",
        times[1] <= 10 * times[0],
    )


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd
    single_prices()
    books(hmd)
