"""Each product's record, and the best estimate that follows from it."""

import dataclasses

import numpy as np
import pytest
from books import book_of, on_makeham

from mortstats.book import group
from mortstats.book.products import PRODUCTS, SPELLINGS, UNKNOWN, Product, are_annuities
from mortstats.book.values.best_estimate import best_estimate

EVERY_PRODUCT = [
    {"age": 66.5, "product": name, "term": 0 if need == "no term" else 12}
    | ({"deferral": 3} if need == "deferral" else {})
    for name, (_, need) in SPELLINGS.items()
]


def test_a_product_must_state_every_rule():
    assert all(field.default is dataclasses.MISSING for field in dataclasses.fields(Product))
    assert not are_annuities([UNKNOWN]).any()


def test_every_spelling_is_read_as_its_own_product():
    spellings = [
        (code, spelling)
        for code, product in enumerate(PRODUCTS)
        for spelling in " ".join(product.spellings.values()).split()
    ]
    rows = book_of(*EVERY_PRODUCT).rows
    assert list(zip(rows["product"], SPELLINGS, strict=True)) == spellings
    assert set(rows["reason"]) == {""}


def test_the_best_estimate_alone_is_that_of_the_full_valuation(monkeypatch):
    value_policies = group.value_policies
    alone = []

    def value_both_ways(policies, mortality, economy, options):
        alone.extend(policies.count * best_estimate(policies, mortality, economy))
        return value_policies(policies, mortality, economy, options)

    monkeypatch.setattr(group, "value_policies", value_both_ways)
    couple = {"age": 70, "spouse_fraction": 0.5, "spouse_age": 66, "guarantee": 5, "count": 3}
    paying = {"age": 50, "product": "whole life", "premium": 0.01}
    values = on_makeham(*EVERY_PRODUCT, couple, paying)["policy_values"]
    assert alone == pytest.approx(values["best_estimate"].tolist(), rel=1e-12)
    # On the same life and term, no product is valued as another.
    on_one_term = values[: len(EVERY_PRODUCT)][[need == "term" for _, need in SPELLINGS.values()]]
    assert len(np.unique(on_one_term["best_estimate"].round(9))) == len(PRODUCTS)
