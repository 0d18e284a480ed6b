import numpy as np
import pandas as pd
import pytest
from checks import rng
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

import mortstats as ms
from mortstats.diagnostics.correlation import structured_matrix


@pytest.fixture
def table():
    return pd.DataFrame(rng().normal(size=(32, 3)), range(1988, 2020), ["a", "b", "c"])


def test_the_tests_agree_with_scipy_and_statsmodels(table):
    found = ms.white_noise_tests(table, joint=True).set_index(["series", "test"])
    for name, series in table.items():
        expected = {
            "shapiro_wilk": stats.shapiro(series),
            "ljung_box": acorr_ljungbox(series, [1]).iloc[0],
            "portmanteau": acorr_ljungbox(series, [8], boxpierce=True).iloc[0, 2:],
        }
        for test, figures in expected.items():
            ours = found.loc[(name, test), ["statistic", "p_value"]].astype(float)
            np.testing.assert_allclose(ours, list(figures), rtol=1e-6)
        steps = np.diff(series)
        z = ((steps[1:] * steps[:-1] < 0).sum() - 20) / np.sqrt((16 * 32 - 29) / 90)
        assert found.p_value[name, "turning_point"] == pytest.approx(2 * stats.norm.sf(abs(z)))
    for test, adjusted in (("portmanteau", False), ("portmanteau_adjusted", True)):
        whiteness = VAR(table.to_numpy()).fit(0).test_whiteness(8, adjusted=adjusted)
        assert found.statistic["all", test] == pytest.approx(whiteness.test_statistic)
    assert len(ms.white_noise_tests(table)) == 12


def test_other_layouts_give_the_same_tests(table):
    table.columns = [1940, 1941, 1942]
    expected = ms.white_noise_tests(table)
    long = (
        table.rename_axis(index="year", columns="birth_year").stack().reset_index(name="residual")
    )
    for same in (long, table.reset_index(names="Year"), table.sample(frac=1, random_state=1)):
        pd.testing.assert_frame_equal(ms.white_noise_tests(same), expected, check_dtype=False)
    pd.testing.assert_frame_equal(ms.white_noise_tests(table[1940]), expected[:4])
    with pytest.raises(ms.InputError, match="choose one"):
        ms.white_noise_tests(pd.concat([long, long]))
    with pytest.warns(ms.MortstatsWarning, match="gap at 2000–2001"):
        ms.white_noise_tests(table.drop([2000, 2001]))


@pytest.mark.parametrize("step", [ms.white_noise_tests, ms.fit_correlation])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.assign(b=t.b.where(t.index != 2003)), "'b' has no finite number in 2003"),
        (lambda t: t.assign(b=-np.inf), "'b' has no finite number"),
        (lambda t: t.assign(c="text"), "'c' has no finite number in 1988"),
        (lambda t: t.assign(c=0.25), "'c' is constant"),
        (lambda t: t[:5], "5 years and 3 series; 6 years"),
        (lambda t: t.set_axis(["a", "a", "c"], axis=1), "two series are called 'a'"),
        (lambda t: pd.concat([t, t]), "1988 has several rows"),
        (lambda t: "residuals.csv", "must be a table"),
    ],
)
def test_residuals_that_cannot_be_tested_are_refused_by_place(table, step, spoil, cause):
    with pytest.raises(ms.InputError, match=cause):
        step(spoil(table))


def test_a_known_structure_is_found_by_the_gaps_between_the_labels():
    born = np.array([1930, 1931, 1934, 1935, 1939, 1940, 1946])
    truth = structured_matrix("geometric", 0.8, 0.7, born)
    table = pd.DataFrame(
        rng().multivariate_normal(np.zeros(7), truth, 4000), columns=born.astype(str)
    )
    found = ms.fit_correlation(table)
    best = found.iloc[0]
    assert len(found) == 5 and found.bic.is_monotonic_increasing and best.structure == "geometric"
    assert [best.level, best["shape"]] == pytest.approx([0.8, 0.7], abs=0.04)
    z = stats.zscore(table, ddof=1)
    matrix = structured_matrix("geometric", best.level, best["shape"], born)
    assert best.loglik == pytest.approx(
        stats.multivariate_normal(cov=matrix).logpdf(z).sum(), rel=1e-3
    )
    with pytest.raises(ms.InsufficientData, match="two series"):
        ms.fit_correlation(table["1930"])
