"""A file's cells before any header is known. Text and Parquet are one sheet; a workbook has several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mortstats.data.reading.table import Table

HeaderTest = Callable[[Sequence[str]], bool]
"""Says whether a row's cells are the header that a reader is looking for."""
Rows = list[list[str]]

HEADER_SEARCH_ROWS = 60
SAMPLE_ROWS = 100


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells whose `table_at(row, test)` is the table under that row, from 0, if `test` takes it for a header.

    `samples()` gives the first filled rows, once for each way in which they could be split into
    cells. `name` is None outside a workbook.
    """

    file: str
    name: str | None
    table_at: Callable[[int, HeaderTest], Table | None]
    samples: Callable[[], list[Rows]]

    @property
    def label(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name!r}"

    def table_under(self, is_header: HeaderTest) -> Table | None:
        """Return the table under the first row that passes the test."""
        tables = (self.table_at(row, is_header) for row in range(HEADER_SEARCH_ROWS))
        return next((table for table in tables if table is not None), None)
