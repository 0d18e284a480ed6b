import numpy as np
import pytest
from checks import assert_mean, rng
from hypothesis import given
from hypothesis import strategies as st
from papers import GAD, MARKOV
from samples import save, workbook
from scipy import stats

import mortstats as ms

GAUSSIAN = ms.fit_from_parameters("cohort_gaussian", {"a": 0.1, "sigma": 0.0003, "mu0": 0.006})
VASICEK = ms.Vasicek(speed=0.15, mean=0.045, sigma=0.03, r0=0.045)
FOUR, EIB = ms.Flat(annual=0.04), ms.LongevityBond(maturity=25)


@given(
    st.floats(-1, 1), st.floats(0, 0.04), st.floats(0, 3e-4), st.floats(0, 16), st.integers(1, 30)
)
def test_the_comonotonic_bounds_bracket_the_guarantee(correlation, sigma, noise, strike, payments):
    curve, option = (
        VASICEK.replace(correlation=correlation, sigma=sigma),
        ms.GuaranteedAnnuityOption(maturity=15, strike=strike, payments=payments),
    )
    price = ms.value(option, GAUSSIAN.replace(sigma=noise), curve)
    assert (
        -1e-9
        <= price.details["lower_bound"] - 1e-9
        <= price.value
        <= price.details["upper_bound"] + 1e-9
    )


def test_correlated_prices_agree_with_a_simulation_of_both_processes():
    fit, curve, draws, dt = (
        GAUSSIAN.replace(sigma=0.001),
        VASICEK.replace(correlation=-0.7),
        rng(),
        0.02,
    )
    r, mu, interest, hazard = np.full(20_000, 0.045), np.full(20_000, 0.006), 0, 0
    for _ in range(500):
        first, second = draws.standard_normal((2, len(r))) * np.sqrt(dt)
        later = (
            r + 0.15 * (0.045 - r) * dt + 0.03 * first,
            mu * np.exp(0.1 * dt) + 0.001 * (-0.7 * first + np.sqrt(0.51) * second),
        )
        interest, hazard, (r, mu) = (
            interest + (r + later[0]) * dt / 2,
            hazard + (mu + later[1]) * dt / 2,
            later,
        )
    assert_mean(np.exp(-interest), curve.discount(10))
    assert_mean(
        np.exp(-interest - hazard), ms.value(ms.PureEndowment(maturity=10), fit, curve).value
    )
    assert_mean(
        np.exp(-interest) * np.maximum(np.exp(-hazard) - 0.9, 0),
        ms.value(ms.SurvivorCaplet(maturity=10, strike=0.9), fit, curve).value,
    )
    # Each payment's price at year 10 is exponential-affine in r and μ, so three prices fix it.
    terms = np.arange(1, 15)
    base, by_r, by_mu = (
        np.log(
            [
                ms.value(
                    ms.PureEndowment(maturity=n), fit.replace(mu0=0.01 + dm), curve.replace(r0=dr)
                ).value
                for n in terms
            ]
        )
        for dr, dm in ((0, 0), (0.01, 0), (0, 0.01))
    )
    annuity = 1 + np.exp(
        base + np.outer(r, by_r - base) / 0.01 + np.outer(mu - 0.01, by_mu - base) / 0.01
    ).sum(axis=1)
    option = ms.GuaranteedAnnuityOption(maturity=10, strike=9.5, payments=15)
    assert_mean(
        np.exp(-interest - hazard) * np.maximum(annuity - 9.5, 0),
        ms.value(option, fit, curve).value,
    )


def test_the_simulated_guarantee_under_vasicek_rates():
    option = ms.GuaranteedAnnuityOption(maturity=15, strike=9, payments=30)
    exact, simulated = (
        ms.value(option.replace(method=method), GAUSSIAN, VASICEK)
        for method in ("auto", "simulation")
    )
    assert abs(simulated.value - exact.value) < 4 * simulated.std_error < 0.03


def test_zero_curve():
    curve = ms.ZeroCurve(maturities=[1, 3], rates=[0.02, 0.03])
    np.testing.assert_allclose(
        curve.discount([0.5, 2, 3]), [1.02**-0.5, (1.02 * 1.03**3) ** -0.5, 1.03**-3]
    )
    assert curve.replace(compounding="continuous", extrapolate=True).discount(5) == pytest.approx(
        np.exp(-0.09 - 0.07)
    )
    with pytest.raises(ms.InputError, match="too short: it ends at 3 years, and 25"):
        ms.value(EIB, MARKOV, curve)


