"""Immutable, validated, plain-data objects: the base of models, fits, instruments and settings."""

import datetime as dt
import inspect
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
)
from pydantic_core import ErrorDetails

from mortstats.errors import InputError, WrongCall
from mortstats.reprs import call_like
from mortstats.wording import nearest, suggestion

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Span = tuple[int, int]
"""First and last age or year, both included."""


def _read_only(values: Any) -> FloatArray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("must be a list of numbers") from None
    if array.ndim == 0:
        raise ValueError("must be a list of numbers")
    array.flags.writeable = False
    return array


def _finite(values: Any) -> FloatArray:
    array = _read_only(values)
    if not np.isfinite(array).all():
        raise ValueError("must hold only finite numbers")
    return array


def _with_nulls(array: FloatArray) -> Any:
    cells = array.astype(object)
    cells[np.isnan(array)] = None
    return cells.tolist()


Numbers = Annotated[FloatArray, PlainValidator(_finite), PlainSerializer(lambda a: a.tolist())]
"""A record's field that holds a read-only array of finite numbers."""

NumbersWithGaps = Annotated[FloatArray, PlainValidator(_read_only), PlainSerializer(_with_nulls)]
"""The same, where NaN marks a missing value and is saved as null."""


def _date(value: Any) -> dt.date:
    """pydantic would take a number, such as 20260930, for seconds since 1970."""
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    try:
        return dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r:.40} is not a date such as 2026-09-30") from None


Date = Annotated[dt.date, BeforeValidator(_date)]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


Item = TypeVar("Item")
OneOrMore = Annotated[tuple[Item, ...], BeforeValidator(_listed)]
"""A field that holds names or paths, and takes one of them for a list of one."""


class _SignatureOnDemand:
    """pydantic lists a class's fields only once it is built, which is put off to keep imports quick."""

    def __get__(self, instance: object, record: type[BaseModel]) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        record.model_rebuild(force=True)
        return record.__signature__


class Record(BaseModel):
    """Unknown keys, wrong types, NaN and values out of range raise `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, serialize_by_alias=True
    )

    def __init__(self, /, *unnamed: Any, **fields: Any) -> None:
        if unnamed:
            names = ", ".join(f"{key}=" for key in self.keys_in_order())
            raise WrongCall(f"{type(self).__name__} takes its arguments by name: {names}")
        for key, value in fields.items():
            # pydantic would take `true` for the number 1.
            field = type(self).model_fields.get(key) if isinstance(value, bool) else None
            if field is not None and "bool" not in repr(field.annotation):
                raise InputError(f"{key} = {str(value).lower()}: must not be true or false")
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(_explain(error, self.keys_in_order())) from None

    # Unnamed arguments are taken only to be refused clearly, so help and editors do not show them.
    __init__.__signature__ = inspect.signature(lambda self, /, **fields: None)  # type: ignore[attr-defined]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__signature__ = _SignatureOnDemand()  # type: ignore[assignment]

    @classmethod
    def keys_in_order(cls) -> list[str]:
        """Return the fields as files spell them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, validated afresh.

        Parameters
        ----------
        **changes
            The new values, by field.

        Returns
        -------
        object
            Of the same class.
        """
        kept = {
            field.alias or name: getattr(self, name)
            for name, field in type(self).model_fields.items()
        }
        return type(self)(**(kept | changes))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def __repr__(self) -> str:
        """Show only the fields that were given."""
        given = [name for name in type(self).model_fields if name in self.model_fields_set]
        return call_like(type(self).__name__, {name: getattr(self, name) for name in given})

    def __str__(self) -> str:
        return repr(self)


def choice_suggestion(error: ErrorDetails) -> str:
    """Suggest the nearest allowed text, for one that is none of them."""
    if error["type"] != "literal_error" or not isinstance(error["input"], str):
        return ""
    return suggestion(error["input"], re.findall("'(.*?)'", error["ctx"]["expected"]))


def _explain(error: ValidationError, known: list[str]) -> str:
    problems = []
    for item in error.errors():
        place = ".".join(map(str, item["loc"]))
        if item["type"] == "extra_forbidden":
            close = nearest(place, known)
            hint = f"did you mean {close!r}?" if close else f"known: {', '.join(known)}"
            problems.append(f"unknown key {place!r} ({hint})")
        elif item["type"] == "missing":
            problems.append(f"{place!r} is missing")
        elif item["type"] == "value_error":
            cause = item["msg"].removeprefix("Value error, ")
            problems.append(f"{place}: {cause}" if place else cause)
        else:
            cause = item["msg"].lower() + choice_suggestion(item)
            problems.append(f"{place} = {item['input']!r:.60}: {cause}")
    return "; ".join(problems)


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML, also as Windows editors save it, with a byte-order mark or in UTF-16."""
    try:
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path.name}: not text in UTF-8; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}: not valid TOML: {error}") from None
