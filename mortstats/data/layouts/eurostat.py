"""Eurostat's TSV: its dimensions in the first column, joined by commas, and then a column per year."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortstats.data.hmd.identity import Claims, unused
from mortstats.data.layouts import hints
from mortstats.data.layouts.base import Layout, ParsedGrid
from mortstats.data.layouts.derived import as_exposure
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.layouts.matrix import axis_labels
from mortstats.data.reading.options import Kind, ReadOptions
from mortstats.data.reading.reshape import ColumnCells, column_of, melted, rearranged
from mortstats.data.reading.table import NoTable, Table, Unsettled
from mortstats.errors import InputError

_CORNER = re.compile(r"(?P<dimensions>\w+(?:,\w+)+)\\(?:TIME_PERIOD|time)")
_INDICATORS: dict[str, Kind] = {"DEATHRATE": "rates", "PROBDEATH": "lifetable"}
_ROWS_PASSED_OVER = "Rows of totals, of unknown ages and of other indicators are not used"
_KEYS = ("sex", "age", "geo", "indic_de")


def _is_header(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and _CORNER.fullmatch(cells[0].strip()) is not None


def _read(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[ParsedGrid]:
    table.require_whole_rows()
    keys = _dimensions(table)
    on_first_of_january = "pjan" in hints.stem(table.name).casefold()
    for kind, rows in _kinds(table, keys, on_first_of_january, options).items():
        of_kind = table.passing_over(np.flatnonzero(~rows).tolist(), None)
        long = _long(of_kind, keys[rows], kind)
        for grid in read_rows(long, Claims(basis="period"), digest, options):
            understood = [_ROWS_PASSED_OVER] if grid.account.passed_over else []
            account = grid.account.adding(understood=understood)
            grid = replace(grid, source=grid.source.replace(kind=kind), account=account)
            yield as_exposure(grid, "1 January") if on_first_of_january else grid


def _dimensions(table: Table) -> pd.DataFrame:
    names = table.header[0].partition("\\")[0].casefold().split(",")
    if absent := [name for name in _KEYS[:3] if name not in names]:
        raise NoTable(f"{table.label} is from Eurostat, but has no dimension {absent[0]}")
    rows = [text.split(",") for text in table.text(0).to_pylist()]
    for index, row in enumerate(rows):
        if len(row) != len(names):
            raise table.refusal(f"{len(row)} dimensions, where the header has {len(names)}", index)
    keys = pd.DataFrame(rows, columns=names)
    for name in names:
        if name not in _KEYS and len(values := keys[name].unique()) > 1:
            raise InputError(
                f"{table.label} mixes several values of {name} ({', '.join(values[:4])}); download one"
            )
    return keys


def _kinds(
    table: Table, keys: pd.DataFrame, on_first_of_january: bool, options: ReadOptions
) -> dict[Kind, np.ndarray]:
    """Return the rows of each kind. The unit NR does not tell deaths from people, so the file's name must."""
    if "indic_de" in keys:
        kinds = {kind: (keys["indic_de"] == code).to_numpy() for code, kind in _INDICATORS.items()}
        if not any(rows.any() for rows in kinds.values()):
            raise NoTable(
                f"{table.label} has neither of the indicators {' and '.join(_INDICATORS)}"
            )
        return {kind: rows for kind, rows in kinds.items() if rows.any()}
    name = hints.stem(table.name)
    kind: Kind | None = "exposures" if on_first_of_january else hints.kind_in([name])
    if (kind := kind or ("deaths" if "magec" in name.casefold() else options.kind)) is None:
        raise Unsettled(
            f"{table.label} is from Eurostat, but does not say what it counts; give --as-kind deaths, "
            "or keep Eurostat's name for it: demo_magec for deaths, demo_pjan for people"
        )
    return {kind: np.ones(len(keys), dtype=bool)}


def _long(table: Table, keys: pd.DataFrame, kind: Kind) -> Table:
    """Return a row for each cell from a sex's first year with a value to its last."""
    labels = axis_labels(table.header) or {1: table.header[1]}
    wide = melted(table, [], "year", labels, "value")
    values = column_of(wide, 1)
    # A flag such as p, for provisional, follows the figure after a space.
    text = pc.replace_substring_regex(values.cells, r"^:.*|\s+[a-z]+$", "")
    cells = keys.iloc[np.repeat(np.arange(len(keys)), len(labels))].reset_index(drop=True)
    cells["year"] = wide.text(0).to_pylist()
    cells["valued"] = np.array(text.to_pylist()) != ""
    ages, left_out = _ages(cells)
    years = pd.to_numeric(cells["year"], errors="coerce")
    seen = years.where(cells["valued"] & (ages != "")).groupby([cells["geo"], cells["sex"]])
    is_inside = years.between(seen.transform("min"), seen.transform("max"))
    kept = np.flatnonzero((ages != "") & is_inside)
    if not len(kept):
        raise unused(table.label, "no values by single year of age")
    if left_out:
        wide = wide.noting(f"{table.label}: {left_out}")
    columns = {"country": cells["geo"], "sex": cells["sex"], "age": ages, "year": cells["year"]}
    named = [
        (name, ColumnCells(pa.array(list(texts), pa.string()))) for name, texts in columns.items()
    ]
    named.append((hints.COLUMN_OF_KIND[kind], values._replace(cells=text)))
    # Totals, unknown ages and overlapping groups leave whole rows of the file without a cell.
    unused_lines = wide.lines[~np.isin(wide.lines, wide.lines[kept])]
    wide = replace(wide, lines_passed_over=np.append(wide.lines_passed_over, unused_lines))
    long = rearranged(wide, [(name, column.take(kept)) for name, column in named], kept)
    return replace(long, delimiter=",")


def _ages(cells: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return each cell's age, empty if it has none; and what was left out.

    An open group is kept only where it starts just after the oldest single age of that country and sex.
    """
    code = cells["age"].replace("Y_LT1", "Y0")
    group = [cells["geo"], cells["sex"]]
    single = pd.to_numeric(code.str.extract(r"^Y(\d+)$")[0])
    valued = single.where(cells["valued"])
    oldest = valued.groupby(group).transform("max")
    oldest_that_year = valued.groupby([*group, cells["year"]]).transform("max")
    starts = pd.to_numeric(code.str.extract(r"^Y_GE(\d+)$")[0])
    # Y_OPEN starts after its year's last single age.
    is_open = ((code == "Y_OPEN") & (oldest_that_year == oldest)) | (starts == oldest + 1)
    age = single.where(single <= oldest).mask(is_open, oldest + 1)
    texts: pd.Series = age.fillna(0).astype(int).astype(str) + np.where(is_open, "+", "")
    lost = code[age.isna() & cells["valued"] & ~code.isin(["TOTAL", "UNK"])].unique()
    left_out = f"the groups {', '.join(lost[:5])} overlap single ages, and are not used"
    return texts.where(age.notna(), ""), left_out if len(lost) else ""


EUROSTAT = Layout(_is_header, _read)
