"""The scenarios of a book against every policy valued in every scenario, and news against second routes."""

import datetime as dt

import numpy as np
import pytest
from books import QUICK, THREE, book_of, figures, men
from checks import rng

import mortstats as ms
from mortstats.basis.basis import Basis, FactorEstimate
from mortstats.book.results import Move, Outcomes
from mortstats.book.risk import run_off, scenarios
from mortstats.book.risk.figures import run_off_figures, value_at_risk
from mortstats.book.totals import joined
from mortstats.models.dated import at_date
from mortstats.models.news import Revaluation, news_of, outlook_news
from mortstats.models.outlook.model import Outlook
from mortstats.seeds import antithetic, stream

PLENTY = ms.BookOptions(scenarios=4000)
LARGE = {"age": 70, "count": 10**8}


@pytest.fixture(scope="module")
def outlook(synthetic):
    return Outlook().fit_population(synthetic("SYN_LC"))["male"]


def valued(fit, *rows, options=PLENTY, **more):
    return ms.value_book(book_of(*rows), fit, men(), THREE, options, **more)


def pension_scheme(size):
    draws = rng()
    ages = draws.uniform(45, 100, size)
    return [
        {
            "age": age,
            "amount": draws.lognormal(0, 0.5),
            "deferral": max(np.floor(66 - age), 0),
            "mortality_factor": draws.uniform(0.5, 2),
            "spouse_fraction": 0.6 * (number % 2),
            "spouse_age": age + draws.normal(-3, 3),
        }
        for number, age in enumerate(ages)
    ]


