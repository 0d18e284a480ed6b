"""The errors mortstats raises. Each takes one message, so that it survives a trip to a worker."""

from collections.abc import Iterator
from contextlib import contextmanager


class MortstatsError(Exception):
    """Base of every error raised on purpose."""


class InputError(MortstatsError, ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class InsufficientData(InputError):
    """The data are sound but too short or sparse for the task. A run records this as a skip."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
