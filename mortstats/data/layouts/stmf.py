"""The HMD's weekly series: a row per week and sex, with each age band's deaths and then its rate."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence

import numpy as np

from mortstats.data.hmd.identity import Claims
from mortstats.data.layouts import columns
from mortstats.data.layouts.base import Layout, ParsedGrid, ParsedWeeks
from mortstats.data.population import Source
from mortstats.data.reading import units
from mortstats.data.reading.account import account_for
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.numbers import read_numbers, require_readable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.data.reading.unused_columns import passing_over_columns, unused_columns
from mortstats.data.surface import Sex
from mortstats.data.weekly import WEEKS_A_YEAR, WeeklyDeaths, late_weeks
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray
from mortstats.wording import counted

WEEKLY = "weekly"
_KEYS = ("countrycode", "year", "week", "sex")
# pandas and R add a suffix to the second column of each name.
_BAND = re.compile(r"[DRX]?(\d{1,3})(?:[-_.]\d{1,3}|\+|p|\.)(?:\.\d)?")
_OWN_COLUMNS = re.compile(r"[dr]?total\d?|split|splitsex|forecast")
"""Totals of the bands, and marks for counts that were shared out and exposures that were extrapolated."""
_CODES = {"AUS2": "AUS"}
"""Where the weekly series has another code than the yearly tables."""


def _is_header(cells: Sequence[str]) -> bool:
    # Every other file's rows of figures are tried here first, so those are passed over quickly.
    return {column_key(cell) for cell in cells if not cell[:1].isdigit()}.issuperset(_KEYS)


def _read(table: Table, path: Claims, digest: str, options: ReadOptions) -> Iterator[ParsedGrid]:
    table.require_whole_rows()
    country, year, week, sex = (table.named([key])[0] for key in _KEYS)
    first_ages, bands = _bands(table)
    years = columns.read_years(table, year)
    weeks, *cells = _figures(table, [week, *bands], options)
    table.refuse_any(
        ~np.isin(weeks, np.arange(1, WEEKS_A_YEAR + 2)), "the week is not from 1 to 53"
    )
    table.refuse_any(~table.rows_where(sex, options.sex_of), "the sex is not m, f or b")
    others = unused_columns(table, [country, year, week, sex, *bands])
    others = [one for one in others if not _OWN_COLUMNS.fullmatch(column_key(one.header))]
    codes, of_row = table.distinct(country)
    said = f"It holds weekly deaths in {len(first_ages)} age bands, for {counted(len(codes), 'population')}"
    account = account_for(passing_over_columns(table, others), table.lines).replace(
        description=None
    )
    account = account.adding(understood=[said])
    sexes = np.array([options.sex_of(text) for text in table.distinct(sex)[0]])[
        table.distinct(sex)[1]
    ]
    figures = np.column_stack(cells)
    for index, code in enumerate(codes):
        series: dict[Sex, WeeklyDeaths] = {}
        fault = None
        for one in dict.fromkeys(sexes[of_row == index].tolist()):
            rows = np.flatnonzero((of_row == index) & (sexes == one))
            rows = rows[np.lexsort((weeks[rows], years[rows]))]
            # In the file of all countries, a fault matters only if that country is used.
            fault = fault or _fault(table, rows, years[rows], weeks[rows], figures[rows])
            deaths, rates = np.split(np.nan_to_num(figures[rows]), 2, axis=1)
            series[one] = WeeklyDeaths(
                first_ages=first_ages,
                years=years[rows].tolist(),
                weeks=weeks[rows].tolist(),
                deaths=deaths,
                rates=rates,
            )
        if fault and len(codes) == 1:
            raise InputError(fault)
        yield ParsedGrid(
            code=_CODES.get(code, code),
            name=None,
            sex="total",
            basis="period",
            variable=WEEKLY,
            source=Source(name=table.label, kind=WEEKLY, sha256=digest),
            first_age=0,
            first_year=int(years.min()),
            open_age=None,
            warnings=account.doubts,
            account=account,
            values=np.empty((0, 0)),
            listed=np.empty((0, 0), dtype=bool),
            weeks=ParsedWeeks({} if fault else _completed(series), fault, is_alone=len(codes) == 1),
        )


def _bands(table: Table) -> tuple[tuple[int, ...], list[int]]:
    """Return the bands' first ages, and the columns of their deaths and then of their rates."""
    found = {column: _BAND.fullmatch(table.header[column]) for column in table.usable_columns}
    starts = {column: int(match[1]) for column, match in found.items() if match}
    ages = list(starts.values())
    half = len(ages) // 2
    if not ages or ages[:half] != ages[half:] or ages[:half] != sorted(set(ages)) or ages[0]:
        raise table.refusal(
            "a weekly series needs its age bands from age 0 twice: first the deaths, and then the rates"
        )
    return tuple(ages[:half]), list(starts)


def _figures(table: Table, wanted: list[int], options: ReadOptions) -> list[FloatArray]:
    numbers = read_numbers(table, dict.fromkeys(wanted, units.NUMBER), options.decimal)
    for column, read in numbers.items():
        require_readable(table, column, read.unreadable)
    return [numbers[column].values for column in wanted]


def _fault(
    table: Table, rows: IntArray, years: IntArray, weeks: FloatArray, figures: FloatArray
) -> str | None:
    """Say what is wrong with one series: a figure, or a week that is missing or repeated."""
    if (bad := ~(figures >= 0).all(axis=1)).any():
        return f"{table.place(rows[bad][0])}: a number of deaths or a rate is missing or negative"
    deaths, rates = np.split(figures, 2, axis=1)
    if (bad := ((deaths > 0) != (rates > 0)).any(axis=1) | (rates > 5).any(axis=1)).any():
        return f"{table.place(rows[bad][0])}: the rates cannot be those of these deaths, per year lived"
    times = list(zip(years.tolist(), weeks.astype(int).tolist(), strict=True))
    for row, (year, week), following in zip(rows[1:], times, times[1:], strict=False):
        has_53 = dt.date(year, 12, 28).isocalendar().week > WEEKS_A_YEAR
        due = (year, week + 1) if week < WEEKS_A_YEAR + has_53 else (year + 1, 1)
        # Some countries number their weeks otherwise, so a 53rd may be absent or extra.
        if following not in (due, *([(year + 1, 1), (year, 53)] if week == WEEKS_A_YEAR else [])):
            cause = f"week {week} of {year} is repeated"
            if following != (year, week):
                cause = f"week {due[1]} of {due[0]} is missing before this row"
            return f"{table.place(row)}: {cause}. Download the weekly series again"
    return None


def _completed(series: dict[Sex, WeeklyDeaths]) -> dict[Sex, WeeklyDeaths]:
    """Add both sexes together if the file does not, and mark the late weeks, which show best in that sum."""
    women, men = series.get("female"), series.get("male")
    if (
        "total" not in series
        and women
        and men
        and (women.years, women.weeks) == (men.years, men.weeks)
    ):
        lived = sum(
            np.nan_to_num([one.exposure_in(year) for year in one.years]) for one in (women, men)
        )
        deaths = women.deaths + men.deaths
        series = series | {
            "total": women.replace(
                deaths=deaths, rates=WEEKS_A_YEAR * deaths / np.maximum(lived, 1)
            )
        }
    late = late_weeks(series.get("total") or next(iter(series.values())))
    return {sex: one.replace(late=late) for sex, one in series.items()}


STMF = Layout(_is_header, _read)
