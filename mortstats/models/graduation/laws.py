"""The laws, each as the central death rate m at the whole age x. Every parameter is positive."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from mortstats.records import Span

LawName = Literal["gompertz", "makeham", "kannisto", "siler", "heligman_pollard"]


def _gompertz(x: Any, a: Any, b: Any) -> Any:
    return a * np.exp(b * x)


def _makeham(x: Any, a: Any, b: Any, c: Any) -> Any:
    return _gompertz(x, a, b) + c


def _kannisto(x: Any, a: Any, b: Any) -> Any:
    odds = _gompertz(x, a, b)
    return odds / (1 + odds)


def _siler(x: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    return _makeham(x, a, b, c) + d * np.exp(-e * x)


def _heligman_pollard(x: Any, *parameters: Any) -> Any:
    infant, shift, decline, hump, narrowness, peak, level, growth = parameters
    childhood = infant ** ((x + shift) ** decline)
    accidents = hump * np.exp(-narrowness * np.log(np.maximum(x, 1) / peak) ** 2) * (x > 0)
    # The law gives q/(1 − q), and m = −log(1 − q).
    return np.log(1 + childhood + accidents + level * growth**x)


class Law(NamedTuple):
    """`rate` takes the ages and then the parameters, which may be complex, for its derivatives.

    `starts` are guesses at the parameters. `ages` are those that it is fitted to by default.
    `limits` keep a parameter in the range where it means what it should.
    """

    label: str
    rate: Callable[..., Any]
    meanings: dict[str, str]
    starts: tuple[tuple[float, ...], ...]
    ages: Span
    limits: Mapping[str, tuple[float, float]] = MappingProxyType({})


_AGEING = {"a": "Level of the part that grows with age", "b": "Its growth for each year of age"}
_CONSTANT = {"c": "The rate that is alike at all ages"}
_CHILDHOOD = {"d": "Level of the part that falls with age", "e": "Its fall for each year of age"}
_OF_HELIGMAN_POLLARD = {
    "A": "Level in childhood",
    "B": "Shift of age, which sets the rate of infants",
    "C": "Pace of the fall in childhood",
    "D": "Height of the accident hump",
    "E": "Narrowness of the hump",
    "F": "Age at the hump's peak",
    "G": "Level of the part that grows with age",
    "H": "Its factor for each year of age",
}
LAWS: dict[LawName, Law] = {
    "gompertz": Law("Gompertz", _gompertz, _AGEING, ((3e-5, 0.1),), (40, 90)),
    "makeham": Law("Makeham", _makeham, _AGEING | _CONSTANT, ((3e-5, 0.1, 5e-4),), (30, 90)),
    "kannisto": Law("Kannisto", _kannisto, _AGEING, ((1e-5, 0.11),), (80, 109)),
    "siler": Law(
        "Siler",
        _siler,
        _AGEING | _CONSTANT | _CHILDHOOD,
        ((3e-5, 0.1, 3e-4, 5e-3, 2), (1e-4, 0.09, 5e-3, 0.1, 1)),
        (0, 90),
        {"e": (0.01, 10)},
    ),
    "heligman_pollard": Law(
        "Heligman–Pollard",
        _heligman_pollard,
        _OF_HELIGMAN_POLLARD,
        (
            (5e-4, 0.02, 0.1, 8e-4, 10, 21, 4e-5, 1.1),
            (2e-4, 0.02, 0.1, 3e-4, 2, 40, 1e-5, 1.11),
            (0.03, 0.2, 0.25, 4e-3, 3, 25, 1e-4, 1.09),
        ),
        (0, 90),
        {"A": (1e-8, 0.5), "B": (1e-6, 2), "C": (1e-3, 1), "E": (0.1, 100), "F": (10, 50)},
    ),
}
