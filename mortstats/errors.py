"""The errors mortstats raises. Each takes one message, so that it survives a trip to a worker."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class MortstatsError(Exception):
    """The base of every error that mortstats raises on purpose.

    Examples
    --------
    >>> import mortstats as ms
    >>> issubclass(ms.InputError, ms.MortstatsError)
    True
    """


class InputError(MortstatsError, ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause.

    It is also a ValueError.

    Examples
    --------
    >>> import mortstats as ms
    >>> try:
    ...     ms.LeeCarter(jumpoff="observed")
    ... except ms.InputError as error:
    ...     print(error)
    unknown key 'jumpoff' (did you mean 'jump_off'?)
    """


class InsufficientData(InputError):
    """The data are sound but too short or sparse for the task. A run records this as a skip.

    It is a kind of `InputError`.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> try:
    ...     men.select(years=(1900, 2019))
    ... except ms.InsufficientData as error:
    ...     print(error)
    SYN_LC male: years 1900-2019 are needed, but the data cover 1950-2019
    """


class NoResiduals(InputError):
    """A model defines no residuals of its fit."""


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
    """A result stands, but on doubtful input or a doubtful fit.

    The same doubt stays with the result, in `Fit.doubts` or ``Price.warnings``.

    Examples
    --------
    >>> import warnings
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ms.MortstatsWarning)
    ...     price = ms.value(ms.LongevityBond(maturity=10, spread=0.2), law, 0.03)
    >>> print(caught[0].message)
    spread = 0.2 is a fraction, and means 20%; did you mean 0.002?
    """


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
