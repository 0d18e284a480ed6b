"""What a table's surroundings say about it, for layouts whose header does not."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from mortstats.data.hmd.identity import Claims, claims_of_title
from mortstats.data.layouts import columns
from mortstats.data.reading.options import Kind, ReadOptions
from mortstats.data.reading.table import Table, Unsettled
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import Sex
from mortstats.wording import listing

VARIABLE_OF_KIND: dict[Kind, str] = {
    "lifetable": "q",
    "rates": "m",
    "deaths": "deaths",
    "exposures": "exposure",
}
COLUMN_OF_KIND: dict[Kind, str] = {**VARIABLE_OF_KIND, "lifetable": "qx", "rates": "mx"}
"""A header that cannot be taken for a sex."""
_KIND_WORDS: dict[Kind, str] = {
    "rates": r"death rates?|mxt?",
    "lifetable": r"qxt?|death probabilit(?:y|ies)|probabilit(?:y|ies) of death",
    "deaths": r"dxt|deaths",
    "exposures": r"ext|exposures?",
}
_DERIVED = re.compile(r"\b(?:log|ln|logit|excess|expected|improvements?|residuals?|ratio)\b")


def stem(name: str) -> str:
    return PurePosixPath(name.removesuffix(".gz")).stem


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", text.casefold()))


def kind_in(texts: Iterable[str]) -> Kind | None:
    """Return the kind in the first of `texts` to name one, unless it names two or something derived."""
    for words in map(_words, texts):
        kinds = [kind for kind, one in _KIND_WORDS.items() if re.search(rf"\b(?:{one})\b", words)]
        if kinds:
            is_rate = kinds == ["deaths"] and re.search(r"\b(?:per|rates?)\b", words)
            return None if len(kinds) > 1 or is_rate or _DERIVED.search(words) else kinds[0]
    return None


def sex_in(texts: Iterable[str]) -> Sex | None:
    """Return the sex in the first of `texts` to spell one out, unless it names both."""
    for words in map(_words, texts):
        sexes = {parse_sex(word) for word in words.split() if len(word) > 2} & {"female", "male"}
        if sexes:
            return sexes.pop() if len(sexes) == 1 else None
    return None


def surroundings(table: Table) -> list[str]:
    """Return the sheet's name, the title and the file's name, which is nearest first."""
    return [table.sheet or "", " ".join(table.title), stem(table.name)]


def require_settled(
    table: Table, claims: Claims, options: ReadOptions, what: str, *more: str
) -> None:
    """Ask at once for all that neither the table nor the options say. `more` are further options."""
    title = claims_of_title(table)
    wanted = list(more)
    if not (table.named(columns.SEX) or title.sex or claims.sex or options.stated_sex):
        wanted.append("--as-sex female|male|total")
    named = claims.code or claims.name or title.name or options.stated_population
    if not (named or table.named(columns.POPULATION)):
        wanted.append("--as-population CODE")
    if wanted:
        raise Unsettled(f"{table.label} is {what}, but does not say enough; give {listing(wanted)}")
