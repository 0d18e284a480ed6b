"""Random streams that depend on what they are for, never on order or worker count."""

import hashlib
import json
from typing import Any

import numpy as np


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, population, sex, model, "prices")`."""
    digest = hashlib.sha256(json.dumps([int(seed), *map(str, labels)]).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "big")))


class _Twin(np.random.Generator):
    """Its standard normals are `sign` times those of `tape`, which are drawn once for both twins."""

    sign: float
    tape: "_Tape"
    position = 0

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        self.position += 1
        return self.sign * self.tape.normals(self.position - 1, size)


class _Tape:
    def __init__(self, source: np.random.Generator) -> None:
        self._source = source
        self._waiting: dict[int, Any] = {}

    def normals(self, position: int, size: Any) -> Any:
        """Whichever twin comes first draws them, and the other takes them away."""
        if position not in self._waiting:
            self._waiting[position] = self._source.standard_normal(size)
            return self._waiting[position]
        normals = self._waiting.pop(position)
        if np.shape(normals) != np.empty(size or (), dtype=bool).shape:
            raise AssertionError("antithetic twins must draw alike")
        return normals


class _Mirrored(np.random.Generator):
    def standard_normal(self, *args: Any, **kwargs: Any) -> Any:
        return -super().standard_normal(*args, **kwargs)


def antithetic(rng: np.random.Generator) -> tuple[np.random.Generator, np.random.Generator]:
    """Two generators that draw alike, except that the second's standard normals change sign.

    Simulating once with each gives antithetic pairs of paths, whatever the model.
    """
    seed = int(rng.integers(2**63))
    first, second = _Twin(np.random.SFC64(seed)), _Twin(np.random.SFC64(seed))
    first.tape = second.tape = _Tape(np.random.Generator(np.random.SFC64(seed + 1)))
    first.sign, second.sign = 1.0, -1.0
    return first, second


class Branches:
    """Named streams that grow from one generator, and are mirrored if it is.

    Generators in the same state have the same branches, so two models can share some shocks.
    A branch's normals are `sign` times those of `stream(key, *labels)`.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.key = int(rng.integers(2**63))
        mirrored = isinstance(rng, _Mirrored) or (isinstance(rng, _Twin) and rng.sign < 0)
        self.sign = -1.0 if mirrored else 1.0

    def __call__(self, *labels: object) -> np.random.Generator:
        branch = stream(self.key, *labels)
        return _Mirrored(branch.bit_generator) if self.sign < 0 else branch
