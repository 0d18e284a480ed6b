"""The errors mortstats raises. Each takes one message, so that it survives a trip to a worker."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class MortstatsError(Exception):
    """Base of every error raised on purpose."""


class InputError(MortstatsError, ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class InsufficientData(InputError):
    """The data are sound but too short or sparse for the task. A run records this as a skip."""


class UnknownName(InputError, KeyError):
    """A look-up by a name that is not there."""

    def __str__(self) -> str:
        # KeyError would put the message in quotes.
        return str(self.args[0])


class WrongCall(InputError, TypeError):
    """An argument is missing, unknown or out of place."""


class NewerFormat(InputError):
    """Stored data come from a later release."""


class MortstatsWarning(UserWarning):
    """A result stands, but on doubtful input or a doubtful fit."""


def warn(doubts: Iterable[str]) -> None:
    """Tell the caller of a public function, whose own line is past that function and its check."""
    for doubt in doubts:
        warnings.warn(doubt, MortstatsWarning, stacklevel=4)


def check_format(what: object, version: object, known: int) -> None:
    if version != known:
        raise NewerFormat(
            f"{what} is stored in format {version}, and this mortstats reads format {known}: "
            "upgrade mortstats"
        )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
