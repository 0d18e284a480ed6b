"""The outlook's shocks at their usual size, before a population scales and mixes them."""

from typing import NamedTuple

import numpy as np

from mortstats.records import FloatArray
from mortstats.seeds import stream

WALK = 0.0175
"""The deviation of a year's lasting shock, in logits. Tuned on backtests."""
DRIFT_ERROR = 0.006
"""The deviation of the error in the yearly drift. Tuned on backtests."""
DRIFT_PERSISTENCE = 0.97
"""The share of that error that is left after a year. Tuned on backtests."""


class UnitShocks(NamedTuple):
    """Shocks from three sources: the world, the country, and the gap between its sexes.

    `yearly` [year, factor, source, path] has the two lasting factors and the passing one.
    `start` [2, source, path] has the errors in the starting level and in any excess.
    """

    yearly: FloatArray
    start: FloatArray


def unit_shocks(key: int, population: str, years: range, paths: int) -> UnitShocks:
    """Draw one population's shocks. The world's belong to calendar years, whenever its data end."""
    country = stream(key, population, "country")
    sexes = stream(key, population, "sexes")

    def normals(year: int | str) -> FloatArray:
        """Draw five normals [5, source, path]: two lasting shocks, two of drift, and a passing one."""
        sources = (stream(key, "world", year), country, sexes)
        return np.stack([source.standard_normal((5, paths)) for source in sources], axis=1)

    first = normals("start")
    yearly = np.empty((len(years), 3, 3, paths))
    lasting = np.zeros((2, 3, paths))
    drift = DRIFT_ERROR * first[2:4]
    for row, year in zip(yearly, years, strict=True):
        shocks = normals(year)
        drift *= DRIFT_PERSISTENCE
        drift += DRIFT_ERROR * np.sqrt(1 - DRIFT_PERSISTENCE**2) * shocks[2:4]
        lasting += WALK * shocks[:2] + drift
        row[:2] = lasting
        row[2] = shocks[4]
    return UnitShocks(yearly, first[:2])
