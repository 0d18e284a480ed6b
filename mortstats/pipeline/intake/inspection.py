"""What a file is understood to be, before anything is run on it."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from mortstats.basis.experience.files import MEMBERS, read_experience
from mortstats.basis.reading.files import document_in
from mortstats.basis.reading.published import table_path
from mortstats.basis.reading.readings import Interpretation, readings_of, stated_kind
from mortstats.basis.scales import Scale
from mortstats.basis.tables import BaseTable
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.judgement import account_on
from mortstats.book.policies import exact_ages
from mortstats.book.products import PRODUCT_NAMES
from mortstats.book.reading.advice import BOOK_READER
from mortstats.book.reading.files import read_policies
from mortstats.book.reading.identity import population_to_show
from mortstats.data.database import projection_doubts, read_files
from mortstats.data.layouts.registry import mortality_reader
from mortstats.data.reading.account import Account
from mortstats.data.reading.described.drafting import draft_for
from mortstats.data.reading.description import DATA_KINDS, Description, FileKind, joined, unmatched
from mortstats.data.reading.front import WAY_FORWARD, sheets_in
from mortstats.data.reading.mapping import unmatched_mappings
from mortstats.data.reading.members import find_inputs, members, members_of_one
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import TRY
from mortstats.data.reading.table import LayoutError, NoTable, Unsettled
from mortstats.data.surface import VARIABLES, Surface
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import InputError
from mortstats.pipeline.settings import Settings
from mortstats.pricing.discounting.curve_columns import READER as CURVE_READER
from mortstats.pricing.discounting.curve_dates import curve_doubts
from mortstats.pricing.discounting.curve_files import curve_in
from mortstats.wording import counted

_ROWS_SHOWN = 5
_TABLES_SHOWN = 6
_DESCRIBED_AS: dict[str, tuple[FileKind, ...]] = {
    "mortality": DATA_KINDS,
    "book": ("book",),
    "experience": ("members",),
    "basis": ("lifetable", "rates", "survivors", "scale"),
    "curve": ("curve",),
}
"""The readers in the order in which they are tried, and the kinds of description that each takes."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """What a file was understood to be. `kind` is mortality, book, experience, basis or curve."""

    kind: str
    accounts: Sequence[Account]
    ranges: list[str]
    doubts: list[str]
    first_rows: pd.DataFrame

    @property
    def descriptions(self) -> list[Description]:
        """Return the descriptions that would give this same reading."""
        return joined(account.description for account in self.accounts if account.description)

    @property
    def understood(self) -> list[str]:
        """Return each table's count of rows and what it held. Of many tables, the first few stand for all."""
        lines = [
            line
            for account in self.accounts[:_TABLES_SHOWN]
            for line in (account.tally, *account.understood)
        ]
        if (others := len(self.accounts) - _TABLES_SHOWN) > 0:
            lines.append(f"… and {counted(others, 'other table')}")
        return lines


def inspect_file(path: Path, settings: Settings, curve: dict[str, str] | None = None) -> Inspection:
    """Let each reader try. If none succeeds, the error is that of the one that understood most.

    `curve` has the `sheet` and `column` of a curve, which also say that the file is one.
    """

    published = table_path(path)
    if published != path:
        return _basis(published, settings)

    def as_curve(path: Path, settings: Settings) -> Inspection:
        return _curve(path, settings, curve or {})

    readers: dict[str, Callable[[Path, Settings], Inspection]] = {
        "mortality": _mortality,
        "book": _book,
        "experience": _experience,
        "basis": _basis,
        "curve": as_curve,
    }
    names = [member.name for member in members(find_inputs([path]))]
    described = [one for one in settings.read.files if any(map(one.matches, names))]
    idle = unmatched(
        settings.read.files, [*names, *settings.files_read], (None, *get_args(FileKind))
    )
    # The other descriptions are for the other files of a run.
    settings = settings.model_copy(update={"read": settings.read.replace(files=described)})
    refusals: dict[str, InputError] = {}
    for kind in _kinds_to_try(path, described, is_curve=bool(curve)):
        try:
            inspection = readers[kind](path, settings)
        except InputError as refusal:
            refusals[kind] = refusal
            continue
        if kind == "basis" and isinstance(as_data := refusals.get("mortality"), Unsettled):
            question = str(as_data).partition("\n")[0]
            inspection.doubts.append(f"To read it as a population's data instead: {question}")
        inspection.doubts.extend([*unmatched_mappings(settings.read, inspection.doubts), *idle])
        return inspection
    kind = max(refusals, key=lambda kind: _likeness(refusals[kind]))
    raise _with_draft(refusals[kind], path, kind, settings.read, idle)


