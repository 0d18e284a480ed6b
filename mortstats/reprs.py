"""Reprs that fit on a screen, whatever an object holds."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

WIDTH = 100
_MOST_ITEMS = 6
_LONGEST_VALUE = 80


def brief(value: object) -> str:
    """Show a value on one line: an array or a table by its size, and a long list by its start."""
    if isinstance(value, pd.DataFrame):
        return f"<table of {len(value):,} rows>"
    if isinstance(value, np.ndarray):
        if value.size > _MOST_ITEMS:
            return f"<{' × '.join(map(str, value.shape))} numbers>"
        return repr(value.tolist())
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, list | tuple) and len(value) > _MOST_ITEMS:
        return f"({', '.join(map(brief, value[:3]))}, … {len(value):,} in all)"
    text = repr(value)
    return text if len(text) <= _LONGEST_VALUE and "\n" not in text else f"<{type(value).__name__}>"


def call_like(name: str, fields: Mapping[str, object]) -> str:
    """Write `Name(field=value, …)`, with a line for each field if one line is too short."""
    parts = [f"{key}={brief(value)}" for key, value in fields.items()]
    line = f"{name}({', '.join(parts)})"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), ")"])


def wrapped(*paragraphs: str) -> list[str]:
    return [line for text in paragraphs for line in textwrap.wrap(text, WIDTH)]


def first_lines(lines: Sequence[str], most: int) -> list[str]:
    """Return no more than `most` lines, of which the last then counts the rest."""
    if len(lines) <= most:
        return list(lines)
    return [*lines[: most - 1], f"… and {len(lines) - most + 1:,} more"]
