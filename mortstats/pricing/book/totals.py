"""The whole book, from its populations and sexes."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortstats.findings import Findings
from mortstats.numerics.copula import copula_orders
from mortstats.pricing.book.rejections import rejected_figures
from mortstats.pricing.book.results import GroupRisk, Outcomes
from mortstats.pricing.book.risk_figures import RiskFigure, one_year_figure, run_off_figures
from mortstats.records import FloatArray
from mortstats.seeds import stream

_BINS = 50


def book_totals(
    groups: Sequence[GroupRisk], rejected: FloatArray, correlation: float, seed: int
) -> Findings:
    """`rejected` has the amount of each row that was not priced."""
    findings, priced = Findings(), sum(group.policies for group in groups)
    figures = [
        RiskFigure("rows", priced + len(rejected)),
        RiskFigure("policies", priced),
        *rejected_figures(rejected, sum(group.amount for group in groups)),
    ]
    if groups:
        run_off = joined(
            [group.run_off for group in groups], correlation, stream(seed, "book totals", "run_off")
        )
        one_year = joined(
            [group.one_year for group in groups],
            correlation,
            stream(seed, "book totals", "one_year"),
        )
        joint = [
            *run_off_figures(run_off.systematic, run_off.total),
            one_year_figure(one_year.total),
        ]
        value, error = _sum_of_estimates([group.by_model["auto"] for group in groups])
        figures += [
            groups[0].best_estimate._replace(value=value, std_error=error),
            *(
                figure._replace(method=f"{figure.method}; groups correlated at {correlation:g}")
                for figure in joint
            ),
            groups[0].solvency_shock._replace(
                value=sum(group.solvency_shock.value for group in groups)
            ),
        ]
        counts, edges = np.histogram(run_off.total, _BINS)
        findings.add(
            "book_distribution", low=edges[:-1], high=edges[1:], share=counts / counts.sum()
        )
        flows = pd.DataFrame([pd.Series(group.cash_flows) for group in groups]).sum()
        findings.add(
            "book_total_cash_flows", year=groups[0].first_year + flows.index, cash_flow=flows
        )
        for model in groups[0].by_model:
            # A total is given only under a model that is sound for every group.
            if all(model in group.by_model for group in groups):
                value, error = _sum_of_estimates([group.by_model[model] for group in groups])
                findings.add("book_total_models", model=model, best_estimate=value, std_error=error)
    for figure in figures:
        findings.add("book_totals", **figure._asdict())
    return findings


def _sum_of_estimates(estimates: list[tuple[float, float]]) -> tuple[float, float]:
    values, errors = zip(*estimates, strict=True)
    return sum(values), math.hypot(*errors)


def joined(groups: Sequence[Outcomes], correlation: float, rng: np.random.Generator) -> Outcomes:
    """The sum of groups that were simulated alone, with their scenarios matched by rank of longevity.

    Ranking by longevity rather than by loss lets annuities in one group offset assurances in another.
    """
    shuffled = [rng.permutation(np.column_stack(group)) for group in groups]
    count = min(map(len, shuffled))
    orders = copula_orders(
        np.column_stack([group[:count, 0] for group in shuffled]), correlation, rng
    )
    matched = [group[order] for group, order in zip(shuffled, orders.T, strict=True)]
    return Outcomes(*np.sum(matched, axis=0).T)
