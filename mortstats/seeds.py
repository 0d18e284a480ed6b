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
    """Its standard normals are `sign` times those of `tape`, which are drawn once for all twins."""

    sign: float
    tape: "_Tape"
    position = 0

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        self.position += 1
        return self.sign * self.tape.normals(self.position - 1, size)


class _Tape:
    """Normals that are drawn for the first of its `readers` to ask, and dropped after the last."""

    def __init__(self, source: np.random.Generator, readers: int) -> None:
        self._source, self._readers = source, readers
        self._waiting: dict[int, list[Any]] = {}

    def normals(self, position: int, size: Any) -> Any:
        if position not in self._waiting:
            self._waiting[position] = [(size, self._source.standard_normal(size))] * self._readers
        drawn_for, normals = self._waiting[position].pop()
        if drawn_for != size:
            raise AssertionError("antithetic twins must draw alike")
        return normals


class _Mirrored(np.random.Generator):
    def standard_normal(self, *args: Any, **kwargs: Any) -> Any:
        return -super().standard_normal(*args, **kwargs)


def antithetic(rng: np.random.Generator) -> tuple[np.random.Generator, np.random.Generator]:
    """Two generators that draw alike, except that the second's standard normals change sign.

    Simulating once with each gives antithetic pairs of paths, whatever the model.
    """
    return antithetic_copies(rng, 1)[0]


def antithetic_copies(
    rng: np.random.Generator, count: int
) -> list[tuple[np.random.Generator, np.random.Generator]]:
    """That many `antithetic` pairs that all draw alike, at the cost of drawing once."""
    seed = int(rng.integers(2**63))
    tape = _Tape(np.random.Generator(np.random.SFC64(seed + 1)), 2 * count)

    def twin(sign: float) -> _Twin:
        generator = _Twin(np.random.SFC64(seed))
        generator.tape, generator.sign = tape, sign
        return generator

    return [(twin(1.0), twin(-1.0)) for _ in range(count)]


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
