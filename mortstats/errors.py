"""The errors mortstats raises. Each takes one message, so that it survives a trip to a worker."""


class MortstatsError(Exception):
    """Base of every error raised on purpose."""


class InputError(MortstatsError, ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class InsufficientData(InputError):
    """The data are sound but too short or sparse for the task. A run records this as a skip."""
