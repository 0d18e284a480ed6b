"""A valuation as tables: of one population and sex, and of the whole book."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from mortstats.book.assumptions import Assumptions
from mortstats.book.rejections import rejected_figures
from mortstats.book.results import BookRisk, GroupValuation
from mortstats.book.risk.figures import RiskFigure, run_off_figures, value_at_risk
from mortstats.book.risk.sensitivities import LONG_TERM_RISE, MORTALITY_RISE
from mortstats.book.totals import how_joined, whole_book
from mortstats.book.values import solvency
from mortstats.findings import Findings
from mortstats.records import FloatArray
from mortstats.wording import day, spans

_BINS = 50
"""The bars of the book's loss distribution."""
_SUMMED = ("rows", "policies", "amount", "best_estimate", "premiums")
_NO_TREND_RISK = "leaves out future mortality for the lives whose basis has no scenarios"
_MEMBERS = "the priced rows, with each member's tranches counted once"
_SENSITIVITIES = {
    "year_of_age": "every life has the mortality of one a year older; dates of payment stay",
    "higher_mortality": f"every force of mortality {MORTALITY_RISE:.0%} higher",
    "long_term_rate": f"the long-term rate of improvement {100 * LONG_TERM_RISE:g} points higher",
}


def group_tables(valued: GroupValuation, assumptions: Assumptions) -> Findings:
    findings = Findings(list(valued.status))
    risk = valued.risk
    if len(valued.rejected["line"]):
        findings.add("rejected_policies", **valued.rejected)
    if risk is None or valued.priced is None:
        return findings
    findings.add("policy_values", **valued.priced)
    findings.add("book_scenarios", view="run_off", **risk.run_off._asdict())
    findings.add("book_scenarios", view="one_year", **risk.one_year.outcomes._asdict())
    figures = [RiskFigure("policies", risk.policies), *_figures(risk, assumptions, "")]
    for figure in figures:
        findings.add("book_risk", **figure._asdict(), valuation_date=assumptions.date.isoformat())
    _add_flows_and_models(findings, "book", risk, assumptions.date)
    for hedge in valued.hedges:
        findings.add("book_hedges", **asdict(hedge))
    return findings


def total_tables(
    groups: Sequence[BookRisk], rejected: FloatArray, assumptions: Assumptions
) -> Findings:
    """Return the tables of the whole book. `rejected` has the amount of each row that was not priced."""
    findings = Findings()
    priced = sum(group.policies for group in groups)
    figures = [
        RiskFigure("rows", priced + len(rejected)),
        RiskFigure("policies", priced),
        RiskFigure("members", sum(group.members for group in groups), method=_MEMBERS),
        *rejected_figures(rejected, sum(group.amount for group in groups)),
    ]
    if groups:
        risk = whole_book(groups, assumptions)
        figures += _figures(risk, assumptions, how_joined(groups, assumptions.options))
        counts, edges = np.histogram(risk.run_off.total, _BINS)
        findings.add(
            "book_distribution", low=edges[:-1], high=edges[1:], share=counts / counts.sum()
        )
        _add_flows_and_models(findings, "book_total", risk, assumptions.date)
    for figure in figures:
        findings.add("book_totals", **figure._asdict(), valuation_date=assumptions.date.isoformat())
    return findings


def breakdown(priced: pd.DataFrame, labels: pd.DataFrame) -> Findings:
    """Return totals of `policy_values` by product, and by each column of `labels`, which are by line."""
    findings = Findings()
    figures = priced.assign(
        rows=1,
        policies=priced["count"],
        amount=priced["amount"] * priced["count"],
        longevity_charge=np.maximum(priced["shocked"] - priced["best_estimate"], 0),
    )[[*_SUMMED, *(f"{module}_charge" for module in solvency.MODULES)]]
    keys = {"product": priced["product"].array}
    keys |= {str(name): labels[name].reindex(priced["line"]).array for name in labels}
    for name, groups in keys.items():
        totals = figures.groupby(pd.Series(groups, figures.index), observed=True).sum()
        totals = totals.set_axis(totals.index.astype(str)).sort_index()
        columns = {str(column): totals[column].to_numpy() for column in totals}
        findings.add("book_breakdown", by=name, group=totals.index.to_numpy(object), **columns)
    return findings


