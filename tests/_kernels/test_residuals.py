import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.over_time import residuals

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(
    points=st.integers(3, 50),
    dtype=st.sampled_from("fd"),
    order=st.sampled_from("CF"),
)
def test_kernels_equal_numpy(points, dtype, order):
    rng = np.random.default_rng(points)
    values = rng.normal(5, 1, (7, 6, points)).astype(dtype, order=order)
    values[2, 1] = 0.1
    rows, columns = np.array([5, 2, 0, 6]), np.array([1, 3, 4])
    raw = values[rows][:, columns].transpose(1, 0, 2).astype(float)

    x = raw - raw.mean(axis=2, keepdims=True)
    unit, lengths = residuals.normalised(values, rows, columns)
    assert_allclose(lengths.T, np.linalg.norm(x, axis=2), atol=1e-13)
    assert_allclose(unit.swapaxes(0, 1) * lengths.T[:, :, None], x, atol=1e-6)


@given(
    points=st.sampled_from([3, 16, 37, 256, 9000]),
    widths=st.tuples(st.integers(1, 14), st.integers(0, 14)),
    blas=st.booleans(),
    unit=st.sampled_from([np.float32(1e-30), np.float64(1e-200), np.float64(1e200)]),
)
def test_correlations_at_equal_times_equal_numpy(points, widths, blas, unit):
    values, rows = np.random.default_rng(points).normal(5, 1, (4, 28, points)), np.array([3, 0])
    scaled, columns = values.astype(unit.dtype) * unit, np.arange(widths[0])
    others = 14 + np.arange(widths[1]) if widths[1] else columns
    j, k = (np.array(indices) for indices in np.nonzero(columns[:, None] <= others))
    sides = (scaled, rows, columns), (scaled, rows, others) if widths[1] else None
    r, _, lengths = residuals.same_time(*sides, j, k, blas)
    assert_allclose(r, [np.corrcoef(values[i])[j, others[k]] for i in rows], atol=2e-5)
    assert_allclose(lengths / unit, values[rows][:, others].std(axis=2) * points**0.5, rtol=1e-4)
    scaled[0, others[-1], -1] = np.nan
    assert residuals.same_time(*sides, j, k, blas) is None
