import numpy as np
import pytest
from checks import assert_mean, rng
from papers import GAD, MARKET, MARKOV
from scipy import integrate, linalg, stats

from mortstats import calibrate_loadings, fit_from_parameters, get_model

YEARS = np.arange(1, 26)


def test_the_papers_model():
    assert ((MARKOV.survival(YEARS) - GAD) ** 2).sum() == pytest.approx(0.0024369559, abs=1e-7)
    assert MARKOV.replace(nu=0).survival([1, 25]) == pytest.approx(
        [0.9772, 0.2441], abs=5e-5
    )  # Table 1
    assert MARKOV.replace(nu=1).survival_variance(20) == pytest.approx(0.0239, abs=5e-5)


def test_survival_is_the_matrix_exponential():
    aging, death = np.array([0.5, 0.1]), np.array([0.01, 0.2, 0.9])
    law = fit_from_parameters(
        "markov_aging", {"alpha": [0.6, 0.3, 0.1], "aging_rates": aging, "death_rates": death}
    )
    generator = np.diag(aging, 1) - np.diag(death + np.append(aging, 0))
    np.testing.assert_allclose(
        law.survival([0, 3, 40]),
        [law.alpha @ linalg.expm(generator * t).sum(axis=1) for t in (0, 3, 40)],
    )


@pytest.mark.parametrize("second", [0.3, 0.1 + 0.2, 0.3 + 1e-12])
def test_equal_and_nearly_equal_rates_give_the_erlang_law(second):
    parameters = {
        "alpha": [1, 0, 0],
        "aging_rates": [0.3, second],
        "death_rates": [0, 0, 0.3],
        "nu": 0.5,
    }
    law, erlang = (
        fit_from_parameters("subordinated_markov", parameters),
        stats.gamma(3, scale=1 / 0.3).sf,
    )
    expected = integrate.quad(lambda x: erlang(x) * stats.gamma.pdf(x, 60, scale=0.5), 5, 80)[0]
    assert (law.survival(30)[0], law.replace(nu=0).survival(30)[0]) == pytest.approx(
        (expected, erlang(30)), rel=1e-8
    )


def test_closed_forms_agree_with_simulation():
    law, times = MARKOV.replace(nu=1.3), [0.5, 10, 20]
    paths = law.simulate_survival(times, 60_000, rng())
    assert_mean(paths, law.survival(times))
    assert_mean((paths - law.survival(times)) ** 2, law.survival_variance(times))
    assert_mean(paths[:, 1:] <= law.survival_quantile(times[1:], 0.1), 0.1)
    assert_mean(np.maximum(paths[:, 2] - 0.4, 0), law.expected_excess(20, 0.4))
    # P(s, t) makes S(s)·P(s, t) a martingale.
    assert_mean(
        np.array([s * law.given_index(s).survival(10)[0] for s in paths[:400, 1]]), law.survival(20)
    )


def test_five_states_fit_the_gad_curve_better_than_the_paper():
    for options in ({}, {"nu": MARKOV.nu}):
        statistics = get_model("subordinated_markov", **options).fit_curve(GAD)
        assert statistics.statistics.converged and len(statistics.alpha) == 5
        assert ((statistics.survival(YEARS) - GAD) ** 2).sum() == pytest.approx(
            statistics.statistics.squared_error
        )
        assert statistics.statistics.squared_error < 0.002437


def test_a_small_chain_is_recovered():
    parameters = {"alpha": [1.0], "aging_rates": [], "death_rates": [0.07], "nu": 0.8}
    curve = fit_from_parameters("subordinated_markov", parameters).survival(YEARS)
    assert get_model("subordinated_markov", states=1, nu=0.8).fit_curve(
        curve
    ).death_rates == pytest.approx([0.07])


def test_loadings():
    u, nu1, law = calibrate_loadings(MARKOV, MARKET)
    assert law.statistics.squared_error <= 0.001003
    assert (u[0], nu1) == pytest.approx((0.96106, 0.84694), abs=2e-4)
    assert (
        calibrate_loadings(MARKOV, MARKET, per_state=True).law.statistics.squared_error
        < law.statistics.squared_error
    )
    known = calibrate_loadings(MARKOV, MARKOV.with_loadings(0.9, 0.5).survival(YEARS))
    assert (known.u[0], known.nu1) == pytest.approx((0.9, 0.5), rel=1e-4)


def test_the_aging_law_recovers_its_parameters():
    model = get_model("markov_aging", states=60)
    chain = model.chain(np.log([0.8, 0.002, 0.003, 8, 14, 0.7, 6]))
    truth = fit_from_parameters(
        "markov_aging",
        {"alpha": chain.alpha, "aging_rates": chain.aging_rates, "death_rates": chain.death_rates},
    )
    estimated = model.fit_curve(truth.survival(np.arange(1, 91)))
    np.testing.assert_allclose(estimated.death_rates, truth.death_rates, rtol=0.02)
    np.testing.assert_allclose(estimated.aging_rates, 0.8, rtol=0.01)


@pytest.mark.parametrize("born", [1811, 1861, 1911])
def test_swedish_cohorts(hmd, born):
    sweden = hmd("SWE")["male"]
    fit, ages = get_model("markov_aging", birth_year=born).fit(sweden), np.arange(100)
    observed = np.cumprod(1 - sweden.q[ages, born - sweden.years[0] + ages])
    assert fit.statistics.converged and np.abs(fit.survival(ages + 1) - observed).max() < 0.02
