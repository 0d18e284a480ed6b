"""Schemes simulated at 80% of a national table, and exposures from a million synthetic members."""

from harness import finish, hmd_parser, show

# isort: split
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import measure

import mortstats as ms

YEARS, DISCOUNT = np.arange(56), 1.03 ** -np.arange(56.0)


def annuities(law, paths, seed):
    return law.simulate_survival(YEARS, paths, np.random.default_rng(seed), 65) @ DISCOUNT


def schemes(austria, folder, count=300):
    """20,000 lives over 8 years. The interval is judged on one future drawn from the true law."""
    men, rng = austria["male"], np.random.default_rng(0)
    national = ms.get_model("outlook").fit(men)
    truth = ms.on_basis(ms.read_basis(factor=0.8), national)
    cells = men.select((60, 95), (2012, 2019)).to_frame()
    cells["exposure"] *= 8 * 20_000 / cells.exposure.sum()
    value, futures = annuities(truth, 2000, 0).mean(), annuities(truth, count, 1)
    errors, covered, factor_covered = [], [], []
    for future in futures:
        cells["deaths"] = rng.poisson(0.8 * cells.m * cells.exposure)
        cells.to_csv(folder / "scheme.csv", index=False)
        basis = ms.analyse_experience(folder / "scheme.csv", austria)["male"].basis
        values = annuities(ms.on_basis(basis, national), 2000, 0)
        errors.append(values.mean() / value - 1)
        covered.append(np.quantile(values, 0.05) <= future <= np.quantile(values, 0.95))
        factor_covered.append(
            abs(np.log(basis.factor / 0.8)) <= 1.645 * basis.estimate.factor_error
        )
    error = np.sqrt(np.mean(np.square(errors)))
    show("The annuity's error, root mean square", f"{error:.2%}", "1%", error <= 0.01)
    for what, hits in (("its", covered), ("the factor's", factor_covered)):
        show(
            f"  {what} 90% interval covers",
            f"{np.mean(hits):.1%}",
            "85-95%",
            0.85 <= np.mean(hits) <= 0.95,
        )


def members(hmd, folder, count=1_000_000):
    rng = np.random.default_rng(1)
    born = np.datetime64("1920-01-01") + rng.integers(0, 12_000, count)
    entry = np.datetime64("2000-01-01") + rng.integers(0, 5000, count)
    left, how = entry + rng.integers(1, 2200, count), rng.integers(0, 4, count)
    dates = {
        "exit": np.where(how == 1, left.astype(str), ""),
        "death": np.where(how == 2, left.astype(str), ""),
    }
    columns = {"sex": rng.choice(["F", "M"], count), "dob": born, "entry": entry, **dates}
    pd.DataFrame(columns | {"pension": rng.integers(1000, 50_000, count)}).to_csv(
        folder / "members.csv", index=False
    )
    used = measure(
        "experience", folder / "members.csv", hmd, "--against", "AUT", "--workspace", folder
    )
    show(
        "A million members", str(used), "10 s, 2 GB", used.seconds <= 10 and used.megabytes <= 2048
    )


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd
    with tempfile.TemporaryDirectory() as scratch:
        members(hmd, Path(scratch))
        schemes(ms.read(hmd, populations=["AUT"])["AUT"], Path(scratch))
    finish()
