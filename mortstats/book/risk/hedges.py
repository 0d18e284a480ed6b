"""Hedges on the national index, sized and costed on the payments of the years that they run."""

from typing import NamedTuple

import numpy as np

from mortstats.book.options import BookOptions
from mortstats.book.results import Hedge, Outcomes
from mortstats.book.risk.figures import CAPITAL_LEVEL
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.values.exposure import Exposure
from mortstats.book.values.flows import Flows, mean_times
from mortstats.findings import Status
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray

_LEAST_REMOVED = 0.2
"""A hedge that removes a smaller share of the systematic variance is not shown."""
_TERM = "book.hedge_years sets its term"


class Contract(NamedTuple):
    """One unit: its `exposure` to the index, and the `margin` that the other side charges for it."""

    name: str
    exposure: Exposure
    margin: float


def contracts(
    covered: Exposure, flows: Flows, scenarios: Scenarios, rates: Curve, options: BookOptions
) -> list[Contract]:
    """Return a swap on the book's own expected payments, and a bond on the cohort that has most of them."""
    years = options.hedge_years
    spread = options.hedge_spread
    benefits = flows.contingent[:, :years]
    margin = benefits[1] @ np.expm1(spread * mean_times(benefits))
    swap = Contract("survivor swap", covered.without_factors(), margin)
    cohorts = scenarios.index_cohorts.get(scenarios.sex, scenarios.cohorts[scenarios.sex])
    node = int(np.abs(covered.on_members.sum(axis=(0, 2))).argmax())
    times = np.arange(1, cohorts.years + 1)
    coupons = np.zeros((len(cohorts.nodes), cohorts.years))
    survival = np.exp(-cohorts.node_central[:, node].cumsum())
    coupons[node] = (times <= years) * rates.discount(times) * survival
    margin = coupons[node] @ np.expm1(spread * times)
    bond = Contract(
        f"longevity bond, age {cohorts.nodes[node]}", covered.of_members(coupons), margin
    )
    return [swap, bond]


def sized_hedge(
    contract: Contract, payoffs: FloatArray, covered: FloatArray, book: Outcomes, years: int
) -> Hedge | Status:
    """Return the hedge over `years`, or why nobody would buy it.

    `payoffs` are a unit's gains, and `covered` the rise in the cost of the hedged years, by scenario.
    """

    def refusal(reason: str) -> Status:
        return Status("price/book/hedge", "skipped", f"the {contract.name} {reason}")

    if not book.systematic.std():
        return refusal("has no systematic risk to hedge")
    if not (payoffs.std() and covered.std()):
        return refusal(f"would cover nothing that is at risk in {years} years; {_TERM}")
    units = np.cov(covered, payoffs)[0, 1] / payoffs.var(ddof=1)
    gain = units * (payoffs - payoffs.mean())
    cost = abs(units) * contract.margin
    removed = 1 - (book.systematic - gain).var() / book.systematic.var()
    if removed < _LEAST_REMOVED:
        return refusal(
            f"over {years} years would remove only {max(removed, 0):.0%} of the "
            f"systematic variance; {_TERM}"
        )
    if cost >= np.quantile(book.systematic, CAPITAL_LEVEL) - book.systematic.mean():
        return refusal("would cost more than the systematic loss at 99.5% that it guards against")
    basis_risk = (covered - gain).std()
    return Hedge(
        hedge=contract.name,
        years=years,
        units=units,
        cost=cost,
        systematic_variance_removed=removed,
        sd_before=book.total.std(),
        sd_after=(book.total - gain).std(),
        q995_before=np.quantile(book.total, CAPITAL_LEVEL),
        q995_after=np.quantile(book.total - gain, CAPITAL_LEVEL),
        sd_hedged_payments=covered.std(),
        # What is left of an exact hedge is rounding, which no two machines would agree on.
        sd_basis_risk=basis_risk if basis_risk > 1e-9 * covered.std() else 0.0,
    )
