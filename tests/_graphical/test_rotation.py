import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcmt._graphical.rotation import Rotation


def setup(seed, n, f):
    rng = np.random.default_rng(seed)
    design = np.column_stack([rng.lognormal(0, 0.3, n), rng.standard_normal((n, f))])
    return rng, Rotation(design), np.eye(n) - design @ np.linalg.pinv(design)


@given(seed=st.integers(0, 10**6), n=st.integers(15, 40), f=st.integers(0, 5))
def test_rows_are_a_centred_sample_of_uncorrelated_residuals(seed, n, f):
    _, rotation, projection = setup(seed, n, f)
    t = rotation(np.eye(n))
    np.testing.assert_allclose(t.T @ t, projection, atol=1e-12)
    np.testing.assert_allclose(t @ t.T, np.eye(n - f) - 1 / (n - f), atol=1e-12)
    np.testing.assert_allclose(rotation.back(np.eye(n - f)), t.T, atol=1e-12)


@given(seed=st.integers(0, 10**6), f=st.integers(0, 5))
def test_leakage_is_the_u_centred_product_with_the_null_mean(seed, f):
    rng, rotation, projection = setup(seed, 25, f)
    t, levels, x = rotation(np.eye(25)), rng.standard_normal(25), rng.standard_normal((25, 3))
    expected = np.sum(naive.u_centre(t * levels @ t.T) * naive.u_centre(t @ x @ x.T @ t.T))
    rows, energy = (np.sum((m @ x) ** 2, axis=1, keepdims=True) for m in (t, projection))
    assert rotation.bias(levels, rows, energy)[0] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("f", [0, 4])
def test_row_covariances_equal_their_twin(f):
    rng, rotation, _ = setup(0, 25, f)
    t, levels = rotation(np.eye(25)), rng.standard_normal(25)
    expected = (t * levels @ t.T)[np.triu_indices(25 - f, 1)]
    np.testing.assert_allclose(rotation.row_covariances(levels), expected, atol=1e-12)


def test_noise_levels_are_recovered():
    rng, rotation, projection = setup(0, 60, 6)
    levels = rng.lognormal(size=60)
    found = rotation.noise_levels(
        projection * np.sqrt(levels)
    )  # its Gram matrix is the expected one
    np.testing.assert_allclose(found - found.mean(), levels - levels.mean(), atol=1e-3)
