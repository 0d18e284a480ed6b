import numpy as np
import pytest
from checks import rng
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from mortstats.diagnostics.correlation import (
    fit_structures,
    paper_hypothesis,
    standardised,
    structured_matrix,
)

BORN = np.array([1950, 1949, 1948, 1946, 1945, 1944, 1943, 1941, 1940, 1939])


def sample(matrix, rows, seed=0):
    return rng(seed).standard_normal((rows, len(matrix))) @ np.linalg.cholesky(matrix).T


@pytest.mark.parametrize(
    ("structure", "level", "shape"),
    [
        ("independent", 0, None),
        ("banded", 0.3, None),
        ("linear", 0.9, 4),
        ("geometric", 0.8, 0.7),
        ("equal", 0.4, None),
    ],
)
def test_bic_finds_the_true_structure(structure, level, shape):
    best = fit_structures(sample(structured_matrix(structure, level, shape, BORN), 5000), BORN)[0]
    assert best.structure == structure
    assert (best.level, best.shape) == pytest.approx((level, shape), abs=0.04)


def test_the_likelihood_is_scipys_and_is_maximised():
    z = standardised(sample(structured_matrix("equal", 0.4, None, BORN), 39))

    def loglik(level):
        matrix = structured_matrix("equal", level, None, BORN)
        # The fit spends one row on the means: take away one row's normalising constant.
        law = stats.multivariate_normal(cov=matrix)
        return law.logpdf(z).sum() - law.logpdf(np.zeros(len(BORN)))

    fit = next(fit for fit in fit_structures(z, BORN) if fit.structure == "equal")
    assert fit.loglik == pytest.approx(loglik(fit.level))
    assert fit.level == pytest.approx(
        optimize.minimize_scalar(lambda c: -loglik(c), bounds=(0, 0.99)).x, abs=1e-3
    )


@given(st.integers(0, 1000), st.sampled_from([0, 0.5, 0.999999]), st.booleans())
def test_every_matrix_is_positive_definite_with_more_cohorts_than_rows(seed, shared, alternate):
    residuals = sample(np.full((37, 37), shared) + (1 - shared) * np.eye(37), 14, seed)
    fits = fit_structures(residuals * (-1) ** (np.arange(37) * alternate), np.arange(37))
    assert fits[-1].structure == "shrinkage"
    for fit in fits:
        assert np.linalg.eigvalsh(fit.matrix)[0] > 9e-4
        np.testing.assert_allclose(np.diag(fit.matrix), 1)


def test_the_papers_hypothesis():
    true = structured_matrix("banded", 0.3, None, np.arange(3))
    rejected = [not paper_hypothesis(sample(true, 39, seed))[1].passed[0] for seed in range(600)]
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.027)
    assert not paper_hypothesis(sample(structured_matrix("equal", 0.7, None, np.arange(3)), 39))[
        1
    ].passed[0]
