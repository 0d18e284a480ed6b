"""Bounded least squares from several starts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mortstats.records import FloatArray


class Search(NamedTuple):
    parameters: FloatArray
    converged: bool
    squared_error: float
    points: int


def least_squares(
    errors: Callable[[FloatArray], FloatArray],
    starts: Sequence[ArrayLike],
    lower: ArrayLike,
    upper: ArrayLike,
    evaluations: int = 400,
) -> Search:
    """Return the best of a bounded search from each start."""
    searches = [
        scipy.optimize.least_squares(
            errors,
            np.clip(start, lower, upper),
            bounds=(lower, upper),
            x_scale="jac",
            ftol=1e-7,
            xtol=1e-12,
            gtol=1e-12,
            max_nfev=evaluations,
        )
        for start in starts
    ]
    best = min(searches, key=lambda search: float(search.cost))
    return Search(best.x, bool(best.success), 2 * float(best.cost), len(best.fun))
