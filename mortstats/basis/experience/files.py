"""Reading a scheme's experience: grouped deaths and exposures, or a file of members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortstats.basis.experience.keys import breakdown_columns, read_amounts, read_keys
from mortstats.basis.experience.members import SUMS, read_members
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.layouts import columns
from mortstats.data.reading import units
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.extra_rows import passing_over_totals, subtotals, without_totals
from mortstats.data.reading.front import read_table, require_needs
from mortstats.data.reading.headings import has_column
from mortstats.data.reading.mapping import filled, mapping_option, with_described_fill
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.stated_units import require_unit_in_header
from mortstats.data.reading.survey import Survey
from mortstats.data.reading.table import NoTable, Table
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.reading.vocabulary import EXPERIENCE
from mortstats.wording import counted

_OF_MEMBERS = ("birth_date", "entry_date")
_GROUPED = ("year", "age", "deaths", "exposure")

_AGE_OF_ROUNDED_EXPOSURE = 100


@dataclass(frozen=True, eq=False)
class Experience:
    """A scheme's `cells`, with `sex`, `age`, `year`, `SUMS`, and a column `by NAME` for each one chosen.

    `why_no_amounts` is empty if the amounts can weigh the deaths.
    """

    cells: pd.DataFrame
    is_grouped: bool
    why_no_amounts: str
    account: Account

    @property
    def has_amounts(self) -> bool:
        return not self.why_no_amounts

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.account.notes, *self.account.doubts)


def _is_members(cells: Sequence[str]) -> bool:
    return all(has_column(cells, EXPERIENCE[name]) for name in _OF_MEMBERS)


def _is_grouped(cells: Sequence[str]) -> bool:
    return all(has_column(cells, EXPERIENCE[name]) for name in _GROUPED)


def _deaths_by_status(survey: Survey) -> list[str]:
    has_exits = "exit_date" in survey.taken or survey.candidates("exit_date")
    return ["death_date"] if "status" in survey.taken and has_exits else []


def _advise_members(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    """Advise an exit date too. Beside a status, one date is any exit's; as a death's, it would count lapses."""
    if "exit_date" not in survey.taken and (column := survey.guess("exit_date")):
        return usual | {"exit_date": mapping_option(column.header, "exit_date")}
    return usual


MEMBERS = Reader(
    what="a scheme's members",
    fields=EXPERIENCE,
    needs=[("sex",), ("birth_date",), ("entry_date",), ("death_date",)],
    headers=[_is_members, _is_grouped],
    kinds=("members", "deaths"),
    more_of_it=[("birth_date",), ("entry_date", "exit_date", "death_date")],
    advise=_advise_members,
    implied=_deaths_by_status,
    personal=True,
)
GROUPED = Reader(
    what="a scheme's deaths and exposures",
    fields=EXPERIENCE,
    needs=[("sex",), *((name,) for name in _GROUPED)],
    headers=[_is_grouped],
    kinds=("members", "deaths"),
)


def read_experience(path: Path, options: ExperienceOptions, reading: ReadOptions) -> Experience:
    if reading.stated_sex is not None:
        reading = reading.replace(fill=reading.fill | {"sex": reading.stated_sex})
    try:
        table = read_table(path, MEMBERS, reading)
    except NoTable as refusal:
        raise _likelier(refusal, path, reading) from None
    reading = with_described_fill(reading, table)
    is_grouped = _is_grouped(table.header) if table.description else not _is_members(table.header)
    require_needs(table, GROUPED if is_grouped else MEMBERS, reading)
    keys = [table.column(name) for name in (("age", "year") if is_grouped else _OF_MEMBERS)]
    sexes = table.named(EXPERIENCE["sex"].keys)
    table = without_totals(table, [key for key in keys if key is not None], sexes)
    table.require_whole_rows()
    table = filled(table, reading.fill)
    if is_grouped:
        cells, account = _read_grouped(table, options, reading)
        fault = ""
    else:
        cells, account, fault = read_members(table, options, reading)
    if table.column("amount") is None:
        fault = "it has no column of amounts to weigh by"
    deaths = cells["deaths"].sum()
    exposure = cells["exposure"].sum()
    summary = f"{deaths:,.0f} deaths in {exposure:,.0f} years of exposure"
    if len(cells):
        ages, years = (f"{cells[name].min()} to {cells[name].max()}" for name in ("age", "year"))
        summary += f", at ages {ages} and in the years {years}"
    account = account.replace(understood=(summary, *account.understood))
    return Experience(cells, is_grouped, fault, account)


def _likelier(refusal: NoTable, path: Path, reading: ReadOptions) -> NoTable:
    """Return that refusal, or the one for a grouped file if the file is more like one."""
    try:
        read_table(path, GROUPED, reading)
    except NoTable as other:
        return other if other.likeness > refusal.likeness else refusal
    return refusal


def _read_grouped(
    table: Table, options: ExperienceOptions, reading: ReadOptions
) -> tuple[pd.DataFrame, Account]:
    table = replace(table, personal=False)
    year, age, deaths, exposure = map(table.needed, ("year", "age", "deaths", "exposure"))
    require_unit_in_header(table, exposure, "exposure", units.EXPOSURE)
    values, warnings = columns.read_values(table, {deaths: "deaths", exposure: "exposure"}, reading)
    ages, is_open = columns.read_ages(table, age)
    years = columns.read_years(table, year)
    died = values[deaths]
    lived = values[exposure]
    if len(repeated := np.flatnonzero(table.repeats())):
        raise table.refusal("a duplicate of an earlier row", repeated[0])
    has_no_exposure = (lived == 0) & (died > 0) & (ages < _AGE_OF_ROUNDED_EXPOSURE)
    is_missing = np.isnan(died + lived) | has_no_exposure
    table.refuse_any(is_missing, "the deaths or the exposure is missing")
    amounts = read_amounts(table, reading)
    sums = (died, lived, died * amounts, lived * amounts, lived * amounts**2)
    cells = read_keys(table, options, reading)
    cells = cells.assign(age=ages, year=years, **dict(zip(SUMS, sums, strict=True)))

    keys = [year, age, table.column("sex")]
    others = unused_columns(table, [*keys, deaths, exposure, table.column("amount")])
    splits = [column.index for column in others]
    is_total = subtotals(table, splits, table.cell_numbers(keys), [died, lived])
    table = passing_over_totals(table.doubting(*warnings), is_total)
    cells = cells[~is_total]
    is_open = is_open[~is_total]
    if is_open.any():
        note = f"{table.label}: the open group {cells['age'][is_open].iloc[0]}+ has no one age, and was left out"
        table = table.passing_over(np.flatnonzero(is_open).tolist(), note)
        cells = cells[~is_open]
    observed = cells["year"].between(
        options.start.year if options.start else 0, options.end.year if options.end else 9999
    )
    outside = np.flatnonzero(~observed).tolist()
    note = f"{table.label}: {counted(len(outside), 'row')} lie outside the years observed"
    table = table.passing_over(outside, note)
    chosen = breakdown_columns(table, options).values()
    table = passing_over_columns(table, [column for column in others if column.index not in chosen])
    unit = next(iter(table.units(exposure)), "years lived, as its header names no unit")
    understood = f"The exposure is central, and in {unit}"
    return cells[observed], account_for(table, table.lines, kind="members").adding(
        understood=[understood]
    )
