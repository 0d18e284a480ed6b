"""The policies of one population and sex: value, cash flows, risk and hedges."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortstats.basis.laws import national_forecast
from mortstats.book.assumptions import Assumptions
from mortstats.book.policies import Lives, Policies, policies_at
from mortstats.book.products import PRODUCT_NAMES
from mortstats.book.rejections import sorted_out
from mortstats.book.results import BookRisk, Columns, GroupValuation, Hedge
from mortstats.book.risk.cohorts import Cohorts
from mortstats.book.risk.one_year import on_catching_up, over_one_year, unobserved_years
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.risk.sensitivities import change_under_rival, sensitivities
from mortstats.book.risk.simulation import simulate_book
from mortstats.book.values import solvency
from mortstats.book.values.valuation import Values, value_policies
from mortstats.data.surface import Sex
from mortstats.findings import Status
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.grids import powers_spanning
from mortstats.records import FloatArray

Laws = Mapping[Lives, SurfaceFit]
_NO_SCENARIOS = (
    "the basis has no scenarios, so these lives' risk figures leave out future mortality, and "
    "give no value-at-risk"
)


@dataclass(frozen=True, eq=False)
class Group:
    """The members of one population, sex and `basis`. `laws`, and each of the `rivals`, also have the spouses'."""

    population: str
    sex: Sex
    rows: pd.DataFrame
    laws: Laws
    rivals: Mapping[str, Laws] = field(default_factory=dict)
    basis: str = ""

    def sorted_out(self, date: dt.date) -> tuple[pd.DataFrame, Columns]:
        """Return the rows that its laws cover, and the others with their reasons."""
        rows = self.rows
        if "spouse" in self.laws:
            rows = rows.assign(spouse_sex=rows["spouse_sex"].replace(self.sex, "spouse"))
        youngest = {lives: law.youngest_age for lives, law in self.laws.items()}
        return sorted_out(rows, self.sex, youngest, date)


def scenarios_of(group: Group, policies: Policies, assumptions: Assumptions) -> Scenarios:
    return Scenarios(
        population=group.population,
        sex=group.sex,
        cohorts=_cohorts(group, policies, assumptions.date),
        spouse_sexes=policies.spouse_sexes,
        factors=powers_spanning(policies.mortality_factor, per_doubling=2),
        count=assumptions.options.scenarios,
        correlation=assumptions.options.assumed_correlation,
        seed=assumptions.seed,
        basis=group.basis,
    )


def value_group(group: Group, assumptions: Assumptions) -> GroupValuation:
    options = assumptions.options
    economy = assumptions.economy
    rows, rejected = group.sorted_out(assumptions.date)
    if rows.empty:
        return GroupValuation(rejected, _cautions({group.sex: group.laws[group.sex]}))
    policies = policies_at(rows, assumptions.date, economy.inflation)
    scenarios = scenarios_of(group, policies, assumptions)
    values = value_policies(policies, scenarios.mortality, economy, options)
    run_off, hedges, mean_change = simulate_book(policies, values, scenarios, economy, options)
    exposure = values.annuities.plus(values.lump_sums)
    on_nodes = scenarios.on_nodes(exposure)
    value = float(policies.count @ values.value)
    rivals = {}
    for name, laws in group.rivals.items():
        if _covers(laws, scenarios):
            change, error = change_under_rival(name, laws, exposure, on_nodes, scenarios)
            rivals[name] = (value + change - mean_change, error)
    risk = BookRisk(
        policies=len(policies),
        members=int(policies.life.max()) + 1,
        amount=float(policies.count @ rows["amount"].to_numpy()),
        measure=group.laws[group.sex].measure,
        value=value,
        pair_means=run_off.systematic.reshape(2, -1).mean(axis=0),
        flows=values.flows,
        charges=values.charges,
        margin_charges=values.margin_charges,
        sensitivities=sensitivities(exposure, scenarios),
        rivals=rivals,
        run_off=run_off,
        one_year=over_one_year(policies, values, on_nodes, scenarios, options.one_year_scenarios),
        catching_up=on_catching_up(on_nodes, scenarios),
        unobserved_years=tuple(unobserved_years(scenarios)),
        in_shared_world=scenarios.in_shared_world,
        trend_risk=all(national_forecast(one.law) for one in scenarios.cohorts.values()),
    )
    status = _cautions({sex: cohorts.law for sex, cohorts in scenarios.cohorts.items()})
    status += [hedge for hedge in hedges if isinstance(hedge, Status)]
    if "long_term_rate" not in risk.sensitivities:
        reason = "the model or basis has no long-term rate of improvement to move"
        status.append(Status("price/book/long_term_rate", "skipped", reason))
    return GroupValuation(
        rejected=rejected,
        status=status,
        priced=_priced(rows, policies, values),
        risk=risk,
        hedges=tuple(hedge for hedge in hedges if isinstance(hedge, Hedge)),
    )


def _cohorts(group: Group, policies: Policies, date: dt.date) -> dict[Lives, Cohorts]:
    amounts = policies.count * policies.benefit
    years = int(policies.horizon.max())
    lives: dict[Lives, list[tuple[FloatArray, FloatArray]]] = {group.sex: [(policies.age, amounts)]}
    for sex in policies.spouse_sexes:
        rows = policies.married_to(sex)
        pensions = (amounts * policies.spouse_fraction)[rows]
        lives.setdefault(sex, []).append((policies.spouse_age[rows], pensions))
    return {
        sex: Cohorts.around(group.laws[sex], date, years, *np.concatenate(parts, axis=1))
        for sex, parts in lives.items()
    }


def _covers(laws: Laws, scenarios: Scenarios) -> bool:
    return all(
        sex in laws and laws[sex].youngest_age <= cohorts.ages[0]
        for sex, cohorts in scenarios.cohorts.items()
    )


def _cautions(laws: Laws) -> list[Status]:
    doubts = [doubt for law in laws.values() for doubt in law.doubts]
    if any(national_forecast(law) is None for law in laws.values()):
        doubts.append(_NO_SCENARIOS)
    return [Status("book/caution", "ok", doubt) for doubt in dict.fromkeys(doubts)]


def _priced(rows: pd.DataFrame, policies: Policies, values: Values) -> Columns:
    counts = policies.count
    costs = dict(zip(solvency.MODULES, counts * values.shock_costs, strict=True))
    return {
        "line": rows["line"].to_numpy(),
        "policy_id": rows["policy_id"].to_numpy(),
        "product": rows["product"].map(PRODUCT_NAMES).to_numpy(),
        "age": np.floor(policies.age + 0.5).astype(np.int64),
        "amount": rows["amount"].to_numpy(),
        "count": counts,
        "best_estimate": counts * values.value,
        "shocked": counts * values.value + costs["longevity"],
        "exact_age": policies.age,
        "premiums": counts * values.premiums,
        "mortality_charge": np.maximum(costs["mortality"], 0),
        "catastrophe_charge": np.maximum(costs["catastrophe"], 0),
    }
