"""What every model promises."""

import json
from dataclasses import replace

import numpy as np
import pytest
from checks import assert_mean, rng

from mortstats import (
    MODEL_NAMES,
    InputError,
    InsufficientData,
    Surface,
    SurfaceFit,
    fit_from_parameters,
    get_model,
    load_fit,
)
from mortstats.models.registry import candidate_models

SHOCK = {2015: 0, 2018: 0, 2019: 0}


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_fits_simulates_saves_and_reloads(synthetic, tmp_path, name):
    # At its own penalties the P-spline is so wide that its mean is well apart from its centre.
    options = {"markov_aging": {"states": 60}, "p_spline": {"penalties": (1e3, 1e4)}}
    model = get_model(name, **options.get(name, {}))
    population, window = synthetic("SYN_CBD"), {"ages": (65, 89), "years": (1995, 2019)}
    if name == "li_lee":
        fit = model.fit_population(population, group=[synthetic("SYN_LC")], **window)["male"]
    elif name == "product_ratio":
        fit = model.fit_population(population, **window)["male"]
    else:
        fit = model.fit(population["male"], **window)
    assert fit.statistics.converged
    expected = fit.survival([5, 15], 65)
    assert 0.97 > expected[0] > expected[1] > 0.55
    simulated = fit.simulate_survival([5, 15], 1500, rng(), 65)
    if isinstance(fit, SurfaceFit):
        # Its `survival` is a simulated mean too, so the second route is the forecast without shocks.
        central = np.exp(-np.cumsum(np.diagonal(fit.central_rates(15, (65, 79)))))[[4, 14]]
        np.testing.assert_allclose([expected, simulated.mean(axis=0)], [central] * 2, rtol=0.005)
        assert (simulated.std(axis=0) > 1e-4).all()
    else:
        assert_mean(simulated, expected)
    fit.save(tmp_path / "fit.json")
    again = load_fit(tmp_path / "fit.json")
    assert again == fit and name in repr(again)
    np.testing.assert_array_equal(
        *(law.simulate_survival([9], 3, rng(), 65) for law in (fit, again))
    )
    with pytest.raises(ValueError, match="frozen"):
        fit.name = "other"


@pytest.mark.parametrize("name", [one for one in candidate_models() if one != "product_ratio"])
def test_deaths_in_years_of_zero_weight_change_no_forecast(synthetic, name):
    calm = synthetic("SYN_APC")["male"].select(years=(1990, 2019))
    factor = np.where(np.isin(calm.years, list(SHOCK)), 1.15, 1)
    shocked = replace(
        calm, deaths=calm.deaths * factor, m=calm.m * factor, q=-np.expm1(-calm.m * factor)
    )
    calm = replace(calm, q=-np.expm1(-calm.m))

    def forecast(surface):
        model = get_model(name, **({"excess": "vanishes"} if name == "outlook" else {}))
        return model.fit(surface, ages=(55, 89)).simulate_rates(4, 3, rng(), (20, 120))

    np.testing.assert_array_equal(forecast(calm.weighted(SHOCK)), forecast(shocked.weighted(SHOCK)))
    assert not np.allclose(forecast(calm), forecast(shocked), rtol=0.01)


def test_a_forecast_runs_on_through_years_of_zero_weight(synthetic):
    data, model = synthetic("SYN_LC")["male"], get_model("lc")
    through = model.fit(data.weighted({2018: 0, 2019: 0}), ages=(55, 89))
    early = model.fit(data.until(2017), ages=(55, 89))
    np.testing.assert_allclose(through.central_rates(3), early.central_rates(5)[2:])
    np.testing.assert_allclose(early.as_of(2019).central_rates(3), through.central_rates(3))


def test_cohorts_meet_the_same_rates_as_the_whole_surface(synthetic):
    fit = get_model("m7").fit(synthetic("SYN_APC")["male"], ages=(55, 89))
    surface, met = (
        fit.simulate_rates(40, 2, rng(), (0, 120)),
        fit.simulate_cohorts([30, 70, 100], 40, 2, rng()),
    )
    for cohort, age in enumerate((30, 70, 100)):
        years = np.arange(min(40, 120 - age))
        np.testing.assert_allclose(met[:, cohort, years], surface[:, years, age + years])
    assert np.isinf(met[:, 2, 20:]).all()


@pytest.mark.parametrize(
    "name", ["m6", "cohort_sqrt", "lee_yang", "gompertz_gbm", "milevsky_promislow"]
)
def test_a_positive_price_of_risk_lowers_mortality(synthetic, name):
    fit = get_model(name).fit(synthetic("SYN_LC")["male"], ages=(55, 89))
    priced = fit.with_market_price_of_risk(0.2)
    assert (
        priced.central_rates(10) < fit.central_rates(10)
    ).all() and "risk-neutral" in priced.measure


def test_models_of_counts_need_counts(synthetic):
    full = synthetic("SYN_LC")["male"].select((55, 89))
    rates = Surface.from_arrays(full.ages, full.years, m=full.m)
    for name in ("lc", "cohort_sqrt_filtered"):
        with pytest.raises(InsufficientData, match="deaths and exposures"):
            get_model(name).fit(rates)
    assert all(
        get_model(name).fit(rates).statistics.deviance is None for name in ("lc_svd", "lee_yang")
    )
    with pytest.raises(InputError, match="period table"):
        get_model("lc").fit(replace(full, basis="cohort"))


def test_bad_parameters_and_files(tmp_path):
    good = {"a": 0.07, "sigma": 0.01, "mu0": 0.01}
    for change, message in [
        ({"sigma": -1}, "sigma = -1"),
        ({"sigm": 1}, "did you mean 'sigma'"),
        ({"a": np.nan}, "finite"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_from_parameters("cohort_sqrt", good | change)
    (tmp_path / "new.json").write_text(
        json.dumps(fit_from_parameters("cohort_sqrt", good).to_dict() | {"format": 2})
    )
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        load_fit(tmp_path / "new.json")
