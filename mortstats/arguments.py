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
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from mortstats.errors import InputError, WrongCall
from mortstats.records import choice_suggestion
from mortstats.wording import suggestion

P = ParamSpec("P")
R = TypeVar("R")
Check = Callable[[Any], Any]

MAX_AMOUNT = 1e15
MAX_PATHS = 10_000_000
MAX_HORIZON = 2000
MAX_REPLICATES = 10_000
MAX_SIMULATED_RATES = 250_000_000
"""In one array or one file: 2 GB."""

_UNCHECKED = (Any, ArrayLike, ArrayLike | None, str | Collection[str] | None)

PathCount = Annotated[int, Field(ge=1, le=MAX_PATHS)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
CalendarYear = Annotated[int, Field(ge=1500, le=2500)]
RandomSource = np.random.Generator | Annotated[int, Field(ge=0)]
"""A generator, or the seed of a new one."""
WorkerCount = Annotated[int, Field(ge=1, le=256)]


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` raise `InputError` for a call that its signature or annotations rule out.

    A function that takes `rng` also takes it as `seed`, which is what the others call it.
    """
    signature = inspect.signature(function)
    named = {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    positions = [name for name in named if named[name].kind != inspect.Parameter.KEYWORD_ONLY]

    @functools.cache
    def checks() -> dict[str, Check]:
        hints = typing.get_type_hints(function, include_extras=True)
        return {name: _check(hints.get(name, Any)) for name in named}

    def passed(name: str, value: Any) -> Any:
        try:
            return checks().get(name, _unchanged)(value)
        except ValueError as error:
            raise InputError(f"{function.__name__}: {name} = {_short(value)}: {error}") from None

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        if "seed" in kwargs and "rng" in named and "rng" not in kwargs:
            kwargs["rng"] = kwargs.pop("seed")
        positional: Any = [*map(passed, positions, args), *args[len(positions) :]]
        keywords: Any = {name: passed(name, value) for name, value in kwargs.items()}
        try:
            return function(*positional, **keywords)
        except TypeError:
            # Binding is slow, so only a call that has failed pays for it.
            _check_call(function.__name__, signature, args, kwargs)
            raise

    return wrapper


def _check_call(
    name: str, signature: inspect.Signature, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> None:
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        known = [given for given in signature.parameters if given not in ("self", "cls")]
        takes_any = any(given.kind == given.VAR_KEYWORD for given in signature.parameters.values())
        unknown = [] if takes_any else [given for given in kwargs if given not in known]
        cause = f"there is no argument {unknown[0]!r}" if unknown else str(error)
        hint = suggestion(unknown[0], known) if unknown else ""
        raise WrongCall(f"{name}: {cause}{hint or '; it takes ' + ', '.join(known)}") from None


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
    classes = tuple(member for member in members if _is_checked_by_class(member))
    plain = [member for member in members if member not in classes]
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    adapter = TypeAdapter(functools.reduce(operator.or_, plain), config=config)
    return functools.partial(_validated, adapter, classes, bool in members)


def _is_checked_by_class(hint: Any) -> bool:
    """Fits, surfaces and the like are passed on as they are; numbers and texts may be converted."""
    return isinstance(hint, type) and hint not in (bool, int, float, str, Path)


def _instance(classes: tuple[type, ...], value: Any) -> Any:
    if not isinstance(value, classes):
        names = [kind.__name__ for kind in classes if kind is not type(None)]
        raise ValueError(f"must be a {' or a '.join(names)}")
    return value


def _validated(
    adapter: TypeAdapter[Any], classes: tuple[type, ...], takes_bool: bool, value: Any
) -> Any:
    if isinstance(value, classes):
        return value
    # pydantic would take True for the number 1.
    if isinstance(value, bool) and not takes_bool:
        raise ValueError("must not be true or false")
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        others = [f", or a {kind.__name__}" for kind in classes if kind is not type(None)]
        raise ValueError(
            message[0].lower() + message[1:] + "".join(others) + choice_suggestion(first)
        ) from None


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """One name stands for a list of one."""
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
