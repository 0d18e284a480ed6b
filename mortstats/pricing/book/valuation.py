"""The policies of one population and sex: value, cash flows, risk and hedges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.data.hmd.countries import matching_code
from mortstats.data.surface import UNNAMED, Surface
from mortstats.errors import InputError, warn
from mortstats.findings import Findings, Status
from mortstats.models.base import MAX_AGE
from mortstats.models.blend import Blend
from mortstats.models.deterministic import shocked_probabilities
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.book.birth_dates import ages_at
from mortstats.pricing.book.measures import Measure, one_year_measure, run_off_measures
from mortstats.pricing.book.one_year import one_year_changes
from mortstats.pricing.book.options import BookOptions
from mortstats.pricing.book.points import ModelPoints
from mortstats.pricing.book.policies import PRODUCTS, Book
from mortstats.pricing.book.rejections import REJECTED_COLUMNS, rejection_of_rows
from mortstats.pricing.book.scenarios import LargePolicies, Scenarios, run_scenarios
from mortstats.pricing.curves import Curve
from mortstats.pricing.standard import paired_survival
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import stream

_LARGE, _RIVAL_PATHS = 200, 400
_ROW_COLUMNS = [
    "line",
    "policy_id",
    "age",
    "birth_date",
    "product",
    "amount",
    "term",
    "deferral",
    "escalation",
    "frequency",
    "arrears",
    "reason",
]


@dataclass(frozen=True, eq=False)
class _Totals:
    """The book's coefficients by cohort: present value, and the cash flow's u and v."""

    present: FloatArray
    u: FloatArray
    v: FloatArray
    large: LargePolicies


@checked
def value_book(
    policies: pd.DataFrame | Book,
    fit: SurfaceFit,
    surface: Surface,
    curve: Curve,
    options: BookOptions | None = None,
    *,
    rivals: Mapping[str, SurfaceFit] | None = None,
    seed: int = 0,
) -> Findings:
    """`policies` are rows of a `Book`, valued at the end of the fit's last year.

    `surface` is what `fit` was estimated on, which the one-year view extends. Rows of another
    population or sex are rejected.
    """
    rows = policies.rows if isinstance(policies, Book) else policies
    if absent := [name for name in _ROW_COLUMNS if name not in rows]:
        raise InputError(f"the policies lack {', '.join(absent)}; make them with read_book")
    surface.require_period("a book")
    origin = (fit.components[0] if isinstance(fit, Blend) else fit).origin
    if origin is not None and (origin.population, origin.sex) != (surface.population, surface.sex):
        raise InputError(f"the fit is of {origin.population} {origin.sex}, not of {surface.label}")
    rows = _of_surface(rows, surface)
    found = value_group(rows, fit, surface, curve, options or BookOptions(), rivals or {}, seed)
    warn([*(policies.notes if isinstance(policies, Book) else ()), *fit.doubts])
    if "rejected_policies" in found.names:
        rejected = found["rejected_policies"]
        sentence = rejection_of_rows(rejected, rows[~rows["line"].isin(rejected["line"])])
        warn([f"{sentence} (line {rejected['line'][0]}: {rejected['reason'][0]})"])
    return found


def _of_surface(rows: pd.DataFrame, surface: Surface) -> pd.DataFrame:
    """With a reason for each sound row that belongs to another population or sex."""
    named = rows["population"][rows["reason"] == ""].unique() if "population" in rows else []
    foreign = np.zeros(len(rows), dtype=bool)
    if len(named) and not (surface.population == UNNAMED and len(named) == 1):
        own = {surface.population: surface.population}
        foreign |= ~rows["population"].isin([text for text in named if matching_code(text, own)])
    if "sex" in rows:
        foreign |= rows["sex"] != surface.sex
    cause = f"the row is not of {surface.label}, which is the population valued"
    return rows.assign(reason=rows["reason"].mask(foreign & (rows["reason"] == ""), cause))


def value_group(
    policies: pd.DataFrame,
    fit: SurfaceFit,
    surface: Surface,
    curve: Curve,
    options: BookOptions,
    rivals: Mapping[str, SurfaceFit],
    seed: int,
) -> Findings:
    """`value_book` for rows that are known to be of the surface's population and sex."""
    found = Findings([Status("book/caution", "ok", doubt) for doubt in fit.doubts])
    labels = (seed, surface.population, surface.sex)
    policies = _accepted(policies.assign(age=ages_at(policies, fit.last_year)), fit, found)
    if policies.empty:
        return found
    points, amounts = ModelPoints(policies, curve), policies["amount"].to_numpy()
    largest = np.argsort(-amounts, kind="stable")[:_LARGE]
    totals = _totals(points, amounts, largest)
    hedges = _hedges(points, totals, options)
    holdings = np.array(
        [totals.present, points.extinguish(np.ones_like(totals.present)), *hedges.values()]
    )
    scenarios = run_scenarios(
        fit, points, holdings, totals.large, options.scenarios, stream(*labels, fit.name, "book")
    )
    shock, variance = _add_policies(found, policies, points, scenarios, largest, options)
    systematic, longevity = scenarios.values[..., 0].ravel(), scenarios.values[..., 1].ravel()
    # The many small policies add up to a normal; the large ones were drawn life by life.
    noise = np.sqrt(variance) * stream(*labels, fit.name, "lives").standard_normal(len(systematic))
    total = systematic + scenarios.luck.ravel() + noise
    found.add(
        "book_scenarios", view="run_off", longevity=longevity, systematic=systematic, total=total
    )
    flows = (totals.u * scenarios.mean[:, :-1] + totals.v * scenarios.mean[:, 1:]).sum(axis=0)
    years = np.flatnonzero(flows)[-1] + 1 if flows.any() else 1
    found.add("book_cash_flows", year=fit.last_year + 1 + np.arange(years), cash_flow=flows[:years])
    changes, lengthening, failed = one_year_changes(
        fit, surface, points, totals.present, options.refits, stream(*labels, fit.name, "one year")
    )
    if failed:
        found.skip(
            "price/book/one_year",
            f"{failed} of {options.refits} refits failed and are left out",
        )
    found.add(
        "book_scenarios", view="one_year", longevity=lengthening, systematic=changes, total=changes
    )
    best = _estimate(scenarios.values[..., 0])
    measures = [
        Measure("policies", len(policies)),
        Measure(
            "best_estimate",
            *best,
            f"{fit.measure}, at the end of {fit.last_year}, from {options.scenarios} scenarios",
        ),
        *run_off_measures(systematic, total),
        one_year_measure(changes),
        Measure(
            "solvency_shock",
            shock,
            None,
            f"{options.shock_basis} lower by {options.shock:.0%}, on policies that lose by it",
        ),
    ]
    for measure in measures:
        found.add("book_risk", **measure._asdict())
    found.add("book_models", model="auto", best_estimate=best[0], std_error=best[1])
    for name, rival in rivals.items():
        survival = points.extinguish(
            paired_survival(rival, points.ages, _RIVAL_PATHS, stream(*labels, name, "book"))
        )
        value, error = _estimate(np.tensordot(survival, totals.present))
        found.add("book_models", model=name, best_estimate=value, std_error=error)
    for position, (name, hedge) in enumerate(hedges.items(), start=2):
        _add_hedge(
            found,
            name,
            hedge * scenarios.mean,
            scenarios.values[..., position].ravel(),
            systematic,
            total,
            options,
        )
    return found


