import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fcmt
from fcmt._data.health import findings as health
from fcmt._data.health.profile import profile

pytestmark = pytest.mark.usefixtures("vector_unit")


@pytest.mark.parametrize("shape", [(9, 3, 5), (40, 2, 51), (300, 2, 133)], ids=str)
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize("order", "CF")
def test_the_shares_equal_their_twin(shape, dtype, order):
    values = np.random.default_rng(0).normal(3, 1, shape).astype(dtype, order=order)
    values[4, 1] = 2
    seen, x = profile(values, np.arange(shape[1])), values - values.mean(axis=0, dtype=float)
    x /= np.sqrt((x**2).sum(axis=(0, 2), keepdims=True))
    assert_allclose(seen.curves, (x**2).sum(axis=2).T)
    assert_allclose(seen.times, (x**2).sum(axis=(0, 1)))
    assert_allclose(seen.levels, (x.sum(axis=2) ** 2).sum(axis=0) / shape[2])
    assert np.argwhere(seen.flat).tolist() == [[1, 4]]


@settings(max_examples=150)
@given(st.sampled_from(["loud", "spike", "levels", "copy", "flat"]), st.integers(0, 10**6))
def test_what_is_plain_has_no_finding(fault, seed):
    rng = np.random.default_rng(seed)
    values, columns = rng.normal(size=(rng.integers(20, 40), 3, 16)), np.arange(3)
    assert profile(values, columns).plain
    size = rng.uniform(1, 14)
    if fault == "loud":
        values[3] *= size
    elif fault == "spike":
        values[:, :, 5] *= size / 2
    elif fault == "levels":
        values += size * rng.normal(size=(len(values), 3, 1))
    else:
        values[:4, : 3 if fault == "copy" else 1] = values[5] if fault == "copy" else 0
    seen, curves = profile(values, columns), fcmt.Curves(values)
    checks = health.loud, health.spikes, health.levels, health.copies
    findings = [finding for check in checks for finding in check(curves, seen)]
    assert not seen.plain or not [*findings, *health.flat(curves, seen, columns)]
