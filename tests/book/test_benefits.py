"""Each benefit against lives simulated one by one, with nothing of the product's own formulas."""

import datetime as dt
import math

import numpy as np
import pytest
from books import QUICK, THREE, book_of, figures, makeham, makeham_force, on_makeham
from scipy.stats import qmc

import mortstats as ms

RATES = ms.ZeroCurve(maturities=[0.5, 2, 10, 120], rates=[0.01, 0.02, 0.03, 0.035])
INFLATION = ms.ZeroCurve(maturities=[1, 2, 4, 10, 120], rates=[0.08, 0.07, 0.02, 0.025, 0.025])
DRAWS = qmc.Sobol(2, rng=np.random.default_rng(0)).random(2**17)
SPOUSE = {"spouse_fraction": 0.6, "spouse_age": 66.3}
LINKED = {"escalation": "CPI", "escalation_floor": 0, "escalation_cap": 0.05}
BENEFITS = {
    "exact age": {"age": 70.4, "frequency": 12},
    "broken term": {"age": 80.7, "term": 7.6, "frequency": 4, "timing": "arrears"},
    "broken deferral": {"age": 51.2, "deferral": 9.35, "escalation": 0.02},
    "spouse": {"age": 72.5, "frequency": 12, **SPOUSE},
    "spouse of the same sex": {"age": 72.5, "spouse_sex": "m", "timing": "arrears", **SPOUSE},
    "guarantee": {"age": 84.1, "guarantee": 7.5, "frequency": 12},
    "guarantee past the last age": {"age": 112, "guarantee": 15, "timing": "arrears"},
    "deferred guarantee": {"age": 71.6, "deferral": 8.4, "guarantee": 10, "timing": "arrears"},
    "retirement age": {"age": 48.3, "retirement_age": 65, "revaluation": 0.025, "frequency": 12},
    "past retirement": {"age": 68.3, "retirement_age": 65, "revaluation": 0.025},
    "factor": {"age": 66.9, "mortality_factor": 2.5},
    "inflation": {"age": 65.5, "escalation": "inflation"},
    "floor and cap": {"age": 65.5, "frequency": 12, **LINKED},
    "all at once": {
        "age": 58.8,
        "retirement_age": 62,
        "revaluation": "CPI",
        "revaluation_cap": 0.06,
        "guarantee": 10,
        "mortality_factor": 1.4,
        "frequency": 12,
        **SPOUSE,
        **LINKED,
    },
    "bought by premiums": {"age": 55.5, "retirement_age": 65, "premium": 0.4},
    "pure endowment": {"age": 75.2, "product": "pure endowment", "term": 6.3},
    "endowment": {"age": 68.2, "product": "endowment", "term": 14.7, "premium": 0.02},
    "term": {"age": 65.6, "product": "term", "term": 12.4, "mortality_factor": 1.5},
    "half a year's term": {"age": 88, "product": "term", "term": 0.5},
    "decreasing": {"age": 66.6, "product": "decreasing term", "term": 15.5},
    "mortgage": {"age": 66.6, "product": "decreasing term", "term": 20, "loan_rate": 0.07},
    "limited premiums": {
        "age": 50.1,
        "product": "whole life",
        "premium": 0.01,
        "premium_term": 14.9,
        "premium_frequency": 12,
    },
}


def lifetimes(age, sex, factor, draws):
    """The force is level within each year from now, at its mean over the ages that the year spans."""
    by_age = np.append(0, makeham_force(sex).cumsum())
    years = np.arange(math.ceil(119 - age) + 1)
    hazard = factor * (
        np.interp(age + years, range(122), by_age) - np.interp(age, range(122), by_age)
    )
    return np.interp(-np.log(draws), hazard, years)


def rise(row, name, year_end):
    if row.get(name) not in ("CPI", "inflation"):
        return row.get(name, 0)
    inflation = INFLATION.discount(year_end - 1) / INFLATION.discount(year_end) - 1
    return min(max(inflation, row.get(f"{name}_floor", -1)), row.get(f"{name}_cap", 1))


