"""The products that a book can hold. Each is one record, with all of its rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mortstats.pricing import cash_flows
from mortstats.records import BoolArray

Need = Literal["", "term", "deferral", "no term"]
"""The column that a product's spelling calls for, or with `no`, rules out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Product:
    """A kind of policy. Tables call it `name`, and sentences `noun`.

    `spellings` are what a file may call it, by what each needs. `payments` gives what it pays per
    unit of its amount: it takes the `terms`, which are fields of `Policies`, and a `lifetime`. An
    annuity's also takes its escalation, frequency and timing, and only an annuity has a guarantee
    or a spouse. The shocks that raise mortality are applied to one that `may_gain_by_death`.
    """

    name: str
    noun: str
    spellings: Mapping[Need, str]
    payments: Callable[..., cash_flows.Payments]
    terms: tuple[str, ...]
    is_annuity: bool
    may_gain_by_death: bool


PRODUCTS = (
    Product(
        name="life_annuity",
        noun="pension",
        spellings={
            "": "annuity lifeannuity immediateannuity pension",
            "term": "temporaryannuity",
            "deferral": "deferredannuity deferredpension",
        },
        payments=cash_flows.annuity,
        terms=("deferral", "term"),
        is_annuity=True,
        may_gain_by_death=False,
    ),
    Product(
        name="pure_endowment",
        noun="pure endowment",
        spellings={"term": "pureendowment"},
        payments=cash_flows.pure_endowment,
        terms=("term",),
        is_annuity=False,
        may_gain_by_death=True,
    ),
    Product(
        name="life_assurance",
        noun="life assurance",
        spellings={
            "": "lifeassurance assurance",
            "term": "termassurance terminsurance term",
            "no term": "wholelife wholelifeassurance wholelifeinsurance",
        },
        payments=cash_flows.assurance,
        terms=("term",),
        is_annuity=False,
        may_gain_by_death=True,
    ),
    Product(
        name="endowment",
        noun="endowment",
        spellings={"term": "endowment endowmentassurance endowmentinsurance"},
        payments=cash_flows.endowment,
        terms=("term",),
        is_annuity=False,
        may_gain_by_death=True,
    ),
    Product(
        name="decreasing_assurance",
        noun="decreasing term assurance",
        spellings={
            "term": "decreasingterm decreasingtermassurance decreasingterminsurance "
            "decreasingassurance decreasingcover mortgageprotection"
        },
        payments=cash_flows.assurance,
        terms=("term", "loan_rate"),
        is_annuity=False,
        may_gain_by_death=True,
    ),
)
"""The column `product` of a `Book` holds an index into these, so a new product goes last."""
IN_WORDS = (
    "a life, deferred or temporary annuity, an endowment or pure endowment, "
    "term assurance, decreasing term or whole life"
)
UNKNOWN = -1
PRODUCT_NAMES = {UNKNOWN: "unknown"} | {code: one.name for code, one in enumerate(PRODUCTS)}
SPELLINGS = {
    spelling: (code, need)
    for code, product in enumerate(PRODUCTS)
    for need, spellings in product.spellings.items()
    for spelling in spellings.split()
}


def having(codes: ArrayLike, rule: Callable[[Product], bool]) -> BoolArray:
    """Mark the `codes` of the products that meet a `rule`. An unknown product meets none."""
    return np.array([*map(rule, PRODUCTS), False])[np.asarray(codes, dtype=np.int64)]


def are_annuities(codes: ArrayLike) -> BoolArray:
    return having(codes, lambda product: product.is_annuity)
