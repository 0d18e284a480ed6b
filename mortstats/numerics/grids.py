"""Values that lie between the points of a grid, as shares in their neighbours."""

from typing import NamedTuple, Self

import numpy as np

from mortstats.records import FloatArray, IntArray


class Shares(NamedTuple):
    """The grid points next to each value, and its share in each, as [value, neighbour]."""

    places: IntArray
    weights: FloatArray

    @classmethod
    def on(cls, grid: FloatArray | IntArray, values: FloatArray) -> Self:
        """Share each value between its neighbours, linearly. A value beyond the grid belongs to its end."""
        position = np.interp(values, grid, np.arange(len(grid)))
        lower = position.astype(np.int64)
        places = np.column_stack([lower, np.minimum(lower + 1, len(grid) - 1)])
        return cls(places, np.column_stack([1 - (position - lower), position - lower]))

    def nearest(self) -> Self:
        places = np.take_along_axis(self.places, self.weights.argmax(axis=1)[:, None], axis=1)
        return type(self)(places, np.ones(places.shape))

    def crossed(self, other: Self, size: int) -> Self:
        """Return the shares on the product of two grids, of which the second has that `size`."""
        places = self.places[:, :, None] * size + other.places[:, None]
        weights = self.weights[:, :, None] * other.weights[:, None]
        return type(self)(places.reshape(len(places), -1), weights.reshape(len(places), -1))

    def of(self, table: FloatArray) -> FloatArray:
        """Interpolate a table [row, grid…] at the values, as [row, value]."""
        flat = table.reshape(len(table), -1)
        result = flat.take(self.places[:, 0], axis=1)
        result *= self.weights[:, 0]
        for places, weights in zip(self.places.T[1:], self.weights.T[1:], strict=True):
            result += flat.take(places, axis=1) * weights
        return result

    def matrix(self, size: int) -> FloatArray:
        """Return the shares as a matrix [value, point on a grid of that size]."""
        return self.of(np.eye(size)).T


def powers_spanning(values: FloatArray, per_doubling: int) -> FloatArray:
    """Return the points 2^(k / `per_doubling`) that lie next to any of the positive `values`."""
    steps = per_doubling * np.log2(np.unique(values))
    return np.asarray(2 ** (np.union1d(np.floor(steps), np.ceil(steps)) / per_doubling))