@pytest.mark.parametrize(
    "content",
    [
        "maturity,rate\n0.5,0.02\n10,0.035\n",
        "Our curve\n\nRate (%);Tenor\n3,5;10Y\n2;6M\n".encode("utf-16"),
        'MATURITY\tRATE\r\n0,5\t"2,0 %"\r\n10\t3,5%',
        workbook(
            Notes=[["x"]],
            Curve=[[], [None, "Maturity", "Rate"], [None, 0.5, 0.02], [None, 10, 0.035]],
        ),
    ],
    ids=["plain", "local", "tabs", "workbook"],
)
def test_curve_files(tmp_path, content):
    assert ms.read_curve(save(tmp_path, "curve", content)) == ms.ZeroCurve(
        maturities=[0.5, 10], rates=[0.02, 0.035]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,3.5", "line 2: .*per cent"),
        ("1,0.1\n1,0.2", "line 3: .*twice"),
        ("1,", "line 2: .*missing"),
    ],
)
def test_bad_curve_files(tmp_path, rows, message):
    with pytest.raises(ms.InputError, match=message):
        ms.read_curve(save(tmp_path, "c.csv", f"maturity,rate\n{rows}\n"))


@pytest.mark.parametrize("method", ["wang", "price_of_risk", "markov_loadings"])
def test_each_adjustment_reaches_the_eib_price(synthetic, method):
    fits = {
        "wang": ms.fit_from_parameters("survival_curve", {"survival": GAD}),
        "price_of_risk": ms.get_model("cbd").fit(
            synthetic("SYN_CBD")["male"], ages=(55, 89), years=(1960, 2000)
        ),
        "markov_loadings": MARKOV,
    }
    bond = EIB.replace(age=65)
    calibration = ms.calibrate(fits[method], FOUR, [ms.Quote(bond, 11.442)], method, paths=400)
    # By hand from the parameter alone, and on scenarios that the calibration never saw.
    years, real, parameters = np.arange(1, 26), fits[method], calibration.parameters
    if method == "wang":
        survival = stats.norm.cdf(stats.norm.ppf(GAD) + parameters["price"])[None]
    elif method == "price_of_risk":
        process = real.period_process
        drift = process.drift - parameters["price"] * np.linalg.cholesky(process.covariance)[:, 0]
        shifted = real.replace(period_process=process.replace(drift=drift))
        survival = shifted.simulate_survival(years, 4000, rng(1), 65)
    else:
        # Scaling every rate by u is running the clock u times as fast.
        clocks = real.nu * rng(1).standard_gamma(1 / real.nu, (4000, 25)).cumsum(axis=1)
        grid = np.linspace(0, 100, 4001)
        survival = np.interp(parameters["u"][0] * clocks, grid, real.replace(nu=0).survival(grid))
    values = survival @ 1.04**-years
    error = 4 * values.std() / np.sqrt(len(values)) + 1e-6
    assert abs(values.mean() - 11.442) < error < abs(ms.value(bond, real, FOUR).value - 11.442)
    assert calibration.fit.measure.startswith("risk-") and real.measure == "real-world"


def test_calibration_recovers_loadings_and_refuses_an_impossible_quote():
    contracts = [EIB, ms.SurvivorCaplet(maturity=20, strike=0.5)]
    quotes = [
        ms.Quote(contract, ms.value(contract, MARKOV.with_loadings(0.93, 0.6), FOUR).value)
        for contract in contracts
    ]
    assert ms.calibrate(MARKOV, FOUR, quotes, "markov_loadings").parameters == {
        "u": pytest.approx([0.93], rel=1e-4),
        "nu1": pytest.approx(0.6, rel=1e-3),
    }
    with pytest.raises(ms.InputError, match="nearest price"):
        ms.calibrate(MARKOV, FOUR, [ms.Quote(EIB, 30)], "wang", paths=200)


def test_catastrophe_bond(synthetic):
    fits = [
        ms.get_model("lc").fit(synthetic(code)["male"], ages=(55, 89))
        for code in ("SYN_LC", "SYN_APC")
    ]
    calm = [
        fit.replace(period_process=fit.period_process.replace(covariance=[[0]], drift=[0]))
        for fit in fits
    ]

    def index(fits, **settings):
        return ms.MortalityIndex(
            countries=[{"fit": fit, "weight": w} for fit, w in zip(fits, (0.7, 0.3), strict=True)],
            **settings,
        )

    price = ms.value(
        ms.CatastropheBond(maturity=1, attachment=1.3, exhaustion=1.5, coupon=0.02),
        index(calm, shock_rate=0.1, shock_mean=0.25),
        FOUR,
        paths=40_000,
    )
    loss = 0.1 * 0.25 / 0.2 * (np.exp(-0.3 / 0.25) - np.exp(-0.5 / 0.25))
    assert abs(price.value - (1.02 - loss) / 1.04) < 4 * price.std_error < 1e-3
    three = ms.value(
        ms.CatastropheBond(maturity=3, attachment=1.3, exhaustion=1.5),
        index(calm, shock_rate=0.1, shock_mean=0.25),
        FOUR,
    )
    assert three.details["chance_of_loss"] == pytest.approx(
        1 - (1 - 0.1 * np.exp(-1.2)) ** 3, rel=0.04
    )
    apart, together = (
        index(fits, shock_rate=0, shock_mean=0, correlation=c).simulate(1, 20_000, rng()).std()
        for c in (0, 1)
    )
    assert 1.2 < together / apart < 2**0.5
