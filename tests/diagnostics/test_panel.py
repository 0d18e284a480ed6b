import numpy as np
import pytest
from checks import rng
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from mortstats.diagnostics.correlation import fit_structures, structured_matrix
from mortstats.diagnostics.panel import TESTS, panel_tests

BORN = np.arange(1930, 1942)
TRUTH = structured_matrix("geometric", 0.6, 0.9, BORN)


def white(seed, years=25):
    return rng(seed).standard_normal((years, len(BORN))) @ np.linalg.cholesky(TRUTH).T


def judged(residuals, leeway=0.0):
    return panel_tests(residuals, fit_structures(residuals, BORN)[0].matrix, leeway)


def test_the_statistics_are_the_means_of_the_libraries():
    residuals = white(0)
    found = judged(residuals).statistics
    w = [stats.shapiro(cohort).statistic for cohort in residuals.T]
    q = [acorr_ljungbox(cohort, 1).lb_stat.item() for cohort in residuals.T]
    assert found["shapiro_wilk"] == pytest.approx(np.mean(w))
    assert found["ljung_box"] == pytest.approx(np.mean(q))


def test_true_residuals_are_rejected_about_one_time_in_twenty():
    results = [judged(white(seed, years=15)) for seed in range(400)]
    assert 0.025 < np.mean([not result.passes for result in results]) < 0.08
    for test in TESTS:
        assert 0.02 < np.mean([result.p_values[test] < 0.05 for result in results]) < 0.09


def lagged_between_bands(residuals):
    residuals[2:, :4] = 0.1 * residuals[2:, :4] + residuals[:-2, 8:]
    residuals[1:, 4:8] = 0.1 * residuals[1:, 4:8] + residuals[:-1, 8:]
    return residuals


@pytest.mark.parametrize(
    ("test", "spoil"),
    [
        ("shapiro_wilk", lambda z: (np.exp(z) - 1.65) / 2.2),
        ("ljung_box", lambda z: signal.lfilter([0.7], [1, -0.7], z, axis=0)),
        ("turning_point", lambda z: signal.lfilter([0.5] * 4, [1], z, axis=0)),
        ("portmanteau", lagged_between_bands),
        ("bias", lambda z: z + 0.8),
        ("spread", lambda z: z * 1.6),
    ],
)
def test_each_test_finds_its_own_fault(test, spoil):
    result = judged(spoil(white(1, years=40)))
    assert test in result.failed and not result.passes


def test_a_steady_error_within_the_leeway_is_no_fault():
    residuals = white(2) - white(2).mean() + 0.5
    assert "bias" in judged(residuals).failed and judged(residuals, leeway=0.4).passes
