"""Experience from a file of members: deaths and central exposure, in which each life counts once."""

import numpy as np
import pandas as pd

from mortstats.basis.experience.keys import breakdown_columns, read_amounts, read_keys
from mortstats.basis.experience.member_columns import (
    MemberDates,
    read_member_dates,
    refuse_any,
    refuse_other_dates,
    with_other_columns_named,
)
from mortstats.basis.experience.options import ExperienceOptions
from mortstats.data.reading.account import Account, account_for
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import Table
from mortstats.records import BoolArray, FloatArray, IntArray
from mortstats.wording import counted, day

_EXCESS_OF_ZEROS = 0.1
"""If this much more of the dead than of the living have no amount, it was cleared at death."""

SUMS = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")
_OLDEST = 130
_AGES = _OLDEST + 1


def read_members(
    table: Table, options: ExperienceOptions, reading: ReadOptions
) -> tuple[pd.DataFrame, Account, str]:
    """Return the deaths and exposure, the account, and why the amounts are of no use, if they are not."""
    refuse_other_dates(table, reading)
    dates = read_member_dates(table, reading.date_order)
    born, entered, left, died, understood = dates
    is_undated = np.isnat(born) | np.isnat(entered)
    refuse_any(table, is_undated, "the birth date or the entry date is missing")
    refuse_any(table, entered < born, "the entry is before the birth")
    refuse_any(table, left < entered, "the exit is before the entry")
    refuse_any(table, died < entered, "the death is before the entry")
    chosen = breakdown_columns(table, options).values()
    table = with_other_columns_named(table, dates, chosen, reading)
    keys = read_keys(table, options, reading)
    amounts = read_amounts(table, reading)
    if fault := _cleared_amounts(amounts, ~np.isnat(died)):
        table = table.doubting(f"{table.label}: {fault}. Results are by lives only")
    table, amounts, kept = _with_lives_joined(table, dates, amounts)
    born, entered, left, died = (days[kept] for days in (born, entered, left, died))

    last_day = np.datetime64(options.end or np.fmax(entered, np.fmax(left, died)).max(), "D")
    if late := int((died > left).sum()):
        table = table.doubting(
            f"{table.label}: {late:,} deaths came after the member's exit, and do not count"
        )
    if options.end is None and (np.isnat(left) & np.isnat(died)).any():
        table = table.doubting(
            f"{table.label}: members still in force were observed to {last_day}, the file's latest date; "
            "if it was drawn up later, give that day as the end"
        )
    start = np.maximum(entered, np.datetime64(options.start, "D")) if options.start else entered
    stop = np.fmin(np.fmin(left, died), last_day + 1)
    counts_as_death = (died >= start) & (died <= np.fmin(left, last_day))
    birth, begins, ends = (in_years(days) for days in (born, start, stop))
    refuse_any(table, ends - birth >= _OLDEST, f"the member is past {_OLDEST}")
    grouping = keys[kept].groupby(list(keys), sort=True)
    groups = np.asarray(grouping.ngroup(), dtype=np.int64)
    cells = _member_cells(birth, begins, ends, counts_as_death, groups, amounts)
    named = grouping.size().index.to_frame(index=False).iloc[cells.pop("group")]

    unobserved = np.flatnonzero((stop <= start) & ~counts_as_death).tolist()
    note = f"{table.label}: {counted(len(unobserved), 'row')} lie outside the days observed"
    table = table.passing_over(unobserved, note)
    period = f"Each member is observed from entry{f', or from {day(options.start)}' if options.start else ''}"
    understood.append(f"{period}, until exit, death or {day(str(last_day))}")
    if table.column("exit_date") is None:
        understood.append("No exit date was given, so nobody leaves but by death")
    account = account_for(table, table.lines, kind="members").adding(understood=understood)
    return pd.concat([named.reset_index(drop=True), cells], axis=1), account, fault


def _cleared_amounts(amounts: FloatArray, has_died: BoolArray) -> str:
    if has_died.all() or not has_died.any():
        return ""
    of_dead, of_living = (float(np.mean(amounts[rows] == 0)) for rows in (has_died, ~has_died))
    if of_dead - of_living < _EXCESS_OF_ZEROS:
        return ""
    return (
        f"{of_dead:.0%} of those who died have an amount of 0, against {of_living:.0%} of the others; "
        "give each amount as it was before the death"
    )


