import numpy as np
import pytest
from scipy import stats

from mortstats.numerics.monte_carlo import moments, quantiles
from mortstats.seeds import antithetic, common_stream, stream


def test_twins_mirror_one_sequence_however_it_is_cut():
    first, second = antithetic(stream(1))
    whole = first.standard_normal(70_001)
    parts = [np.ravel(second.standard_normal(size)) for size in (None, 0, (3, 10_000), 40_000)]
    np.testing.assert_array_equal(np.concatenate(parts), -whole)
    assert first.uniform() == second.uniform()


def test_a_common_stream_is_normal_never_repeats_and_is_safe_to_overwrite():
    normals = common_stream(1, "a").standard_normal(200_000)
    assert stats.kstest(normals, "norm").pvalue > 0.01 and len(set(normals)) == len(normals)
    kept = normals.copy()
    normals[:] = 0
    np.testing.assert_array_equal(common_stream(1, "a").standard_normal(200_000), kept)
    assert abs(np.corrcoef(kept, common_stream(1, "b").standard_normal(200_000))[0, 1]) < 0.01


@pytest.mark.parametrize("shape", [(1,), (101,), (400, 7), (50, 3, 10)])
def test_quantiles_and_moments_are_those_of_numpy(shape):
    samples, levels = stream(2).standard_normal(shape), [0, 0.005, 0.5, 0.975, 1]
    expected = [samples.mean(axis=-1), samples.var(axis=-1)]
    np.testing.assert_allclose(moments(samples), expected, atol=1e-12)
    np.testing.assert_allclose(quantiles(samples, levels), np.quantile(samples, levels, axis=0))
    samples.flat[0] = np.nan
    np.testing.assert_allclose(quantiles(samples, levels), np.quantile(samples, levels, axis=0))
