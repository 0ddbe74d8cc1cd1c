"""Single steps of the preprocessing against their definitions."""

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fcmt._preprocess.band import _interpolated
from fcmt._preprocess.detection import _fitted_energy
from fcmt._preprocess.noise import Whitening, beyond_noise


def test_gaps_are_bridged_by_straight_lines():
    rng, times = np.random.default_rng(0), np.arange(30)
    measured = (rng.random((4, 3, 30)) < 0.6) | (times == 0) | (times == 29)
    x = rng.normal(size=measured.shape) * measured
    bridged = _interpolated(x, measured)
    for i, j in np.ndindex(4, 3):
        points = measured[i, j]
        assert_allclose(bridged[i, j], np.interp(times, times[points], x[i, j, points]))


def test_the_fitted_energy_is_the_sum_over_the_gram_matrix():
    rng = np.random.default_rng(0)
    x, w, design = rng.normal(size=(12, 3, 7)), np.zeros((12, 12)), []
    for rows in np.split(rng.permutation(12), [5]):
        z = naive_study.design(len(rows), rng.normal(size=len(rows)))
        w[np.ix_(rows, rows)] = np.eye(len(rows)) - naive_study.off(z)
        design.append((rows, np.linalg.qr(z)[0]))
    expected = [np.sum(w * (x[:, j] @ x[:, j].T)) for j in range(3)]
    assert_allclose(_fitted_energy(x, design), expected)


def test_whitening_shrinks_the_strongest_patterns():
    """With up to 24 variables, the subspace iteration is exact."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(8, 20, 30)) + rng.normal(size=(8, 1, 30))
    variances, patterns = np.linalg.eigh(np.einsum("ijt,ikt->jk", noise, noise))
    factors = np.minimum(np.sqrt(2 * variances.mean() / (variances + variances.mean())), 1)
    factors[:-12] = 1
    assert_allclose(Whitening.of(noise)(np.eye(20)), patterns * factors @ patterns.T, atol=1e-8)


@pytest.mark.parametrize("variables", [6, 40])  # fewer rows than time points, and more
def test_courses_must_pass_chevets_bound(variables):
    rng = np.random.default_rng(0)
    noise, means = rng.normal(size=(8, variables, 30)), rng.normal(size=(2, variables, 30))
    means += rng.normal(size=(2, variables, 8)) * 0.7 ** np.arange(8) @ rng.normal(size=(8, 30))
    left, values, right = np.linalg.svd(means.reshape(-1, 30), full_matrices=False)
    expected = []
    for u, value, v in zip(left.T[:10], values, right, strict=False):
        along_u = np.mean([np.sum((u.reshape(2, -1) @ row) ** 2) for row in noise])
        along_v = np.mean([2 * np.sum((row @ v) ** 2) for row in noise])
        if value > 1.1 * (np.sqrt(along_u) + np.sqrt(along_v)):
            expected.append(v)
    assert 1 < len(expected) < 8
    cosines = np.sum(beyond_noise(means, noise, 10) * expected, axis=1)
    assert_allclose(np.abs(cosines), 1)
