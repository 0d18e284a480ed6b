"""A book's date and capital on real data. Figures that rest on a forecast get a second route."""

import functools
from pathlib import Path

import numpy as np
import pytest
from books import THREE, book_of, figures
from scipy import stats

import mortstats as ms
from mortstats.models.outlook.model import Outlook

INPUTS = Path(__file__).with_name("inputs")
pytestmark = pytest.mark.xdist_group("capital")


@pytest.fixture(scope="module")
def value(hmd):
    @functools.cache
    def fitted(code, last_year, model):
        surfaces = {
            sex: data.until(last_year or data.last_year).weighted(ms.DEFAULT_YEAR_WEIGHTS)
            for sex, data in hmd(code).period.items()
        }
        if model == "outlook":
            return Outlook().fit_population(surfaces)["male"], surfaces["male"]
        return ms.select(surfaces["male"], models=("lc", "cbd")).fit, surfaces["male"]

    def valued(book, code="AUT", last_year=None, model="outlook", **more):
        if isinstance(book, dict):
            book = book_of(book | {"population": code})
        fit, surface = fitted(code, last_year, model)
        return ms.value_book(book, fit, surface, THREE, **more), fit

    return valued


def test_age_and_birth_date_agree_on_the_valuation_date(value):
    valued, fit = value(ms.read_book(INPUTS / "book_today.csv"), valuation_date="2026-12-31")
    by_age, by_birth, *deferred = valued["policy_values"].best_estimate
    annuity = ms.value(ms.LifeAnnuity(age=70, amount=10_000), fit.as_of(2026), THREE).value
    assert by_age == by_birth == pytest.approx(annuity, rel=2e-4) and deferred[0] == deferred[1]
    assert by_age == pytest.approx(132_651, rel=0.01)


@pytest.mark.parametrize("model", ["outlook", "mixture"])
def test_value_at_risk_is_one_years_news_however_old_the_data(value, model):
    def shares(last_year, date=None):
        valued, _ = value(
            {"age": 70, "count": 10**6}, "GBRTENW", last_year, model, valuation_date=date
        )
        found = figures(valued)
        return found[["one_year_var_995", "unobserved_years_995"]] / found["best_estimate"]

    (current, no_gap), (shocked, short_gap), (later, long_gap) = (
        shares(*case) for case in ((2019,), (2021,), (2021, "2026-12-31"))
    )
    assert 0.01 < current < 0.07 and no_gap == 0 < short_gap < long_gap
    assert [shocked, later] == pytest.approx([current] * 2, rel=0.08)


@pytest.mark.parametrize("model", ["outlook", "mixture"])
@pytest.mark.slow
def test_value_at_risk_varies_over_seeds_as_its_error_says(value, model):
    runs = [value({"age": 70, "count": 10**6}, model=model, seed=seed)[0] for seed in range(16)]
    values, errors = (
        np.array([figures(one, column)["one_year_var_995"] for one in runs])
        for column in ("value", "std_error")
    )
    assert values.std(ddof=1) < 0.05 * values.mean()
    low, high = stats.chi2.ppf([0.005, 0.995], 15)
    assert low < 15 * values.var(ddof=1) / (errors**2).mean() < high


def test_a_years_cover_has_the_risk_of_its_own_deaths(value):
    counted = ms.read_book(INPUTS / "book_term_1y.csv")
    listed = counted.rows.loc[[0] * 1000].assign(count=1.0, line=range(1000))
    for book in (counted, listed):
        found, claim = figures(value(book)[0]), 100_000 / 1.03
        deaths = stats.binom.ppf(0.995, 1000, found["best_estimate"] / claim / 1000)
        assert found["one_year_var_995"] == pytest.approx(deaths * claim - found["best_estimate"])
        assert found["one_year_var_995"] == pytest.approx(421_000, rel=0.03)
        assert 0 <= found["q005"] <= found["q025"] < 1e-6


def test_term_cover_has_a_mortality_charge_and_a_swap_costed_on_its_claims(value):
    valued, _ = value(ms.read_book(INPUTS / "book_term_20y.csv"))
    found, claims = figures(valued), valued["book_cash_flows"].cash_flow.to_numpy()
    years = np.arange(1, 21)
    assert found["solvency_mortality"] / found["best_estimate"] == pytest.approx(0.144, abs=0.002)
    assert found["solvency_life"] > found["solvency_mortality"] > found["solvency_shock"] == 0
    swap = valued["book_hedges"].set_index("hedge").loc["survivor swap"]
    assert swap.cost == pytest.approx(claims @ (1.03**-years * np.expm1(0.002 * years)))
    assert swap.cost == pytest.approx(132_942, rel=0.1)


def test_a_deferred_book_gets_a_hedge_that_someone_would_buy_or_none(value):
    row = {"age": 40, "deferral": 25, "count": 10_000}
    valued, _ = value(row)
    assert "book_hedges" not in valued.names and "book.hedge_years" in valued.status[0].reason
    valued, _ = value(row, options=ms.BookOptions(hedge_years=60))
    swap = valued["book_hedges"].iloc[0]
    assert swap.units == pytest.approx(1) and swap.cost < swap.q995_before - swap.q995_after
