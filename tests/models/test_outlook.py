from dataclasses import replace

import numpy as np
import pytest
from checks import rng
from scipy import special

import mortstats as ms
from mortstats.models.outlook.marginals import next_year
from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.outlook.rebuild import rebuilt_reference
from mortstats.models.outlook.reference import built_in_reference, estimate_reference
from mortstats.models.outlook.risk import LOADINGS
from mortstats.models.outlook.sizing import USUAL_COHORTS
from mortstats.seeds import antithetic

AGES, YEARS = np.arange(111), np.arange(1975, 2020)
OUTLOOK, THREE = ms.get_model("outlook"), ms.Flat(annual=0.03)


def true_logits(years, sex, improvement=0.02):
    level = -10.8 + 0.1 * np.maximum(AGES, 15) + (0.5 if sex == "male" else 0)
    pace = improvement * np.interp(AGES, [85, 110], [1, 0])
    return level[:, None] - np.outer(pace, np.asarray(years) - 2019)


def country(code="SYN", years=YEARS, shifts=0.0, size=1e5, seed=0, **truth):
    """A synthetic population with a steady trend, and `shifts` of its logits by year."""
    surfaces = {}
    for sex in ("female", "male"):
        rates = special.expit(true_logits(years, sex, **truth) + shifts)
        exposure = size * np.exp(-np.cumsum(rates, axis=0)) + 1
        # Year by year, so that a change to late years leaves the earlier deaths as they were.
        deaths = rng([seed, len(sex)]).poisson((rates * exposure).T).T
        counts = {"deaths": deaths, "exposure": exposure}
        surfaces[sex] = ms.Surface.from_arrays(AGES, years, population=code, sex=sex, **counts)
    pooled = {
        name: getattr(surfaces["female"], name) + getattr(surfaces["male"], name)
        for name in ("deaths", "exposure")
    }
    return surfaces | {"total": ms.Surface.from_arrays(AGES, years, population=code, **pooled)}


def annuity(fit, paths=2000):
    return ms.value(ms.LifeAnnuity(age=65), fit, THREE, paths=paths).value


@pytest.fixture(scope="module")
def steady():
    return OUTLOOK.fit_population(country(), group=[country("PEER", seed=1)])


def test_uncertainty_is_explained_when_the_shocks_are_of_the_usual_size(steady):
    assert steady["male"].why_uncertain().startswith("mortality is high")


def test_it_continues_a_known_trend_at_every_age(steady):
    truth = special.expit(true_logits(range(2020, 2040), "male")).T
    error = np.log(steady["male"].central_rates(20, (0, 110)) / truth)
    assert np.abs(error[0, 50:]).max() < 0.04 and np.abs(error[:, 60:100]).max() < 0.06
    assert np.abs(error[0]).max() < 0.2 and steady["male"].statistics.converged
    assert (np.diff(steady["male"].central_rates(80, (40, 120)), axis=1) > 0).all()


def test_the_recent_trend_gives_way_to_the_groups():
    fit = OUTLOOK.fit_population(country(improvement=0), group=[country("PEER", improvement=0.025)])
    falls = -np.diff(np.log(fit["female"].central_rates(150, (60, 80))).mean(axis=1))
    assert falls[0] < 0.008 and falls[-1] == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize("rate", [0.0, 0.015])
def test_the_users_long_term_rate_is_what_remains(rate):
    fit = ms.get_model("outlook", long_term_rate=rate).fit_population(country())["male"]
    rates = fit.central_rates(120, (60, 85))
    np.testing.assert_allclose(1 - rates[-1] / rates[-2], rate, atol=1e-3)


def test_the_total_is_its_two_sexes_dying_side_by_side(steady):
    women, men, both = (steady[sex].survival([10, 30], 65) for sex in ("female", "male", "total"))
    lives = [country()[sex].exposure[64, -1] for sex in ("female", "male")]
    np.testing.assert_allclose(both, np.average([women, men], 0, lives), rtol=2e-3)


