"""One pass over the policies, in batches, for all that depends on each one's own terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mortstats.book.options import BookOptions
from mortstats.book.policies import Policies
from mortstats.book.values import outcomes, reserves, solvency
from mortstats.book.values.best_estimate import Batch, valued_batches
from mortstats.book.values.exposure import Exposure
from mortstats.book.values.flows import Flows, flows_of
from mortstats.book.values.lives import Tranches
from mortstats.book.values.mortality import Mortality
from mortstats.book.values.outcomes import Event
from mortstats.book.values.reserves import LifeStatus, Shock
from mortstats.book.values.schedules import Economy
from mortstats.pricing.discounting.curves import basic_curve
from mortstats.records import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Values:
    """The first fields are for one policy of each row; the rest are totals over all policies.

    `value` is net of `premiums`. `shock_costs` are [module, row], and negative where a shock lowers
    the value. `variance` is that from the policy's own lives. A lump sum's cost is close to `usual`
    plus the `rare` event. `deaths` are the member's and the spouse's, in the first year.
    A member with several tranches has the variance and the events of them all on one row.
    `margin_charges` are the `charges` on the curve without any volatility adjustment.
    """

    value: FloatArray
    premiums: FloatArray
    shock_costs: FloatArray
    variance: FloatArray
    usual: FloatArray
    rare: Event
    deaths: tuple[Event, Event]
    flows: Flows
    charges: FloatArray
    margin_charges: FloatArray
    annuities: Exposure
    lump_sums: Exposure


def value_policies(
    policies: Policies, mortality: Mortality, economy: Economy, options: BookOptions
) -> Values:
    values = _no_values(policies, mortality)
    alone = np.flatnonzero(~policies.is_tranche)
    if len(alone):
        # A large book is not copied, unless it has to be.
        own = policies if len(alone) == len(policies) else policies.take(alone)
        for batch in valued_batches(own, mortality, economy):
            rows = alone[batch.rows]
            _add_batch(values, rows, batch, mortality, options)
            share = outcomes.share_at_risk(batch.policies, len(batch.chances.member))
            _add_outcomes(values, rows, batch.base, share, batch.policies.is_annuity[0])
    for rows in policies.whole_members():
        own = policies.take(rows)
        tranches = Tranches(own)
        for batch in valued_batches(own, mortality, economy):
            _add_batch(values, rows[batch.rows], batch, mortality, options)
            tranches.add(batch)
        _add_outcomes_of_members(values, rows, tranches)
    if (basic := basic_curve(economy.rates)) is None:
        return replace(values, margin_charges=values.charges)
    for batch in valued_batches(policies, mortality, economy._replace(rates=basic)):
        for module, costs in _shock_costs(batch, mortality, options):
            charges = np.maximum(costs, 0) @ batch.policies.count
            values.margin_charges[module, : len(costs)] += charges
    return values


def _no_values(policies: Policies, mortality: Mortality) -> Values:
    rows = len(policies)
    years = mortality.years
    return Values(
        value=np.zeros(rows),
        premiums=np.zeros(rows),
        shock_costs=np.zeros((len(solvency.MODULES), rows)),
        variance=np.zeros(rows),
        usual=np.zeros(rows),
        rare=Event(*np.zeros((2, rows))),
        deaths=(Event(*np.zeros((2, rows))), Event(*np.zeros((2, rows)))),
        flows=Flows(*np.zeros((3, 3, years))),
        charges=np.zeros((len(solvency.MODULES), years)),
        margin_charges=np.zeros((len(solvency.MODULES), years)),
        annuities=Exposure.of_nothing(policies, mortality),
        lump_sums=Exposure.of_nothing(policies, mortality),
    )


def _shock_costs(
    batch: Batch, mortality: Mortality, options: BookOptions
) -> Iterator[tuple[int, FloatArray]]:
    """Yield the cost of each shock that could raise these policies' value, by its index in `MODULES`."""

    def under(shock: Shock) -> list[LifeStatus]:
        all_sums = [status.sums for status in batch.base]
        return reserves.statuses(all_sums, batch.chances.shocked(shock), mortality.fractional)

    module = solvency.MODULES.index
    lasting = partial(reserves.cost_of_lasting_shock, batch.base)
    yield module("longevity"), lasting(under(partial(solvency.longevity_shock, options=options)))
    if batch.policies.may_gain_by_death[0]:
        yield module("mortality"), lasting(under(solvency.mortality_shock))
        catastrophe = under(solvency.catastrophe_shock)
        yield module("catastrophe"), reserves.cost_of_one_year_shock(batch.base, catastrophe)


def _add_batch(
    values: Values, rows: IntArray, batch: Batch, mortality: Mortality, options: BookOptions
) -> None:
    """Add all that is the same whether or not the rows share their lives."""
    terms = batch.policies
    years = len(batch.chances.member)
    values.value[rows] = batch.best_estimate
    flows, values.premiums[rows] = flows_of(terms, batch.schedule, batch.base)
    for total, part in zip(values.flows, flows, strict=True):
        total[:, :years] += part
    for module, costs in _shock_costs(batch, mortality, options):
        values.shock_costs[module, rows] = costs[0]
        values.charges[module, :years] += np.maximum(costs, 0) @ terms.count
    exposure = values.annuities if terms.is_annuity[0] else values.lump_sums
    exposure.add(terms, batch.base, mortality.ages, options.hedge_years)


def _add_outcomes_of_members(values: Values, rows: IntArray, tranches: Tranches) -> None:
    """Put each member's whole risk on one of their rows, and none on the others."""
    values.usual[rows] = values.value[rows]
    for has_pension in np.unique(tranches.has_pension).tolist():
        lives = tranches.has_pension == has_pension
        leading = rows[tranches.leading_rows[lives]]
        base = tranches.statuses(lives)[: 3 if has_pension else 1]
        _add_outcomes(values, leading, base, 1.0, has_pension)
        if not has_pension:
            # The other rows' expected costs are counted on those rows.
            values.usual[leading] -= base[0].reserve[0] - values.value[leading]


def _add_outcomes(
    values: Values,
    rows: IntArray,
    base: list[LifeStatus],
    share: FloatArray | float,
    is_annuity: bool,
) -> None:
    for total, death in zip(values.deaths, outcomes.first_year_deaths(base, share), strict=False):
        total.chance[rows], total.size[rows] = death
    if is_annuity:
        values.variance[rows] = outcomes.annuity_variance(base)
        return
    values.usual[rows], (chance, size) = outcomes.as_one_event(base[0], share)
    values.rare.chance[rows] = chance
    values.rare.size[rows] = size
    values.variance[rows] = chance * (1 - chance) * size**2
