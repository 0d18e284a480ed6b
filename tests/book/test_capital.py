"""Solvency II, and what moves the value."""

import numpy as np
import pytest
from books import QUICK, THREE, book_of, figures, makeham, men, on_makeham

import mortstats as ms
from mortstats.basis.basis import Basis
from mortstats.basis.scales import LongTerm
from mortstats.models.outlook.model import Outlook

ANNUITY = {"age": 65, "timing": "arrears"}
COVER = {"age": 45, "product": "term", "term": 20, "amount": 1000}
MIXED = [
    {"age": 71.3, "frequency": 12, "spouse_fraction": 0.5, "spouse_age": 68.6, "amount": 3},
    {"age": 55.7, "deferral": 9.3, "guarantee": 5, "mortality_factor": 0.8, "premium": 0.2},
    COVER | {"amount": 20, "age": 45.5},
]


def test_the_worked_example_of_the_standard_formula(shared):
    """Computed independently, on the Standard Ultimate Life Table and EIOPA's euro curve of 2025."""
    euro = ms.read_curve(shared / "bases" / "euro_2025-12-31.csv")
    annuity, cover, both = (
        figures(on_makeham(*rows, curve=euro)) for rows in ([ANNUITY], [COVER], [ANNUITY, COVER])
    )
    last_day, first_day = (
        figures(on_makeham(ANNUITY, curve=euro, valuation_date=date))["risk_margin"]
        for date in ("2027-01-29", "2027-01-30")
    )
    found = [
        *annuity[["best_estimate", "solvency_shock", "risk_margin"]],
        last_day,
        first_day,
        *cover[["best_estimate", "solvency_mortality", "solvency_catastrophe"]],
        both["solvency_life"],
    ]
    expected = [
        15.388084,
        0.821095,
        0.788203,
        0.788203,
        0.443218,
        30.199007,
        4.430616,
        1.425294,
        4.865645,
    ]
    assert found == pytest.approx(expected, abs=1e-5)
    assert (annuity["solvency_mortality"], cover["solvency_shock"]) == (0, 0)


def test_a_couples_risk_margin_is_the_cost_of_its_charges_revalued_each_year():
    def charge(sex="male", **terms):
        spouses = {"female": makeham("female")}
        valued = ms.value_book(
            book_of(terms), makeham(sex), men(), THREE, QUICK, spouse_fits=spouses
        )
        return figures(valued)["solvency_shock"]

    margin = 0
    for year in range(6):
        member, spouse = makeham().survival(year, 85)[0], makeham("female").survival(year, 80)[0]
        left = {"term": 6 - year, "timing": "arrears"}
        couple = charge(age=85 + year, spouse_age=80 + year, spouse_fraction=0.5, **left)
        widow = charge("female", age=80 + year, amount=0.5, **left)
        capital = member * spouse * couple + member * (1 - spouse) * charge(age=85 + year, **left)
        margin += 0.06 * (capital + (1 - member) * spouse * widow) * 1.03 ** -(year + 1)
    row = {"age": 85, "spouse_age": 80, "spouse_fraction": 0.5, "term": 6, "timing": "arrears"}
    assert figures(on_makeham(row))["risk_margin"] == pytest.approx(margin, rel=1e-9)


def test_the_risk_margin_leaves_out_the_volatility_adjustment():
    """The second route revalues the charge each year, on the basic curve as seen from then."""
    years = np.arange(1.0, 61)
    basic = ms.ZeroCurve(maturities=years, rates=0.01 + years / 2000)
    adjusted = basic.replace(rates=basic.rates + 0.005, basic_rates=basic.rates)
    margin = 0
    for year in range(6):
        later = years[:50]
        rates = (basic.discount(year) / basic.discount(year + later)) ** (1 / later) - 1
        left = {"age": 85 + year, "term": 6 - year, "timing": "arrears"}
        then = figures(on_makeham(left, curve=ms.ZeroCurve(maturities=later, rates=rates)))
        capital = makeham().survival(year, 85)[0] * then["solvency_shock"]
        margin += 0.06 * capital * basic.discount(year + 1)
    row = {"age": 85, "term": 6, "timing": "arrears"}
    valued = on_makeham(row, curve=adjusted)
    assert figures(valued)["risk_margin"] == pytest.approx(margin, rel=1e-9)
    assert "basic curve" in figures(valued, "method")["risk_margin"]
    # Every other figure is on the adjusted curve.
    plain = figures(on_makeham(row, curve=adjusted.replace(basic_rates=None)))
    assert figures(valued).drop("risk_margin").equals(plain.drop("risk_margin"))
    assert plain["risk_margin"] < 0.99 * margin


