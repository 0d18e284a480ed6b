"""Small phrases for messages and reasons."""

import datetime as dt
import difflib
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import SupportsInt

DEFAULT_DATE = "No valuation date was given, so the book is valued on"
"""How the note starts that pages must set apart from the others."""
WITHOUT_WEEKLY = "without_weekly"
"""In the table `prices`, the forecast from the yearly tables alone."""
SEX_WORDS = {"female": "women", "male": "men", "total": "both sexes"}
_MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


def spans(numbers: Iterable[SupportsInt]) -> str:
    """Whole numbers with runs joined: `1914–1918, 1940`."""
    ordered = sorted({int(number) for number in numbers})
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)


def listing(items: Iterable[str], conjunction: str = "and") -> str:
    """Join words as `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def counted(count: int, noun: str) -> str:
    """Write a count, as `1 row` or `1,200 rows`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def day(date: dt.date | str) -> str:
    """Write a date or its ISO form as `30 September 2026`, in English whatever the locale."""
    if isinstance(date, str):
        date = dt.date.fromisoformat(date)
    return f"{date.day} {_MONTHS[date.month - 1]} {date.year}"


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that `word` may be a misspelling of."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(word).casefold(), folded, 1, cutoff)
    return folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """End a message about an unknown name with `; did you mean 'lc'?`, or with nothing."""
    name = nearest(word, known)
    return "" if name is None else f"; did you mean {name!r}?"


def rejection_sentence(totals: dict[str, float]) -> str | None:
    """Word the rejected rows, from the measures in `book_totals`. It is None if there are none."""
    if not (rejected := int(totals["rejected_rows"])):
        return None
    sentence = f"Rejected and left out of the book's value: {rejected:,} of {counted(int(totals['rows']), 'row')}"
    unknown = int(totals["rejected_without_amount"])
    if unknown == rejected:
        return f"{sentence}, whose share of the amounts cannot be read"
    share = totals["rejected_share"]
    sentence += (
        f", with {'under 0.1%' if 0 < share < 0.001 else format(share, '.1%')} of the amounts"
    )
    return (
        f"{sentence}, not counting {unknown:,} whose amount cannot be read" if unknown else sentence
    )


def percentage(share: float) -> str:
    """Rounded, but never to none or to all of it."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_value_phrase(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def not_used(columns: Sequence[str]) -> str:
    if len(columns) == 1:
        return f"the column {columns[0]} is not used"
    return f"the columns {listing(columns)} are not used"
