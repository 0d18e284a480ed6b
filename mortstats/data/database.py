"""Reading mortality tables into memory, from files or from DataFrames."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from mortstats.arguments import checked
from mortstats.data.assembly.assemble import assemble
from mortstats.data.assembly.collect import (
    Collector,
    check_options_agree,
    notes_beyond_warnings,
    stated,
)
from mortstats.data.assembly.plausibility import projection_doubt
from mortstats.data.assembly.weeks import passed_over_note, without_yearly_tables
from mortstats.data.layouts.base import ParsedGrid
from mortstats.data.layouts.matrix import axis_labels
from mortstats.data.layouts.registry import parse_file
from mortstats.data.population import Population
from mortstats.data.reading.mapping import unmatched_mappings
from mortstats.data.reading.members import InputFile, find_inputs
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import UNNAMED, Sex, Surface
from mortstats.errors import InputError, UnknownName, warn
from mortstats.reprs import first_lines, wrapped
from mortstats.wording import nearest


@dataclass(frozen=True, eq=False, repr=False)
class Database(Mapping[str, Population]):
    """Populations by their codes, as `read` returns them. It works as a dictionary.

    Attributes
    ----------
    populations : dict of str to Population
        By code.
    notes : tuple of str
        What was passed over or assumed in reading.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> database = ms.read("synthetic.csv")
    >>> list(database)
    ['SYN_LC']
    >>> database["SYN_LC"]["male"].last_year
    2019
    """

    populations: dict[str, Population]
    notes: tuple[str, ...] = ()

    def __getitem__(self, code: str) -> Population:
        if code not in self.populations:
            by_name = {population.name: known for known, population in self.populations.items()}
            meant = nearest(code, [*self.populations, *by_name])
            hint = f"; did you mean {by_name.get(meant, meant)!r}?" if meant else ""
            raise UnknownName(f"no population {code!r}; there are {', '.join(self)}{hint}")
        return self.populations[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self.populations)

    def __len__(self) -> int:
        return len(self.populations)

    @property
    def warnings(self) -> list[str]:
        """Every population's doubts about its data, each after its code."""
        return [f"{code}: {line}" for code in self for line in self[code].warnings]

    def to_frame(self) -> pd.DataFrame:
        """Return every cell as a row.

        Returns
        -------
        DataFrame
            As `Surface.to_frame`. If there are cohort tables, ``birth_year`` is added, and filled
            for them.
        """
        frames = [one.to_frame() for country in self.values() for one in country.period.values()]
        for population in self.values():
            for surface in population.cohort.values():
                frame = surface.to_frame()
                frames.append(frame.assign(birth_year=(frame.year - frame.age).astype("Int64")))
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        doubts = wrapped(*self.notes, *self.warnings)
        return "\n".join([*first_lines([*map(repr, self.values())], 20), *first_lines(doubts, 8)])


@checked
def read(
    *paths: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame],
    populations: str | Collection[str] | None = None,
    **options: Any,
) -> Database:
    """Read mortality tables: the Human Mortality Database's, other offices', or your own.

    Parameters
    ----------
    *paths : str, Path or DataFrame
        Any mix of files, folders, zips and DataFrames, or lists of them.
    populations : str or list of str, optional
        The codes to keep. By default, all.
    **options
        The fields of `ReadOptions`, for what a file leaves open.

    Returns
    -------
    Database
        ``database["AUT"]["male"]`` is a `Surface`.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> ms.read("synthetic.csv", populations="SYN_LC")
    SYN_LC (SYN_LC): period male 1950-2019
    """
    given = [one for path in paths for one in (path if isinstance(path, list | tuple) else [path])]
    frames = [one for one in given if isinstance(one, pd.DataFrame)]
    files = [Path(one) for one in given if isinstance(one, str | os.PathLike)]
    if not given or len(frames) + len(files) < len(given):
        raise InputError("read takes one or more paths of files, folders or zips, or DataFrames")
    wanted = [populations] if isinstance(populations, str) else populations
    settings = ReadOptions(**options)
    database = read_files(find_inputs(files), wanted, settings, frames)
    unmatched = unmatched_mappings(settings, database.warnings)
    warn([*database.warnings, *projection_doubts(database), *unmatched])
    return database


def projection_doubts(database: Database, last_year: int | None = None) -> list[str]:
    doubts = []
    for code, population in database.items():
        end = max((surface.last_year for surface in population.period.values()), default=0)
        doubts += projection_doubt(code, min(end, last_year or 9999))
    return doubts


def read_files(
    files: list[InputFile],
    populations: Collection[str] | None,
    options: ReadOptions,
    frames: Sequence[pd.DataFrame] = (),
    beside: Collection[str] = (),
    needs_tables: bool = True,
) -> Database:
    """Read mortality tables. `beside` are the names of other files that a description may be of.

    Unless it `needs_tables`, a population may have weekly deaths alone.
    """
    collector = Collector(partial(parse_file, options=options), populations, options.files)
    names = [f"DataFrame {number}" for number in range(1, len(frames) + 1)]
    names = names if len(names) > 1 else ["DataFrame"]
    of_frames = map(partial(parse_frame, options=options), names, frames)
    grids: dict[str, list[ParsedGrid]] = {}
    for parsed in chain(collector.results(files, [*beside, *names[: len(frames)]]), of_frames):
        for grid in parsed:
            if collector.wanted(grid.code):
                grids.setdefault(grid.code, []).append(grid)
    weekly_only = [code for code in grids if needs_tables and without_yearly_tables(grids[code])]
    grids = {code: of_code for code, of_code in grids.items() if code not in weekly_only}
    notes = [*collector.notes(grids), *passed_over_note(weekly_only)]
    assembled = {code: assemble(grids.pop(code)) for code in sorted(grids)}
    check_options_agree(options, {fact for one in assembled.values() for fact in stated(one)})
    notes += notes_beyond_warnings(assembled.values())
    return Database(assembled, tuple(notes))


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
