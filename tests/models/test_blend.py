"""In a blend that the outlook leads, each model supplies its share of the scenarios."""

import numpy as np
import pytest
from books import THREE, book_of, figures
from checks import rng

import mortstats as ms
from mortstats.models.blend import blend, fits_by_sex
from mortstats.models.saved import fit_from_dict
from mortstats.numerics.monte_carlo import deal
from mortstats.seeds import antithetic

ANNUITY = ms.LifeAnnuity(age=65)
DISCOUNT = 1.03 ** -np.arange(55.0)


@pytest.fixture(scope="module")
def country(synthetic):
    return synthetic("SYN_APC")


@pytest.fixture(scope="module")
def outlook(country):
    return ms.Outlook().fit_population(country)


@pytest.fixture(scope="module")
def rival(country):
    """A model that prices the annuity several percent above the outlook, by sex."""
    model = ms.get_model("apc")
    return {sex: model.fit(country[sex], ages=(55, 89)) for sex in country.period}


@pytest.fixture(scope="module")
def mixed(outlook, rival):
    def mixture(weight, sex="male"):
        others = {one: (rival[one],) for one in ("female", "male") if one != sex}
        return blend([outlook[sex], rival[sex]], [1 - weight, weight]).replace(other_sexes=others)

    return mixture


def annuities(fit, paths=4000, seed=0):
    return fit.simulate_survival(np.arange(55), paths, rng(seed), 65) @ DISCOUNT


@pytest.mark.parametrize("sex", ["female", "total"])
@pytest.mark.parametrize("weight", [0.01, 0.4, 1])
@pytest.mark.parametrize(
    "contract", [ANNUITY, ms.LifeAnnuity(age=92), ms.LifeAssurance(age=35, term=15)]
)
def test_a_price_is_the_weighted_mean_at_any_age(mixed, outlook, rival, sex, weight, contract):
    whole, ours, theirs = (
        ms.value(contract, fit, THREE, paths=2000)
        for fit in (mixed(weight, sex), outlook[sex], rival[sex])
    )
    error = np.linalg.norm([whole.std_error, ours.std_error, theirs.std_error])
    assert abs(whole.value - (1 - weight) * ours.value - weight * theirs.value) < 4 * error


@pytest.mark.parametrize("weight", [0.5, 1])
def test_the_interval_is_that_of_the_models_pooled_by_weight(mixed, outlook, rival, weight):
    theirs = round(8000 * weight)
    pooled = np.append(annuities(rival["male"], theirs), annuities(outlook["male"], 8000)[theirs:])
    levels = [0.025, 0.5, 0.975]
    found = np.quantile(annuities(mixed(weight), 8000, seed=1), levels)
    np.testing.assert_allclose(found, np.quantile(pooled, levels), atol=0.15 * pooled.std())


def test_a_small_weight_changes_only_its_share_of_the_scenarios(mixed, outlook):
    changed = ~np.isclose(annuities(mixed(0.01), 1000), annuities(outlook["male"], 1000), 1e-12)
    assert changed.sum() == 10


def test_each_weight_is_dealt_its_share_of_the_draws():
    dealt = deal([0.25, 0.5], 1000, rng())
    assert [len(draws) for draws in dealt] == [250, 500] and not np.intersect1d(*dealt).size


def test_the_sexes_move_together_in_a_rivals_scenarios(mixed):
    women = annuities(mixed(1, "female"))
    men = mixed(1).simulate_survival([20], 4000, rng(), 70)[:, 0]
    assert np.corrcoef(women, men)[0, 1] > 0.6


def test_pairs_at_once_are_the_twins_one_by_one(mixed):
    fit = mixed(0.5).as_of(2022)
    twins = [fit.simulate_cohorts([40, 65], 60, 6, twin) for twin in antithetic(rng())]
    np.testing.assert_allclose(fit.paired_cohorts([40, 65], 60, 6, rng()), np.concatenate(twins))


def test_a_saved_blend_also_has_the_forecast_for_spouses(mixed):
    loaded = fit_from_dict(mixed(0.5).to_dict())
    np.testing.assert_array_equal(annuities(loaded, 50), annuities(mixed(0.5), 50))
    women = fits_by_sex(loaded, "male")["female"]
    np.testing.assert_array_equal(annuities(women, 50), annuities(mixed(0.5, "female"), 50))


def test_a_blend_has_the_summary_and_residuals_of_the_outlook(mixed, outlook):
    assert mixed(0.3).residuals().equals(outlook["male"].residuals())
    assert "Outlook 70% and Age-period-cohort 30%" in " ".join(str(mixed(0.3).summary()).split())


def test_a_market_price_of_risk_moves_the_rivals_too(mixed, rival):
    ours, theirs = (fit.with_market_price_of_risk(0.3) for fit in (mixed(1), rival["male"]))
    np.testing.assert_allclose(
        ours.central_rates(30, (60, 110)), theirs.central_rates(30, (60, 110))
    )


def test_a_books_value_risk_and_sensitivity_follow_the_weights(mixed, outlook, rival, country):
    book = book_of({"population": "SYN_APC", "age": 70, "count": 10**8})
    options = ms.BookOptions(scenarios=4000)
    ours, slight, half, whole, theirs = (
        figures(ms.value_book(book, fit, country["male"], THREE, options))
        for fit in (outlook["male"], mixed(0.001), mixed(0.5), mixed(1), rival["male"])
    )
    mean = (ours["best_estimate"] + theirs["best_estimate"]) / 2
    assert half["best_estimate"] == pytest.approx(mean, rel=5e-4)
    for measure in ("sd_systematic", "one_year_var_995"):
        assert slight[measure] == pytest.approx(ours[measure], rel=0.01)
        assert whole[measure] == pytest.approx(theirs[measure], rel=0.08)
    assert half["long_term_rate"] == pytest.approx(ours["long_term_rate"] / 2, rel=0.1)
    assert ours["long_term_rate"] > 0 and "long_term_rate" not in whole
