"""Random streams that depend on what they are for, never on order or worker count."""

import hashlib
import json

import numpy as np


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, population, sex, model, "prices")`."""
    digest = hashlib.sha256(json.dumps([int(seed), *map(str, labels)]).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "big")))
