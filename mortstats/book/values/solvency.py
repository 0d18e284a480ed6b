"""The life charges of the Solvency II standard formula, and the risk margin on them.

Charges are [module, year] in the order of `MODULES`: what each shock would cost at that year's start,
on the policies whose value it raises, weighted by their survival and discounted to now.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from mortstats.book.options import BookOptions
from mortstats.models.deterministic.law import shocked_probabilities
from mortstats.pricing.discounting.curves import Curve, basic_curve
from mortstats.records import FloatArray
from mortstats.wording import day

MODULES = ("mortality", "longevity", "catastrophe")
MORTALITY_RISE = 0.15
"""The standard formula's lasting rise in q, as a share of q."""
CATASTROPHE_RISE = 0.0015
"""What the standard formula adds to q for twelve months."""
_CORRELATIONS = np.array([[1, -0.25, 0.25], [-0.25, 1, 0], [0.25, 0, 1]])
_REVIEW = dt.date(2027, 1, 30)
_UK_REFORM = dt.date(2023, 12, 31)
"""When the UK's Risk Margin Regulations (S.I. 2023/1346) came into force."""


class MarginRule(NamedTuple):
    """Capital costs `rate` a year. That of year t counts for `fading`ᵗ, but for at least `least`."""

    rate: float
    fading: float
    least: float
    description: str


def margin_rule(date: dt.date, regime: str = "EU") -> MarginRule:
    change = _UK_REFORM if regime == "UK" else _REVIEW
    if date < change:
        return MarginRule(0.06, 1.0, 1.0, f"6% a year, the rule before {day(change)}")
    if regime == "UK":
        words = f"4% a year, tapered by 10% a year to a quarter, the UK's rule from {day(change)}"
        return MarginRule(0.04, 0.9, 0.25, words)
    words = f"4.75% a year, tapered by 4% a year to half, the rule from {day(_REVIEW)}"
    return MarginRule(0.0475, 0.96, 0.5, words)


def mortality_shock(q: FloatArray) -> FloatArray:
    return np.minimum(q * (1 + MORTALITY_RISE), 1)


def longevity_shock(q: FloatArray, options: BookOptions) -> FloatArray:
    return shocked_probabilities(q, options.shock, options.shock_basis)


def catastrophe_shock(q: FloatArray) -> FloatArray:
    return np.minimum(q + CATASTROPHE_RISE, 1)


def aggregate(charges: FloatArray) -> FloatArray:
    """Return each year's charges joined at the standard formula's correlations."""
    return np.asarray(np.sqrt((charges * (_CORRELATIONS @ charges)).sum(axis=0)))


def risk_margin(charges: FloatArray, rates: Curve, date: dt.date, regime: str = "EU") -> float:
    """Return the cost of holding each year's aggregate charge, paid at that year's end.

    Regulation 2015/35, Art. 37 has it on the basic curve, so `charges` must be on that curve too.
    """
    rates = basic_curve(rates) or rates
    rule = margin_rule(date, regime)
    years = np.arange(charges.shape[1])
    weights = np.maximum(rule.fading**years, rule.least)
    waiting = rates.discount(years + 1) / rates.discount(years)
    return float(rule.rate * (weights * aggregate(charges)) @ waiting)


def margin_method(rates: Curve, date: dt.date, regime: str) -> str:
    """Say how the risk margin is worked out."""
    method = f"on those charges alone, at {margin_rule(date, regime).description}"
    if basic_curve(rates) is not None:
        method += "; projected and discounted on the basic curve, without the volatility adjustment"
    return method
