"""What every layout offers, and what it yields."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mortstats.data.hmd.identity import Claims
from mortstats.data.population import Source
from mortstats.data.reading.account import Account
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HeaderTest, Table
from mortstats.data.surface import Sex, TimeBasis
from mortstats.data.weekly import WeeklyDeaths
from mortstats.records import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class ParsedWeeks:
    """One population's weekly deaths, or the `fault` in them. `is_alone` if its file has no other's."""

    by_sex: dict[Sex, WeeklyDeaths]
    fault: str | None
    is_alone: bool


@dataclass(frozen=True, eq=False)
class ParsedGrid:
    """One variable of one population and sex.

    `values` and `listed` are [age, year], from `first_age` and `first_year`. `account` is that of
    the whole table. In a table of age groups, each value stands at its group's first age, and `last_ages`
    has the last. Once those are ungrouped, `age_groups` has their first ages. The variable `weekly`
    has `weeks` in place of values.
    """

    code: str
    name: str | None
    sex: Sex
    basis: TimeBasis
    variable: str
    source: Source
    first_age: int
    first_year: int
    open_age: int | None
    warnings: tuple[str, ...]
    account: Account
    values: FloatArray
    listed: BoolArray
    last_ages: IntArray | None = None
    age_groups: tuple[int, ...] = ()
    weeks: ParsedWeeks | None = None


@dataclass(frozen=True)
class Layout:
    """A way to arrange a mortality table.

    `read` takes a table under such a header, what the file's name claims, its hash and the options.
    Most layouts rearrange the table, and hand it to `long_table.read_rows`.
    """

    is_header: HeaderTest
    read: Callable[[Table, Claims, str, ReadOptions], Iterable[ParsedGrid]]