def annuity_costs(row, start, member, spouse):
    frequency, term, pension = row.get("frequency", 1), row.get("term", 60), 1.0
    for year in range(math.ceil(start)):
        pension *= (1 + rise(row, "revaluation", year + 1)) ** min(start - year, 1)
    costs = np.zeros(len(member))
    for period in range(math.ceil(term * frequency)):
        if period and period % frequency == 0:
            pension *= 1 + rise(row, "escalation", start + period // frequency)
        length = min(term * frequency - period, 1)
        time = start + (period + (length if row.get("timing") == "arrears" else 0)) / frequency
        guaranteed = period < row.get("guarantee", 0) * frequency
        share = 1.0 * (member > (start if guaranteed else time))
        share += row.get("spouse_fraction", 0) * ((member <= time) & (spouse > time))
        costs += share * (pension * length / frequency * RATES.discount(time))
    return costs


def lump_sum_costs(row, member):
    term, product, cover = row.get("term", 119), row["product"], np.ones(len(member))
    if product == "decreasing term":
        rate, years = row.get("loan_rate", 0), np.floor(member)
        cover = 1 - (((1 + rate) ** years - 1) / ((1 + rate) ** term - 1) if rate else years / term)
    on_death = (
        cover * RATES.discount(np.minimum(np.ceil(member), term)) * (product != "pure endowment")
    )
    return np.where(member < term, on_death, RATES.discount(term) * ("endowment" in product))


def simulated_costs(row):
    member = lifetimes(row["age"], "male", row.get("mortality_factor", 1), DRAWS[:, 0])
    spouse_sex = "male" if row.get("spouse_sex") == "m" else "female"
    spouse = lifetimes(row.get("spouse_age", 70), spouse_sex, 1, DRAWS[:, 1])
    start = max(row.get("retirement_age", 0) - row["age"], row.get("deferral", 0))
    costs = (
        lump_sum_costs(row, member)
        if "product" in row
        else annuity_costs(row, start, member, spouse)
    )
    if "premium" in row:
        frequency, end = (
            row.get("premium_frequency", 1),
            row.get("premium_term", row.get("term", start)),
        )
        for time in np.arange(end - 1 / frequency, -1e-9, -1 / frequency):
            costs -= (member > time) * (row["premium"] / frequency * RATES.discount(time))
    return costs


@pytest.fixture(scope="module")
def together():
    return on_makeham(*BENEFITS.values(), curve=RATES, inflation=INFLATION)["policy_values"]


@pytest.mark.parametrize("name", BENEFITS)
def test_value_and_spread_agree_with_simulated_lives(name, together):
    row, count = BENEFITS[name], 10_000
    costs = simulated_costs(row)
    assert together.best_estimate[list(BENEFITS).index(name)] == pytest.approx(
        costs.mean(), rel=2e-4
    )
    options = QUICK.replace(scenarios=4000)
    many = figures(
        on_makeham(row | {"count": count}, curve=RATES, inflation=INFLATION, options=options)
    )
    assert many["best_estimate"] == pytest.approx(count * costs.mean(), rel=2e-4)
    assert many["sd_individual"] == pytest.approx(count**0.5 * costs.std(), rel=0.04, abs=0.1)
    assert many["sd_systematic"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["all at once", "endowment", "half a year's term"])
def test_one_policy_has_the_distribution_of_its_simulated_lives(name):
    options, costs = QUICK.replace(scenarios=40_000), simulated_costs(BENEFITS[name])
    valued = on_makeham(BENEFITS[name], curve=RATES, inflation=INFLATION, options=options)
    drawn = valued["book_scenarios"].query("view == 'run_off'").total
    assert abs(drawn.mean() - costs.mean()) < 4 * costs.std() / 200
    assert drawn.std() == pytest.approx(costs.std(), rel=0.04)
    assert np.quantile(drawn, [0.1, 0.9]) == pytest.approx(np.quantile(costs, [0.1, 0.9]), rel=0.03)


def test_cash_flows_are_those_of_the_simulated_lives(monkeypatch):
    row, free = BENEFITS["all at once"] | {"premium": 0.3}, ms.Flat(annual=0)
    flows = on_makeham(row, curve=RATES, inflation=INFLATION)["book_cash_flows"]
    monkeypatch.setitem(globals(), "RATES", free)
    assert flows.cash_flow.sum() == pytest.approx(simulated_costs(row).mean(), rel=5e-4)
    assert (
        flows.cash_flow[:3].tolist() == pytest.approx(-flows.premiums[:3])
        and flows.premiums[2] > 0.29
    )


@pytest.mark.parametrize("rule", ["constant_force", "uniform"])
def test_a_spouses_pension_is_the_reversionary_annuity(rule):
    laws = [makeham(sex).replace(fractional=rule) for sex in ("male", "female")]
    terms = {"age": 92, "frequency": 12}
    single, couple = on_makeham(
        terms, terms | {"spouse_fraction": 1, "spouse_age": 90}, fractional=rule
    )["policy_values"].best_estimate
    contract = ms.JointAnnuity(**terms, second_age=90, status="reversionary")
    expected = ms.value(contract, laws[0], THREE, second_life=laws[1]).value
    assert couple - single == pytest.approx(expected, rel=1e-9 if rule == "uniform" else 2e-4)


@pytest.mark.parametrize(
    ("born", "date", "age"),
    [
        ("1956-12-31", "2026-12-31", 70),
        ("1956-09-30", "2026-09-30", 70),
        ("1956-10-01", "2026-09-30", 70 - 1 / 365),
        ("1956-02-29", "2026-03-01", 70),
        ("1957-08-01", "2028-01-31", 70.5),
    ],
)
def test_a_birth_date_gives_the_exact_age(born, date, age):
    valued = on_makeham({"birth_date": born}, {"age": age}, valuation_date=date)["policy_values"]
    assert valued.exact_age.tolist() == pytest.approx([age, age], abs=1e-12)
    assert valued.best_estimate[0] == pytest.approx(valued.best_estimate[1], rel=1e-12)


def test_inflation_must_be_given_and_long_enough():
    with pytest.raises(
        ms.InputError, match=r"line 3 has increases that follow inflation.*\[inflation\]"
    ):
        on_makeham({"age": 70}, BENEFITS["inflation"])
    short = ms.ZeroCurve(maturities=[20], rates=[0.02])
    with pytest.raises(ms.InputError, match="inflation: the curve is too short"):
        on_makeham(BENEFITS["inflation"], inflation=short)
    deferred = {"age": 50, "retirement_age": 65}
    linked, fixed = on_makeham(
        deferred | {"revaluation": "CPI"}, deferred | {"revaluation": 0.02}, inflation=short
    )["policy_values"].best_estimate
    assert linked == pytest.approx(fixed, rel=1e-12)


def test_rows_that_do_not_suit_the_date_are_rejected():
    valued = on_makeham(
        {"birth_date": "2030-01-01"},
        {"age": 50, "retirement_age": 65, "deferral": 10},
        {"age": 70, "spouse_fraction": 0.5, "spouse_birth_date": "1890-01-01"},
        {"age": 70, "spouse_fraction": 0.5, "spouse_age": 70, "spouse_sex": "total"},
        valuation_date=dt.date(2026, 9, 30),
    )
    causes = [
        "age -3.255 on 30 September 2026 is outside",
        "the retirement age is 15.0 years after",
        "the spouse's age 136.7",
        "no forecast for the spouse's sex, total",
    ]
    reasons = valued["rejected_policies"].reason
    assert [cause in reason for cause, reason in zip(causes, reasons, strict=True)] == [True] * 4


def test_one_who_retired_early_is_paid_now():
    rows = book_of({"age": 60, "retirement_age": 65, "status": "Pensioner"}).rows
    assert rows.retirement_age.isna().all() and not rows.reason.any()
