"""A scale of improvements from its file, judged by its sign and size."""

from pathlib import Path

import numpy as np

from mortstats.basis.reading.choices import Wanted, setting, two_readings
from mortstats.basis.reading.files import FileRead, figures_in
from mortstats.basis.reading.grids import FileFigures
from mortstats.basis.scales import LARGEST_IMPROVEMENT, Scale
from mortstats.data.reading.units import RATE
from mortstats.errors import InputError
from mortstats.records import FloatArray

_AGES = (50, 85)
"""The ages over which a scale's size is judged."""
_USUAL = (0.0005, 0.04)
"""The mean yearly fall at those ages. Published scales have from 0.002 to 0.03."""


def read_scale(path: Path, wanted: Wanted) -> tuple[Scale, FileRead]:
    """Return the scale in a file, and what was understood of the file."""
    figures = figures_in(path, wanted)
    grid = figures.grid
    falls = wanted.keys.scale_falls
    source = f"{grid.label}, {figures.source}"
    if grid.first_across is not None and figures.stated_years == "birth":
        raise InputError(f"{source} is by year of birth, but a scale must be by calendar year")
    rates = -grid.whole() if falls == "negative" else grid.whole()
    is_judged = (grid.ages >= _AGES[0]) & (grid.ages <= _AGES[1])
    ages = grid.ages[is_judged] if is_judged.any() else grid.ages
    mean = float(rates[ages - grid.first_age].mean())
    _require_size(source, figures, rates, abs(mean), wanted)
    if mean < 0 and falls is None:
        problem = (
            f"{source}: its figures are mostly negative. Either they are changes in mortality, "
            "so that falls are negative, or falls are positive and mortality worsens"
        )
        raise two_readings(problem, "scale_falls", ["negative", "positive"])
    size = (
        f"mortality at ages {ages[0]} to {ages[-1]} {'rises' if mean < 0 else 'falls'} "
        f"by {abs(100 * mean):.3g}% a year on average"
    )
    said = [
        f"{figures.source[0].upper()}{figures.source[1:]} was read as improvements"
        f"{f', {figures.unit}' if figures.unit else ''}: {size}",
        f"It has ages {grid.first_age} to {grid.ages[-1]}, and the nearest stands for any other",
    ]
    if grid.first_across is not None:
        last_year = grid.first_across + rates.shape[1] - 1
        said.append(f"The figures of {last_year} stand for later years")
    is_usual = mean == 0 or _USUAL[0] <= mean <= _USUAL[1]
    doubts = [] if is_usual else [f"{grid.label}: {size}, which is unusual"]
    scale = Scale(
        title=figures.title, first_age=grid.first_age, first_year=grid.first_across, rates=rates
    )
    return scale, FileRead(
        figures.account_as("improvement").adding(understood=said, doubts=doubts), figures.sex
    )


def _require_size(
    source: str, figures: FileFigures, rates: FloatArray, mean: float, wanted: Wanted
) -> None:
    """Refuse figures that are too large for improvements, and ask about a unit that makes them tiny."""
    unit_size = RATE.size_of(figures.unit or "") or 1.0
    largest = float(np.abs(rates).max())
    key = wanted.key("unit")
    if largest > LARGEST_IMPROVEMENT:
        problem = (
            f"{source} reaches {largest:g}, but improvements are fractions, such as 0.015 for 1.5%"
        )
        if unit_size == 1 and _USUAL[0] <= mean / 100 <= _USUAL[1] and largest <= 30:
            problem += (
                f". If the figures are percentages, set {setting(key, 'percent')}. "
                "If they are factors such as 0.985, give 1 less each"
            )
        raise InputError(problem)
    if wanted.given("unit") is None and figures.unit and 0 < mean < _USUAL[0] <= mean / unit_size:
        problem = (
            f"{source} is said to be in {figures.unit!r}, which makes its improvements "
            f"only {mean:.3%} a year. They may be fractions already"
        )
        raise two_readings(problem, key, ["fraction", figures.unit])
