"""Checking the arguments of public functions against their annotations, and the limits on sizes."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from mortstats.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")
Check = Callable[[Any], Any]

MAX_AMOUNT = 1e15
MAX_PATHS = 10_000_000
MAX_HORIZON = 2000
MAX_REPLICATES = 10_000
MAX_SIMULATED_RATES = 250_000_000
"""In one array or one file: 2 GB."""

_UNCHECKED = (Any, ArrayLike, ArrayLike | None, Collection[str] | None)

PathCount = Annotated[int, Field(ge=1, le=MAX_PATHS)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
CalendarYear = Annotated[int, Field(ge=1500, le=2500)]
WorkerCount = Annotated[int, Field(ge=1, le=256)]


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` raise `InputError` for an argument that its annotation rules out."""

    @functools.cache
    def checks() -> tuple[list[str], dict[str, Check]]:
        hints = typing.get_type_hints(function, include_extras=True)
        parameters = inspect.signature(function).parameters.values()
        named = [
            parameter
            for parameter in parameters
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        ]
        positional = [
            parameter.name for parameter in named if parameter.kind != parameter.KEYWORD_ONLY
        ]
        return positional, {
            parameter.name: _check(hints.get(parameter.name, Any)) for parameter in named
        }

    def passed(name: str, value: Any) -> Any:
        try:
            return checks()[1].get(name, _unchanged)(value)
        except ValueError as error:
            raise InputError(f"{function.__name__}: {name} = {_short(value)}: {error}") from None

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        names = checks()[0]
        positional: Any = [*map(passed, names, args), *args[len(names) :]]
        keywords: Any = {name: passed(name, value) for name, value in kwargs.items()}
        return function(*positional, **keywords)

    return wrapper


def _unchanged(value: Any) -> Any:
    return value


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def _check(hint: Any) -> Check:
    if hint in _UNCHECKED:
        return _unchanged
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    members = typing.get_args(hint) if is_union else (hint,)
    if all(map(_is_checked_by_class, members)):
        return functools.partial(_instance, members)
    adapter = TypeAdapter(
        hint, config=ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    )
    return functools.partial(_validated, adapter, bool in members)


def _is_checked_by_class(hint: Any) -> bool:
    """Fits, surfaces and the like are passed on as they are; numbers and texts may be converted."""
    return isinstance(hint, type) and hint not in (bool, int, float, str, Path)


def _instance(classes: tuple[type, ...], value: Any) -> Any:
    if not isinstance(value, classes):
        names = [kind.__name__ for kind in classes if kind is not type(None)]
        raise ValueError(f"must be a {' or a '.join(names)}")
    return value


def _validated(adapter: TypeAdapter[Any], takes_bool: bool, value: Any) -> Any:
    # pydantic would take True for the number 1.
    if isinstance(value, bool) and not takes_bool:
        raise ValueError("must not be true or false")
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        message = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ValueError(message[0].lower() + message[1:]) from None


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
