"""The chance that next year brings a pandemic or a war, and how many more would then die.

benchmarks/shock_years.py estimates these figures from women's death rates in 1900–2019, in the
populations of the Human Mortality Database whose tables start before 1914.
"""

from collections.abc import Sequence

import numpy as np

from mortstats.records import FloatArray

CHANCE = 0.05
"""The chance that a year is a shock year."""
MEAN_EXCESS = {(0, 14): 0.15, (15, 29): 0.32, (30, 59): 0.135, (60, 89): 0.08}
"""The mean rise in the log death rate in such a year, by band of ages. The rise is exponential."""


def shock_year_excess(ages: Sequence[int], paths: int, rng: np.random.Generator) -> FloatArray:
    """Draw the rise in next year's log death rates [path, age]. It is nil on most paths.

    The draws are evenly spread, so that the few paths with a shock are the right few.
    """
    chances = (rng.permutation(paths) + 0.5) / paths
    sizes = np.maximum(np.log(CHANCE / chances), 0)
    middles = np.mean(list(MEAN_EXCESS), axis=1)
    return np.outer(sizes, np.interp(ages, middles, list(MEAN_EXCESS.values())))
