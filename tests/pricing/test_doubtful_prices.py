"""A price that may be unsound is refused, or says so."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from checks import rng
from papers import GAD, MARKOV
from runs import mortstats
from samples import save
from scipy import optimize

import mortstats as ms

INPUTS = Path(__file__).with_name("inputs")
CBD, THREE = ms.load_fit(INPUTS / "ew-cbd.json"), ms.Flat(annual=0.03)
CIR = ms.fit_from_parameters("cir", {"k": 0.03, "gamma": 0.2, "sigma": 0.02, "mu0": 0.01})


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
