"""Rebuilds the verdict's tabulated nulls: `python -m mortstats.diagnostics.tabulate`."""

import numpy as np

from mortstats.diagnostics.verdict import CORRELATIONS, TABULATED, simulated_null, table_name

SIZES = ((13, 37), (14, 37), (38, 12), (39, 12))
"""Residuals and cohorts of the default datasets, under the filtered and the plain diffusions."""


def tabulated_nulls() -> dict[str, np.ndarray]:
    return {
        table_name(length, count, level): simulated_null(length, count, level)
        for length, count in SIZES
        for level in CORRELATIONS.tolist()
    }


if __name__ == "__main__":
    np.savez_compressed(TABULATED, allow_pickle=False, **tabulated_nulls())
