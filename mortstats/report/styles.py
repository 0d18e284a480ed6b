"""How a value is written on a page. No number has an exponent, or more digits than it deserves."""

import math
from collections.abc import Callable
from typing import Any

from mortstats.report.words import change_in_words, name, step_in_words

_SMALLEST = 1e-6
_SIZES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))


def _significant(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    if abs(value) < _SMALLEST:
        return "< 0.000001" if value > 0 else "> −0.000001"
    rounded = float(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    return f"{rounded:,.{decimals}f}"


def _figure(value: float) -> str:
    """Write every whole unit, or else four digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 or value == int(value) else _significant(value, 4)


def _money(value: float, digits: int = 4) -> str:
    rounded = float(f"{value:.{digits}g}")
    size, word = next(((size, word) for size, word in _SIZES if abs(rounded) >= size), (1, ""))
    return _significant(rounded / size, digits) + word


NUMBER_STYLES: dict[str, Callable[[float], str]] = {
    "figure": _figure,
    "money": _money,
    "error": lambda error: _money(error, 2),
    "p": lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}",
    "chance": lambda chance: "< 0.01%" if chance < 0.0001 else f"{chance:.2%}",
}
TEXT_STYLES: dict[str, Callable[[Any], str]] = {
    "": str,
    "name": name,
    "step": step_in_words,
    "change": change_in_words,
    "yes": lambda flag: "yes" if flag else "no",
    "passes": lambda passes: "passes" if passes else "rejected",
    "sound": lambda is_sound: "sound" if is_sound else "unsound",
}


def shown(value: Any, style: str = "") -> str:
    """Write a value in a `style`, which is one of those above, or a format specification."""
    if value is None:
        return "–"
    if style in TEXT_STYLES:
        return TEXT_STYLES[style](value)
    text = NUMBER_STYLES[style](value) if style in NUMBER_STYLES else format(value, style)
    return "−" + text[1:] if text.startswith("-") else text