def _accepted(policies: pd.DataFrame, fit: SurfaceFit, found: Findings) -> pd.DataFrame:
    outside = ~policies["age"].between(fit.youngest_age, MAX_AGE - 1) & (policies["reason"] == "")
    causes = [
        f"age {age:g} at the end of {fit.last_year} is outside the ages {fit.youngest_age} to "
        f"{MAX_AGE - 1} that the data and model cover"
        for age in policies["age"][outside]
    ]
    reasons = policies["reason"].to_numpy(dtype=object, copy=True)
    reasons[outside] = causes
    if len(rejected := policies.assign(reason=reasons)[reasons != ""]):
        found.add("rejected_policies", **{name: rejected[name] for name in REJECTED_COLUMNS})
    accepted: pd.DataFrame = policies[reasons == ""]
    return accepted.astype({"age": np.int64})


def _estimate(twins: FloatArray) -> tuple[float, float]:
    pairs = twins.mean(axis=0)
    return float(pairs.mean()), float(pairs.std(ddof=1) / np.sqrt(len(pairs)))


def _totals(points: ModelPoints, amounts: FloatArray, largest: IntArray) -> _Totals:
    cohorts, sums, own = len(points.ages), points.totals(amounts), points.point[largest]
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
        here = (own >= batch.rows.start) & (own < batch.rows.stop)
        large.cohorts[here] = batch.cohort
        large.present[here] = (
            amounts[largest[here], None] * batch.present[own[here] - batch.rows.start]
        )
    return _Totals(present, u, v, large)


