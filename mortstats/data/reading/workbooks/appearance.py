"""What a sheet shows beyond its stored values, which is all that calamine reads."""

from dataclasses import dataclass, field

from mortstats.data.reading.workbooks.number_formats import NumberFormat

Position = tuple[int, int]
"""Row and column, counted from zero."""


@dataclass
class Appearance:
    formats: dict[Position, NumberFormat] = field(default_factory=dict)
    """Of the cells whose format is not plain."""
    broken: dict[Position, str] = field(default_factory=dict)
    """Errors and formulas without a value, as the texts of `broken_cells`."""
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    """The first and the last cell of each range."""
    hidden_rows: set[int] = field(default_factory=set)
