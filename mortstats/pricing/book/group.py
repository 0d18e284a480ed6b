"""The policies of one population and sex: value, cash flows, risk and hedges."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.findings import Status
from mortstats.models.deterministic.law import shocked_probabilities
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.book.birth_dates import ages_at
from mortstats.pricing.book.hedges import hedge_holdings, sized_hedge
from mortstats.pricing.book.one_year import one_year_changes
from mortstats.pricing.book.options import BookOptions
from mortstats.pricing.book.points import ModelPoints
from mortstats.pricing.book.products import Product
from mortstats.pricing.book.rejections import REJECTED_COLUMNS, whole_amounts
from mortstats.pricing.book.results import Columns, GroupRisk, GroupValuation, Outcomes
from mortstats.pricing.book.risk_figures import RiskFigure, one_year_figure, run_off_figures
from mortstats.pricing.book.scenarios import LargePolicies, Scenarios, run_scenarios
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.scenarios import mean_of_pairs, paired_survival
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import stream

_LARGE, _RIVAL_PATHS = 200, 400


@dataclass(frozen=True, eq=False)
class _Totals:
    """The book's coefficients by cohort: present value, and the cash flow's u and v."""

    present: FloatArray
    u: FloatArray
    v: FloatArray
    large: LargePolicies


class _PerUnit(NamedTuple):
    """Each policy's value, that after the shock, and the variance that its own life adds."""

    value: FloatArray
    shocked: FloatArray
    variance: FloatArray


def value_group(
    rows: pd.DataFrame,
    fit: SurfaceFit,
    surface: Surface,
    curve: Curve,
    options: BookOptions,
    rivals: Mapping[str, SurfaceFit],
    seed: int,
) -> GroupValuation:
    """`rows` are of the surface's population and sex."""

    def random(model: str, purpose: str) -> np.random.Generator:
        return stream(seed, surface.population, surface.sex, model, purpose)

    status = [Status("book/caution", "ok", doubt) for doubt in fit.doubts]
    policies, rejected = _sorted_out(rows.assign(age=ages_at(rows, fit.last_year)), fit)
    if policies.empty:
        return GroupValuation(rejected, status)
    points, counts = ModelPoints(policies, fit, curve), policies["count"].to_numpy()
    amounts = policies["amount"].to_numpy() * counts
    single = np.flatnonzero(counts == 1)
    largest = single[np.argsort(-amounts[single], kind="stable")[:_LARGE]]
    totals = _totals(points, amounts, largest)
    holdings = {
        "book": totals.present,
        "longevity": points.extinguish(np.ones_like(totals.present)),
        **(hedging := hedge_holdings(points, totals.present, options)),
    }
    scenarios = run_scenarios(
        fit, points, holdings, totals.large, options.scenarios, random(fit.name, "book")
    )
    per_unit = _per_unit(points, scenarios, options)
    small_variance = float(
        np.delete(amounts * policies["amount"].to_numpy() * per_unit.variance, largest).sum()
    )
    run_off = _run_off(scenarios, small_variance, random(fit.name, "lives"))
    one_year, failed = one_year_changes(
        fit, surface, points, totals.present, options.refits, random(fit.name, "one year")
    )
    if failed:
        reason = f"{failed} of {options.refits} refits failed and are left out"
        status.append(Status("price/book/one_year", "skipped", reason))
    by_model = {"auto": mean_of_pairs(scenarios.values["book"])}
    for name, rival in rivals.items():
        survival = paired_survival(rival, points.ages, _RIVAL_PATHS, random(name, "book"))
        by_model[name] = mean_of_pairs(np.tensordot(points.extinguish(survival), totals.present))
    hedges = []
    for name, holding in hedging.items():
        payoffs = scenarios.values[name].ravel()
        if hedge := sized_hedge(name, holding * scenarios.mean, payoffs, run_off, options):
            hedges.append(hedge)
        else:
            reason = f"the {name} carries none of this book's risk"
            status.append(Status("price/book/hedge", "skipped", reason))
    priced = _priced(policies, per_unit)
    risk = GroupRisk(
        policies=len(policies),
        amount=float(amounts.sum()),
        best_estimate=RiskFigure(
            "best_estimate",
            *by_model["auto"],
            f"{fit.measure}, at the end of {fit.last_year}, from {options.scenarios} scenarios",
        ),
        solvency_shock=RiskFigure(
            "solvency_shock",
            float(np.maximum(priced["shocked"] - priced["best_estimate"], 0).sum()),
            method=f"{options.shock_basis} lower by {options.shock:.0%}, on policies that lose by it",
        ),
        run_off=run_off,
        one_year=one_year,
        first_year=fit.last_year + 1,
        cash_flows=_cash_flows(totals, scenarios.mean),
        by_model=by_model,
    )
    return GroupValuation(
        rejected=rejected,
        status=status,
        priced=priced,
        risk=risk,
        figures=_figures(risk),
        hedges=tuple(hedges),
    )


