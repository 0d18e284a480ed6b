"""From members' dates to deaths and central exposure by age and calendar year."""

import numpy as np
import pandas as pd

from mortstats.records import FloatArray, IntArray

SUMS = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")
OLDEST = 130
_AGES = OLDEST + 1


def member_cells(
    birth: FloatArray,
    begins: FloatArray,
    ends: FloatArray,
    died: np.ndarray,
    groups: IntArray,
    amounts: FloatArray,
) -> pd.DataFrame:
    """Return `SUMS` by `group`, `age` and `year`. The times are as `in_years` gives them."""
    size = (int(groups.max()) + 1) * _AGES
    parts = []
    for year in range(int(begins.min()), int(ends.max()) + 1):
        rows = np.flatnonzero((begins < year + 1) & (ends >= year) & (ends >= begins))
        first, last = np.maximum(begins[rows], year), np.minimum(ends[rows], year + 1)
        birthday = year + birth[rows] % 1
        weights = amounts[rows]
        older = groups[rows] * _AGES + year - birth[rows].astype(np.int64)
        sums = np.zeros((len(SUMS), size))
        for cells, time in (
            (np.maximum(older - 1, 0), np.minimum(last, birthday) - first),
            (older, last - np.maximum(first, birthday)),
        ):
            for row, power in ((1, 0), (3, 1), (4, 2)):
                sums[row] += np.bincount(cells, np.maximum(time, 0) * weights**power, size)[:size]
        dying = died[rows] & (ends[rows] < year + 1)
        cells = (older - (ends[rows] < birthday))[dying]
        sums[0] = np.bincount(cells, minlength=size)
        sums[2] = np.bincount(cells, weights[dying], size)
        held = np.flatnonzero(sums.any(axis=0))
        keys = {"group": held // _AGES, "age": held % _AGES, "year": year}
        parts.append(pd.DataFrame(keys | dict(zip(SUMS, sums[:, held], strict=True))))
    if not parts:
        return pd.DataFrame(columns=["group", "age", "year", *SUMS])
    return pd.concat(parts, ignore_index=True)


def in_years(dates: np.ndarray) -> FloatArray:
    """Return the calendar year, and the share of it that has passed."""
    years = dates.astype("datetime64[Y]")
    first, following = years.astype("datetime64[D]"), (years + 1).astype("datetime64[D]")
    return np.asarray(1970 + years.astype(np.int64) + (dates - first) / (following - first))
