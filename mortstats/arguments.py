"""Checking the arguments of public functions against their annotations, and the limits on sizes."""

import functools
import inspect
import operator
import types
import typing
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import (
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationError,
    validate_call,
)
from pydantic_core import ErrorDetails

from mortstats.errors import InputError, WrongCall
from mortstats.records import choice_suggestion
from mortstats.wording import suggestion

P = ParamSpec("P")
R = TypeVar("R")

MAX_AMOUNT = 1e15
MAX_PATHS = 10_000_000
MAX_HORIZON = 2000
MAX_REPLICATES = 10_000
MAX_SIMULATED_RATES = 250_000_000
"""In one array or one file: 2 GB."""

_UNCHECKED = (Any, ArrayLike, ArrayLike | None, str | Collection[str] | None)
_CONFIG = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
_CAUSES_SHOWN = 3
_WRONG_CALLS = {
    "unexpected_keyword_argument": "there is no argument {!r}",
    "unexpected_positional_argument": "too many positional arguments",
    "multiple_argument_values": "multiple values for argument {!r}",
    "missing_argument": "missing a required argument: {!r}",
    "missing_keyword_only_argument": "missing a required argument: {!r}",
}

PathCount = Annotated[int, Field(ge=1, le=MAX_PATHS)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
CalendarYear = Annotated[int, Field(ge=1500, le=2500)]
RandomSource = Annotated[
    np.random.Generator | Annotated[int, Field(ge=0)],
    Field(validation_alias=AliasChoices("rng", "seed")),
]
"""A generator, or the seed of a new one. The argument may be called `rng` or `seed`."""
WorkerCount = Annotated[int, Field(ge=1, le=256)]


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Validate a function's arguments with pydantic, and word any refusal as an `InputError`."""

    @functools.cache
    def validator() -> Callable[..., Any]:
        """Build it on first use, as building them all would slow every start."""

        @functools.wraps(function)
        def arguments(*args: Any, **kwargs: Any) -> Any:
            return args, kwargs

        # The result's type may be imported for type checkers alone.
        given = function.__annotations__
        arguments.__annotations__ = {name: given[name] for name in given.keys() - {"return"}}
        hints = typing.get_type_hints(arguments, include_extras=True)
        arguments.__annotations__ = {name: _strict(hint) for name, hint in hints.items()}
        return validate_call(config=_CONFIG)(arguments)

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            args, kwargs = validator()(*args, **kwargs)
        except ValidationError as error:
            raise _refusal(function, error) from None
        return function(*args, **kwargs)

    return wrapper


def _strict(hint: Any) -> Any:
    """Return a hint under which no dict passes for a fit or a surface, and no bool for a number."""
    if hint in _UNCHECKED:
        return Any
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return functools.reduce(operator.or_, map(_strict, typing.get_args(hint)))
    if isinstance(hint, type) and hint not in (bool, int, float, str, Path, type(None)):
        return InstanceOf[hint]  # type: ignore[misc]
    if hint in (int, float) or typing.get_origin(hint) is Annotated:
        return Annotated[hint, BeforeValidator(_no_bool)]
    return hint


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must not be true or false")
    return value


def _refusal(function: Callable[..., Any], error: ValidationError) -> InputError:
    names = list(inspect.signature(function).parameters)
    problems = error.errors()
    # A misspelt keyword also leaves the right one missing, and is the more useful to hear of.
    first = min(problems, key=lambda one: one["type"] != "unexpected_keyword_argument")
    where = first["loc"][0]
    if first["type"] in _WRONG_CALLS:
        known = [name for name in names if name not in ("self", "cls")]
        hint = suggestion(str(where), known) if "unexpected" in first["type"] else ""
        cause = _WRONG_CALLS[first["type"]].format(where)
        return WrongCall(f"{function.__name__}: {cause}{hint or '; it takes ' + ', '.join(known)}")
    causes = [_cause(one) for one in problems if one["loc"][0] == where]
    name = names[min(where, len(names) - 1)] if isinstance(where, int) else where
    cause = ", or ".join(list(dict.fromkeys(causes))[:_CAUSES_SHOWN])
    verb = "has the key" if "[key]" in first["loc"] else "="
    return InputError(f"{function.__name__}: {name} {verb} {_short(first['input'])}: {cause}")


def _cause(problem: ErrorDetails) -> str:
    if problem["type"] == "is_instance_of":
        return f"must be a {problem['ctx']['class']}"
    message = problem["msg"].removeprefix("Value error, ")
    return message[0].lower() + message[1:] + choice_suggestion(problem)


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """Return names as a tuple. One name stands for a list of one."""
    return (names,) if isinstance(names, str) else tuple(names)


def check_simulation_size(rates: int) -> None:
    if rates > MAX_SIMULATED_RATES:
        raise InputError(
            f"{rates:,} simulated rates are past the limit of {MAX_SIMULATED_RATES:,}; "
            "ask for fewer paths, years or ages"
        )


def as_numbers(values: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold only numbers") from None