def test_men_who_are_catching_up_fast_never_overtake_women():
    surfaces = country(improvement=0.0) | {"male": country(improvement=0.06)["male"]}
    fits = OUTLOOK.fit_population(surfaces)
    unruled = fits["male"].projection.logits(60)[:, :, 55:96]
    women, men = (fits[sex].central_rates(60, (55, 95)) for sex in ("female", "male"))
    assert (unruled[1] < unruled[0]).any() and (men > women).all()


@pytest.mark.parametrize("age", [25, 70, 95])
def test_scenarios_have_the_stated_covariance_and_mirror(steady, age):
    fit, ahead = steady["female"], np.array([1, 10, 40])
    logits = special.logit(fit.simulate_rates(40, 20_000, rng(), (age, age))[:, ahead - 1, 0])
    stated = fit.risk.covariance(0, ahead, age)
    np.testing.assert_allclose(np.cov(logits.T), stated, rtol=0.2)
    np.testing.assert_allclose(logits.var(axis=0), np.diag(stated), rtol=0.04)
    twins = [special.logit(fit.simulate_rates(5, 3, twin)) for twin in antithetic(rng())]
    np.testing.assert_allclose(np.mean(twins, axis=0)[0], special.logit(fit.central_rates(5)))


def test_cohorts_meet_the_rates_of_the_whole_surface(steady):
    for fit in (steady["male"].as_of(2023), steady["total"]):
        whole = fit.simulate_rates(30, 4, rng(), (0, 120))
        met = fit.simulate_cohorts([20, 85], 30, 4, rng())
        np.testing.assert_allclose(met[:, 1], whole[:, np.arange(30), 85 + np.arange(30)])


def test_one_generator_gives_one_world_to_sexes_and_countries(steady):
    earlier = OUTLOOK.fit_population(country("OTHER", YEARS[:-3], seed=2))["female"]

    def step_into_2031(fit):
        fit = fit.replace(risk=fit.risk.replace(passing=[0, 0]))
        rates = fit.simulate_rates(2031 - fit.last_year, 5000, rng(), (75, 75))
        return np.diff(special.logit(rates[:, -2:, 0]))[:, 0]

    women, men, abroad = map(step_into_2031, (steady["female"], steady["male"], earlier))
    shared = steady["female"].risk.world * earlier.risk.world * (1 + earlier.risk.sexes) / 2
    assert np.corrcoef(women, men)[0, 1] == pytest.approx(steady["male"].risk.sexes, abs=0.03)
    assert np.corrcoef(women, abroad)[0, 1] == pytest.approx(shared, abs=0.06)


def test_volatility_and_shared_shocks_are_estimated():
    world, apart = (np.cumsum(rng(seed).normal(0, 0.04, len(YEARS))) for seed in (3, 4))
    group = [country("PEER", shifts=world)]
    calm, follower, loner = (
        OUTLOOK.fit_population(country(shifts=shifts, seed=5), group=group)["male"].risk
        for shifts in (0.0, world, apart)
    )
    assert loner.walk.min() > 1.3 * calm.walk.max()
    assert follower.world > 0.75 > 0.55 > loner.world and follower.sexes > 0.9


@pytest.mark.parametrize("sex", ["male", "total"])
def test_next_years_closed_form_agrees_with_its_scenarios(steady, sex):
    local = CohortCorrelation(common=0.1, structure="linear", level=0.8, shape=12)
    fit = steady[sex].with_cohorts([local, USUAL_COHORTS]).as_of(2021)
    ages = np.array([30, 60, 61, 66, 88])
    rates = fit.simulate_cohorts(ages.tolist(), 1, 100_000, rng())[..., 0]
    mean, covariance = next_year(fit, ages)
    np.testing.assert_allclose(rates.mean(axis=0), mean, rtol=8e-4)
    np.testing.assert_allclose(np.cov(rates.T), covariance, rtol=0.05)


