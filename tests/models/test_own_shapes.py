"""Age-period-cohort models that a user states, and the two built-in ones that are stated alike."""

import numpy as np
import pytest
import statsmodels.api as sm
from checks import rng
from scipy import linalg

import mortstats as ms
from mortstats.models import registry

WINDOW = {"ages": (60, 79), "years": (2000, 2019)}


def centred(x, ages):
    return x - ages.mean()


def kink(x, ages):
    return np.maximum(x - 72, 0)


def declared(name="mine", **terms):
    return type("Mine", (ms.AgePeriodCohortModel,), {"name": name, "shape": ms.Shape(**terms)})


@pytest.fixture(scope="module")
def men(synthetic):
    return synthetic("SYN_APC")["male"].select(**WINDOW)


def glm(surface, static_age, fixed, cohort, link):
    """The same predictor from a design matrix, with its dependent columns taken out by QR."""
    x, t = (grid.ravel() for grid in np.meshgrid(surface.ages, surface.years, indexing="ij"))

    def dummies(levels):
        return (levels[:, None] == np.unique(levels)) * 1.0

    blocks = [dummies(x)] if static_age else []
    blocks += [dummies(t) * np.reshape(function(x), (-1, 1)) for function in fixed]
    blocks += [] if cohort is None else [dummies(t - x) * np.reshape(cohort(x), (-1, 1))]
    design = np.hstack(blocks)
    order = linalg.qr(design, pivoting=True, mode="r")[1]
    design = design[:, order[: np.linalg.matrix_rank(design)]]
    deaths, exposure = surface.deaths.ravel(), surface.exposure.ravel()
    if link == "log":
        model = sm.GLM(deaths, design, sm.families.Poisson(), offset=np.log(exposure))
    else:
        lives = exposure + deaths / 2
        model = sm.GLM(deaths / lives, design, sm.families.Binomial(), var_weights=lives)
    return model.fit(tol=1e-12), design.shape[1]


ONE, SLOPE = (lambda x: 1), (lambda x: x - 69.5)
LINEAR = {
    "m8": (ms.M8, False, [ONE, SLOPE], lambda x: 79 - x),
    "m8, pivot inside": (lambda **o: ms.M8(pivot=70, **o), False, [ONE, SLOPE], lambda x: 70 - x),
    "m8, pivot 110": (lambda **o: ms.M8(pivot=110, **o), False, [ONE, SLOPE], lambda x: 110 - x),
    "plat_full": (ms.PlatFull, True, [ONE, SLOPE, lambda x: np.maximum(69.5 - x, 0)], ONE),
    "a kink": (declared(fixed=[1, kink], cohort=1), True, [ONE, lambda x: kink(x, x)], ONE),
    "no level": (
        declared(static_age=False, fixed=[kink], cohort=1),
        False,
        [lambda x: kink(x, x)],
        ONE,
    ),
    "no cohort": (declared(fixed=[centred]), True, [SLOPE], None),
    "a fading cohort": (
        declared(fixed=[1], cohort=lambda x, ages: 1 / x),
        True,
        [ONE],
        lambda x: 1 / x,
    ),
}


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("case", LINEAR)
def test_a_linear_model_agrees_with_a_glm(men, case, link):
    make, *terms = LINEAR[case]
    fit = make(link=link).fit(men)
    expected, rank = glm(men, *terms, link)
    assert fit.statistics.converged and fit.statistics.npar == rank
    assert fit.statistics.deviance == pytest.approx(expected.deviance, abs=1e-6)
    assert np.isfinite(fit.fitted_rates()).all() and np.isfinite(fit.std_errors).all()


def test_m8_forecasts_each_cohort_by_its_distance_from_the_pivot(men):
    fit = ms.M8(pivot=90).fit(men)
    k = fit.period_process.mean(1)[0]
    ages = np.arange(70, 80)
    effects = fit.gc[2020 - ages - fit.birth_years[0]]
    expected = np.exp(k[0] + k[1] * (ages - 69.5) + (90 - ages) * effects)
    np.testing.assert_allclose(fit.central_rates(1, (70, 79))[0], expected)