def _sorted_out(rows: pd.DataFrame, fit: SurfaceFit) -> tuple[pd.DataFrame, Columns]:
    """The rows that can be valued, and the others with their reasons."""
    outside = ~rows["age"].between(fit.youngest_age, MAX_AGE - 1) & (rows["reason"] == "")
    reasons = rows["reason"].to_numpy(dtype=object, copy=True)
    reasons[outside] = [
        f"age {age:g} at the end of {fit.last_year} is outside the ages {fit.youngest_age} to "
        f"{MAX_AGE - 1} that the data and model cover"
        for age in rows["age"][outside]
    ]
    rejected = whole_amounts(rows.assign(reason=reasons)[reasons != ""])
    accepted: pd.DataFrame = rows[reasons == ""]
    return accepted.astype({"age": np.int64}), {
        name: rejected[name].to_numpy() for name in REJECTED_COLUMNS
    }


def _totals(points: ModelPoints, amounts: FloatArray, largest: IntArray) -> _Totals:
    cohorts, sums, largest_points = len(points.ages), points.totals(amounts), points.point[largest]
    present, (u, v) = (
        np.zeros((cohorts, points.horizon + 1)),
        np.zeros((2, cohorts, points.horizon)),
    )
    large = LargePolicies(
        np.zeros(len(largest), dtype=np.int64), np.zeros((len(largest), points.horizon + 1))
    )
    for batch in points.batches():
        for total, unit in ((present, batch.present), (u, batch.u), (v, batch.v)):
            total[batch.cohort] += sums[batch.rows] @ unit
        here = (largest_points >= batch.rows.start) & (largest_points < batch.rows.stop)
        large.cohorts[here] = batch.cohort
        large.present[here] = (
            amounts[largest[here], None] * batch.present[largest_points[here] - batch.rows.start]
        )
    return _Totals(present, u, v, large)


def _per_unit(points: ModelPoints, scenarios: Scenarios, options: BookOptions) -> _PerUnit:
    mean = scenarios.mean
    q = 1 - np.divide(
        mean[:, 1:], mean[:, :-1], out=np.zeros_like(mean[:, 1:]), where=mean[:, :-1] > 0
    )
    shocked_q = shocked_probabilities(q, options.shock, options.shock_basis)
    shocked_survival = np.cumprod(1 - np.pad(shocked_q, ((0, 0), (1, 0))), axis=1)
    value, shocked, variance = np.empty((3, len(points.terms)))
    for batch in points.batches():
        rows, present, cohort = batch.rows, batch.present, batch.cohort
        value[rows], shocked[rows] = present @ mean[cohort], present @ shocked_survival[cohort]
        # The mean square over years of death, less that of the scenario's own expectation.
        variance[rows] = present.cumsum(axis=1) ** 2 @ -np.diff(mean[cohort], append=0)
        variance[rows] -= ((present @ scenarios.moments[cohort]) * present).sum(axis=1)
    return _PerUnit(value[points.point], shocked[points.point], variance[points.point])


def _run_off(scenarios: Scenarios, small_variance: float, rng: np.random.Generator) -> Outcomes:
    """The many small policies add up to a normal; the large ones were drawn life by life."""
    systematic = scenarios.values["book"].ravel()
    noise = np.sqrt(max(small_variance, 0.0)) * rng.standard_normal(len(systematic))
    total = systematic + scenarios.individual.ravel() + noise
    return Outcomes(scenarios.values["longevity"].ravel(), systematic, total)


def _cash_flows(totals: _Totals, survival: FloatArray) -> FloatArray:
    flows = (totals.u * survival[:, :-1] + totals.v * survival[:, 1:]).sum(axis=0)
    return np.asarray(flows[: np.flatnonzero(flows)[-1] + 1 if flows.any() else 1])


def _priced(policies: pd.DataFrame, per_unit: _PerUnit) -> Columns:
    amounts = (policies["amount"] * policies["count"]).to_numpy()
    names = {product.value: product.name.lower() for product in Product}
    return {
        "line": policies["line"].to_numpy(),
        "policy_id": policies["policy_id"].to_numpy(),
        "product": policies["product"].map(names).to_numpy(),
        "age": policies["age"].to_numpy(),
        "amount": policies["amount"].to_numpy(),
        "count": policies["count"].to_numpy(),
        "best_estimate": amounts * per_unit.value,
        "shocked": amounts * per_unit.shocked,
    }


def _figures(risk: GroupRisk) -> tuple[RiskFigure, ...]:
    return (
        RiskFigure("policies", risk.policies),
        risk.best_estimate,
        *run_off_figures(risk.run_off.systematic, risk.run_off.total),
        one_year_figure(risk.one_year.total),
        risk.solvency_shock,
    )
