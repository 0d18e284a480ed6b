"""The fan of a smooth figure of a few normal variables, without simulating.

Such a figure varies mostly along its gradient. Its quantiles are its values along that line, moved
by the mean effect of its curvature across the line.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from mortstats.numerics.fans import LEVELS
from mortstats.records import FloatArray

Figure = Callable[[FloatArray], FloatArray]
"""From standard normals [year, variable, point] to values [year, point]."""

_NUDGE = 1e-3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def gaussian_fan(figure: Figure, years: int, variables: int) -> dict[str, FloatArray]:
    """Return each year's mean and quantiles."""
    axes = np.tile(np.eye(variables), (years, 1, 1))
    up, down = np.split(figure(_NUDGE * np.concatenate([axes, -axes], axis=2)), 2, axis=1)
    slopes = (up - down)[..., None]
    direction = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    across = axes - direction @ direction.swapaxes(1, 2)
    along = direction * np.concatenate([[0.0], _NODES, special.ndtri(list(LEVELS.values()))])
    values = figure(np.concatenate([across, -across, along], axis=2))
    beside, centre, at_nodes, at_levels = np.split(
        values, np.cumsum([2 * variables, 1, len(_NODES)]), axis=1
    )
    curvature = (beside - centre).sum(axis=1) / 2
    mean = at_nodes @ _WEIGHTS / _WEIGHTS.sum() + curvature
    return {"mean": mean} | dict(zip(LEVELS, at_levels.T + curvature, strict=True))