def test_lasting_errors_choose_a_quick_reaction_and_passing_ones_a_slow_one():
    shocks = rng(6).normal(0, 0.025, len(YEARS))
    quick, slow = (
        OUTLOOK.fit_population(country(shifts=shifts, size=1e6))["male"].reaction
        for shifts in (shocks.cumsum(), shocks)
    )
    assert quick.half_life < 0.7 and slow.half_life > 1.5
    assert sum(quick.weights) == pytest.approx(1) and quick.errors == 40


def test_short_data_keep_the_usual_reaction():
    reaction = OUTLOOK.fit(country()["male"].select(years=(2016, 2019))).reaction
    assert reaction.errors == 0 and 1 <= reaction.half_life < 1.2


def test_the_latest_years_departure_from_the_trend_fades():
    jump = 0.05 * (YEARS == 2019)
    fit = OUTLOOK.fit_population(country(shifts=jump, size=1e6))["male"]
    without = fit.projection.replace(latest=None)
    left = (fit.projection.logits(20) - without.logits(20))[1, :, 70]
    assert 0.002 < left[0] < 0.05
    np.testing.assert_allclose(left[1:] / left[:-1], 0.8)


def test_the_young_are_as_uncertain_as_their_own_past_says():
    young = np.interp(AGES, [35, 55], [1, 0])[:, None] * rng(7).normal(0, 0.08, len(YEARS)).cumsum()
    calm, wild = (OUTLOOK.fit(country(shifts=s, size=1e6)["male"]).risk for s in (0.0, young))
    assert wild.young_walk[0] > 2 * calm.young_walk[0]
    assert wild.passing[0] == pytest.approx(calm.passing[0], rel=0.1)


def test_a_price_of_risk_moves_the_walk_by_its_volatility(steady):
    fit = steady["male"]
    moved = special.logit(fit.with_market_price_of_risk(0.5).central_rates(10, (65, 65)))
    shift = special.logit(fit.central_rates(10, (65, 65))) - moved
    assert shift[-1, 0] == pytest.approx(0.5 * 10 * fit.risk.walk[1] * LOADINGS[0, 65])


def shocked(excess):
    """The fit to data with these excesses from 2020 on, and its rates at 65–85 over those with none."""
    years = np.arange(1975, 2020 + len(excess))
    fits = []
    for shifts in (np.pad(excess, (45, 0)), 0.0):
        data = country(years=years, shifts=shifts, size=1e6)
        weighted = {sex: table.weighted(ms.DEFAULT_YEAR_WEIGHTS) for sex, table in data.items()}
        fits.append(OUTLOOK.fit_population(weighted)["male"])
    return fits[0], np.log(np.divide(*(fit.central_rates(30, (65, 85)) for fit in fits))).mean(
        axis=1
    )


def test_a_shock_is_an_excess_that_fades_and_no_news_of_the_trend():
    fit, excess = shocked([0.15, 0.3])
    assert excess[0] == pytest.approx(0.16, abs=0.03) and 0 < excess[-1] < 0.04
    assert (np.diff(excess[:6]) < 0).all() and fit.excess.shock_years == (2020, 2021)
    vanishes, fades, stays = (
        annuity(fit.if_excess(fate)) for fate in ("vanishes", "fades", "stays")
    )
    assert vanishes > fades > stays
    assert vanishes == pytest.approx(
        annuity(shocked([0.0, 0.0])[0].if_excess("vanishes")), rel=1e-3
    )


def test_the_years_since_tell_how_much_stays():
    gone, stayed = (shocked([0.2, 0.3, 0.3, *[left] * 6])[1] for left in (0.0, 0.3))
    assert np.abs(gone).max() < 0.04
    # It stays as a level, and is not carried on as a trend.
    assert stayed.min() > 0.2 and stayed.max() < 0.33


