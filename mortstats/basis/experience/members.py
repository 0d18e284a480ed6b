"""From members' dates to deaths and central exposure by age and calendar year."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import DateOrder, date_readings
from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray

DATES = {
    "birth_date": ("birthdate", "dateofbirth", "dob", "birth", "born"),
    "entry_date": (
        "entrydate",
        "dateofentry",
        "entry",
        "startdate",
        "joindate",
        "commencementdate",
    ),
    "exit_date": ("exitdate", "dateofexit", "exit", "enddate", "leavedate"),
    "death_date": ("deathdate", "dateofdeath", "dod", "death", "died"),
}
SUMS = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")
_AGES = 131


def member_cells(
    table: Table,
    groups: IntArray,
    amounts: FloatArray,
    options: ExperienceOptions,
    order: DateOrder | None,
) -> tuple[pd.DataFrame, list[str]]:
    """`SUMS` by `group`, `age` and `year`; and notes. A death counts if it falls while observed."""
    born, entry, exit_, death = _dates(table, order)
    faults = {
        "the birth date or the entry date is missing": np.isnat(born) | np.isnat(entry),
        "the entry is before the birth": entry < born,
        "the exit is before the entry": exit_ < entry,
        "the death is before the entry": death < entry,
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{table.place(int(np.argmax(rows)))}: {cause}")
    latest = np.fmax(entry, np.fmax(exit_, death)).max()
    notes, last_day = [], np.datetime64(options.end or latest, "D")
    if options.end is None and (np.isnat(exit_) & np.isnat(death)).any():
        notes.append(
            f"{table.label}: members still in force were observed to {last_day}, the file's latest date; "
            "if it was drawn up later, give that day as the end"
        )
    start = np.maximum(entry, np.datetime64(options.start, "D")) if options.start else entry
    stop = np.fmin(np.fmin(exit_, death), last_day + 1)
    died = (death >= start) & (death <= np.fmin(exit_, last_day))
    if late := int((death > exit_).sum()):
        notes.append(
            f"{table.label}: {late:,} deaths came after the member's exit, and do not count"
        )
    birth, begins, ends = (_in_years(dates) for dates in (born, start, stop))
    if (old := ends - birth >= _AGES - 1).any():
        raise InputError(f"{table.place(int(np.argmax(old)))}: the member is past {_AGES - 1}")
    return _cells(birth, begins, ends, died, groups, amounts), notes


def _cells(
    birth: FloatArray,
    begins: FloatArray,
    ends: FloatArray,
    died: np.ndarray,
    groups: IntArray,
    amounts: FloatArray,
) -> pd.DataFrame:
    size, parts = (int(groups.max()) + 1) * _AGES, []
    for year in range(int(begins.min()), int(ends.max()) + 1):
        rows = np.flatnonzero((begins < year + 1) & (ends >= year) & (ends >= begins))
        first, last = np.maximum(begins[rows], year), np.minimum(ends[rows], year + 1)
        birthday, weights = year + birth[rows] % 1, amounts[rows]
        older = groups[rows] * _AGES + year - birth[rows].astype(np.int64)
        sums = np.zeros((len(SUMS), size))
        for cells, time in (
            (np.maximum(older - 1, 0), np.minimum(last, birthday) - first),
            (older, last - np.maximum(first, birthday)),
        ):
            for place, power in ((1, 0), (3, 1), (4, 2)):
                sums[place] += np.bincount(cells, np.maximum(time, 0) * weights**power, size)[:size]
        dying = died[rows] & (ends[rows] < year + 1)
        cells = (older - (ends[rows] < birthday))[dying]
        sums[0], sums[2] = (
            np.bincount(cells, minlength=size),
            np.bincount(cells, weights[dying], size),
        )
        held = np.flatnonzero(sums.any(axis=0))
        keys = {"group": held // _AGES, "age": held % _AGES, "year": year}
        parts.append(pd.DataFrame(keys | dict(zip(SUMS, sums[:, held], strict=True))))
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["group", "age", "year", *SUMS])
    )


def _in_years(dates: np.ndarray) -> FloatArray:
    """The calendar year, and the share of it that has passed."""
    years = dates.astype("datetime64[Y]")
    first, following = years.astype("datetime64[D]"), (years + 1).astype("datetime64[D]")
    return np.asarray(1970 + years.astype(np.int64) + (dates - first) / (following - first))


def _dates(table: Table, order: DateOrder | None) -> list[np.ndarray]:
    """In the order of `DATES`, with NaT where blank. All columns must put day and month alike."""
    places = [table.find(keys) for keys in DATES.values()]
    if places[-1] is None:
        raise InputError(
            f"{table.label} has no column death_date; name it with --column NAME=death_date"
        )
    _refuse_other_dates(table, places)
    readings = {place: _readings(table, place) for place in places if place is not None}
    every = [dates for column in readings.values() for dates in column]
    orders = {next(iter(dates)) for dates in every if len(dates) == 1}
    doubtful = any(len(set(dates.values())) == 2 for dates in every)
    if order is None and (len(orders) == 2 or (doubtful and not orders)):
        raise InputError(
            f"{table.label}: its dates do not settle whether day or month comes first; "
            "give --date-order dmy or --date-order mdy"
        )
    settled, columns = order or next(iter(orders), "dmy"), []
    for place in places:
        if place is None:
            columns.append(np.full(len(table), "NaT", dtype="datetime64[D]"))
            continue
        texts, codes = table.distinct(place)
        dates = np.array(
            [one.get(settled, "NaT") for one in readings[place]], dtype="datetime64[D]"
        )
        if (bad := (np.isnat(dates) & ~np.isin(texts, MISSING))[codes]).any():
            row = int(np.argmax(bad))
            raise InputError(
                f"{table.place(row)}: {table.cell_name(row, place)} is {texts[codes[row]]!r:.40}, "
                "not a date with a four-digit year"
            )
        columns.append(dates[codes])
    return columns


def _refuse_other_dates(table: Table, places: list[int | None]) -> None:
    """An exit under an unknown name would leave its member exposed for ever."""
    for place in set(range(len(table.header))) - set(places) - table.ignored:
        texts = [text for text in table.distinct(place)[0][:20] if text not in MISSING]
        if texts and all(not text.isdigit() and date_readings(text[:60], 2099) for text in texts):
            name = table.header[place]
            raise InputError(
                f"{table.label}: column {name!r} holds dates of unknown meaning. Say which with "
                f"--column {name}=exit_date or the like, or pass it over with --ignore-column"
            )


def _readings(table: Table, place: int) -> list[dict[DateOrder, dt.date]]:
    texts = table.distinct(place)[0]
    return [date_readings(text[:60], 2099) if re.search(r"\d{4}", text) else {} for text in texts]
