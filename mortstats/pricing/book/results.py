"""What the valuation of one population and sex finds, and the tables that show it."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from mortstats.findings import Findings, Status
from mortstats.pricing.book.risk_figures import RiskFigure
from mortstats.records import FloatArray

Columns = dict[str, np.ndarray]


class Outcomes(NamedTuple):
    """Per scenario: how long people live, the expected value then, and with each life's own chance."""

    longevity: FloatArray
    systematic: FloatArray
    total: FloatArray


@dataclass(frozen=True)
class Hedge:
    hedge: str
    years: int
    units: float
    cost: float
    systematic_variance_removed: float
    sd_before: float
    sd_after: float
    q995_before: float
    q995_after: float


@dataclass(frozen=True, eq=False)
class GroupRisk:
    """All that the whole book's totals need. `by_model` has each value and its standard error."""

    policies: int
    amount: float
    best_estimate: RiskFigure
    solvency_shock: RiskFigure
    run_off: Outcomes
    one_year: Outcomes
    first_year: int
    cash_flows: FloatArray
    by_model: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class GroupValuation:
    """`risk` and `priced` are None if every row was rejected."""

    rejected: Columns
    status: list[Status]
    priced: Columns | None = None
    risk: GroupRisk | None = None
    figures: tuple[RiskFigure, ...] = ()
    hedges: tuple[Hedge, ...] = ()

    def findings(self) -> Findings:
        findings, risk = Findings(list(self.status)), self.risk
        if len(self.rejected["line"]):
            findings.add("rejected_policies", **self.rejected)
        if risk is None or self.priced is None:
            return findings
        findings.add("policy_values", **self.priced)
        findings.add("book_scenarios", view="run_off", **risk.run_off._asdict())
        findings.add("book_scenarios", view="one_year", **risk.one_year._asdict())
        years = risk.first_year + np.arange(len(risk.cash_flows))
        findings.add("book_cash_flows", year=years, cash_flow=risk.cash_flows)
        for figure in self.figures:
            findings.add("book_risk", **figure._asdict())
        for model, (value, error) in risk.by_model.items():
            findings.add("book_models", model=model, best_estimate=value, std_error=error)
        for hedge in self.hedges:
            findings.add("book_hedges", **asdict(hedge))
        return findings
