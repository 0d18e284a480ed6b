import numpy as np
import pytest
from checks import assert_mean, rng

from mortstats import Surface, fit_from_parameters, get_model

GBM = fit_from_parameters("gompertz_gbm", {"A": 5e-4, "B": 7e-5, "C": 0.085, "b": 0.3, "age": 60})
OU = fit_from_parameters(
    "milevsky_promislow",
    {"xi0": 5e-5, "xi1": 0.09, "alpha": 0.3, "sigma": 0.3, "y0": 0.2, "age": 60},
)
AGES = {"first_age": 55, "last_age": 74, "last_year": 1600}


@pytest.mark.parametrize(
    "law", [GBM, OU, OU.with_market_price_of_risk(0.3)], ids=lambda law: law.name
)
def test_the_pde_agrees_with_simulation(law):
    assert_mean(law.simulate_survival([0.7, 8, 25], 30_000, rng()), law.survival([0.7, 8, 25]))


def test_the_call_by_quadrature_agrees_with_simulation_and_the_pde():
    assert_mean(
        np.maximum(GBM.simulate_survival(15, 60_000, rng()) - 0.7, 0), GBM.expected_excess(15, 0.7)
    )
    assert GBM.expected_excess(15, 0) == pytest.approx(GBM.survival(15)[0], abs=1e-5)
    calm = GBM.replace(b=0.02)
    assert calm.levy_excess(15, 0.7) == pytest.approx(calm.expected_excess(15, 0.7), abs=5e-5)


def history(name, parameters, years=400):
    rates = fit_from_parameters(name, parameters | AGES).simulate_rates(years, 1, rng())[0].T
    exposure = np.full_like(rates, 1e8)
    return Surface.from_arrays(
        np.arange(55, 75),
        1601 + np.arange(years),
        deaths=rng().poisson(rates * exposure),
        exposure=exposure,
    )


def test_gompertz_gbm_is_recovered():
    estimated = get_model("gompertz_gbm").fit(
        history("gompertz_gbm", {"A": 2e-3, "B": 7e-5, "C": 0.085, "b": 0.02})
    )
    assert pytest.approx((2e-3 / 7e-5, 0.085), rel=0.01) == (estimated.A / estimated.B, estimated.C)
    assert estimated.cohort(65).b == pytest.approx(0.02, rel=0.1)


def test_milevsky_promislow_is_recovered():
    truth = {"xi0": 5e-5, "xi1": 0.09, "alpha": 0.3, "sigma": 0.05, "y0": 0}
    estimated = get_model("milevsky_promislow").fit(history("milevsky_promislow", truth, 1500))
    assert (estimated.xi0, estimated.xi1, estimated.sigma) == pytest.approx(
        (5e-5, 0.09, 0.05), rel=0.06
    )
    assert estimated.cohort(65).alpha == pytest.approx(0.3, rel=0.25)


def test_lee_yang_is_recovered_and_its_projection_is_unbiased():
    truth = {
        "q": np.geomspace(0.005, 0.03, 20),
        "trend": np.linspace(-0.006, -0.002, 20),
        "sigma_x": 0.01,
        "sigma_y": 0.015,
    }
    estimated = get_model("lee_yang").fit(history("lee_yang", truth))
    assert (estimated.sigma_x, estimated.sigma_y) == pytest.approx((0.01, 0.015), rel=0.2)
    np.testing.assert_allclose(estimated.trend, truth["trend"], atol=1.5e-3)
    assert_mean(
        -np.expm1(-estimated.simulate_rates(30, 5000, rng())[:, -1]),
        estimated.q * np.exp(30 * estimated.trend),
    )
