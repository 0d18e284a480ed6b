"""The columns of a policy file that are not valued: passed over only if they can change no value."""

import re
from collections.abc import Collection, Iterator

from mortstats.data.reading import broken_cells
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import Table, column_key
from mortstats.data.reading.units import CURRENCY
from mortstats.errors import InputError
from mortstats.wording import listing, nearest, not_used


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ZERO = _words("0 0% 0.0 0.00 0,0 0,00 0.0% 0.00% - no n false none")
_ONE = _words("1 1.0 1.00 1,0 1,00 100% 100.0% 100.00%")
_IN_FORCE = _words("alive living live inforce inpayment pensioner retired")
_ENDED = _words("dead deceased died lapsed surrendered terminated cancelled expired matured paidup")

# What a header may mean, the words that say so, and the entries that would change nothing.
_MEANINGS: dict[str, tuple[frozenset[str], frozenset[str]]] = {
    "a currency": (_words("currency currencies ccy cur curr fx währung devise valuta"), _words("")),
    "a benefit for a second life": (
        _words(
            "spouse spouses widow widows widower partner survivor dependant dependent reversion "
            "reversionary joint contingent orphan married marital second"
        ),
        _ZERO,
    ),
    "a premium or charge": (
        _words("premium premiums prem contribution expense expenses fee charge commission"),
        _ZERO,
    ),
    "a status": (
        _words("status alive dead deceased died death dod exit lapse lapsed inforce force active"),
        _IN_FORCE,
    ),
    "a benefit or one of its terms": (
        _words(
            "benefit benefits pension annuity amount sum assured insured cover bonus lump gmp rider "
            "guarantee guaranteed gtee certain refund surrender commutation payment payments "
            "escalation escalating indexation indexed index increase increases revaluation "
            "inflation cpi rpi lpi cola cap floor term duration maturity expiry deferral deferred "
            "deferment retirement nra nrd frequency freq timing arrears advance period option "
            "reinsurance reinsured ceded"
        ),
        _ZERO,
    ),
    "a count of policies": (
        _words(
            "count counts lives policies members heads headcount quantity qty weight units nb n"
        ),
        _ONE,
    ),
    "an adjustment to mortality": (
        _words("factor multiplier loading rating mortality qx smoker impaired underwriting health"),
        _words(""),
    ),
}
_LABELS = _words(
    "name names surname forename forenames firstname lastname fullname initials title salutation "
    "address street city town county district region province postcode postal zip zipcode phone "
    "telephone tel mobile fax email mail note notes comment comments remark remarks description "
    "id identifier ref reference key row line unnamed nino ssn iban account broker agent adviser "
    "advisor branch office employer scheme department channel occupation source group segment "
    "holder policyholder owner"
)
_CONTACTS = _words("address street postcode postal zip phone telephone tel mobile fax")
_NUMBERED = _words("no nr num number code")
"""After another word these make an identifier, as in `member no`; before one, a count."""
_EXAMPLES = 1000
_UNKNOWN = "holds figures of unknown meaning"


def check_unused_columns(
    table: Table, used: Collection[int], labels: Collection[int], known: Collection[str]
) -> list[str]:
    """Notes on the columns passed over; an `InputError` if one of them may change a value.

    `labels` are those that the user wants totals by. `known` are the names of the columns that can
    be valued, to suggest for a misspelt one.
    """
    doubts, passed = {}, []
    for column, header in enumerate(table.header):
        if column in used or column in table.ignored:
            continue
        entries = _entries(table, column)
        doubt = _doubt(column, header, entries, known)
        if doubt and not (doubt == _UNKNOWN and column in labels):
            doubts[column] = doubt
        elif (header or entries) and column not in labels:
            passed.append(header or f"number {column + 1}")
    if doubts:
        causes = listing(f"{_called(table, column)} {doubt}" for column, doubt in doubts.items())
        options = " ".join(f"--ignore-column {_option_value(table, column)}" for column in doubts)
        raise InputError(
            f"{table.label}: the book would be valued without columns that may change its value: "
            f"{causes}. --column THEIRS=OURS maps one that docs/book.md lists under another name. "
            f"To value it without them, give {options}"
        )
    return [f"{table.label}: {not_used(passed)}"] if passed else []


def _called(table: Table, column: int) -> str:
    return repr(table.header[column]) if table.header[column] else f"column {column + 1}"


def _option_value(table: Table, column: int) -> str:
    header = table.header[column]
    if re.fullmatch(r"\w[\w.-]*", header):
        return header
    return f'"{header}"' if re.fullmatch(r"\w[\w ().,%/-]*", header) else str(column + 1)


def _entries(table: Table, column: int) -> set[str]:
    distinct = table.text(column).unique()[:_EXAMPLES].to_pylist()
    return {text.casefold() for text in distinct if text not in MISSING}


def _doubt(column: int, header: str, entries: set[str], known: Collection[str]) -> str | None:
    if not entries:
        return None
    if broken_cells.is_broken(header):
        return "has an error for its header"
    if ended := _ENDED.intersection(map(column_key, entries)):
        return f"marks rows as {min(ended)}"
    currencies = {entry for entry in entries if re.fullmatch(CURRENCY, entry)}
    if len(currencies) > 1 and currencies == entries:
        return "holds several currencies"
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    if words and words[-1] in _LABELS and not {"by", "in", "per", "of"}.intersection(words):
        return None
    if meanings := list(_meanings(words)):
        return _doubt_of_meaning(meanings[0], entries)
    if suggestion := nearest(column_key(header), known, cutoff=0.8):
        return f"looks like {suggestion}"
    is_label = _CONTACTS.intersection(words) or (len(words) > 1 and words[-1] in _NUMBERED)
    # pandas and R write their row numbers first, with no header or with X.
    is_index = column == 0 and header in ("", "X")
    if is_label or is_index or not any(map(_is_figure, entries)):
        return None
    return _UNKNOWN


def _meanings(words: list[str]) -> Iterator[str]:
    joined = "".join(words)
    if words and words[0] in _NUMBERED - {"code"}:
        yield "a count of policies"
    for meaning, (signs, _) in _MEANINGS.items():
        # A long word is recognised inside a header without spaces too, such as SPOUSEPCT.
        if signs.intersection(words) or any(sign in joined for sign in signs if len(sign) > 5):
            yield meaning


def _doubt_of_meaning(meaning: str, entries: set[str]) -> str | None:
    harmless = _MEANINGS[meaning][1]
    if meaning == "a currency" and len(entries) == 1:
        return None
    if all(
        entry in harmless or entry.replace(" ", "").replace("-", "") in harmless
        for entry in entries
    ):
        return None
    return f"looks like {meaning}"


def _is_figure(entry: str) -> bool:
    """A number, a date or a flag, as opposed to a name or a code."""
    flags = ("yes", "no", "y", "n", "true", "false", "x")
    pattern = rf"(?:{CURRENCY})? ?[-+(]?[\d.,'/ :-]*\d\)? ?(?:%|{CURRENCY})?"
    return (
        entry in flags
        or broken_cells.is_broken(entry.upper())
        or bool(re.fullmatch(pattern, entry))
    )
