"""Bounded least squares from several starts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mortstats.records import FloatArray

_OPTIONS = {"x_scale": "jac", "ftol": 1e-7, "xtol": 1e-12, "gtol": 1e-12}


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
    search = partial(scipy.optimize.least_squares, errors, bounds=(lower, upper), **_OPTIONS)
    searches = [search(np.clip(start, lower, upper), max_nfev=evaluations) for start in starts]
    best = min(searches, key=lambda found: float(found.cost))
    return Search(best.x, bool(best.success), 2 * float(best.cost), len(best.fun))
