"""The pass over a group's scenarios that gives its run-off and its hedges."""

from typing import NamedTuple

import numpy as np

from mortstats.book.options import BookOptions
from mortstats.book.policies import Policies
from mortstats.book.results import Hedge, Outcomes
from mortstats.book.risk.hedges import contracts, sized_hedge
from mortstats.book.risk.run_off import DrawnPolicies, pooled_cost, riskiest
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.values.exposure import Exposure, changes_in_value
from mortstats.book.values.schedules import Economy
from mortstats.book.values.valuation import Values, value_policies
from mortstats.findings import Status


class Simulated(NamedTuple):
    """The second half of the `run_off` scenarios mirror the first.

    `mean_change` is what mortality factors and couples add to the exposure's value, over the
    scenarios. The policies' own values already hold it.
    """

    run_off: Outcomes
    hedges: list[Hedge | Status]
    mean_change: float


def simulate_book(
    policies: Policies, values: Values, scenarios: Scenarios, economy: Economy, options: BookOptions
) -> Simulated:
    def on_nodes(values: Values) -> list[Exposure]:
        return [scenarios.on_nodes(part) for part in (values.annuities, values.lump_sums)]

    annuities, lump_sums = on_nodes(values)
    covered = annuities.plus(lump_sums).within(options.hedge_years)
    offered = contracts(covered, values.flows, scenarios, economy.rates, options)
    is_drawn = riskiest(policies, values)
    drawn = None
    own = [annuities, lump_sums, covered]
    if is_drawn.any():
        chosen = policies.take(is_drawn)
        drawn = DrawnPolicies(chosen, scenarios, economy)
        own += on_nodes(value_policies(chosen, scenarios.mortality, economy, options))

    index = [contract.exposure for contract in offered]
    parts = []
    for chunk in scenarios.chunks():
        if chunk.national is chunk.own:
            changes = changes_in_value([*index, *own], chunk.own)
        else:
            of_index = changes_in_value(index, chunk.national)
            changes = np.vstack([of_index, changes_in_value(own, chunk.own)])
        longevity = scenarios.cohorts[scenarios.sex].longevity(chunk.own[scenarios.sex])
        cost = np.zeros_like(longevity) if drawn is None else drawn.cost(chunk.own)
        parts.append(np.vstack([longevity, cost, changes]).reshape(len(changes) + 2, 2, -1))
    joined = np.concatenate(parts, axis=2)
    longevity, total, *changes_by_exposure = joined.reshape(len(joined), -1)
    # The best estimate is that of the policies' own terms; the scenarios give the spread around it.
    centred = [change - change.mean() for change in changes_by_exposure]
    payoffs = centred[: len(index)]
    of_annuities, of_lump_sums, of_covered, *of_drawn = centred[len(index) :]

    systematic = policies.count @ values.value + of_annuities + of_lump_sums
    if of_drawn:
        of_annuities = of_annuities - of_drawn[0]
        of_lump_sums = of_lump_sums - of_drawn[1]
    rng = scenarios.random("pooled lives")
    is_annuity = policies.is_annuity
    total += pooled_cost(policies, values, ~is_drawn & is_annuity, of_annuities, rng)
    total += pooled_cost(policies, values, ~is_drawn & ~is_annuity, of_lump_sums, rng)
    run_off = Outcomes(longevity, systematic, total)
    hedges = [
        sized_hedge(contract, payoff, of_covered, run_off, options.hedge_years)
        for contract, payoff in zip(offered, payoffs, strict=True)
    ]
    of_book = changes_by_exposure[len(index) : len(index) + 2]
    return Simulated(run_off, hedges, float(np.sum(of_book, axis=0).mean()))
