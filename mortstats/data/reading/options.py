"""What a user can say about a file that does not say it, and how large a file may be."""

from typing import Literal

from pydantic import field_validator

from mortstats.data.surface import Sex, TimeBasis
from mortstats.records import Record

Kind = Literal["lifetable", "rates", "deaths", "exposures"]

MAX_TABLE_BYTES = 256 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_FILES = 100_000
MAX_ZIP_DEPTH = 3


class ReadOptions(Record):
    """Each fills a gap; none overrides what a file states."""

    population: str | None = None
    sex: Sex | None = None
    kind: Kind | None = None
    basis: TimeBasis | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    """Of text that is neither marked nor UTF-8; Windows-1252 by default."""
    ignore_columns: tuple[str, ...] = ()
    """Columns to pass over in any table, by their header or their number from 1."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            b"a".decode(encoding or "ascii", errors="ignore")
        except LookupError:
            raise ValueError(
                f"{encoding!r} is not a text encoding, such as cp1250 or shift_jis"
            ) from None
        return encoding