def in_every_scenario(fit, rows, count):
    """[policy, scenario], from the rates of every whole age, on the book's own random numbers."""
    ages, years = np.arange(30, 120), np.arange(91)
    hazards = {}
    for sex in ("male", "female"):
        twins = antithetic(stream(0, "scenarios"))
        rates = [
            fit.for_sex(sex).simulate_cohorts(ages.tolist(), 90, count // 2, one) for one in twins
        ]
        hazards[sex] = np.pad(
            np.minimum(np.vstack(rates), 50).cumsum(axis=2), ((0, 0), (0, 0), (1, 0))
        )

    def alive(sex, age, factor=1):
        lower, upper = hazards[sex][:, int(age) - 30], hazards[sex][:, int(age) - 29]
        return np.exp(-factor * (lower + age % 1 * (upper - lower)))

    values = []
    for row in rows:
        member = alive("male", row["age"], row["mortality_factor"])
        paid = member + row["spouse_fraction"] * alive("female", row["spouse_age"]) * (1 - member)
        values.append(row["amount"] * paid @ ((years >= row["deferral"]) * 1.03**-years))
    return np.array(values)


@pytest.mark.parametrize("code", ["AUT", "RUS"])
def test_grouping_ages_and_factors_changes_neither_value_nor_risk(hmd, code):
    surfaces = {
        sex: data.weighted(ms.DEFAULT_YEAR_WEIGHTS) for sex, data in hmd(code).period.items()
    }
    fit, rows = Outlook().fit_population(surfaces)["male"], pension_scheme(300)
    book = book_of(*(row | {"population": code} for row in rows))
    found = ms.value_book(book, fit, surfaces["male"], THREE, QUICK.replace(scenarios=1000))
    exact = in_every_scenario(fit, rows, 1000)
    values, total = found["policy_values"].best_estimate, exact.sum(axis=0)
    systematic = found["book_scenarios"].query("view == 'run_off'").systematic.to_numpy()
    assert values.sum() == pytest.approx(total.mean(), rel=2e-4)
    np.testing.assert_allclose(values, exact.mean(axis=1), rtol=3e-3)
    assert (systematic - total).std() < 0.015 * total.std()


def test_scenarios_too_many_to_keep_are_drawn_again_alike(monkeypatch):
    fit = ms.get_model("lc").fit(men(), ages=(55, 89), years=(1990, 2019))
    row = {"age": 70, "spouse_fraction": 1, "spouse_age": 70}
    kept = figures(valued(fit, row, spouse_fits={"female": fit}))
    monkeypatch.setattr(scenarios, "_CELLS_KEPT", 0)
    assert figures(valued(fit, row, spouse_fits={"female": fit})).equals(kept)


def test_couples_under_laws_fitted_apart_move_at_the_stated_correlation():
    """A widow's pension on a husband who is all but dead moves with her mortality alone."""
    fit = ms.get_model("lc").fit(men(), ages=(55, 89), years=(1990, 2019))
    rows = [{"age": 70}, {"age": 119, "spouse_fraction": 1, "spouse_age": 70}]
    alone = figures(valued(fit, rows[0]))
    for correlation in (0, 0.6):
        options = PLENTY.replace(correlation=correlation)
        both = figures(valued(fit, *rows, options=options, spouse_fits={"female": fit}))
        ratio = both["sd_systematic"] / alone["sd_systematic"]
        assert ratio == pytest.approx(np.sqrt(2 + 2 * correlation), rel=0.04)


@pytest.mark.parametrize("product", ["annuity", "whole life"])
def test_individual_risk_is_the_same_by_lives_and_by_formula(outlook, monkeypatch, product):
    rows = [{"age": 60 + i % 20, "amount": 1000 + 10 * i, "product": product} for i in range(40)]
    by_lives = figures(valued(outlook, *rows))
    monkeypatch.setattr(run_off, "LIVES_DRAWN", 0)
    by_formula = figures(valued(outlook, *rows))
    for measure in ("sd_individual", "sd_total"):
        assert by_lives[measure] == pytest.approx(by_formula[measure], rel=0.05)
    assert by_lives["sd_total"] == pytest.approx(
        np.hypot(by_lives["sd_individual"], by_lives["sd_systematic"]), rel=0.05
    )


def test_a_large_book_of_cover_keeps_its_systematic_risk(outlook):
    found = figures(valued(outlook, LARGE | {"product": "term", "term": 10}))
    assert found["sd_total"] == pytest.approx(found["sd_systematic"], rel=0.002)
    assert found["sd_individual"] < 0.01 * found["sd_total"]


def test_one_life_has_the_quantiles_of_a_coin(outlook):
    found = figures(
        valued(outlook, {"age": 70, "product": "pure endowment", "term": 15, "amount": 1000})
    )
    assert (found["q005"], found["q995"]) == pytest.approx((0, 1000 * 1.03**-15), abs=1e-9)


def test_a_years_news_under_lee_carter_is_one_shock_to_its_level():
    fit = ms.get_model("lc").fit(men(), ages=(55, 89), years=(1990, 2019))
    process = fit.period_process

    def central(shock):
        moved = process.replace(level=process.level + shock, covariance=[[0]])
        return ms.value(
            ms.LifeAnnuity(age=70), fit.replace(period_process=moved), THREE, paths=100
        ).value

    expected = 1e8 * (central(-2.576 * np.sqrt(process.covariance[0, 0])) - central(0))
    found = valued(fit, LARGE, options=ms.BookOptions())
    value, error = (figures(found, column)["one_year_var_995"] for column in ("value", "std_error"))
    assert abs(value - expected) < 3 * error < 0.1 * expected


def annuity_question(fit, catching_up):
    central = fit.central_cohorts([70], 30).T[..., None]

    def annuity(ratios):
        return np.exp(-(central * ratios + 0.03).cumsum(axis=0)).sum(axis=(0, 1))

    return Revaluation([70], 30, annuity, catching_up, 20_000, 20_000)


@pytest.mark.parametrize("unseen", [0, 3])
def test_the_outlooks_news_agrees_with_refits_to_its_own_scenarios(unseen):
    """With no unseen years the news is of the next one, whose own deaths are left out of the move."""
    data = men().select((0, 100)).until(2019)
    fit = Outlook().fit(data).as_of(2019 + unseen)
    question, seen = annuity_question(fit, catching_up=bool(unseen)), unseen or 1
    lives = np.tile(data.exposure[:, -1:], seen)
    central = fit.central_cohorts([70], 30)[0]
    values = []
    for path, rates in enumerate(fit.rewound().simulate_rates(seen, 150, rng(), (0, 100))):
        longer = ms.Surface.from_arrays(
            data.ages,
            np.arange(data.years[0], 2020 + seen),
            deaths=np.hstack([data.deaths, rng(path).poisson(rates.T * lives)]),
            exposure=np.hstack([data.exposure, lives]),
            sex="male",
        )
        refit = Outlook().fit(longer)
        after = refit.central_cohorts([70 if unseen else 71], 30)[0]
        met = after if unseen else np.append(central[0], after[:-1])
        values.append(question.value((met / central)[:, None, None]).item())
    assert outlook_news(fit, question, rng()).change.std() == pytest.approx(
        np.std(values), rel=0.15
    )


def test_a_shock_year_raises_next_years_deaths_and_teaches_nothing(outlook):
    question = annuity_question(outlook, catching_up=False)._replace(ages=[45])
    calm, whole = (find(outlook, question, rng()) for find in (outlook_news, news_of))
    excess = (whole.first_year - calm.first_year)[:, 0]
    assert (whole.change == calm.change).all() and (excess > 0).mean() == pytest.approx(0.05)
    assert np.quantile(excess, 0.995) == pytest.approx(0.135 * np.log(10), rel=0.02)


def test_a_day_within_a_year_lies_between_its_ends(outlook):
    def annuity(date):
        law = at_date(outlook, dt.date.fromisoformat(date))
        in_book = valued(outlook, {"age": 70}, valuation_date=date)["policy_values"].best_estimate
        price = ms.value(ms.LifeAnnuity(age=70), law, THREE, paths=4000).value
        assert in_book.item() == pytest.approx(price, rel=2e-4)
        return in_book.item()

    before, between, after = map(annuity, ("2025-12-31", "2026-09-30", "2026-12-31"))
    assert (between - before) / (after - before) == pytest.approx(273 / 365, abs=0.02)


def test_a_law_within_a_year_is_saved_and_its_cohorts_follow_its_rates(outlook, tmp_path):
    at_date(outlook, dt.date(2026, 6, 30)).save(tmp_path / "fit.json")
    law = ms.load_fit(tmp_path / "fit.json")
    by_cohort = law.simulate_cohorts([70], 25, 500, rng())[:, 0]
    by_period = law.simulate_rates(25, 500, rng(), (70, 94)).diagonal(axis1=1, axis2=2)
    np.testing.assert_allclose(by_cohort, by_period, rtol=0.015)


def test_a_swap_on_its_own_payments_is_exact_and_costs_the_spread_on_them(outlook):
    found = valued(outlook, *[{"age": 65, "amount": 1000, "term": 25, "timing": "arrears"}] * 3)
    hedges, flows = found["book_hedges"], found["book_cash_flows"]
    years = flows.year - outlook.last_year
    assert hedges.systematic_variance_removed.tolist() == pytest.approx([1, 1])
    assert hedges.units.tolist() == pytest.approx([1, 3000], rel=2e-3)
    assert hedges.cost[0] == pytest.approx(
        flows.cash_flow @ (1.03**-years * np.expm1(0.002 * years))
    )
    assert hedges.sd_basis_risk[0] == 0


def test_a_shorter_swap_is_one_unit_of_the_payments_that_it_covers(outlook):
    options = PLENTY.replace(hedge_years=20, hedge_spread=0)
    swap = valued(outlook, {"age": 65, "frequency": 12}, options=options)["book_hedges"].iloc[0]
    covered = figures(valued(outlook, {"age": 65, "frequency": 12, "term": 20}))["sd_systematic"]
    assert (swap.units, swap.cost) == pytest.approx(
        (1, 0)
    ) and 0.3 < swap.systematic_variance_removed < 0.9
    assert swap.sd_hedged_payments == pytest.approx(covered, rel=1e-6)


def test_a_hedge_that_costs_more_than_it_saves_is_not_offered(outlook):
    found = valued(outlook, {"age": 65}, options=PLENTY.replace(hedge_spread=0.02))
    assert "book_hedges" not in found.names and "would cost more" in found.status[0].reason


def test_basis_risk_is_what_the_index_cannot_know_of_the_users_basis(outlook):
    def swap(error):
        estimate = FactorEstimate(deaths=100, pivot=75, ages=(60, 90), factor_error=error)
        law = ms.on_basis(Basis(factor=0.7, estimate=estimate), outlook)
        found = valued(law, {"age": 70, "term": 25})
        return found["book_hedges"].iloc[0], figures(found)

    (known, found), (estimated, _) = swap(0), swap(0.05)
    assert 0.7 < known.units < 0.85 and 0 < known.sd_basis_risk < 0.05 * known.sd_hedged_payments
    per_unit_of_log = abs(found["higher_mortality"]) / np.log(1.1)
    assert estimated.sd_basis_risk == pytest.approx(0.05 * per_unit_of_log, rel=0.08)


def test_a_rivals_value_is_the_books_value_under_it(outlook, synthetic):
    rival, rows = ms.get_model("apc").fit(men(), ages=(55, 89)), pension_scheme(60)
    rows = [row | {"spouse_fraction": 0} for row in rows]
    models = valued(outlook, *rows, rivals={"apc": rival})["book_models"].set_index("model")
    own = figures(valued(rival, *rows))["best_estimate"]
    assert models.best_estimate["apc"] == pytest.approx(own, rel=5e-4)
    assert abs(models.best_estimate["auto"] / own - 1) > 0.005


def test_measures_of_a_normal_sample():
    sample = rng().normal(10, 2, 400_000)
    found = {figure.measure: figure for figure in run_off_figures(sample, sample)}
    found["var"] = value_at_risk("", Move(Outcomes(sample, sample - 10, sample - 10), 0), "")
    for name, expected in (
        ("q995", 15.1517),
        ("expected_shortfall_995", 15.7839),
        ("sd_total", 2),
        ("var", 5.1517),
    ):
        assert abs(found[name].value - expected) < 4 * found[name].std_error < 0.1


def test_groups_are_joined_by_value_with_the_sign_of_longevity():
    def deviation(correlation, sign):
        first, second, blur = rng().standard_normal((3, 5000))
        groups = [
            Outcomes(first + blur, first, first),
            Outcomes(second, sign * second, sign * second),
        ]
        return joined(groups, correlation, rng(1)).total.std()

    assert [deviation(*case) for case in ((0, 1), (1, 1), (0.5, -1))] == pytest.approx(
        [2**0.5, 2, 1], rel=0.04
    )