def _add_flows_and_models(findings: Findings, prefix: str, risk: BookRisk, date: dt.date) -> None:
    """Add the cash flows, by the year in which each twelve months end, and each model's value."""
    benefits = risk.flows.benefits[0]
    premiums = risk.flows.premiums[0]
    count = int(np.flatnonzero(benefits + premiums).max(initial=0)) + 1
    findings.add(
        f"{prefix}_cash_flows",
        year=date.year + 1 + np.arange(count),
        cash_flow=(benefits - premiums)[:count],
        premiums=premiums[:count],
    )
    for model, (value, error) in ({"auto": (risk.value, risk.std_error)} | risk.rivals).items():
        findings.add(f"{prefix}_models", model=model, best_estimate=value, std_error=error)


def _figures(risk: BookRisk, assumptions: Assumptions, joining: str) -> Iterator[RiskFigure]:
    """Yield the value and risk. `joining` says how the scenarios of several groups were added up."""
    basis = (
        f"{risk.measure}, on {day(assumptions.date)}, from {len(risk.run_off.total):,} scenarios"
    )
    yield RiskFigure("best_estimate", risk.value, risk.std_error, basis)
    yield RiskFigure("benefits", risk.flows.benefits[1].sum(), method="before premiums")
    yield RiskFigure("premiums", risk.flows.premiums[1].sum(), method="with no lapses or expenses")
    years = spans(risk.unobserved_years)
    simulated = [*run_off_figures(risk.run_off.systematic, risk.run_off.total), _one_year(risk)]
    if years:
        method = f"national data for {years}"
        simulated.append(value_at_risk("unobserved_years_995", risk.catching_up, method))
    omission = "" if risk.trend_risk else _NO_TREND_RISK
    for figure in simulated:
        yield figure._replace(method="; ".join(filter(None, [figure.method, joining, omission])))
    if not years and risk.trend_risk:
        method = "no forecast runs through unseen years"
        yield RiskFigure("unobserved_years_995", 0.0, method=method)
    if assumptions.options.regime != "none":
        yield from _solvency_figures(risk, assumptions)
    if (duration := risk.flows.duration) is not None:
        method = "years to payment of the benefits, weighted by value"
        yield RiskFigure("duration", duration, method=method)
    change = risk.flows.change_for_a_basis_point(assumptions.economy.rates)
    yield RiskFigure("basis_point", change, method="every yearly zero rate 0.01 points higher")
    for name, change in risk.sensitivities.items():
        yield RiskFigure(name, change, method=_SENSITIVITIES[name])


def _one_year(risk: BookRisk) -> RiskFigure:
    """Return the 99.5% loss over a year. Without trend risk it must not pass for a value-at-risk."""
    if risk.trend_risk:
        method = "twelve months of national data and of the book's deaths"
        return value_at_risk("one_year_var_995", risk.one_year, method)
    method = (
        "twelve months of the book's deaths, and of national data for any lives that follow them"
    )
    return value_at_risk("one_year_partial_995", risk.one_year, method)


def _solvency_figures(risk: BookRisk, assumptions: Assumptions) -> Iterator[RiskFigure]:
    options = assumptions.options
    shocks = {
        "solvency_mortality": f"q higher by {solvency.MORTALITY_RISE:.0%}",
        "solvency_shock": f"{options.shock_basis} lower by {options.shock:.0%}",
        "solvency_catastrophe": f"q higher by {solvency.CATASTROPHE_RISE} for twelve months",
    }
    for (name, shock), charge in zip(shocks.items(), risk.charges[:, 0], strict=True):
        yield RiskFigure(name, charge, method=f"{shock}, on policies that lose by it")
    method = "the three, at the standard formula's correlations"
    yield RiskFigure("solvency_life", solvency.aggregate(risk.charges)[0], method=method)
    terms = (assumptions.economy.rates, assumptions.date, options.regime)
    margin = solvency.risk_margin(risk.margin_charges, *terms)
    yield RiskFigure("risk_margin", margin, method=solvency.margin_method(*terms))
