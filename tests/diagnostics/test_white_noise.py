import numpy as np
import pytest
from checks import rng
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

from mortstats.diagnostics.tabulate import tabulated_nulls
from mortstats.diagnostics.verdict import (
    TABULATED,
    allowed_rejections,
    calibrated_verdict,
    fits_paper_rule,
)
from mortstats.diagnostics.white_noise import joint_tests, series_tests
from mortstats.errors import InsufficientData


@pytest.mark.parametrize("n", [6, 11, 12, 14, 39])
def test_batched_tests_equal_the_libraries(n):
    series = rng(n).standard_t(4, (n, 25))
    shapiro, box, _ = series_tests(series)
    np.testing.assert_allclose(
        shapiro.p_value, [stats.shapiro(x).pvalue for x in series.T], rtol=1e-6
    )
    expected = [acorr_ljungbox(x, lags=[1]).lb_pvalue.item() for x in series.T]
    np.testing.assert_allclose(box.p_value, expected, rtol=1e-10)


def test_turning_points_are_strict():
    # Peaks or troughs at 3, 1 and 0; the plateau at 2 is neither.
    series = np.array([[0, 3, 1, 2, 2, 0, 1, 4.0]]).T
    z = (3 - 4) / np.sqrt((16 * 8 - 29) / 90)
    assert series_tests(series)[2].p_value == pytest.approx(2 * stats.norm.cdf(z))


def test_joint_tests_by_a_second_route():
    panel = rng().standard_normal((39, 3)) @ rng(1).random((3, 3))
    shapiro, plain, adjusted = joint_tests(panel)
    fit = VAR(panel).fit(0)
    assert plain.p_value == pytest.approx(fit.test_whiteness(9).pvalue)
    assert adjusted.p_value == pytest.approx(fit.test_whiteness(9, adjusted=True).pvalue)
    centred = panel - panel.mean(axis=0)
    products = centred @ np.linalg.solve(centred.T @ centred, centred.T)
    assert shapiro.p_value == pytest.approx(
        stats.shapiro(products[np.diag(products).argmax()]).pvalue, rel=1e-6
    )


@pytest.mark.parametrize("value", [0.3, -np.inf, np.nan])
def test_what_cannot_be_tested_never_passes(value):
    series = rng().standard_normal((14, 3))
    series[:, 0] = 0.3
    series[5, 0] = value
    tests = series_tests(series)
    assert all(np.isnan(test.p_value[0]) and not test.passed[0] for test in tests)
    assert not fits_paper_rule(series_tests(np.full((14, 12), value)))
    with pytest.raises(InsufficientData):
        calibrated_verdict(tests, 14, np.eye(3))
    with pytest.raises(InsufficientData):
        joint_tests(series)


def test_more_series_than_rows_is_refused():
    with pytest.raises(InsufficientData, match="too few"):
        joint_tests(rng().standard_normal((14, 37)))


def test_the_papers_limits():
    assert (allowed_rejections(12), allowed_rejections(37)) == (2, 4)


def test_calibration_repairs_the_size_of_each_test():
    turning = series_tests(rng().standard_normal((14, 20_000)))[2]
    assert np.mean(turning.p_value < 0.05) == pytest.approx(0.083, abs=0.006)
    assert np.mean(~turning.passed) < 0.05
    joint = [joint_tests(panel) for panel in rng().standard_normal((1000, 39, 3))]
    assert np.mean([tests[0].p_value < 0.05 for tests in joint]) == pytest.approx(0.265, abs=0.045)
    np.testing.assert_allclose(
        np.mean([[~t.passed for t in tests] for tests in joint], axis=0), 0.05, atol=0.021
    )


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_verdict_is_a_five_per_cent_test_with_power(correlation):
    matrix = np.full((37, 37), correlation) + (1 - correlation) * np.eye(37)
    panels = rng().standard_normal((1000, 15, 37)) @ np.linalg.cholesky(matrix).T
    tests = [series_tests(panel[1:]) for panel in panels]
    assert np.mean(
        [not calibrated_verdict(drawn, 14, matrix).passed[0] for drawn in tests]
    ) == pytest.approx(0.05, abs=0.021)
    assert np.mean([not fits_paper_rule(drawn) for drawn in tests]) > 0.2
    differenced = [
        calibrated_verdict(series_tests(np.diff(p, axis=0)), 14, matrix) for p in panels[:50]
    ]
    assert np.mean([not verdict.passed[0] for verdict in differenced]) > 0.5


def test_the_tabulated_nulls_are_those_that_would_be_simulated():
    with np.load(TABULATED) as stored:
        fresh = tabulated_nulls()
        assert stored.keys() == fresh.keys()
        for name, draws in fresh.items():
            np.testing.assert_allclose(stored[name], draws, atol=1e-5, err_msg=name)
