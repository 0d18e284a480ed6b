"""What a policy file needs, and the options that would supply it without changing its meaning."""

from collections.abc import Sequence

from mortstats.book.products import SPELLINGS
from mortstats.data.reading.headings import column_key, has_column
from mortstats.data.reading.mapping import mapping_option, option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice, Reader
from mortstats.data.reading.survey import Survey
from mortstats.data.reading.units import split_heading
from mortstats.data.reading.vocabulary import BOOK

_TELLING = ("policy_id", "population", "sex", "product", "amount")
_PRODUCT_HINTS = {
    "deferred annuity": "deferred|preserved",
    "annuity": "pension|annuit|rente",
    "term assurance": "^sum|^face",
}
"""What the amount's header says of the product."""


def names_a_pension(header: str) -> bool:
    """Say whether an amount's header, such as `monthly pension`, also says what the product is."""
    return column_key(split_heading(header)[0]) in ("pension", "annuity", "pensionpa")


def _is_header(cells: Sequence[str]) -> bool:
    return sum(has_column(cells, BOOK[name]) for name in _TELLING) >= 3


def _is_header_with_ages(cells: Sequence[str]) -> bool:
    return has_column(cells, BOOK["amount"]) and any(
        has_column(cells, BOOK[name]) for name in ("age", "birth_date")
    )


def _implied(survey: Survey) -> list[str]:
    """Name the columns that the file can do without. Rows go by line, unless a column may identify them."""
    implied = [] if survey.guess("policy_id") else ["policy_id"]
    if "amount" in survey.taken and names_a_pension(survey.taken["amount"].header):
        implied.append("product")
    if {"entry_age", "duration"} <= survey.taken.keys():
        implied.append("age")
    return implied


def _advise(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    if "product" not in usual:
        return usual
    amount = survey.taken.get("amount") or survey.guess("amount")
    for column in survey.unknown:
        if column.mostly(lambda text: column_key(text) in SPELLINGS):
            return usual | {"product": mapping_option(column.header, "product")}
    for product, hint in _PRODUCT_HINTS.items():
        if amount is not None and amount.hints_at(hint):
            return usual | {"product": option("--fill", f"product={product}")}
    return usual


BOOK_READER = Reader(
    what="a book of policies",
    fields=BOOK,
    needs=[
        ("policy_id",),
        ("population",),
        ("sex",),
        ("age", "birth_date"),
        ("product",),
        ("amount",),
    ],
    headers=[_is_header, _is_header_with_ages],
    kinds=("book",),
    more_of_it=[("age", "birth_date", "entry_age"), ("amount",), ("policy_id", "sex")],
    advise=_advise,
    implied=_implied,
    personal=True,
)
