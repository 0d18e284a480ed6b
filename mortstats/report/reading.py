"""What a run's files were understood to hold, for its pages and the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from mortstats.data.reading.account import Account, Accounts
from mortstats.report.blocks import Section, Text, section
from mortstats.wording import counted

_ROLES = {
    "portfolio": "The book",
    "experience": "The experience",
    "basis": "The basis",
    "rates": "The discount curve",
    "inflation": "The inflation curve",
}


def accounts_in(manifest: Mapping[str, Any]) -> Accounts:
    return {
        role: tuple(Account(**one) for one in listed)
        for role, listed in manifest["accounts"].items()
    }


def _openings(accounts: Accounts) -> list[tuple[str, Sequence[str]]]:
    """Return each file's count of rows, and what it held. The mortality tables are counted together."""
    parts: list[tuple[str, Sequence[str]]] = [
        (f"{name}: {account.tally}", account.understood)
        for role, name in _ROLES.items()
        for account in accounts.get(role, ())
    ]
    if tables := accounts.get("data", ()):
        rows = sum(account.rows for account in tables)
        used = sum(account.used for account in tables)
        tally = f"{counted(len(tables), 'table')} with {counted(rows, 'row')}"
        tally += f": {used:,} used and {rows - used:,} passed over"
        understood = tables[0].understood if len(tables) == 1 else ()
        parts.append((f"The mortality data: {tally}", understood))
    return parts


def reading_lines(accounts: Accounts) -> list[str]:
    lines = []
    for opening, understood in _openings(accounts):
        lines += [f"{opening}.", *(f"  {sentence}." for sentence in understood)]
    return lines


def reading_section(accounts: Accounts) -> Section:
    """Return each file's count of rows and what it held. What the book holds is in `book_as_read`."""
    books = tuple(book.replace(understood=()) for book in accounts.get("portfolio", ()))
    texts = [
        Text(". ".join([opening, *understood]) + ".")
        for opening, understood in _openings(accounts | {"portfolio": books})
    ]
    return section("What was read", *texts)


def book_as_read(accounts: Accounts) -> list[Text]:
    """Return what the book's value is the value of, to stand beside it."""
    return [
        Text(". ".join(account.understood) + ".")
        for account in accounts.get("portfolio", ())
        if account.understood
    ]


def doubt_lines(manifest: Mapping[str, Any]) -> list[Text]:
    return [Text(f"{doubt}.", "bad") for doubt in manifest["doubts"]]
