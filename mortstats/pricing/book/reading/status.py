"""Whether a row is in force, and whether the rows can be added up."""

from enum import IntEnum, auto

import numpy as np

from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING, by_distinct
from mortstats.data.reading.table import column_key
from mortstats.data.reading.units import split_currency
from mortstats.errors import InputError
from mortstats.pricing.book.reading.row_checks import RowChecks
from mortstats.records import IntArray
from mortstats.wording import listing


class Standing(IntEnum):
    UNKNOWN = auto()
    IN_FORCE = auto()
    IN_PAYMENT = auto()
    DEFERRED = auto()
    PAID_UP = auto()
    DEAD = auto()
    ENDED = auto()


_WORDS = {
    Standing.IN_FORCE: "alive living live inforce active current",
    Standing.IN_PAYMENT: "inpayment pensioner retired annuitant spouse widow widower dependant "
    "dependent survivor beneficiary",
    Standing.DEFERRED: "deferred preserved deferredpensioner",
    Standing.PAID_UP: "paidup",
    Standing.DEAD: "dead deceased died",
    Standing.ENDED: "lapsed surrendered terminated cancelled canceled expired matured transferred "
    "transferredout commuted",
}
STANDINGS = {word: standing for standing, words in _WORDS.items() for word in words.split()}


def read_status(checks: RowChecks) -> IntArray:
    """Each row's `Standing`. Those not in force are rejected, and so listed as not valued."""

    def standing_of(text: str) -> Standing:
        if text in MISSING:
            return Standing.IN_FORCE
        return STANDINGS.get(column_key(text), Standing.UNKNOWN)

    standings, codes = by_distinct(checks.text("status"), standing_of)
    standing = np.array(standings, dtype=np.int64)[codes]
    checks.reject(
        standing == Standing.DEAD,
        "is not in force, so not valued; a spouse's pension in payment needs a row of its own",
        "status",
    )
    checks.reject(standing == Standing.ENDED, "is not in force, so not valued", "status")
    known = "in force, pensioner, deferred, paid up, dead or lapsed"
    checks.reject(standing == Standing.UNKNOWN, f"is not {known}", "status")
    checks.note_words_for_nothing("status")
    return standing


def require_one_currency(checks: RowChecks, of_amounts: frozenset[str]) -> None:
    """`of_amounts` are those written in the amounts' own cells and headers."""
    table, stated = checks.table, set()
    for text in checks.text("currency").unique().to_pylist():
        if text not in MISSING:
            stated.add(split_currency(text.casefold())[0] or text.casefold())
    # A sign that many currencies share says less than the column does.
    currencies = stated | (of_amounts - {"$", "¥", "kr", "kr."} if stated else of_amounts)
    if len(currencies) < 2:
        return
    refusal = f"{table.label}: amounts in {listing(sorted(map(str.upper, currencies)))} cannot be added up"
    if len(stated) > 1:
        ignore = option("--ignore-column", table.header[checks.columns["currency"]])
        refusal += (
            f". Value each currency in a run of its own; or, if they are converted, give {ignore}"
        )
    raise InputError(refusal)
