"""Sums of many independent events, such as deaths that each change a cost."""

from typing import NamedTuple, Self

import numpy as np

from mortstats.book.values.outcomes import Event
from mortstats.records import FloatArray, IntArray

_STEP, _SMALLEST = 1.2, 1e-5


class Bands(NamedTuple):
    """Events within a fifth of each other in size, as one binomial count with their mean and variance."""

    trials: IntArray
    chance: FloatArray
    size: FloatArray

    @classmethod
    def of(cls, events: Event, counts: FloatArray) -> Self:
        possible = (counts * events.chance > 0) & (events.size != 0)
        counts, chance, size = counts[possible], events.chance[possible], events.size[possible]
        magnitude = np.maximum(np.abs(size), _SMALLEST * np.abs(size).max(initial=0))
        keys = 2 * np.floor(np.log(magnitude) / np.log(_STEP)) + (size > 0)
        _, band = np.unique(keys, return_inverse=True)
        expected, squares, cost = (
            np.bincount(band, counts * chance * weight) for weight in (1, chance, size)
        )
        trials = np.ceil(expected**2 / squares * (1 - 1e-9))
        return cls(trials.astype(np.int64), np.minimum(expected / trials, 1), cost / expected)

    def expected(self, chances: FloatArray) -> FloatArray:
        """The total size, under `chances` [scenario, band] or [band]."""
        return np.asarray(chances @ (self.trials * self.size))

    def draw(self, chances: FloatArray, rng: np.random.Generator) -> FloatArray:
        return np.asarray(rng.binomial(self.trials, chances) @ self.size)
