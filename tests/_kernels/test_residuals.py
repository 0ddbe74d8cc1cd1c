import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels import residuals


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

    x, sizes, varies = residuals.levelled(values, rows, columns)
    assert_allclose(x, raw - raw.mean(axis=2, keepdims=True), atol=1e-13)
    assert np.argwhere(~varies).tolist() == [[0, 1]]
    assert (sizes >= np.abs(raw).max(axis=2) - 1e-12).all()

    unit, lengths = residuals.normalised(values, rows, columns)
    assert_allclose(lengths.T, np.linalg.norm(x, axis=2))
    assert_allclose(unit.swapaxes(0, 1) * lengths.T[:, :, None], x, atol=1e-6)
    out = np.empty((4, 3), np.float32)
    residuals.same_time(unit, np.array([1, 2, 5]), out)
    assert_allclose(out, (unit @ unit.transpose(0, 2, 1))[:, [0, 0, 1], [1, 2, 2]], atol=1e-6)