@pytest.mark.parametrize("kind", ["m", "q"])
def test_rates_alone_give_nearly_the_forecast_of_the_counts(kind):
    counted = country()
    given = {
        sex: {"m": table.rates} if kind == "m" else {"q": -np.expm1(-table.rates)}
        for sex, table in counted.items()
    }
    bare = {sex: ms.Surface.from_arrays(AGES, YEARS, sex=sex, **given[sex]) for sex in given}
    with_counts, without = (OUTLOOK.fit_population(data)["total"] for data in (counted, bare))
    assert annuity(without) == pytest.approx(annuity(with_counts), rel=3e-3)
    np.testing.assert_allclose(without.risk.start_error, with_counts.risk.start_error, rtol=0.1)


@pytest.mark.parametrize(
    ("ages", "years"),
    [((0, 110), (2019, 2019)), ((60, 84), (2015, 2019)), ((50, 100), (1975, 2019))],
)
def test_short_or_narrow_data_of_one_sex_are_enough(ages, years):
    whole = country()["male"]
    fit = OUTLOOK.fit(whole.select(ages, years))
    assert annuity(fit) == pytest.approx(annuity(OUTLOOK.fit(whole)), rel=0.015)
    assert fit.youngest_age == ages[0]


def test_data_older_than_the_reference_are_their_own_and_say_so():
    fit = OUTLOOK.fit(country(years=np.arange(1900, 1940), improvement=0.005)["male"])
    assert "the population's own" in fit.doubts[0]
    assert fit.projection.long_run[70] == pytest.approx(-0.005, abs=0.001)
    with pytest.raises(ms.InsufficientData, match="ten of the ages 55-89"):
        OUTLOOK.fit(country()["male"].select(ages=(0, 60)))


def test_the_reference_uses_no_later_year_and_has_no_jump_when_one_joins():
    members = [country("A"), country("B", YEARS[20:], shifts=-0.5, seed=1)]
    whole = estimate_reference(members)
    cut = estimate_reference([{sex: t.until(2005) for sex, t in m.items()} for m in members])
    np.testing.assert_allclose(whole.levels[..., : len(cut.years)], cut.levels)
    for ours, theirs in zip(whole.trend_at(2005), cut.trend_at(2005), strict=True):
        np.testing.assert_allclose(ours, theirs)
    assert np.abs(np.diff(whole.index) + 0.02).max() < 0.025
    with pytest.raises(ms.InputError, match="A has no period table for females"):
        estimate_reference([{"male": members[0]["male"]}])


def test_the_built_in_reference_is_what_its_command_makes(shared):
    assert rebuilt_reference(shared / "hmd" / "hmd-2024.zip") == built_in_reference()


def test_cohort_effects_travel_with_their_cohort():
    effect = 0.15 * (YEARS - AGES[:, None] == 1950)
    plain, marked = (OUTLOOK.fit(country(shifts=s, size=1e6)["male"]) for s in (0.0, effect))
    extra = np.log(marked.central_rates(15, (60, 95)) / plain.central_rates(15, (60, 95)))
    assert (60 + extra.argmax(axis=1) == 70 + np.arange(15)).all() and extra.max(
        axis=1
    ).min() > 0.08


def test_an_empty_sex_leaves_the_other_to_be_fitted_alone():
    surfaces = country()
    surfaces["female"] = replace(surfaces["female"], weights=np.zeros((111, 45)))
    with pytest.raises(ms.InsufficientData, match="SYN female"):
        OUTLOOK.fit_population(surfaces)
    assert ms.select(surfaces["male"], models=["outlook"]).fit.components[0].series == ("male",)


def test_a_fit_becomes_another_sex_only_if_that_was_modelled():
    surfaces = country()
    fits = OUTLOOK.fit_population(surfaces)
    women = fits["male"].for_sex("female")
    assert women.to_dict() == fits["female"].to_dict() and "SYN female" in women.summary()
    with pytest.raises(ms.InputError, match="Female"):
        fits["male"].for_sex("Female")
    for sex in ("female", "total"):
        with pytest.raises(ms.InputError, match="male alone"):
            OUTLOOK.fit(surfaces["male"]).for_sex(sex)
