"""Small phrases for messages and reasons."""

from collections.abc import Iterable
from itertools import groupby
from typing import SupportsInt


def spans(numbers: Iterable[SupportsInt]) -> str:
    """Whole numbers with runs joined: `1914–1918, 1940`."""
    ordered = sorted({int(number) for number in numbers})
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)


def listing(items: Iterable[str]) -> str:
    """`a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