def _add_policies(
    found: Findings, policies: pd.DataFrame, points: ModelPoints, scenarios: Scenarios,
    largest: IntArray, options: BookOptions,
) -> tuple[float, float]:  # fmt: skip
    """Returns the shock's cost, and the variance that the lives of all but the largest add."""
    mean, amounts = scenarios.mean, policies["amount"].to_numpy()
    q = 1 - np.divide(
        mean[:, 1:], mean[:, :-1], out=np.zeros_like(mean[:, 1:]), where=mean[:, :-1] > 0
    )
    shocked = np.cumprod(
        1 - np.pad(shocked_probabilities(q, options.shock, options.shock_basis), ((0, 0), (1, 0))),
        axis=1,
    )
    value, stressed, variance = np.empty((3, len(points.terms)))
    for batch in points.batches():
        rows, present, cohort = batch.rows, batch.present, batch.cohort
        value[rows], stressed[rows] = present @ mean[cohort], present @ shocked[cohort]
        # The mean square over years of death, less that of the scenario's own expectation.
        variance[rows] = present.cumsum(axis=1) ** 2 @ -np.diff(mean[cohort], append=0)
        variance[rows] -= ((present @ scenarios.moments[cohort]) * present).sum(axis=1)
    values, after = amounts * value[points.point], amounts * stressed[points.point]
    found.add(
        "policy_values", line=policies["line"], policy_id=policies["policy_id"],
        product=np.array(PRODUCTS, dtype=object)[policies["product"]], age=policies["age"],
        amount=amounts, best_estimate=values, shocked=after,
    )  # fmt: skip
    squares = amounts**2
    squares[largest] = 0
    return float(np.maximum(after - values, 0).sum()), max(
        float(points.totals(squares) @ variance), 0.0
    )


def _hedges(points: ModelPoints, totals: _Totals, options: BookOptions) -> dict[str, FloatArray]:
    """A swap on the book's own cohorts and cash flows; a bond on its one most valuable cohort."""
    years = np.arange(points.horizon + 1.0)
    covered = (years >= 1) & (years <= options.hedge_years)
    bond = np.zeros_like(totals.present)
    cohort = int(np.abs(totals.present[:, covered]).sum(axis=1).argmax())
    bond[cohort] = covered * points.discount(years)
    return {
        "survivor swap": totals.present * covered,
        f"longevity bond, age {points.ages[cohort]}": bond,
    }


def _add_hedge(
    found: Findings, name: str, legs: FloatArray, payoffs: FloatArray, systematic: FloatArray,
    total: FloatArray, options: BookOptions,
) -> None:  # fmt: skip
    """Held in the size that minimises the systematic variance. `legs` are its expected payments."""
    if payoffs.std() <= 1e-12 * abs(payoffs.mean()) or not systematic.std():
        found.skip("price/book/hedge", f"the {name} carries none of this book's risk")
        return
    units = np.cov(systematic, payoffs)[0, 1] / payoffs.var(ddof=1)
    cost = (
        abs(units)
        * (np.abs(legs) @ np.expm1(options.hedge_spread * np.arange(legs.shape[1]))).sum()
    )
    gain = units * (payoffs - payoffs.mean())
    found.add(
        "book_hedges", hedge=name, years=options.hedge_years, units=units, cost=cost,
        systematic_variance_removed=1 - (systematic - gain).var() / systematic.var(),
        sd_before=total.std(), sd_after=(total - gain).std(),
        q995_before=np.quantile(total, 0.995), q995_after=np.quantile(total - gain, 0.995),
    )  # fmt: skip
