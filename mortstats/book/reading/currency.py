"""Whether a book's amounts can be added up."""

from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.reading.discretion import WITHHELD, is_harmless
from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.units import split_currency
from mortstats.errors import InputError
from mortstats.wording import listing


def require_one_currency(checks: RowChecks, of_amounts: frozenset[str]) -> None:
    """Refuse a book in several currencies. `of_amounts` are those in the amounts' cells and headers."""
    table, stated = checks.table, {}
    for text in checks.text("currency").filter(checks.sound).unique().to_pylist():
        if text not in MISSING:
            currency = split_currency(text.casefold())[0]
            stated[currency or text.casefold()] = bool(currency) or is_harmless(text)
    # A sign that many currencies share says less than the column does.
    shared_signs = {"$", "¥", "kr", "kr."} if stated else set()
    currencies = stated | dict.fromkeys(of_amounts - shared_signs, True)
    if len(currencies) < 2:
        return
    names = sorted(name.upper() if can_show else WITHHELD for name, can_show in currencies.items())
    refusal = f"{table.label}: amounts in {listing(names)} cannot be added up"
    if len(stated) > 1:
        ignore = option("--ignore-column", table.given_name(checks.columns["currency"]))
        refusal += (
            f". Value each currency in a run of its own; or, if they are converted, give {ignore}"
        )
    raise InputError(refusal)
