"""Books whose date or capital came out wrong, on real data. Figures that rest on a forecast get a second route."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from books import THREE, book_of, figures
from runs import mortstats
from samples import save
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


@pytest.fixture(scope="module")
def run(shared, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("capital")

    def ran(name, models=("outlook",), populations=("AUT",), **settings):
        settings |= {"populations": populations, "sexes": ["female", "male"], "models": models}
        data = shared / "hmd" / "hmd-2024.zip"
        return ms.run(data, workspace=workspace, portfolio=INPUTS / name, settings=settings)

    return ran


def test_age_and_birth_date_agree_on_the_valuation_date(value):
    valued, fit = value(ms.read_book(INPUTS / "book_today.csv"), valuation_date="2026-12-31")
    by_age, by_birth, *deferred = valued["policy_values"].best_estimate
    annuity = ms.value(ms.LifeAnnuity(age=70, amount=10_000), fit.as_of(2026), THREE).value
    assert by_age == by_birth == pytest.approx(annuity, rel=2e-4) and deferred[0] == deferred[1]
    assert by_age == pytest.approx(132_651, rel=0.01)


@pytest.mark.slow
def test_the_date_is_in_every_headline_and_a_default_one_is_pointed_out(workspace):
    book = save(
        workspace, "b.csv", "id,population,sex,age,product,amount\n1,SYN_LC,m,70,annuity,1\n"
    )
    command = ["run", "--workspace", workspace, "--portfolio", book, "--direct", "--json"]

    def said(*options):
        done = mortstats(*command, "--populations", "SYN_LC", *options)
        folder = Path(json.loads(done.stdout)["run_dir"])
        pages = ("index.html", "book.html", "populations/SYN_LC.html")
        return done.stderr, *((folder / page).read_text() for page in pages)

    terminal, index, page, _ = said()
    for text in (terminal, index, page):
        assert (
            "valued on 31 December 2017, where the data end" in text and "--valuation-date" in text
        )
    terminal, *pages = said("--valuation-date", "2026-09-30")
    assert all("30 September 2026" in text and "No valuation date" not in text for text in pages)
    for date, cause in (
        ("30/09/2026", "not a date such as"),
        ("2017-06-30", "--last-year cuts them"),
    ):
        assert cause in mortstats(*command, "--valuation-date", date, status=2).stderr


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
    assert 0.02 < current < 0.07 and no_gap == 0 < short_gap < long_gap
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


def implied_correlation(ran):
    first, second = ran.table("book_risk").query("measure == 'sd_systematic'").value
    total = ran.table("book_totals").set_index("measure").value["sd_systematic"]
    return (total**2 - first**2 - second**2) / (2 * first * second)


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [
        ({}, 0.85, 0.95),
        ({"book": {"correlation": 0.4}}, 0.37, 0.43),
        ({"models": ["lc"]}, 0.73, 0.77),
    ],
    ids=["estimated", "stated", "assumed"],
)
@pytest.mark.slow
def test_two_policies_of_one_euro_leave_the_correlation_alone(run, settings, least, most):
    plain, more = (
        implied_correlation(run(name, **settings))
        for name in ("copula_plain.csv", "copula_plus_one_euro.csv")
    )
    assert least < plain < most and more == pytest.approx(plain, abs=0.005)


def test_countries_move_together_as_estimated(run, tmp_path):
    rows = "".join(f"{code},{code},m,70,annuity,1\n" for code in ("AUT", "SWE"))
    book = save(tmp_path, "b.csv", f"id,population,sex,age,product,amount\n{rows}")
    ran = run(book, populations=["AUT", "SWE"], last_year=2019)
    risks = [
        ms.load_fit(ran.path / "fits" / f"{code}-male.json").components[0].risk
        for code in ("AUT", "SWE")
    ]
    # Each sex has a part of its own, which no other country shares.
    expected = np.prod([risk.world * np.sqrt((1 + risk.sexes) / 2) for risk in risks])
    assert implied_correlation(ran) == pytest.approx(expected, abs=0.03)
