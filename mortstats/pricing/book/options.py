"""The settings of a book's valuation."""

from typing import Literal

from pydantic import Field

from mortstats.records import Record


class BookOptions(Record):
    scenarios: int = Field(default=10_000, ge=200, le=1_000_000, multiple_of=2)
    refits: int = Field(default=250, ge=20, le=100_000)
    """Scenarios of the one-year view. From 1,000 on, its quantile is empirical rather than normal."""
    shock: float = Field(default=0.2, ge=0, lt=1)
    shock_basis: Literal["q", "m"] = "q"
    correlation: float = Field(default=0.75, ge=0, le=1)
    """Between the longevity of different populations and sexes, in the total."""
    hedge_years: int = Field(default=25, ge=1, le=100)
    hedge_spread: float = Field(default=0.002, ge=0, lt=0.5)
    """What a hedge costs a year; the EIB bond's was 20 basis points."""
