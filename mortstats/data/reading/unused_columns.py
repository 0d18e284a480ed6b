"""The filled columns that a reader has no use for, and what kind of thing each holds."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from mortstats.data.reading import broken_cells
from mortstats.data.reading.headings import word_set, words_in
from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import is_date, is_figure
from mortstats.wording import not_used

Holding = Literal["label", "dates", "figures", "words"]

_LABELS = word_set(
    "name names surname forename forenames firstname lastname fullname initials title salutation "
    "address street city town county district region province postcode postal zip zipcode phone "
    "telephone tel mobile fax email mail note notes comment comments remark remarks description id "
    "identifier ref reference key row line unnamed nino ssn iban account broker agent adviser "
    "advisor branch office employer scheme department channel occupation source group segment "
    "holder policyholder owner"
)
"""As a header's last word, these name or group a row and cannot change its value."""
_CONTACTS = word_set("address street postcode postal zip phone telephone tel mobile fax")
NUMBERED = word_set("no nr num number code")
"""After another word these make an identifier, as in `member no`; before one, a count."""
_EXAMPLES = 1000


@dataclass(frozen=True)
class UnusedColumn:
    """A column that no reader uses. `entries` are its first few different cells, other than blanks."""

    index: int
    header: str
    entries: list[str]

    @property
    def name(self) -> str:
        return self.header or f"number {self.index + 1}"

    @property
    def quoted(self) -> str:
        return repr(self.header) if self.header else f"column {self.index + 1}"

    @property
    def ignore_option(self) -> str:
        """Return the option that passes it over. A header that a shell would mangle goes by number."""
        by_name = option("--ignore-column", self.header)
        is_safe = self.header and "'" not in by_name
        return by_name if is_safe else f"--ignore-column {self.index + 1}"

    @property
    def is_named_as_label(self) -> bool:
        words = words_in(self.header)
        return bool(words) and words[-1] in _LABELS and {"by", "in", "per", "of"}.isdisjoint(words)

    @property
    def holding(self) -> Holding:
        """Say what it holds. One date or figure is enough, as it may be the one that matters."""
        words = words_in(self.header)
        is_identifier = _CONTACTS.intersection(words) or (len(words) > 1 and words[-1] in NUMBERED)
        # pandas and R write their row numbers first, with no header or with X.
        is_index = self.index == 0 and self.header in ("", "X")
        if self.is_named_as_label or is_identifier or is_index:
            return "label"
        if any(is_date(entry) for entry in self.entries):
            return "dates"
        if any(is_figure(entry) or broken_cells.is_broken(entry) for entry in self.entries):
            return "figures"
        return "words"


def unused_columns(table: Table, used: Collection[int | None]) -> list[UnusedColumn]:
    """Return each column with a header or an entry that is neither used nor ignored as asked."""
    columns = []
    for index, header in enumerate(table.header):
        if index in used or index in table.ignored:
            continue
        distinct = table.text(index).unique()[:_EXAMPLES].to_pylist()
        entries = [text for text in distinct if text not in MISSING]
        if header or entries:
            columns.append(UnusedColumn(index, header, entries))
    return columns


def passing_over_columns(table: Table, columns: Sequence[UnusedColumn]) -> Table:
    """Name the columns: in a doubt if they hold figures or dates, and otherwise in a note."""
    doubtful = [column.name for column in columns if column.holding in ("dates", "figures")]
    others = [column.name for column in columns if column.holding in ("label", "words")]
    if doubtful:
        table = table.doubting(
            f"{table.label}: {not_used(doubtful)}, despite holding figures or dates"
        )
    return table.noting(f"{table.label}: {not_used(others)}") if others else table
