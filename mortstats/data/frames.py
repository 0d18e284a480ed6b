"""Mortality tables that are already in Python, read by the same rules as files."""

import pandas as pd

from mortstats.arguments import checked
from mortstats.data.assembly.assemble import assemble
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.layouts.matrix import axis_labels
from mortstats.data.layouts.registry import parse_file
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import UNNAMED, Sex, Surface
from mortstats.errors import InputError, warn


def parse_frame(name: str, frame: pd.DataFrame, options: ReadOptions) -> list[ParsedGrid]:
    """Parse a DataFrame. Its index counts as a column if it has a name, or is the side of a matrix."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{name} has several rows of column names; stack all but one")
    is_matrix = len(axis_labels(list(map(str, frame.columns)))) == frame.shape[1]
    index = is_matrix or any(level is not None for level in frame.index.names)
    return parse_file(name, frame.to_csv(index=index).encode(), options)


@checked
def surface_from_matrices(
    deaths: pd.DataFrame, exposure: pd.DataFrame, *, population: str = UNNAMED, sex: Sex = "total"
) -> Surface:
    """Build a surface from two tables of age by year. For bare arrays, use `Surface.from_arrays`.

    Parameters
    ----------
    deaths, exposure : DataFrame
        With ages on one axis and years on the other, either way round.
    population : str, optional
        Its code.
    sex : {"female", "male", "total"}, default "total"
        Whose deaths they are.

    Returns
    -------
    Surface
        Checked by the same rules as a file.

    Examples
    --------
    >>> import pandas as pd
    >>> import mortstats as ms
    >>> axes = {"index": [65, 66], "columns": [2018, 2019]}
    >>> deaths = pd.DataFrame([[41, 38], [47, 45]], **axes)
    >>> exposure = pd.DataFrame([[3120, 3201], [3044, 3080]], **axes)
    >>> ms.surface_from_matrices(deaths, exposure, population="SYNTHETIC").rates.round(4)
    array([[0.0131, 0.0119],
           [0.0154, 0.0146]])
    """
    grids = []
    for name, frame, kind in (("deaths", deaths, "deaths"), ("exposure", exposure, "exposures")):
        grids += parse_frame(name, frame, ReadOptions(population=population, sex=sex, kind=kind))
    if len(grids) != 2:
        raise InputError("deaths and exposure must each be one matrix of age by year")
    if len({(grid.first_age, grid.first_year, grid.values.shape) for grid in grids}) > 1:
        raise InputError("deaths and exposure must cover the same ages and years")
    assembled = assemble(grids)
    warn(assembled.warnings)
    return assembled[sex]
