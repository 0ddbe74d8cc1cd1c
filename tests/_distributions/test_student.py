import mpmath
import numpy as np
import pytest
from scipy import stats

from fcmt._distributions.student import log_f_tail


@pytest.mark.parametrize(("first", "second"), [(1, 3), (1, 200.5), (2.7, 1000), (1, 10_000)])
@pytest.mark.parametrize("ratio", [0, 0.3, 9, 2e3, 1e6, 1e30])
def test_tail_at_any_depth(ratio, first, second):
    with mpmath.workdps(50):
        x = mpmath.mpf(second) / (second + first * mpmath.mpf(ratio))
        expected = float(mpmath.log(mpmath.betainc(second / 2, first / 2, 0, x, regularized=True)))
    assert log_f_tail(np.array([ratio]), first, second)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("freedom", [49.9, 50, 137.2, 1e5])
def test_the_series_for_many_degrees_of_freedom_is_students_tail(freedom):
    t = np.geomspace(1e-4, 25, 300)
    expected = stats.t.logsf(t, freedom) + np.log(2)
    np.testing.assert_allclose(log_f_tail(t**2, 1, freedom), expected, rtol=0, atol=1e-8)
