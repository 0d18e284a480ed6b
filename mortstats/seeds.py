"""Random streams that depend on what they are for, never on order or worker count."""

import hashlib
import json
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

_BLOCK = 2**14
"""The number of normal draws that are made and kept together."""
_BLOCKS_KEPT = 768
"""About 100 MB, which holds the draws of one population's backtests."""


def stream(seed: int, *labels: object) -> np.random.Generator:
    """Return the generator for one purpose, such as `stream(seed, population, sex, "prices")`."""
    return np.random.Generator(np.random.SFC64(_seed_of(seed, *labels)))


def _seed_of(seed: int, *labels: object) -> int:
    digest = hashlib.sha256(json.dumps([int(seed), *map(str, labels)]).encode()).digest()
    return int.from_bytes(digest, "big")


class _Signed(np.random.Generator):
    """A generator whose normal draws are multiplied by `sign`: −1 mirrors them, and 0 stills them."""

    def __init__(self, bits: np.random.BitGenerator, sign: float) -> None:
        super().__init__(bits)
        self.sign = sign

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        return self.sign * super().standard_normal(size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = np.broadcast(loc, scale).shape if size is None else size
        return loc + np.multiply(scale, self.standard_normal(shape))


class _Twin(_Signed):
    """One of an antithetic pair. All the models in a backtest share its draws, so they are cached."""

    def __init__(self, seed: int, sign: float, skip: int = 0) -> None:
        super().__init__(np.random.SFC64(seed), sign)
        self._seed = seed
        self._drawn = skip

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        normals = np.empty(() if size is None else size)
        unfilled = normals.reshape(-1)
        while len(unfilled):
            number, start = divmod(self._drawn, _BLOCK)
            part = _block_of_normals(self._seed, number + 1)[start : start + len(unfilled)]
            np.multiply(part, self.sign, out=unfilled[: len(part)])
            unfilled = unfilled[len(part) :]
            self._drawn += len(part)
        return normals[()]


@lru_cache(_BLOCKS_KEPT)
def _block_of_normals(seed: int, number: int) -> np.ndarray:
    return np.random.Generator(np.random.SFC64([seed, number])).standard_normal(_BLOCK)


def antithetic(rng: np.random.Generator) -> tuple[np.random.Generator, np.random.Generator]:
    """Return two generators that draw alike, except that the second's normal draws change sign."""
    seed = int(rng.integers(2**63))
    return _Twin(seed, 1.0), _Twin(seed, -1.0)


def first_twin(rng: np.random.Generator) -> np.random.Generator:
    """Return the first of the `antithetic` generators alone."""
    return _Twin(int(rng.integers(2**63)), 1.0)


def common_stream(seed: int, *labels: object) -> np.random.Generator:
    """Return a `stream` for numbers that many models simulate on. Its normals are drawn only once."""
    return first_twin(stream(seed, *labels))


def sign_of(rng: np.random.Generator) -> float:
    return rng.sign if isinstance(rng, _Signed) else 1.0


class Sample(NamedTuple):
    """The paths to simulate: `draws` of them from `rng` and, if `paired`, then their mirror images."""

    draws: int
    rng: np.random.Generator
    paired: bool = False

    @classmethod
    def in_pairs(cls, pairs: int, rng: np.random.Generator) -> Self:
        """Return the paths that one simulation with each `antithetic` generator would give."""
        return cls(pairs, first_twin(rng), paired=True)

    @classmethod
    def central(cls) -> Self:
        """Return the one path on which every normal draw is zero."""
        return cls(1, _Signed(np.random.SFC64(0), 0.0))

    @property
    def is_central(self) -> bool:
        return not sign_of(self.rng)

    @property
    def paths(self) -> int:
        return 2 * self.draws if self.paired else self.draws

    def with_twins(self, shocks: np.ndarray) -> np.ndarray:
        """Extend shocks that are linear in normal draws from [..., draw] to [..., path]."""
        if not self.paired:
            return shocks
        both = np.empty((*shocks.shape[:-1], self.paths))
        both[..., : self.draws] = shocks
        np.negative(shocks, out=both[..., self.draws :])
        return both


class Branches:
    """Named streams that grow from one generator, and are mirrored if it is.

    Generators in the same state have the same branches, so two models can share some shocks.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.key = int(rng.integers(2**63))
        self.sign = sign_of(rng)

    @classmethod
    def beside(cls, rng: np.random.Generator) -> Self:
        """Return the branches without moving `rng` on, so that it stays in step with its copies."""
        state = rng.bit_generator.state
        branches = cls(rng)
        rng.bit_generator.state = state
        return branches

    def __call__(self, *labels: object) -> np.random.Generator:
        branch = stream(self.key, *labels)
        return branch if self.sign == 1 else _Signed(branch.bit_generator, self.sign)

    def common(self, *labels: object, skip: int = 0) -> np.random.Generator:
        """Return a branch that many simulations read, as `common_stream` does. It skips that many normals."""
        return _Twin(_seed_of(self.key, *labels), self.sign, skip)
