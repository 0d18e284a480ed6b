import numpy as np
import pytest
from checks import assert_mean, rng
from papers import MARKOV

import mortstats as ms
from mortstats.models.saved import fit_from_dict

CURVE = ms.Flat(annual=0.03)
DYNAMIC = {
    "forward_mortality": {"volatility": 0.1, "decay": 0.03},
    "olivier_smith": {"volatility": 0.15},
    "positive_mortality": {"volatility": 0.1},
    "scor1": {"volatility": 0.08, "discount": CURVE.discount(np.arange(1, 31))},
    "scor2": {"volatility": 0.15},
    "perks_scor": {"level": (0.3, -0.1), "slope": (-0.003, 0.002)},
}


@pytest.mark.parametrize("name", DYNAMIC)
def test_each_framework_keeps_its_martingale(name):
    law = ms.framework(name, MARKOV, 65, 30, **DYNAMIC[name])
    for time in (4, 30):
        curves = law.simulate_curves(time, 20_000, rng())
        assert_mean(curves[:, 2::4], MARKOV.survival(np.arange(2, 31, 4)))
        assert curves[:, -1].std() > 0.01
        assert (np.diff(curves, axis=1) <= 1e-15).all() or name == "scor1"
    assert fit_from_dict(law.to_dict()) == law


@pytest.mark.parametrize("name", DYNAMIC)
def test_each_framework_prices_and_is_deterministic_without_volatility(name):
    calm = DYNAMIC[name] | (
        {"level": (0, 0), "slope": (0, 0)} if name == "perks_scor" else {"volatility": 0}
    )
    table = ms.fit_from_parameters(
        "survival_curve", {"survival": MARKOV.survival(np.arange(1, 31))}
    )
    for option in (
        ms.SurvivorCaplet(maturity=15, strike=0.6),
        ms.GuaranteedAnnuityOption(maturity=10, strike=9, payments=20),
    ):
        still, moving = (
            ms.value(option, ms.framework(name, MARKOV, 65, 30, **p), CURVE, paths=2000)
            for p in (calm, DYNAMIC[name])
        )
        assert still.value == pytest.approx(ms.value(option, table, CURVE, paths=100).value)
        assert moving.value > still.value + 4 * moving.std_error > still.value


def test_perks_scor_has_the_volatility_of_the_cbd_fit(synthetic):
    cbd = ms.get_model("cbd", link="logit").fit(synthetic("SYN_CBD")["male"], ages=(55, 89))
    law, theta = ms.framework("perks_scor", cbd, 65), np.array([1, 75 - 72])
    curves = law.simulate_curves(10, 5000, rng())
    spread = np.log(curves[:, 10] / curves[:, 11] - 1).std()
    assert spread == pytest.approx(
        np.sqrt(10 * theta @ cbd.period_process.covariance @ theta), rel=0.04
    )
    assert ms.value(ms.LifeAssurance(), law, ms.Flat(force=0)).value == pytest.approx(1)


def test_blacks_formula_for_the_annuity_guarantee():
    law, option = (
        ms.framework("annuity_market", MARKOV, volatility=0.07),
        ms.GuaranteedAnnuityOption(maturity=10, strike=10),
    )
    forward = ms.value(ms.ForwardAnnuityRate(maturity=10), law, CURVE).value
    annuity = ms.value(ms.LifeAnnuity(deferral=10, timing="arrears"), law, CURVE).value
    rates = forward * np.exp(0.07 * np.sqrt(10) * rng().standard_normal(100_000) - 0.07**2 * 5)
    # Under the annuity as numéraire, the payoff (1 + 1/F − K)⁺ per survivor is worth F times that.
    assert_mean(
        annuity * rates * np.maximum(1 + 1 / rates - 10, 0), ms.value(option, law, CURVE).value
    )
    with pytest.raises(ms.InputError, match="annuity rates only"):
        ms.value(ms.SurvivorCaplet(maturity=5, strike=0.9), law, CURVE)


def test_scor1_says_what_its_discount_is():
    with pytest.raises(ms.InputError, match="prices of bonds"):
        ms.framework("scor1", MARKOV, 65, 30, volatility=0.08)
