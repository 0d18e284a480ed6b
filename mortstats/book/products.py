"""The products that a book can hold, and what its file may call them."""

from enum import IntEnum
from typing import Literal, NamedTuple


class Product(IntEnum):
    """As stored in the column `product` of a `Book`."""

    UNKNOWN = -1
    LIFE_ANNUITY = 0
    PURE_ENDOWMENT = 1
    LIFE_ASSURANCE = 2
    ENDOWMENT = 3
    DECREASING_ASSURANCE = 4


PRODUCT_NAMES = {product.value: product.name.lower() for product in Product}


class Spelling(NamedTuple):
    """`needs` is the column that the name implies, or with `no`, rules out."""

    product: Product
    needs: Literal["", "term", "deferral", "no term"] = ""


_NAMES = {
    Spelling(Product.LIFE_ANNUITY): "annuity lifeannuity immediateannuity pension",
    Spelling(Product.LIFE_ANNUITY, "term"): "temporaryannuity",
    Spelling(Product.LIFE_ANNUITY, "deferral"): "deferredannuity deferredpension",
    Spelling(Product.PURE_ENDOWMENT, "term"): "pureendowment",
    Spelling(Product.ENDOWMENT, "term"): "endowment endowmentassurance endowmentinsurance",
    Spelling(Product.DECREASING_ASSURANCE, "term"): "decreasingterm decreasingtermassurance "
    "decreasingterminsurance decreasingassurance decreasingcover mortgageprotection",
    Spelling(Product.LIFE_ASSURANCE): "lifeassurance assurance",
    Spelling(Product.LIFE_ASSURANCE, "term"): "termassurance terminsurance term",
    Spelling(Product.LIFE_ASSURANCE, "no term"): "wholelife wholelifeassurance wholelifeinsurance",
}
SPELLINGS = {name: spelling for spelling, names in _NAMES.items() for name in names.split()}
