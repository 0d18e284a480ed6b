import numpy as np
import pytest
from checks import assert_mean, rng
from hypothesis import given
from hypothesis import strategies as st
from papers import MARKOV

import mortstats as ms
from mortstats.models.cohort.law import CohortGroup
from mortstats.pricing.endowments import endowment_portfolio

ZERO, THREE = ms.Flat(force=0), ms.Flat(annual=0.03)
law = ms.fit_from_parameters
SQRT = law("cohort_sqrt", {"a": 0.09, "sigma": 0.01, "mu0": 0.01})


@st.composite
def laws(draw):
    mu0, a, risk = draw(st.floats(0.004, 0.05)), draw(st.floats(0.06, 0.12)), draw(st.floats(0, 1))
    return draw(
        st.sampled_from(
            [
                law("cohort_gaussian", {"a": a, "sigma": risk * mu0 / 100, "mu0": mu0}),
                law("cohort_sqrt", {"a": a, "sigma": risk / 100, "mu0": mu0}),
                law("cir", {"k": a / 10, "gamma": 0.5, "sigma": risk / 20, "mu0": mu0}),
                law(
                    "life_table",
                    {"q": np.append(np.minimum(mu0 * np.exp(a * np.arange(45)), 0.9), 1)},
                ),
                MARKOV.replace(nu=risk),
            ]
        )
    )


rates = st.floats(-0.01, 0.08)


def worth(instrument, fit, curve=THREE, **options):
    return ms.value(instrument, fit, curve, **{"paths": 200} | options).value


@given(laws(), rates)
def test_assurance_identities(fit, rate):
    assert worth(ms.LifeAssurance(), fit, ZERO) == pytest.approx(1)
    curve, d = ms.Flat(annual=rate), rate / (1 + rate)
    assert worth(ms.LifeAssurance(), fit, curve) == pytest.approx(
        1 - d * worth(ms.LifeAnnuity(), fit, curve)
    )
    endowment = worth(ms.LifeAssurance(term=12), fit, curve) + worth(
        ms.PureEndowment(maturity=12), fit, curve
    )
    assert endowment == pytest.approx(1 - d * worth(ms.LifeAnnuity(term=12), fit, curve))


@given(laws(), st.floats(0.2, 0.95), st.integers(1, 12))
def test_cap_less_floor_is_a_swap_which_is_free_at_its_fair_rate(fit, strike, years):
    terms = {"maturity": years, "strike": strike}
    swap = ms.value(ms.SurvivorSwap(**terms), fit, THREE)
    assert worth(ms.SurvivorCap(**terms), fit) - worth(
        ms.SurvivorFloor(**terms), fit
    ) == pytest.approx(swap.value, abs=1e-9)
    assert worth(
        ms.SurvivorSwap(**terms, premium=swap.details["fair_premium"]), fit
    ) == pytest.approx(0, abs=1e-12)
    expected = tuple(fit.survival(np.arange(1, years + 1)))
    at_expected = ms.SurvivorSwap(maturity=years, strike=expected, premium=0.01)
    assert worth(at_expected.replace(strike=None), fit) == pytest.approx(worth(at_expected, fit))


@given(laws(), st.integers(1, 15), st.sampled_from([1, 4, 12]))
def test_annuities_add_up(fit, years, frequency):
    whole = ms.LifeAnnuity(frequency=frequency)
    assert worth(whole.replace(term=years), fit) + worth(
        whole.replace(deferral=years), fit
    ) == pytest.approx(worth(whole, fit))
    assert worth(whole, fit) - worth(whole.replace(timing="arrears"), fit) == pytest.approx(
        1 / frequency
    )
    assert worth(ms.LongevityBond(maturity=years), fit) == pytest.approx(
        worth(ms.LifeAnnuity(term=years, timing="arrears"), fit)
    )
    assert worth(ms.LifeAnnuity(escalation=0.03), fit) == pytest.approx(
        worth(ms.LifeAnnuity(), fit, ZERO)
    )


NONLINEAR = [
    ms.SurvivorCaplet(maturity=10, strike=0.8),
    ms.SurvivorFloorlet(maturity=10, strike=0.9),
    ms.QForward(maturity=10, strike=0.02),
    ms.ForwardAnnuityRate(maturity=10, payments=20),
    ms.GuaranteedAnnuityOption(maturity=10, strike=9, payments=25),
    ms.ZeroCouponLongevityBond(maturity=10, amount=5, spread=0.01),
]


@pytest.mark.parametrize("instrument", NONLINEAR, ids=lambda contract: contract.kind)
@pytest.mark.parametrize("name", ["cohort_gaussian", "cohort_sqrt", "cohort_lognormal"])
def test_zero_volatility_gives_the_deterministic_price(instrument, name):
    table = law(
        "survival_curve", {"survival": np.exp(-0.01 * np.expm1(0.09 * np.arange(1, 41)) / 0.09)}
    )
    expected = worth(instrument, table)
    assert expected > 0 and worth(
        instrument, law(name, {"a": 0.09, "sigma": 0, "mu0": 0.01})
    ) == pytest.approx(expected)


@pytest.mark.parametrize(
    "instrument",
    [*NONLINEAR[:2], *NONLINEAR[3:], ms.LifeAnnuity(frequency=4, term=20)],
    ids=lambda contract: contract.kind,
)
def test_simulation_agrees_with_the_closed_form(instrument):
    fit = law("cohort_gaussian", {"a": 0.09, "sigma": 0.0008, "mu0": 0.013})
    exact, simulated = (
        ms.value(instrument.replace(method=method), fit, THREE) for method in ("auto", "simulation")
    )
    assert exact.std_error == 0 < simulated.std_error and "simulation" in simulated.method
    assert abs(simulated.value - exact.value) < 4 * simulated.std_error


