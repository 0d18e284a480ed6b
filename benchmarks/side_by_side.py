"""A whole run beside that of an earlier commit: for a change that should move no figure."""

from harness import finish, hmd_parser, show

# isort: split
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import in_turn, release

MOST_SLOWER = 1.1
MOST_ERRORS = 4
"""The standard errors by which a simulated price may move, among some thousands of them."""


def tables(workspace):
    paths = sorted(workspace.glob("reports/*/tables/*.parquet"))
    return {path.stem: pd.read_parquet(path) for path in paths}


def changed_rows(old, new):
    """Mark the rows that differ by more than rounding. If the rows are others, all of them do."""
    if len(old) != len(new):
        return np.ones(len(old), dtype=bool)
    numbers = old.select_dtypes("float").columns
    others = old.columns.difference(numbers)
    close = np.isclose(old[numbers], new[numbers], rtol=1e-8, atol=1e-11, equal_nan=True)
    return ~(close.all(axis=1) & (old[others].astype(str) == new[others].astype(str)).all(axis=1))


def compare_tables(before, now):
    changed = {name: changed_rows(table, now[name]) for name, table in before.items()}
    same = sum(not rows.any() for rows in changed.values())
    show("Tables that are the same, to rounding", f"{same} of {len(before)}")
    for name, rows in changed.items():
        if rows.any():
            show(f"  {name} differs for", " ".join(before[name].population[rows].unique()))
    old, new = before["prices"], now["prices"]
    errors = (abs(old.value - new.value) / np.hypot(old.std_error, new.std_error)).max()
    met = errors <= MOST_ERRORS
    show("The most that a price moved, in standard errors", f"{errors:.2f}", MOST_ERRORS, met)


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("commit", help="the commit to compare with")
    parser.add_argument("--pairs", type=int, default=4, help="how often to run each")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        baseline = release(arguments.commit, folder / "source")
        command = ["run", arguments.hmd.absolute(), "--direct", "--workers", 2]
        ratio, times = in_turn(command, baseline, arguments.pairs, folder)
        compare_tables(tables(folder / "before"), tables(folder / "now"))
    show(f"The whole run ({times})", f"{ratio:.2f}x", f"{MOST_SLOWER}x", ratio <= MOST_SLOWER)
    finish()