def _with_lives_joined(
    table: Table, dates: MemberDates, amounts: FloatArray
) -> tuple[Table, FloatArray, BoolArray]:
    """Keep one row for each spell of each life. Return the table, its amounts and the rows kept.

    Rows of one member with the same dates are copies, or else tranches whose amounts add up.
    """
    lives = _lives(table, dates)
    spells = pd.DataFrame(
        {"life": lives, "entered": dates.entered, "left": dates.left, "died": dates.died}
    )
    kept = ~spells.duplicated().to_numpy()
    if table.column("policy_id") is None:
        table = _doubting_twins(table, spells.assign(life=dates.born))
    if table.column("amount") is not None and not kept.all():
        is_copy = table.repeats()
        numbers = spells.groupby(list(spells), dropna=False, sort=False).ngroup().to_numpy()
        amounts = np.asarray(np.bincount(numbers, amounts * ~is_copy)[numbers], dtype=np.float64)
    repeats = np.flatnonzero(~kept).tolist()
    if repeats:
        table = table.doubting(
            f"{table.place(repeats[0])} and {counted(len(repeats) - 1, 'other row')} repeat an earlier member's "
            "identifier and dates. Each life counts once, and the amounts of rows that differ were added up"
        ).passing_over(repeats, None)
    _refuse_overlaps(table, spells[kept].reset_index(drop=True))
    return table, amounts[kept], kept


def _lives(table: Table, dates: MemberDates) -> IntArray:
    """Number the lives. A spouse may share the member's identifier, but not the birth date too."""
    if (index := table.column("policy_id")) is None:
        return np.arange(len(table))
    has_no_id = table.rows_where(index, lambda text: text in MISSING)
    ids = np.where(has_no_id, -1 - np.arange(len(table)), table.distinct(index)[1])
    sexes = table.cell_numbers([table.column("sex")])
    people = pd.DataFrame({"id": ids, "born": dates.born, "sex": sexes})
    return np.asarray(people.groupby(list(people), sort=False).ngroup())


def _doubting_twins(table: Table, spells: pd.DataFrame) -> Table:
    """Doubt rows with the same days of birth and death. Without identifiers, nothing else shows one life."""
    if not (twins := int(spells[spells["died"].notna()].duplicated().sum())):
        return table
    return table.doubting(
        f"{table.label}: {counted(twins, 'death')} repeat the dates of an earlier row, and were counted again. "
        "If they are the same members, name their identifier with --column THEIRS=policy_id"
    )


def _refuse_overlaps(table: Table, spells: pd.DataFrame) -> None:
    if not spells["life"].duplicated().any():
        return
    ordered = spells.sort_values(["life", "entered"], kind="stable")
    earlier = ordered.shift()
    is_later_spell = ordered["life"] == earlier["life"]
    earlier_end = earlier[["left", "died"]].min(axis=1)
    died_earlier = earlier["died"] == earlier_end
    overlaps = is_later_spell & (~(ordered["entered"] >= earlier_end) | died_earlier)
    cause = "another row of this member covers the same days, or ends in death"
    refuse_any(table, overlaps.sort_index().to_numpy(), f"{cause}; give each life one row")


def _member_cells(
    birth: FloatArray,
    begins: FloatArray,
    ends: FloatArray,
    died: np.ndarray,
    groups: IntArray,
    amounts: FloatArray,
) -> pd.DataFrame:
    """Return `SUMS` by `group`, `age` and `year`. The times are as `in_years` gives them."""
    size = (int(groups.max()) + 1) * _AGES
    parts = []
    for year in range(int(begins.min()), int(ends.max()) + 1):
        rows = np.flatnonzero((begins < year + 1) & (ends >= year) & (ends >= begins))
        first = np.maximum(begins[rows], year)
        last = np.minimum(ends[rows], year + 1)
        birthday = year + birth[rows] % 1
        weights = amounts[rows]
        older = groups[rows] * _AGES + year - birth[rows].astype(np.int64)
        sums = np.zeros((len(SUMS), size))
        for cells, time in (
            (np.maximum(older - 1, 0), np.minimum(last, birthday) - first),
            (older, last - np.maximum(first, birthday)),
        ):
            for row, power in ((1, 0), (3, 1), (4, 2)):
                sums[row] += np.bincount(cells, np.maximum(time, 0) * weights**power, size)[:size]
        dying = died[rows] & (ends[rows] < year + 1)
        cells = (older - (ends[rows] < birthday))[dying]
        sums[0] = np.bincount(cells, minlength=size)
        sums[2] = np.bincount(cells, weights[dying], size)
        held = np.flatnonzero(sums.any(axis=0))
        keys = {"group": held // _AGES, "age": held % _AGES, "year": year}
        parts.append(pd.DataFrame(keys | dict(zip(SUMS, sums[:, held], strict=True))))
    if not parts:
        return pd.DataFrame(columns=["group", "age", "year", *SUMS])
    return pd.concat(parts, ignore_index=True)


def in_years(dates: np.ndarray) -> FloatArray:
    """Return the calendar year, and the share of it that has passed."""
    years = dates.astype("datetime64[Y]")
    first = years.astype("datetime64[D]")
    following = (years + 1).astype("datetime64[D]")
    return np.asarray(1970 + years.astype(np.int64) + (dates - first) / (following - first))
