import numpy as np
import pytest
from checks import assert_mean, rng

from mortstats import InputError, compare_intensities, fit_from_parameters, get_model
from mortstats.models.affine.model import calibrate_diffusion

CIR = fit_from_parameters("cir", {"k": 0.03, "gamma": 0.2, "sigma": 0.08, "mu0": 0.01})
JUMP = fit_from_parameters(
    "jump", {"k": 0.02, "gamma": 0.3, "jump_rate": 0.3, "jump_mean": -0.004, "mu0": 0.01}
)
DAHL = fit_from_parameters(
    "dahl",
    {
        "mu0": 0.01,
        "drift_slope": [0.08, 0.02, -0.05, 0.06],
        "drift_level": [0.001, 0.003],
        "variance_slope": [1e-3, 0, 2e-3],
        "variance_level": 2e-6,
        "jump_rate": [0.5, 0.1],
        "jump_mean": 0.01,
    },
)
TIMES = [0.3, 2.5, 10, 25]


@pytest.mark.parametrize(
    "law", [CIR, JUMP, DAHL, DAHL.with_market_price_of_risk(0.2)], ids=lambda law: law.name
)
def test_survival_agrees_with_simulation(law):
    assert_mean(law.simulate_survival(TIMES, 30_000, rng()), law.survival(TIMES))


@pytest.mark.parametrize(
    "law",
    [CIR, CIR.replace(sigma=0), JUMP, JUMP.replace(jump_mean=-0.02), JUMP.replace(jump_mean=0.05)],
)
def test_closed_forms_solve_the_riccati_equations(law):
    np.testing.assert_allclose(law.survival(TIMES), law.as_dahl().survival(TIMES), rtol=1e-8)


def test_the_price_of_risk_is_the_same_in_both_forms():
    first, second = CIR.with_market_price_of_risk(0.1), CIR.as_dahl().with_market_price_of_risk(0.1)
    np.testing.assert_allclose(first.survival(TIMES), second.survival(TIMES), rtol=1e-8)
    assert (first.survival(TIMES) > CIR.survival(TIMES)).all()


def test_chance_of_a_negative_intensity():
    law, draws = JUMP.replace(gamma=0.05), rng()
    force, negative = np.full(20_000, 0.01), False
    for _ in range(1000):
        hit = draws.random(len(force)) < 0.3 * 0.01
        force += 0.02 * (0.05 - force) * 0.01 - hit * draws.exponential(0.004, len(force))
        negative |= force < 0
    assert_mean(negative, law.chance_negative(10))


def test_calibration_recovers_known_parameters():
    years = np.arange(1, 41)
    estimated = get_model("cir").fit_curve(CIR.survival(years))
    assert (estimated.k, estimated.gamma, estimated.sigma, estimated.mu0) == pytest.approx(
        (0.03, 0.2, 0.08, 0.01), rel=0.01
    )
    estimated = get_model("jump", jump_rate=0.3).fit_curve(JUMP.survival(years))
    assert (estimated.k, estimated.gamma, estimated.jump_mean) == pytest.approx(
        (0.02, 0.3, -0.004), rel=0.02
    )
    model = get_model("dahl")
    estimated = model.fit_curve(model.law(0.01, 0.09, 4e-3).survival(years))
    assert (estimated.mu0, estimated.variance_slope[0]) == pytest.approx((0.01, 4e-3), rel=0.01)
    for name, sigma in (("cohort_gaussian", 5e-4), ("cohort_sqrt", 0.01)):
        truth = fit_from_parameters(name, {"a": 0.08, "sigma": sigma, "mu0": 0.01})
        estimated = calibrate_diffusion(name, truth.survival(years))
        assert (estimated.a, estimated.sigma) == pytest.approx((0.08, sigma), rel=0.01)


def test_mean_reversion_fits_old_age_badly():
    table = compare_intensities(np.exp(-np.cumsum(0.008 * np.exp(0.11 * np.arange(35))))).set_index(
        "model"
    )
    assert table.squared_error[["cir", "jump"]].min() > 100 * table.squared_error["cohort_sqrt"]


def test_a_variance_that_could_turn_negative_is_refused():
    with pytest.raises(InputError, match="variance could turn negative"):
        DAHL.replace(jump_mean=-0.01)
