"""The outlook's shocks at their usual size, before a population scales and mixes them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mortstats.records import FloatArray
from mortstats.seeds import stream

WALK, DRIFT_ERROR, DRIFT_PERSISTENCE = 0.0175, 0.006, 0.97
_KEPT, _LARGEST_KEPT = 9, 250_000
"""Sexes, mirror images and variants of a fit all ask for the same shocks, so the latest are kept."""


class UnitShocks(NamedTuple):
    """`yearly` [year, factor, path] has the two lasting factors and the passing one.

    `start` [2, path] has the errors in the starting level and in any excess.
    """

    yearly: FloatArray
    start: FloatArray


def unit_shocks(key: int, labels: tuple[str, str] | None, years: range, paths: int) -> UnitShocks:
    """Of the stream with those `labels`, or with none, of the world. They must not be changed."""
    draw = _drawn_lately if len(years) * paths <= _LARGEST_KEPT else _drawn
    return draw(key, labels, years, paths)


def _drawn(key: int, labels: tuple[str, str] | None, years: range, paths: int) -> UnitShocks:
    normals = _normals(key, labels, years, paths)
    first, yearly, lasting = (
        next(normals),
        np.empty((len(years), 3, paths)),
        np.zeros((2, paths)),
    )
    drift = DRIFT_ERROR * first[2:4]
    for row, shocks in zip(yearly, normals, strict=True):
        drift *= DRIFT_PERSISTENCE
        drift += DRIFT_ERROR * np.sqrt(1 - DRIFT_PERSISTENCE**2) * shocks[2:4]
        lasting += WALK * shocks[:2] + drift
        row[:2], row[2] = lasting, shocks[4]
    yearly.flags.writeable = first.flags.writeable = False
    return UnitShocks(yearly, first[:2])


def _normals(
    key: int, labels: tuple[str, str] | None, years: range, paths: int
) -> Iterator[FloatArray]:
    """[5, path] for the start, and then for each year."""
    if labels is not None:
        return iter(stream(key, *labels).standard_normal((len(years) + 1, 5, paths)))
    # The world's shocks belong to calendar years, whatever year a population's data end in.
    return (stream(key, "world", year).standard_normal((5, paths)) for year in ("start", *years))


_drawn_lately = lru_cache(_KEPT)(_drawn)