def test_free_loadings_and_a_weighted_cohort_recover_a_known_surface():
    ages, years, draw = np.arange(60, 80), np.arange(1990, 2020), rng()
    logs = (
        -4
        + 0.1 * (ages[:, None] - 70)
        + np.outer(draw.uniform(0.5, 1.5, 20), draw.normal(0, 0.2, 30))
    )
    logs += (100 - ages[:, None]) * draw.normal(0, 0.002, 200)[years - ages[:, None] - 1900]
    exposure = np.full(logs.shape, 1e9)
    data = ms.Surface.from_arrays(
        ages, years, deaths=draw.poisson(np.exp(logs) * exposure), exposure=exposure
    )
    fit = declared(free=1, cohort=lambda x, ages: 100 - x)().fit(data)
    np.testing.assert_allclose(np.log(fit.fitted_rates()), logs, atol=2e-3)


def last_year_nil(a, b, k, g, ages, years, births):
    return a + k[:, -1] @ b, b, k - k[:, -1:], g


def test_own_constraints_move_the_parameters_and_their_errors_and_no_rate(men):
    usual, own = (declared(free=1, constraints=one)().fit(men) for one in (None, last_year_nil))
    assert own.params["k[2019]"] == 0 == own.std_errors["k[2019]"] < usual.std_errors["k[2019]"]
    np.testing.assert_allclose(own.fitted_rates(), usual.fitted_rates())
    np.testing.assert_allclose(own.central_rates(10), usual.central_rates(10))


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"fixed": [1, 2]}, "a sum of the others"),
        ({"fixed": [1, lambda x, ages: x > 100]}, "is nil"),
        ({"fixed": [lambda x: x]}, r"must take \(x, ages\)"),
        ({"fixed": [lambda x, ages: np.where(x == 65, np.nan, 1)]}, "at age 65"),
        ({"fixed": ["x"]}, "is a number or"),
        ({"fixed": centred}, "must be a list"),
        ({"cohort": 1}, "needs a period index"),
        ({"fixed": [1], "cohort": 0}, "is nil"),
        ({"free": 1, "constraints": lambda a, b, k, g, *_: (a, b, 2 * k, g)}, "the fitted rates"),
        ({"fixed": [1], "constraints": lambda a, b, k, g, *_: (a, 2 * b, k / 2, g)}, "a fixed age"),
        ({"free": 1, "constraints": lambda a, *_: a}, "must return a, b, k and g"),
    ],
)
def test_a_shape_that_cannot_be_fitted_says_why(men, terms, cause):
    with pytest.raises(ms.InputError, match=cause):
        declared(**terms)().fit(men)


def test_an_own_model_is_bootstrapped_saved_selected_and_priced(synthetic, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "MODELS", list(registry.MODELS))
    men = synthetic("SYN_APC")["male"]
    model = declared("kinked", fixed=[1, kink], cohort=1)()
    ms.register_model(model)
    fit = model.fit(men, ages=(55, 89), years=(1990, 2019))
    fit.save(tmp_path / "fit.json")
    again = ms.load_fit(tmp_path / "fit.json")
    assert again == fit and again.with_data(men).residuals().equals(fit.residuals())
    replicates = ms.bootstrap(model, men, 60, ages=(55, 89), years=(1990, 2019))
    spread = np.std([one.params["k1[2005]"] for one in replicates.fits])
    assert not replicates.failed and spread == pytest.approx(fit.std_errors["k1[2005]"], rel=0.3)
    prices = [
        ms.value(ms.LifeAnnuity(age=65), law, 0.03, paths=2000).value
        for law in (again, replicates.blend())
    ]
    assert prices[0] == pytest.approx(prices[1], rel=0.01)
    assert ms.select(men, models=["kinked", "gompertz_gbm"]).winner == "kinked"
