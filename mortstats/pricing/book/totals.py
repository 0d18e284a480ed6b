"""The whole book, from the tables of its populations and sexes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortstats.findings import Findings
from mortstats.pricing.book.measures import Measure, one_year_measure, run_off_measures
from mortstats.pricing.simulation import couple
from mortstats.seeds import stream

_BINS = 50


def book_totals(
    tables: Mapping[str, pd.DataFrame], rejected: list[Measure], correlation: float, seed: int
) -> Findings:
    """Each group was simulated alone, so its scenarios are joined by rank of longevity.

    Ranking by longevity rather than by loss lets annuities in one group offset assurances in another.
    `rejected` are the `rejected_measures`.
    """
    found, risk, scenarios = Findings(), tables["book_risk"], tables["book_scenarios"]

    def added(name: str) -> pd.DataFrame:
        return risk[risk["measure"] == name]

    priced = int(added("policies")["value"].sum())
    measures = [Measure("rows", priced + rejected[0].value), Measure("policies", priced), *rejected]
    if priced:
        best, shock = added("best_estimate"), added("solvency_shock")
        error = float(np.sqrt((best["std_error"] ** 2).sum()))
        measures.append(
            Measure("best_estimate", best["value"].sum(), error, best["method"].iloc[0])
        )
        systematic, total = _joined(scenarios, "run_off", correlation, seed)
        joined = [
            *run_off_measures(systematic, total),
            one_year_measure(_joined(scenarios, "one_year", correlation, seed)[1]),
        ]
        measures += [
            each._replace(method=f"{each.method}; groups correlated at {correlation:g}")
            for each in joined
        ]
        measures.append(
            Measure("solvency_shock", shock["value"].sum(), None, shock["method"].iloc[0])
        )
        counts, edges = np.histogram(total, _BINS)
        found.add("book_distribution", low=edges[:-1], high=edges[1:], share=counts / len(total))
        flows = tables["book_cash_flows"].groupby("year")["cash_flow"].sum()
        found.add("book_total_cash_flows", year=flows.index, cash_flow=flows)
        for name, rows in tables["book_models"].groupby("model", sort=False):
            # A total is given only under a model that is sound for every group.
            if len(rows) == len(best):
                error = float(np.sqrt((rows["std_error"] ** 2).sum()))
                found.add(
                    "book_total_models",
                    model=name,
                    best_estimate=rows["best_estimate"].sum(),
                    std_error=error,
                )
    for measure in measures:
        found.add("book_totals", **measure._asdict())
    return found


def _joined(scenarios: pd.DataFrame, view: str, correlation: float, seed: int) -> np.ndarray:
    rng = stream(seed, "book totals", view)
    groups = [
        rng.permutation(group[["longevity", "systematic", "total"]].to_numpy())
        for _, group in scenarios[scenarios["view"] == view].groupby(["population", "sex"])
    ]
    count = min(map(len, groups))
    orders = couple(np.column_stack([group[:count, 0] for group in groups]), correlation, rng)
    return np.asarray(
        np.sum([group[order, 1:] for group, order in zip(groups, orders.T, strict=True)], axis=0).T
    )