def test_the_standard_error_is_honest_and_the_control_lowers_it():
    caplet = ms.SurvivorCaplet(maturity=15, strike=0.7)
    prices = [ms.value(caplet, SQRT, THREE, paths=300, seed=seed) for seed in range(80)]
    assert np.std([price.value for price in prices]) == pytest.approx(
        np.mean([price.std_error for price in prices]), rel=0.25
    )
    plain = ms.value(caplet.replace(method="simulation"), SQRT, THREE, paths=300)
    assert prices[0].std_error < 0.6 * plain.std_error


def test_q_forward_and_forward_annuity_rate():
    table = law("life_table", {"q": [0.1, 0.2, 0.5, 1]})
    assert ms.value(ms.QForward(maturity=2, strike=0.15), table, THREE).details[
        "fair_rate"
    ] == pytest.approx(0.2)
    assert worth(ms.ForwardAnnuityRate(maturity=1), table, ZERO) == pytest.approx(1 / (0.8 + 0.4))


def test_a_surface_fit_prices_everything(synthetic):
    fit = ms.get_model("m6").fit(synthetic("SYN_APC")["male"], ages=(55, 89))
    assert worth(ms.LifeAssurance(age=40), fit, ZERO) == pytest.approx(1)
    survival, discount = fit.simulate_survival(np.arange(31), 4000, rng(), 65), THREE.discount
    alive, at_maturity = survival[:, 10], discount(10)
    annuity = survival[:, 10:] @ discount(np.arange(10, 31))
    strike = alive.mean()
    by_hand = [
        (
            ms.SurvivorCaplet(maturity=10, strike=strike),
            np.maximum(alive - strike, 0) * at_maturity,
        ),
        (
            ms.SurvivorFloorlet(maturity=10, strike=strike),
            np.maximum(strike - alive, 0) * at_maturity,
        ),
        (ms.QForward(maturity=10, strike=0.01), (0.99 - alive / survival[:, 9]) * at_maturity),
        (ms.ForwardAnnuityRate(maturity=10, payments=20), alive / (annuity / at_maturity - alive)),
        # So deep in the money that it is always exercised.
        (
            ms.GuaranteedAnnuityOption(maturity=10, strike=5, payments=21),
            annuity - 5 * alive * at_maturity,
        ),
    ]
    for instrument, values in by_hand:
        price = ms.value(instrument.replace(age=65), fit, THREE, paths=4000)
        error = np.hypot(price.std_error, values.std() / np.sqrt(len(values)))
        assert abs(price.value - values.mean()) < 4 * error < 0.15 * price.value, instrument
    with pytest.raises(ms.InputError, match="give `age`"):
        worth(ms.LifeAnnuity(), fit)


def test_shocked_tables():
    table = law("life_table", {"q": [1 - np.exp(-0.5), 0.5, 1]})
    assert (
        table.shocked(0.2, "q").survival(1)[0],
        table.shocked(0.2, "m").survival(1)[0],
    ) == pytest.approx((0.685225, 0.670320), abs=5e-7)
    level = table.shocked().survival([0, 1, 2]) @ THREE.discount([0, 1, 2])
    assert worth(ms.LifeAnnuity(escalation=0), table.shocked()) == pytest.approx(level)


def test_the_call_during_its_life_is_a_martingale():
    fit = law("gompertz_gbm", {"A": 0, "B": 7.5e-5, "C": 0.08, "b": 0.2, "age": 50})
    draws, steps = rng(), np.linspace(0, 5, 51)
    factors = np.exp(
        np.cumsum(
            np.pad(0.2 * 0.1**0.5 * draws.standard_normal((500, 50)) - 0.002, ((0, 0), (1, 0))),
            axis=1,
        )
    )
    indices = np.exp(-np.trapezoid(factors * fit.mean_force(steps), steps))
    later = [
        ms.call_during_life(fit, 15, 0.88, ZERO, elapsed=5, index=i, factor=f).value
        for i, f in zip(indices, factors[:, -1], strict=True)
    ]
    assert_mean(np.array(later), worth(ms.SurvivorCaplet(maturity=15, strike=0.88), fit, ZERO))
    at_issue = ms.call_during_life(fit, 15, 0.88, THREE, elapsed=0, index=1, factor=1, levy=False)
    assert at_issue.value == pytest.approx(worth(ms.SurvivorCaplet(maturity=15, strike=0.88), fit))


def test_correlation_widens_the_endowment_portfolio_as_in_the_paper():
    group = CohortGroup(
        laws=[SQRT.replace(age=age) for age in (70, 71, 72)],
        correlation=np.eye(3),
        year=2002,
        rejected=True,
    )
    table = endowment_portfolio(group, 5, 20_000, rng())["endowment_portfolio"]
    assert (
        (table.simulated - table.value).abs() < 4 * table.std_error
    ).all() and table.flag.str.contains("reject").all()
    widths = table[table.maturity == 3].set_index("dependence").eval("q975 - q025")
    # The sum of matrix (15) is 19/3, against 3 for the identity.
    assert widths["paper"] / widths["independent"] == pytest.approx(np.sqrt(19 / 9), rel=0.03)
