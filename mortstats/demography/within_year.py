"""Survival between whole years."""

from typing import Literal

import numpy as np

from mortstats.errors import InputError
from mortstats.records import FloatArray

Fractional = Literal["constant_force", "uniform"]


def between_years(
    points: FloatArray, times: FloatArray, fractional: Fractional = "constant_force"
) -> FloatArray:
    """Survival at `times` from survival at 0, 1, 2, … on the last axis, which must cover them."""
    last = points.shape[-1] - 1
    if times[-1] > last + 1e-9 and points[..., -1].any():
        raise InputError(
            f"the survival curve ends after {last} years, but {times[-1]:g} are needed"
        )
    whole = np.minimum(np.floor(times).astype(np.int64), last)
    part = np.minimum(times - whole, 1)
    before, after = points[..., whole], points[..., np.minimum(whole + 1, last)]
    if fractional == "uniform":
        return np.asarray(before + part * (after - before))
    return np.asarray(before ** (1 - part) * after**part)


def interpolation_weights(
    parts: FloatArray, surviving: FloatArray, fractional: Fractional
) -> tuple[FloatArray, FloatArray]:
    """a and b such that S(k + part) = a·S(k) + b·S(k + 1).

    Under a constant force this is the tangent at the one-year survival `surviving`. It is exact
    there, and off by under (Δμ)²/8 for a force that differs by Δμ.
    """
    if fractional == "uniform":
        return 1 - parts, parts
    surviving = np.maximum(surviving, 1e-12)
    return (1 - parts) * surviving**parts, parts * surviving ** (parts - 1)
