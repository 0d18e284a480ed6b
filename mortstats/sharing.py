"""Preparing a window of data once, for all the models that are fitted to it."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

_RESULTS: ContextVar[dict[object, Any] | None] = ContextVar("shared results", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Within it, nothing may change an argument or a result of a `shared` function."""
    token = _RESULTS.set({})
    try:
        yield
    finally:
        _RESULTS.reset(token)


def shared(function: Callable[P, R]) -> Callable[P, R]:
    """Within `sharing`, compute it once for the same arguments.

    Surfaces count as the same only if they are one object. Outside `sharing` nothing is kept, as
    a caller may then have changed a surface's arrays between two calls.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        if (results := _RESULTS.get()) is None:
            return function(*args, **kwargs)
        key = (function, args, *kwargs.items())
        if key not in results:
            results[key] = function(*args, **kwargs)
            if isinstance(results[key], np.ndarray):
                results[key].flags.writeable = False
        result: R = results[key]
        return result

    return wrapper
