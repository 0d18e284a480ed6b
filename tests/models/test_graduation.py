import numpy as np
import pytest
import statsmodels.api as sm
from checks import rng
from scipy import optimize, stats

import mortstats as ms

AGES = np.arange(101)


def heligman_pollard(x, a, b, c, d, e, f, g, h):
    hump = np.append(0, d * np.exp(-e * (np.log(x[1:]) - np.log(f)) ** 2))
    odds = a ** ((x + b) ** c) + hump + g * h**x
    return -np.log(1 - odds / (1 + odds))


TRUTHS = {
    "gompertz": (lambda x, a, b: a * np.exp(b * x), [2e-5, 0.1]),
    "makeham": (lambda x, a, b, c: c + a * np.exp(b * x), [2e-5, 0.1, 8e-4]),
    "kannisto": (lambda x, a, b: 1 / (1 + np.exp(-b * x) / a), [4e-6, 0.12]),
    "siler": (
        lambda x, a, b, c, d, e: d * np.exp(-e * x) + c + a * np.exp(b * x),
        [2e-5, 0.1, 6e-4, 0.02, 0.9],
    ),
    "heligman_pollard": (heligman_pollard, [1.6e-3, 0.014, 0.12, 1.5e-3, 14, 21, 7e-5, 1.1]),
}


def one_year(law, seed=0, lives=2e5):
    rate, truth = TRUTHS[law]
    deaths = rng(seed).poisson(rate(AGES, *truth) * lives)[:, None]
    return ms.Surface.from_arrays(
        AGES, [2019], deaths=deaths, exposure=np.full(deaths.shape, lives)
    )


@pytest.mark.parametrize("law", TRUTHS)
def test_a_known_law_is_recovered_with_errors_of_the_right_size(law):
    fits = [
        ms.graduate(one_year(law, seed), law)
        for seed in range(30 if law == "heligman_pollard" else 100)
    ]
    z = np.array([(fit.estimates - TRUTHS[law][1]) / fit.errors for fit in fits])
    assert all(fit.statistics.converged and not fit.statistics.notes for fit in fits)
    assert np.abs(z.mean(axis=0)).max() < 0.8 and 0.75 < z.std() < 1.3


@pytest.mark.parametrize("law", TRUTHS)
def test_no_other_search_finds_a_higher_likelihood(law):
    data, (rate, truth) = one_year(law), TRUTHS[law]
    fit = ms.graduate(data, law, ages=(0, 100))

    def loss(logs):
        mean = data.exposure[:, 0] * rate(AGES, *np.exp(logs))
        return -stats.poisson.logpmf(data.deaths[:, 0], mean).sum()

    options = {"maxfev": 20_000, "xatol": 1e-7, "fatol": 1e-8, "adaptive": True}
    other = optimize.minimize(loss, np.log(truth), method="Nelder-Mead", options=options)
    assert fit.statistics.loglik == pytest.approx(-other.fun, abs=1e-4)


def test_gompertz_is_a_poisson_glm():
    data = one_year("makeham").select((40, 90))
    offset = np.log(data.exposure[:, 0])
    model = sm.GLM(
        data.deaths[:, 0], sm.add_constant(data.ages), sm.families.Poisson(), offset=offset
    )
    glm, fit = model.fit(scale="X2"), ms.graduate(data, "gompertz")
    a = np.exp(glm.params[0])
    np.testing.assert_allclose(fit.params, [a, glm.params[1]], rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors, glm.bse * [a, 1], rtol=1e-5)


def test_a_parameter_that_the_deaths_do_not_fix_is_named():
    rates = TRUTHS["gompertz"][0](AGES, 2e-5, 0.1) - 1e-4 * (AGES >= 30)
    data = ms.Surface.from_arrays(
        AGES, [2019], deaths=1e6 * rates[:, None], exposure=np.full((101, 1), 1e6)
    )
    fit = ms.graduate(data, "makeham")
    assert "do not fix c" in fit.summary()
    assert fit.std_errors.isna().tolist() == [False, False, True]


def test_it_serves_wherever_a_table_does(tmp_path, synthetic):
    fit = ms.graduate(one_year("makeham"), "makeham")
    survival = np.exp(-np.append(0, fit.rates(np.arange(65, 119)).cumsum()))
    expected = survival @ 1.03 ** -np.arange(55.0)
    fit.table().to_csv(tmp_path / "table.csv", index=False)
    fit.save(tmp_path / "fit.json")
    laws = [fit, ms.load_fit(tmp_path / "fit.json")]
    for table in (fit, tmp_path / "table.csv"):
        laws.append(
            ms.on_basis(ms.read_basis(table=table, improvements="none"), valuation_year=2019)
        )
    for law in laws:
        price = ms.value(ms.LifeAnnuity(age=65), law, 0.03)
        assert price.value == pytest.approx(expected) and not price.std_error
    np.testing.assert_allclose(
        ms.period_table(fit, 2020).set_index("age").q[100], fit.table().q[70]
    )
    men = synthetic("SYN_LC")["male"]
    national = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    improved = ms.on_basis(ms.read_basis(table=fit), national, men)
    assert ms.value(ms.LifeAnnuity(age=65), improved, 0.03, paths=500).value > 1.02 * expected


@pytest.mark.parametrize(
    ("change", "more", "cause"),
    [
        (lambda data: data, {"year": 2000}, "2000"),
        (lambda data: data, {"ages": (60, 62)}, "makeham needs 4"),
        (lambda data: data.weighted({2019: 0}), {"year": 2019}, "both deaths and weight"),
        (lambda data: ms.Surface.from_arrays(AGES, [2019], m=data.rates), {}, "and exposures"),
    ],
)
def test_data_that_cannot_be_graduated_are_refused(change, more, cause):
    with pytest.raises(ms.InsufficientData, match=cause):
        ms.graduate(change(one_year("makeham")), "makeham", **more)
