"""Random streams that depend on what they are for, never on order or worker count."""

import hashlib
import json
from typing import Any

import numpy as np


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, population, sex, model, "prices")`."""
    digest = hashlib.sha256(json.dumps([int(seed), *map(str, labels)]).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "big")))


class _Mirrored(np.random.Generator):
    def standard_normal(self, *args: Any, **kwargs: Any) -> Any:
        return -super().standard_normal(*args, **kwargs)


def antithetic(rng: np.random.Generator) -> tuple[np.random.Generator, np.random.Generator]:
    """Two generators that draw alike, except that the second's standard normals change sign.

    Simulating once with each gives antithetic pairs of paths, whatever the model.
    """
    seed = int(rng.integers(2**63))
    return np.random.Generator(np.random.SFC64(seed)), _Mirrored(np.random.SFC64(seed))


class Branches:
    """Named streams that grow from one generator, and are mirrored if it is.

    Generators in the same state have the same branches, so two models can share some shocks.
    A branch's normals are `sign` times those of `stream(key, *labels)`.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._kind, self.key = type(rng), int(rng.integers(2**63))
        self.sign = -1.0 if isinstance(rng, _Mirrored) else 1.0

    def __call__(self, *labels: object) -> np.random.Generator:
        return self._kind(stream(self.key, *labels).bit_generator)