def _kinds_to_try(path: Path, described: list[Description], *, is_curve: bool) -> list[str]:
    if path.is_dir():
        return ["mortality"]
    if is_curve or _is_eiopas_zip(path):
        return ["curve"]
    if _is_xtbml(path):
        return ["mortality", "basis"]
    stated = {one.kind for one in described}
    is_open = not stated or None in stated
    return [kind for kind, kinds in _DESCRIBED_AS.items() if is_open or stated.intersection(kinds)]


def _likeness(refusal: InputError) -> float:
    """Any error but `NoTable` means that the reader knew the header, and found a fault below it."""
    return refusal.likeness if isinstance(refusal, NoTable) else np.inf


def _with_draft(
    refusal: InputError, path: Path, kind: str, options: ReadOptions, idle: list[str]
) -> InputError:
    """Add to a refusal of a file's layout its first rows, and a description to edit."""
    lines = [str(refusal).replace(f"\n  {WAY_FORWARD}", ""), *idle]
    if isinstance(refusal, LayoutError) and path.is_file() and not _is_xtbml(path):
        others = {"book": BOOK_READER, "experience": MEMBERS, "curve": CURVE_READER}
        with suppress(InputError, StopIteration):
            content = next((member.name, member.read()) for member in members_of_one(path))
            sheets = sheets_in(*content, options)
            lines += ["", draft_for(sheets, others.get(kind, mortality_reader()), options)]
            if advice := lines[0].partition(TRY)[2]:
                lines.append(f"# Options may do instead. Try: {advice}")
    refusal.args = ("\n".join(lines),)
    return refusal


def _is_eiopas_zip(path: Path) -> bool:
    """Say whether this is EIOPA's monthly zip, whose other workbooks must not be taken for the curve."""
    return any("term_structures" in member.name.casefold() for member in members_of_one(path))


def _mortality(path: Path, settings: Settings) -> Inspection:
    database = read_files(
        find_inputs([path]), settings.populations, settings.read, needs_tables=False
    )
    ranges = [
        _surface_range(surface)
        for population in database.values()
        for surface in (*population.period.values(), *population.cohort.values())
    ]
    weekly = {
        f"{code} {sex}": one for code in database for sex, one in database[code].weekly.items()
    }
    ranges += [
        f"{label}: from week {one.weeks[0]} of {one.years[0]} to week {one.weeks[-1]} of {one.years[-1]}"
        for label, one in weekly.items()
    ]
    surfaces = [
        surface for one in database.values() for surface in (one.period or one.cohort).values()
    ]
    rows = (surfaces[0].to_frame() if surfaces else _first_weeks(*weekly.values())).head(
        _ROWS_SHOWN
    )
    accounts = dict.fromkeys(
        account for population in database.values() for account in population.accounts
    )
    doubts = [*database.notes, *database.warnings, *projection_doubts(database)]
    return Inspection("mortality", list(accounts), ranges, doubts, rows)


def _first_weeks(weekly: WeeklyDeaths, *others: WeeklyDeaths) -> pd.DataFrame:
    return pd.DataFrame(
        {"year": weekly.years, "week": weekly.weeks, "deaths": weekly.deaths.sum(axis=1)}
    )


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


def _experience(path: Path, settings: Settings) -> Inspection:
    experience = read_experience(path, settings.experience, settings.read)
    rows = experience.cells.groupby(["sex", "year"], as_index=False)[["deaths", "exposure"]].sum()
    return Inspection(
        "experience", [experience.account], [], list(experience.notes), rows.head(_ROWS_SHOWN)
    )


def _policies(count: float) -> str:
    return "1 policy" if count == 1 else f"{count:,.10g} policies"


