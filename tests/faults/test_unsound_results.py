"""A result that may be unsound is refused, or says so."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from checks import rng
from papers import GAD, MARKOV
from runs import mortstats, run, write_population
from samples import save
from scipy import optimize

import mortstats as ms
from mortstats.selection.auto import records
from mortstats.selection.backtests.scores import held_out

INPUTS = Path(__file__).with_name("inputs")
CBD, THREE = ms.load_fit(INPUTS / "ew-cbd.json"), ms.Flat(annual=0.03)
CIR = ms.fit_from_parameters("cir", {"k": 0.03, "gamma": 0.2, "sigma": 0.02, "mu0": 0.01})
ANNUITY = ms.LifeAnnuity(age=65)


def price_of_risk(price):
    return float(price.measure.rstrip(")").split()[-1])


def test_par_swaps_are_struck_at_the_real_world_expectation():
    (price,) = ms.price_file(INPUTS / "swap_quotes.toml", paths=4000)
    assert price_of_risk(price) == pytest.approx(0.364, abs=1e-3)
    assert price.value == pytest.approx(16.37, abs=0.01)
    assert [round(quote.miss, 2) for quote in price.quotes] == [0.03, -0.06]
    (swap,) = ms.price_file(INPUTS / "swap_default.toml")
    assert swap.value == pytest.approx(0.197, abs=5e-4)
    assert swap.details["fair_premium"] == pytest.approx(0.0144, abs=5e-5)


@pytest.mark.parametrize(
    ("real", "adjust"),
    [
        (CIR, lambda law: law.with_market_price_of_risk(0.1)),
        (CIR.as_dahl(), lambda law: ms.wang_transform(law.with_market_price_of_risk(0.1), 0.1)),
        (MARKOV, lambda law: law.with_loadings(0.9, 0.2).with_loadings(0.9, 0)),
        (
            CIR,
            lambda law: ms.framework("scor2", law.with_market_price_of_risk(0.1), volatility=0.1),
        ),
    ],
)
def test_a_default_strike_survives_every_adjustment_and_a_save(tmp_path, real, adjust):
    adjust(real).save(tmp_path / "law.json")
    law, bond = ms.load_fit(tmp_path / "law.json"), ms.LongevityBond(maturity=20)
    floating, fixed = (ms.value(bond, measure, THREE, paths=2000).value for measure in (law, real))
    swap = ms.value(ms.SurvivorSwap(maturity=20), law, THREE, paths=2000)
    assert swap.value == pytest.approx(floating - fixed) and swap.value > 0.01


def test_a_default_strike_is_refused_where_the_real_world_is_unknown():
    with pytest.raises(ms.InputError, match="give the swap's `strike`"):
        ms.value(ms.SurvivorSwap(maturity=5), CIR.replace(measure="market"), THREE)


def test_a_bad_fit_is_refused_with_each_miss():
    with pytest.raises(ms.InputError, match=r"quote 1, .* missed by -123; quote 2, .* by \+1\.2"):
        ms.price_file(INPUTS / "bad_quotes.toml", paths=200)


def test_a_fit_on_a_bound_or_on_nothing_is_refused():
    bond = ms.LongevityBond(maturity=20)
    calm = ms.fit_from_parameters("cohort_gaussian", {"a": 0.09, "sigma": 1e-5, "mu0": 0.01})
    beyond = ms.value(bond, calm.with_market_price_of_risk(6), THREE).value
    with pytest.raises(ms.InputError, match="at its bound, 5"):
        ms.calibrate(calm, THREE, [(bond, beyond), (bond, beyond)], "price_of_risk")
    still = calm.replace(sigma=0)
    with pytest.raises(ms.InputError, match="do not depend"):
        ms.calibrate(still, THREE, [(bond, ms.value(bond, still, THREE).value)], "price_of_risk")
    with pytest.raises(ms.InputError, match=r"refused: .*largest miss"):
        ms.calibrate_loadings(MARKOV, np.full(25, 0.5))


def test_a_doubtful_fit_says_so_in_every_price():
    quotes = [
        (bond, factor * ms.value(bond, CIR, THREE).value)
        for bond, factor in (
            (ms.LongevityBond(maturity=20), 1.02),
            (ms.LongevityBond(maturity=19), 1),
        )
    ]
    result = ms.calibrate(CIR, THREE, quotes, "price_of_risk")
    assert "quote 2 is missed by +" in repr(result)
    assert "misses a quote by 1.0%" in ms.value(ms.LifeAnnuity(), result.fit, THREE).warnings[0]


@pytest.mark.slow
def test_a_par_quote_is_met_and_its_miss_shown():
    """Against quadrature: the logit at age 74 in the tenth year is normal."""
    process, loadings = CBD.period_process, CBD.bx[:, 74 - CBD.first_age]
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    shocks = np.sqrt(10 * loadings @ process.covariance @ loadings) * nodes

    def expected_q(price):
        mean = loadings @ (process.mean(10) - price * process.response(10))[-1]
        return -np.expm1(-1 / (np.exp(-mean - shocks) + 0.5)) @ weights / weights.sum()

    exact = optimize.brentq(lambda price: expected_q(price) - 0.023, -1, 1)
    # At the default number of paths, the simulation's own error is 1.2e-4.
    (price,) = ms.price_file(INPUTS / "par_quote.toml", paths=80_000)
    assert price_of_risk(price) == pytest.approx(exact, abs=2e-4)
    assert "Quote 1, q_forward: quoted 0" in mortstats("price", INPUTS / "par_quote.toml").stdout


def test_a_book_is_valued_only_for_the_surfaces_population_and_sex(synthetic, tmp_path):
    men = synthetic("SYN_LC")["male"].select(years=(1990, 2019))
    rows = "1,syn_lc,M,65,annuity,1\n2,SYN_LC,F,65,annuity,1\n3,SWE,M,65,annuity,2\n"
    book = ms.read_book(save(tmp_path, "b.csv", f"id,population,sex,age,product,amount\n{rows}"))
    fit, quick = (
        ms.get_model("lc").fit(men, ages=(55, 89)),
        ms.BookOptions(scenarios=200, refits=20),
    )
    with pytest.warns(ms.MortstatsWarning, match="2 of 3 rows, with 75.0%.*not of SYN_LC male"):
        valued = ms.value_book(book.rows, fit, men, THREE, quick)
    assert valued["policy_values"].line.tolist() == [2]
    with pytest.raises(ms.InputError, match="the fit is of SYN_LC male, not of SYN_LC female"):
        ms.value_book(book, fit, synthetic("SYN_LC")["female"], THREE, quick)


def test_an_unconverged_fit_warns_through_all_that_is_made_from_it(hmd, tmp_path):
    fit = ms.get_model("lc").fit(hmd("AUT")["male"])
    ms.framework("scor2", fit, 65, 10, volatility=0.1).save(tmp_path / "law.json")
    index = ms.MortalityIndex(countries=[{"fit": fit, "weight": 1}], shock_rate=0, shock_mean=0)
    bond = ms.LongevityBond(age=65, maturity=10)
    for instrument, law in [
        (bond, fit),
        (bond, ms.wang_transform(fit.with_market_price_of_risk(0.1), 0.1)),
        (bond, ms.load_fit(tmp_path / "law.json")),
        (ms.CatastropheBond(maturity=1, attachment=1.3, exhaustion=1.5), index),
    ]:
        with pytest.warns(ms.MortstatsWarning, match="did not converge") as caught:
            price = ms.value(instrument, law, THREE, paths=200)
        assert price.warnings == ("The lc fit did not converge",) and caught[0].filename == __file__
    with pytest.warns(ms.MortstatsWarning, match="did not converge"):
        ms.period_table(fit, 2030)


def test_the_doubts_of_a_choice_reach_its_saved_fit(workspace):
    folder = run(workspace, settings={"last_year": 1985, "populations": ["SYN_LC"]}).run_dir
    price = ms.value(ANNUITY, ms.load_fit(folder / "fits/SYN_LC-male.json"), THREE, paths=200)
    assert price.warnings == ("The models could not be backtested",)


def test_an_unconverged_backtest_fit_is_not_scored(synthetic, monkeypatch):
    men, options, fit_window = synthetic("SYN_LC")["male"], ms.LeagueOptions(), records.fit_window
    origin = held_out(men, options)[0].origin

    def failing_once(model, surface, options):
        fit = fit_window(model, surface, options)
        converged = (model.name, surface.last_year) != ("lc", origin)
        return fit.replace(statistics=fit.statistics.replace(converged=converged))

    monkeypatch.setattr(records, "fit_window", failing_once)
    chosen = ms.select(men, models=["lc", "cbd", "apc"])
    row = chosen.table.set_index("model").loc["lc"]
    assert (row.eligible, row.weight) == (False, 0) and "every origin" in chosen.fits["lc"].doubts[
        0
    ]


NEAR_MISSES = {
    "basis = 'Cohort'": lambda men: ms.life_expectancy(CBD, 65, 2, rng(), basis="Cohort"),
    "closure = 'Kannisto'": lambda men: ms.period_table(men, 2019, closure="Kannisto"),
    "basis = 'Q'": lambda men: ms.fit_from_parameters("life_table", {"q": [1]}).shocked(0.2, "Q"),
    "fall = 20": lambda men: ms.fit_from_parameters("life_table", {"q": [1]}).shocked(20),
    "years = {19: 0}": lambda men: men.weighted({19: 0}),
    "a row per age and": lambda men: men.weighted(cells=np.ones(len(men.ages))),
    "dask goes through Prefect": lambda men: ms.run(dask="tcp://127.0.0.1:1"),
    "last_year: 0 is not": lambda men: ms.run(settings={"last_year": 0}),
    "the cohort study needs a period": lambda men: ms.diagnose(replace(men, basis="cohort")),
    "anomalies needs a period": lambda men: ms.find_anomalies(replace(men, basis="cohort")),
    "bootstrap needs a period": lambda men: ms.bootstrap(
        ms.get_model("lc"), replace(men, basis="cohort"), 1, rng()
    ),
    "among the cohort diffusions": lambda men: ms.diagnose(men, models=["lc"]),
    "'lc,cbd'": lambda men: ms.select(men, models="lc,cbd"),
    "ages = range": lambda men: ms.get_model("lc").fit(men, ages=range(55, 90)),
    "or a Curve": lambda men: ms.value(ANNUITY, CBD, "3%"),
    "seed = 0.5": lambda men: ms.value(ANNUITY, CBD, THREE, seed=0.5),
    "paths = True": lambda men: CBD.simulate_survival([1], True, rng(), 65),
    "age = 65.5": lambda men: ms.cohort_table(CBD, 65.5),
    "age -1": lambda men: CIR.survival([1], -1),
    "years from now": lambda men: CIR.survival([2030]),
    "consecutive whole": lambda men: ms.Surface.from_arrays([65.5], [2019], m=[[0.1]]),
    "sex = 'Male'": lambda men: ms.Surface.from_arrays([65], [2019], m=[[0.1]], sex="Male"),
    "q cannot be 12": lambda men: ms.Surface.from_arrays([65], [2019], q=[[12]]),
    "they come first": lambda men: ms.Surface.from_arrays([2019], [65], m=[[0.1]]),
    "amount = 1e+308": lambda men: ms.LifeAnnuity(amount=1e308),
    "paths = 1000000000": lambda men: ms.value(ANNUITY, CBD, THREE, paths=10**9),
    "past the limit": lambda men: CBD.simulate_rates(100, 10**6, rng()),
    "splines are past the limit": lambda men: ms.smooth(men, spacing=1),
    "the synthetic populations are": lambda men: ms.synthetic_population("AUT"),
}


@pytest.mark.parametrize("message", NEAR_MISSES)
def test_a_near_miss_in_python_is_refused(synthetic, tmp_path, monkeypatch, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ms.InputError) as error:
        NEAR_MISSES[message](synthetic("SYN_LC")["male"])
    assert message in str(error.value)


def test_a_near_miss_with_one_meaning_is_taken_as_meant(synthetic, first_run):
    men = synthetic("SYN_LC")["male"]
    assert men.weighted({"2019": 0}).weights.sum(axis=0)[-2:].tolist() == [111, 0]
    born = replace(men, basis="cohort").weighted({2019: 0})
    assert born.weights[[69, 0, 69], [0, -1, -1]].tolist() == [0, 0, 1]
    assert ms.period_table(CBD, 2030, "constant").m.iloc[-1] < ms.period_table(CBD, 2030).m.iloc[-1]
    with pytest.raises(ms.InputError, match="did you mean 'prices'"):
        ms.open_run(first_run).table("price")


def test_nobody_outlives_a_table_that_closes():
    q = [0.1, 0.2, 1]
    observed = ms.Surface.from_arrays([65, 66, 67], [2019], q=np.c_[q])
    expected = 0.1 / -np.log(0.9) + 0.9 * 0.2 / -np.log(0.8) + 0.72 * 0.5
    for table in (
        ms.cohort_table(ms.fit_from_parameters("life_table", {"q": q}), 65),
        ms.period_table(observed, 2019),
    ):
        assert table.q.tolist() == pytest.approx(q)
        assert table.life_expectancy[0] == pytest.approx(expected)


@pytest.mark.parametrize("law", [CIR, CIR.as_dahl()], ids=["cir", "dahl"])
def test_the_label_follows_the_law(law):
    once = law.with_market_price_of_risk(0.1)
    same, undone = once.with_market_price_of_risk(0), once.with_market_price_of_risk(-0.1)
    assert same.survival(20) == once.survival(20) > law.survival(20) == undone.survival(20)
    assert (
        same.measure == "risk-neutral (market price of risk 0.1)" and undone.measure == "real-world"
    )
    given = {name: value for name, value in once.parameters().items() if name != "measure"}
    assert ms.fit_from_parameters(law.name, given) == once


def test_the_bounds_of_a_sold_guarantee_are_in_order():
    law = ms.fit_from_parameters("cohort_gaussian", {"a": 0.1, "sigma": 0.0003, "mu0": 0.006})
    option = ms.GuaranteedAnnuityOption(maturity=15, strike=9, payments=30, amount=-1)
    price = ms.value(option, law, ms.Vasicek(speed=0.15, mean=0.045, sigma=0.03, r0=0.045))
    assert price.details["lower_bound"] < price.value < price.details["upper_bound"] < 0


@pytest.mark.parametrize(
    ("terms", "question"),
    [
        ('kind = "gao", age = 55, maturity = 10, strike = 0.111', "did you mean 9.009?"),
        ('kind = "catastrophe_bond", maturity = 3, attachment = 130, exhaustion = 150', "per cent"),
        (
            'kind = "catastrophe_bond", maturity = 3, attachment = 0.3, exhaustion = 0.5',
            "sure loss",
        ),
        ('kind = "survivor_swap", age = 65, maturity = 9, premium = 1.5', "did you mean 0.015?"),
        ('kind = "longevity_bond", age = 65, maturity = 9, spread = 0.2', "means 20%"),
    ],
)
def test_terms_that_look_like_a_slip_are_questioned(tmp_path, terms, question):
    shutil.copy(INPUTS / "ew-cbd.json", tmp_path / "f.json")
    text = f"""model = {{ fit = "f.json" }}
        rates = {{ annual = 0.03 }}
        index = {{ shock_rate = 0.02, shock_mean = 0.2, country = [{{ fit = "f.json", weight = 1 }}] }}
        instrument = [{{ {terms} }}]"""
    with pytest.warns(ms.MortstatsWarning):
        (price,) = ms.price_file(save(tmp_path, "v.toml", text), paths=200)
    assert question in price.warnings[0]


def test_the_terminal_shows_a_prices_warnings_and_one_curve_serves_one_age(tmp_path):
    text = f'model = {{ name = "survival_curve", survival = {[1.0, *GAD.tolist()]} }}\nrates = {{ force = 0 }}\n'
    bond = '[[instrument]]\nkind = "longevity_bond"\nmaturity = 9\nage = {}\n'.format
    shown = mortstats("price", save(tmp_path, "v.toml", text + bond(65))).stderr
    assert shown.splitlines() == [
        "Warning: The survival curve starts at 1, but its first entry is for one year from now"
    ]
    with pytest.raises(ms.InputError, match="cannot value the ages 65 and 70"):
        ms.price_file(save(tmp_path, "v.toml", text + bond(65) + bond(70)))


@pytest.mark.parametrize("age", [55, 65])
def test_the_guarantee_by_regression_agrees_with_nested_simulation(age):
    """At maturity CBD's two indices are the whole state, so each outer path has its own annuity."""
    process, draws, payments = CBD.period_process, rng(), 25
    outer = process.mean(10) + process.shocks(10, 20_000, draws)
    alive = np.exp(
        -np.exp(np.einsum("pti,it->pt", outer, CBD.bx[:, age - 55 : age - 45])).sum(axis=1)
    )
    inner = process.shocks(payments - 1, 100, draws)
    inner = np.concatenate([inner, -inner]) + np.arange(1, payments)[:, None] * process.drift
    later = CBD.bx[:, :1] + np.outer([0, 1], np.arange(age - 45, age - 45 + payments - 1))
    moves = np.exp(np.einsum("pti,it->pt", inner, later))
    discounts, now = THREE.discount(np.arange(1, payments)), np.exp(outer[:, -1] @ later)
    annuities = 1 + sum(np.exp(-np.cumsum(now * move, axis=1)) @ discounts for move in moves) / 200
    strike = annuities.mean()
    payoffs = alive * np.maximum(annuities - strike, 0) * THREE.discount(10)
    option = ms.GuaranteedAnnuityOption(age=age, maturity=10, strike=strike, payments=payments)
    price = ms.value(option, CBD.replace(link="log", closure="gompertz"), THREE)
    error = np.hypot(price.std_error, payoffs.std() / np.sqrt(len(payoffs)))
    assert abs(price.value - payoffs.mean()) < 3 * error < 0.06 * price.value


def test_a_movement_that_cannot_be_split_says_why(workspace):
    run(workspace, settings={"populations": ["SYN_LC"], "last_year": 1990})
    shutil.rmtree(workspace / "data_raw")
    write_population(workspace, "SYN_LC", first_year=1995)
    later = ms.open_run(run(workspace).run_dir)
    moves = later.table("price_changes")
    assert moves.revisions.isna().all() and "the data start in 1995" in moves.reason[0]
    assert "the data start in 1995" in (later.path / "changes.html").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        "forecast --model lc --out f.parquet --paths 1000000000",
        "serve --interval 99999999999999w",
    ],
)
def test_sizes_past_a_limit_are_refused_before_any_work(workspace, arguments):
    assert "limit of" in mortstats(*arguments.split(), status=2, cwd=workspace).stderr
    assert not list(workspace.glob("*.parquet"))
