"""The outlook's shocks at their usual size, before a population scales and mixes them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mortstats.records import FloatArray
from mortstats.seeds import stream

WALK, DRIFT_ERROR, DRIFT_PERSISTENCE = 0.0175, 0.006, 0.97
_LARGEST_KEPT, _MOST_PATHS_KEPT = 125_000, 1000
"""Sexes, mirror images and variants of a fit all ask for the same shocks, so the latest are kept."""


class UnitShocks(NamedTuple):
    """Those of three sources: the world, the country, and the gap between its sexes.

    `yearly` [year, factor, source, path] has the two lasting factors and the passing one.
    `start` [2, source, path] has the errors in the starting level and in any excess.
    """

    yearly: FloatArray
    start: FloatArray


def unit_shocks(key: int, population: str, years: range, paths: int) -> UnitShocks:
    """They must not be changed."""
    draw = _drawn_lately if len(years) * paths <= _LARGEST_KEPT else _drawn
    return draw(key, population, years, paths)


def _drawn(key: int, population: str, years: range, paths: int) -> UnitShocks:
    normals = _normals(key, population, years, paths)
    first = next(normals)
    yearly, lasting = np.empty((len(years), 3, 3, paths)), np.zeros((2, 3, paths))
    drift = DRIFT_ERROR * first[2:4]
    for row, shocks in zip(yearly, normals, strict=True):
        drift *= DRIFT_PERSISTENCE
        drift += DRIFT_ERROR * np.sqrt(1 - DRIFT_PERSISTENCE**2) * shocks[2:4]
        lasting += WALK * shocks[:2] + drift
        row[:2], row[2] = lasting, shocks[4]
    yearly.flags.writeable = first.flags.writeable = False
    return UnitShocks(yearly, first[:2])


def _normals(key: int, population: str, years: range, paths: int) -> Iterator[FloatArray]:
    """[5, source, path] for the start, and then for each year."""
    country, sexes = stream(key, population, "country"), stream(key, population, "sexes")
    world = _world_lately if paths <= _MOST_PATHS_KEPT else _world
    for year in ("start", *years):
        own = (source.standard_normal((5, paths)) for source in (country, sexes))
        yield np.stack([world(key, year, paths), *own], axis=1)


def _world(key: int, year: int | str, paths: int) -> FloatArray:
    """The world's shocks belong to calendar years, whatever year a population's data end in."""
    return stream(key, "world", year).standard_normal((5, paths))


_drawn_lately = lru_cache(8)(_drawn)
_world_lately = lru_cache(512)(_world)