def _book(path: Path, settings: Settings) -> Inspection:
    """Describe a book, with the ages of the valuation date or else of today, and no birth date."""
    bases = [*settings.basis.values(), *settings.bases.values()]
    needs_data = not bases or any(basis.needs_national_data for basis in bases)
    book = read_policies(path, settings.read, settings.book.labels, needs_population=needs_data)
    assert book.account is not None
    date = settings.prices.stated_date or dt.datetime.now(dt.UTC).date()
    rows = with_dated_reasons(book.rows, date)
    account = account_on(book.account, rows, date)
    sizes = rows["population"].value_counts()
    rows = rows.assign(
        population=rows["population"].map(
            {text: population_to_show(str(text), size, len(rows)) for text, size in sizes.items()}
        ),
        product=rows["product"].map(PRODUCT_NAMES),
        age=_shown_ages(rows, date, ""),
        birth_date=None,
    )
    if "spouse_age" in rows:
        rows = rows.assign(spouse_age=_shown_ages(rows, date, "spouse_"), spouse_birth_date=None)
    sound = rows[rows["reason"] == ""]
    rejected = rows[rows["reason"] != ""]
    ranges = [
        f"{code} {sex}, {product}: {_policies(group['count'].sum())}, "
        f"amounts {(group['amount'] * group['count']).sum():,.2f} in all, "
        f"ages {group['age'].min():g} to {group['age'].max():g}"
        for (code, sex, product), group in sound.groupby(["population", "sex", "product"])
    ]
    reasons = [
        f"Rejected, line {row.line}: {row.reason}"
        for row in rejected.head(_ROWS_SHOWN).itertuples()
    ]
    return Inspection(
        "book",
        [account],
        ranges,
        [*account.notes, *account.doubts, *reasons],
        rows.head(_ROWS_SHOWN),
    )


def _shown_ages(rows: pd.DataFrame, date: dt.date, whose: str) -> pd.Series:
    """Return the ages to show. One from a birth date is in whole years, so as not to give that away."""
    return rows[f"{whose}age"].fillna(pd.Series(np.floor(exact_ages(rows, date, whose))))


def _basis(path: Path, settings: Settings) -> Inspection:
    """Show a table or a scale. Where a basis would have to choose, show what each choice gives."""
    kind = stated_kind(path, settings.read)
    is_stated = kind is not None or _is_xtbml(path)
    try:
        found = readings_of(path, settings.read, {}, is_scale=kind == "scale")
        readings = list(islice(found, _TABLES_SHOWN))
    except InputError as refusal:
        # Many files have ages and figures, and the other readers' advice suits those better.
        raise (refusal if is_stated else NoTable(str(refusal))) from None
    if not is_stated and ("closure" in readings[0].keys or _is_history(readings[0].figures)):
        raise NoTable(f"{path.name} is more like a population's data than a table for a basis")
    accounts = [reading.account for reading in readings]
    messages = (line for account in accounts for line in (*account.notes, *account.doubts))
    return Inspection(
        "basis", accounts, [], list(dict.fromkeys(messages)), _first_ages(readings[0])
    )


def _is_xtbml(path: Path) -> bool:
    return path.is_file() and document_in(path) is not None


def _is_history(read: BaseTable | Scale) -> bool:
    if isinstance(read, Scale) or read.first_year is None or read.by_birth_year:
        return False
    return read.first_year + len(read.q.T) <= dt.datetime.now(dt.UTC).year + 1


def _first_ages(reading: Interpretation) -> pd.DataFrame:
    """Return the figures of the youngest ages, in the first year if there are several."""
    read = reading.figures
    name, cells = ("q", read.q) if isinstance(read, BaseTable) else ("improvement", read.rates)
    rows = pd.DataFrame({"age": read.first_age + np.arange(len(cells)), name: cells[:, 0]})
    return rows.dropna().head(_ROWS_SHOWN)


def _curve(path: Path, settings: Settings, chosen: dict[str, str]) -> Inspection:
    sheet = chosen.get("sheet", settings.read.sheet)
    date = settings.prices.stated_date
    curve = curve_in(
        path, settings.read.replace(sheet=sheet), chosen.get("column"), valuation_date=date
    )
    ranges = [
        f"{counted(len(curve.rates), 'point')}, from {curve.maturities[0]:g} to {curve.maturities[-1]:g} years",
        f"zero rates from {curve.rates.min():.3%} to {curve.rates.max():.3%}, {curve.compounding} compounding",
    ]
    rows = pd.DataFrame({"maturity": curve.maturities, "rate": curve.rates}).head(_ROWS_SHOWN)
    assert curve.account is not None
    doubts = [*curve.notes, *(curve_doubts(curve, date) if date else ())]
    return Inspection("curve", [curve.account], ranges, doubts, rows)
