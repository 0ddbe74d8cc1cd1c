import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import fcmt

DATA = np.random.default_rng(0).normal(size=(6, 3, 20))


def test_a_line_is_scipys():
    curves = fcmt.Curves(DATA, names=list("ABC"), subjects=range(6))
    assert_allclose(curves.detrend().values, signal.detrend(DATA), atol=1e-12)
    assert (curves.detrend().names, curves.detrend().subjects) == (curves.names, curves.subjects)


@given(order=st.integers(0, 4), seed=st.integers(0, 2**16))
def test_each_curve_loses_its_own_polynomial_over_its_own_points(order, seed):
    rng = np.random.default_rng(seed)
    grid, values = np.sort(rng.random(20)), np.where(rng.random(DATA.shape) < 0.2, np.nan, DATA)
    expected = values.copy()
    for curve in expected.reshape(-1, 20):
        held = ~np.isnan(curve)
        curve -= np.polynomial.Polynomial.fit(grid[held], curve[held], order)(grid)
    assert_allclose(
        fcmt.Curves(values, 1e9 + 1e4 * grid).detrend(order).values, expected, atol=1e-7
    )
    own = fcmt.Observations(grid, values).detrend(order).curve(2, 1)[1]
    assert_allclose(own, expected[2, 1][~np.isnan(values[2, 1])], atol=1e-9)


def test_flat_and_absent_curves_stay_so():
    values = DATA.astype(np.float32)
    values[0, 0], values[1, 1], values[2, 2] = 7.3, np.nan, 0.1 * np.arange(20)
    found = fcmt.Curves(values).detrend().values
    assert_array_equal([found[0, 0], found[2, 2], ~np.isnan(found[1, 1])], 0)


@pytest.mark.parametrize(
    ("order", "message"), [(-1, "at least 0"), (1.5, "integer"), (19, "Use a lower order")]
)
def test_bad_orders(order, message):
    with pytest.raises(ValueError, match=message):
        fcmt.Curves(DATA).detrend(order)
