"""What a file is understood to be, before anything is run on it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortstats.data.database import read_files
from mortstats.data.reading.mapping import unmatched_mappings
from mortstats.data.reading.members import find_inputs, members_of_one
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable
from mortstats.data.surface import VARIABLES, Surface
from mortstats.errors import InputError
from mortstats.pricing.book.products import PRODUCT_NAMES
from mortstats.pricing.book.reading.files import read_book
from mortstats.pricing.discounting.curve_files import read_curve
from mortstats.wording import counted

_ROWS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Inspection:
    """`kind` is mortality, book or curve. `ranges` and `doubts` are in words."""

    kind: str
    ranges: list[str]
    doubts: list[str]
    first_rows: pd.DataFrame


def inspect_file(
    path: Path,
    options: ReadOptions,
    populations: tuple[str, ...] | None = None,
    curve: dict[str, str] | None = None,
    totals_by: tuple[str, ...] = (),
) -> Inspection:
    """Each reader tries. If none succeeds, the error is that of the one that understood most.

    `curve` has the `sheet` and `column` of a curve, which also say that the file is one.
    """
    readers: list[Callable[[], Inspection]] = [lambda: _curve(path, options, curve or {})]
    if path.is_dir():
        readers = [lambda: _mortality(path, options, populations)]
    elif not curve and not _is_eiopas_zip(path):
        readers = [
            lambda: _mortality(path, options, populations),
            lambda: _book(path, options, totals_by),
            *readers,
        ]
    refusals = []
    for reader in readers:
        try:
            inspection = reader()
        except InputError as refusal:
            refusals.append(refusal)
            continue
        inspection.doubts.extend(unmatched_mappings(options, inspection.doubts))
        return inspection
    # Any other error means that the reader knew the header, and found a fault below it.
    raise max(refusals, key=lambda error: error.likeness if isinstance(error, NoTable) else np.inf)


def _is_eiopas_zip(path: Path) -> bool:
    """Its other workbooks must not be taken for the point of it."""
    return any("term_structures" in member.name.casefold() for member in members_of_one(path))


def _mortality(path: Path, options: ReadOptions, populations: tuple[str, ...] | None) -> Inspection:
    database = read_files(find_inputs([path]), populations, options)
    ranges = [
        _surface_range(surface)
        for population in database.values()
        for surface in (*population.period.values(), *population.cohort.values())
    ]
    first = next(iter(database.values()))
    rows = next(iter((first.period or first.cohort).values())).to_frame().head(_ROWS_SHOWN)
    return Inspection("mortality", ranges, [*database.notes, *database.warnings], rows)


def _surface_range(surface: Surface) -> str:
    held = [
        f"{name} {np.nanmin(cells):.6g} to {np.nanmax(cells):.6g}"
        for name in VARIABLES
        if np.isfinite(cells := getattr(surface, name)).any()
    ]
    ages = f"{surface.ages[0]}–{surface.ages[-1]}{'' if surface.open_age is None else '+'}"
    years = "years" if surface.basis == "period" else "years of birth"
    span = f"{years} {surface.years[0]}–{surface.last_year}"
    return f"{surface.label}: ages {ages}, {span}; {', '.join(held) or 'no values'}"


def _book(path: Path, options: ReadOptions, totals_by: tuple[str, ...]) -> Inspection:
    book = read_book(path, options, totals_by=totals_by)
    rows = book.rows.assign(product=book.rows["product"].map(PRODUCT_NAMES))
    sound, rejected = rows[rows["reason"] == ""], rows[rows["reason"] != ""]
    ranges = [f"{counted(len(rows), 'row')}, with {len(rejected):,} rejected"]
    for (code, sex, product), group in sound.groupby(["population", "sex", "product"]):
        parts = [
            f"{group['count'].sum():,.10g} policies",
            f"amounts {(group['amount'] * group['count']).sum():,.2f} in all",
        ]
        if group["age"].notna().any():
            parts.append(f"ages {group['age'].min():g} to {group['age'].max():g}")
        if group["birth_date"].notna().any():
            parts.append(
                f"born {group['birth_date'].min():%Y-%m-%d} to {group['birth_date'].max():%Y-%m-%d}"
            )
        ranges.append(f"{code} {sex}, {product}: {', '.join(parts)}")
    reasons = [
        f"Rejected, line {row.line}: {row.reason}"
        for row in rejected.head(_ROWS_SHOWN).itertuples()
    ]
    return Inspection("book", ranges, [*book.notes, *reasons], rows.head(_ROWS_SHOWN))


def _curve(path: Path, options: ReadOptions, chosen: dict[str, str]) -> Inspection:
    sheet = chosen.get("sheet", options.sheet)
    curve = read_curve(path, options, column=chosen.get("column"), sheet=sheet)
    ranges = [
        f"{counted(len(curve.rates), 'point')}, from {curve.maturities[0]:g} to {curve.maturities[-1]:g} years",
        f"zero rates from {curve.rates.min():.3%} to {curve.rates.max():.3%}, {curve.compounding} compounding",
    ]
    rows = pd.DataFrame({"maturity": curve.maturities, "rate": curve.rates}).head(_ROWS_SHOWN)
    return Inspection("curve", ranges, list(curve.notes), rows)
