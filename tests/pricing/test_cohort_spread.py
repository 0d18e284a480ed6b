"""What correlation between cohorts adds to the risk of their annuities."""

import numpy as np
import pytest

import mortstats as ms
from mortstats.models.cohort.law import CohortGroup
from mortstats.pricing.cohort_spread import annuity_spread


def added(correlation):
    laws = [ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01, age=age) for age in range(60, 70)]
    matrix = np.where(np.eye(len(laws)), 1, correlation)
    group = CohortGroup(laws=laws, correlation=matrix, year=2019)
    findings = annuity_spread(group, ms.Flat(annual=0.03), 2000, np.random.default_rng(1))
    return findings.columns("annuity_correlation")["added"].item()


def test_no_correlation_adds_exactly_nothing():
    assert added(0.0) == 0


def test_equal_correlation_adds_what_the_variance_of_a_sum_says():
    assert added(0.3) == pytest.approx(np.sqrt(1 + 9 * 0.3) - 1, abs=0.08)
