"""Random streams that depend on what they are for, never on order or worker count."""

import hashlib
import json
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

_BLOCK, _BLOCKS_KEPT, _SEEDS_KEPT = 2**14, 768, 512


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, population, sex, model, "prices")`."""
    return np.random.Generator(np.random.SFC64(_named_seed(int(seed), *map(str, labels))))


@lru_cache(_SEEDS_KEPT)
def _named_seed(seed: int, *labels: str) -> np.random.SeedSequence:
    digest = hashlib.sha256(json.dumps([seed, *labels]).encode()).digest()
    return np.random.SeedSequence(int.from_bytes(digest, "big"))


@lru_cache(_SEEDS_KEPT)
def _seed_sequence(seed: int) -> np.random.SeedSequence:
    """Mixing a seed is most of the cost of a generator, and each model in a league asks for the same."""
    return np.random.SeedSequence(seed)


@lru_cache(_BLOCKS_KEPT)
def _block_of_normals(seed: int, number: int) -> np.ndarray:
    return np.random.Generator(np.random.SFC64([seed, number])).standard_normal(_BLOCK)


class _Twin(np.random.Generator):
    """Its standard normals are `sign` times one sequence, which its seed names.

    The sequence is kept in blocks, so all who simulate on the same numbers draw them once.
    """

    def __init__(self, seed: int, sign: float) -> None:
        super().__init__(np.random.SFC64(_seed_sequence(seed)))
        self.sign, self._seed, self._drawn = sign, seed, 0

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        normals = np.empty(() if size is None else size)
        unfilled = normals.reshape(-1)
        while len(unfilled):
            number, start = divmod(self._drawn, _BLOCK)
            part = _block_of_normals(self._seed, number + 1)[start : start + len(unfilled)]
            np.multiply(part, self.sign, out=unfilled[: len(part)])
            unfilled, self._drawn = unfilled[len(part) :], self._drawn + len(part)
        return normals[()]


class _Mirrored(np.random.Generator):
    def standard_normal(self, *args: Any, **kwargs: Any) -> Any:
        return -super().standard_normal(*args, **kwargs)


def antithetic(rng: np.random.Generator) -> tuple[np.random.Generator, np.random.Generator]:
    """Two generators that draw alike, except that the second's standard normals change sign.

    Simulating once with each gives antithetic pairs of paths, whatever the model.
    """
    seed = int(rng.integers(2**63))
    return _Twin(seed, 1.0), _Twin(seed, -1.0)


def first_twin(rng: np.random.Generator) -> np.random.Generator:
    """The first of the `antithetic` generators alone."""
    return _Twin(int(rng.integers(2**63)), 1.0)


class Sample(NamedTuple):
    """The paths to simulate: `draws` of them from `rng` and, if `paired`, then their mirror images."""

    draws: int
    rng: np.random.Generator
    paired: bool = False

    @classmethod
    def in_pairs(cls, pairs: int, rng: np.random.Generator) -> Self:
        """The paths of one simulation with each `antithetic` generator."""
        return cls(pairs, first_twin(rng), paired=True)

    @property
    def paths(self) -> int:
        return 2 * self.draws if self.paired else self.draws

    def generators(self) -> tuple[np.random.Generator, ...]:
        """For a model that simulates one twin at a time."""
        return antithetic(self.rng) if self.paired else (self.rng,)

    def with_twins(self, shocks: np.ndarray) -> np.ndarray:
        """From [..., draw] to [..., path], for shocks that are linear in standard normals."""
        if not self.paired:
            return shocks
        both = np.empty((*shocks.shape[:-1], self.paths))
        both[..., : self.draws] = shocks
        np.negative(shocks, out=both[..., self.draws :])
        return both


def common_stream(seed: int, *labels: object) -> np.random.Generator:
    """A `stream` for numbers that many models simulate on: its normals are drawn only once."""
    return first_twin(stream(seed, *labels))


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
