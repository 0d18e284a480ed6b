"""A table whose last q is 1 ends there."""

import numpy as np
import pytest

import mortstats as ms


def test_nobody_outlives_a_table_that_closes():
    q = [0.1, 0.2, 1]
    observed = ms.Surface.from_arrays([65, 66, 67], [2019], q=np.c_[q])
    expected = 0.1 / -np.log(0.9) + 0.9 * 0.2 / -np.log(0.8) + 0.72 * 0.5
    for table in (
        ms.cohort_table(ms.fit_from_parameters("life_table", {"q": q}), 65),
        ms.period_table(observed, 2019),
    ):
        assert table.q.tolist() == pytest.approx(q)
        assert table.life_expectancy[0] == pytest.approx(expected)
