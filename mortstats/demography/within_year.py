"""Survival between whole years."""

from typing import Literal

import numpy as np

from mortstats.errors import InputError
from mortstats.records import FloatArray

Fractional = Literal["constant_force", "uniform"]


def between_years(
    points: FloatArray, times: FloatArray, fractional: Fractional = "constant_force"
) -> FloatArray:
    """Return survival at `times` from that at 0, 1, 2, … on the last axis, which must cover them."""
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
