"""What a table's surroundings say about it, for layouts whose header does not."""

from collections.abc import Iterable
from pathlib import PurePosixPath

from mortstats.data.hmd.identity import Claims, claims_of_title
from mortstats.data.layouts import columns
from mortstats.data.reading.meanings import meaning_in
from mortstats.data.reading.options import Kind, ReadOptions
from mortstats.data.reading.table import Table, Unsettled
from mortstats.wording import listing

VARIABLE_OF_KIND: dict[Kind, str] = {
    "lifetable": "q",
    "rates": "m",
    "deaths": "deaths",
    "exposures": "exposure",
}
COLUMN_OF_KIND: dict[Kind, str] = {**VARIABLE_OF_KIND, "lifetable": "qx", "rates": "mx"}
"""A header that cannot be taken for a sex."""


def stem(name: str) -> str:
    return PurePosixPath(name.removesuffix(".gz")).stem


def kind_in(texts: Iterable[str]) -> Kind | None:
    """Return the kind in the first of `texts` to name one, unless it names two or something else."""
    meaning = meaning_in(texts)
    return next((kind for kind, one in VARIABLE_OF_KIND.items() if one == meaning), None)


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