def test_a_spouse_paid_on_top_of_a_guarantee_is_a_mortality_risk():
    row = {"age": 85, "term": 10, "guarantee": 10, "spouse_fraction": 1, "spouse_age": 40}
    found = figures(on_makeham(row))
    assert found["solvency_mortality"] > 0.1 and found["solvency_catastrophe"] > 0
    assert found["solvency_shock"] == 0


def test_duration_and_a_basis_point_are_those_of_a_revaluation():
    found = figures(on_makeham(*MIXED))
    higher = figures(on_makeham(*MIXED, curve=ms.Flat(annual=0.0301)))
    assert found["basis_point"] == pytest.approx(
        higher["best_estimate"] - found["best_estimate"], rel=1e-3
    )
    slope = np.log(found["benefits"] / higher["benefits"]) / np.log(1.0301 / 1.03)
    assert found["duration"] == pytest.approx(slope, rel=1e-3)
    assert found["benefits"] - found["premiums"] == pytest.approx(found["best_estimate"], rel=1e-12)


@pytest.fixture(scope="module")
def under(synthetic):
    population = synthetic("SYN_LC")

    def value(rows=MIXED, basis=None, **outlook):
        fits = Outlook(**{"long_term_rate": 0.01} | outlook).fit_population(population)
        if basis is not None:
            fits = {sex: ms.on_basis(basis, fit, population[sex]) for sex, fit in fits.items()}
        options = QUICK.replace(scenarios=1000)
        return figures(
            ms.value_book(book_of(*rows), fits["male"], men(), THREE, options, spouse_fits=fits)
        )

    return value


def test_each_change_in_mortality_is_that_of_a_revaluation(under):
    older = [row | {name: row[name] + 1 for name in row if name.endswith("age")} for row in MIXED]
    base = under()
    for name, changed in (
        ("year_of_age", under(older)),
        ("higher_mortality", under(basis=Basis(factor=1.1))),
        ("long_term_rate", under(long_term_rate=0.015)),
    ):
        assert base[name] == pytest.approx(
            changed["best_estimate"] - base["best_estimate"], rel=0.01
        ), name


def test_the_long_term_rate_of_a_basis_is_moved_and_a_table_has_none(under):
    low, high = (
        under(basis=Basis(improvements=LongTerm(long_term_rate=rate))) for rate in (0.01, 0.015)
    )
    assert low["long_term_rate"] == pytest.approx(
        high["best_estimate"] - low["best_estimate"], rel=0.01
    )
    fixed = on_makeham(*MIXED)
    assert "long_term_rate" not in figures(fixed)
    assert "price/book/long_term_rate" in [row.step for row in fixed.status]


def test_totals_by_any_column():
    rows = [row | {"Cost centre": centre} for row, centre in zip(MIXED, (7, 12, 7), strict=True)]
    with pytest.raises(ms.InputError, match="figures of unknown meaning"):
        book_of(*rows)
    with pytest.raises(ms.InputError, match="no column 'centre' to total by; it has policy_id"):
        book_of(*rows, totals_by=["centre"])
    book = book_of(*rows, totals_by=["cost_centre"])
    valued = ms.value_book(book, makeham(), men(), THREE, QUICK, spouse_fits={"female": makeham()})
    totals, values = valued["book_breakdown"].set_index(["by", "group"]), valued["policy_values"]
    assert totals.best_estimate["cost_centre"].to_dict() == pytest.approx(
        {"7": values.best_estimate[[0, 2]].sum(), "12": values.best_estimate[1]}
    )
    assert totals.longevity_charge["product"].sum() == pytest.approx(
        figures(valued)["solvency_shock"]
    )
