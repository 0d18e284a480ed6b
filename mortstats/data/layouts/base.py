"""What every layout offers, and what it yields."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mortstats.data.hmd.identity import Claims
from mortstats.data.population import Source
from mortstats.data.reading.account import Account
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import HeaderTest, Table
from mortstats.data.surface import Sex, TimeBasis
from mortstats.records import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class ParsedGrid:
    """One variable of one population and sex.

    `values` and `listed` are [age, year], from `first_age` and `first_year`. `account` is that of
    the whole table.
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


@dataclass(frozen=True)
class Layout:
    """A way to arrange a mortality table.

    `read` takes a table under such a header, what the file's name claims, its hash and the options.
    Most layouts rearrange the table, and hand it to `long_table.read_rows`.
    """

    is_header: HeaderTest
    read: Callable[[Table, Claims, str, ReadOptions], Iterable[ParsedGrid]]
