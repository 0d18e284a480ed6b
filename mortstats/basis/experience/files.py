"""Reading a scheme's experience: grouped deaths and exposures, or a file of members."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mortstats.basis.experience.grouped import read_grouped
from mortstats.basis.experience.members import read_members
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.reading.account import Account
from mortstats.data.reading.extra_rows import without_totals
from mortstats.data.reading.front import read_table, require_needs
from mortstats.data.reading.headings import has_column
from mortstats.data.reading.mapping import filled, mapping_option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.survey import Survey
from mortstats.data.reading.table import NoTable
from mortstats.data.reading.vocabulary import EXPERIENCE

_OF_MEMBERS = ("birth_date", "entry_date")
_GROUPED = ("year", "age", "deaths", "exposure")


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
)


def read_experience(path: Path, options: ExperienceOptions, reading: ReadOptions) -> Experience:
    if reading.stated_sex is not None:
        reading = reading.replace(fill=reading.fill | {"sex": reading.stated_sex})
    try:
        table = read_table(path, MEMBERS, reading)
    except NoTable as refusal:
        raise _likelier(refusal, path, reading) from None
    is_grouped = not _is_members(table.header)
    require_needs(table, GROUPED if is_grouped else MEMBERS, reading)
    keys = [table.column(name) for name in (("age", "year") if is_grouped else _OF_MEMBERS)]
    sexes = table.named(EXPERIENCE["sex"].keys)
    table = without_totals(table, [key for key in keys if key is not None], sexes)
    table.require_whole_rows()
    table = filled(table, reading.fill)
    if is_grouped:
        cells, account = read_grouped(table, options, reading)
        fault = ""
    else:
        cells, account, fault = read_members(table, options, reading)
    if table.column("amount") is None:
        fault = "it has no column of amounts to weigh by"
    deaths, exposure = cells["deaths"].sum(), cells["exposure"].sum()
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
