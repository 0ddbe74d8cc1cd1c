import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fcmt._kernels.surfaces import contrasts
from fcmt._kernels.surfaces.contrasts import padded
from fcmt._measures.gram.u_centring import UCentring

pytestmark = pytest.mark.usefixtures("vector_unit")

SIZES = pytest.mark.parametrize(("n", "q"), [(7, 0), (16, 1), (33, 3), (270, 2)])


class Design:
    def __init__(self, n, q, blas):
        self.rng = rng = np.random.default_rng(n)
        self.basis = np.linalg.qr(rng.normal(size=(n, q)))[0]
        self.p = np.eye(n) - self.basis @ self.basis.T
        self.contrast, self.weights = np.triu(rng.random((2, n, n)), 1)
        inverse, rows = UCentring(self.basis).inverse, len(contrasts.blank((n,))) - n
        arrays = [self.basis.T, np.vstack([inverse.diagonal, inverse.left.T, inverse.right.T])]
        arrays += [np.pad(upper, [(0, rows), (0, 0)]) for upper in (self.contrast, self.weights)]
        self.kernel = contrasts.Sums(n, *map(padded, arrays), blas=blas)

    def check(self, sums, m):
        p = self.p
        centred = p @ (m - np.diag(np.linalg.solve(p * p, (p @ m @ p).diagonal()))) @ p
        if self.basis.size and len(p) < 40:
            slow = naive_study.u_centre(m, naive_study.u_projection(self.basis))
            assert_allclose(centred, slow, atol=1e-9)
        h = (self.weights + self.weights.T) * centred
        x, h2 = 2 * np.sum(self.contrast * centred), np.sum(h**2)
        expected = [x, np.sum(centred**2), h2, np.trace(h @ h @ h)]
        scales = h2 ** np.array([0.5, 1, 1, 1.5])
        assert_allclose(sums / scales, expected / scales, atol=1e-5, rtol=1e-5)


def matrices(rng, n, factored):
    """Return the kernels' arguments for two pairs, and their M."""
    a, b = (x + x.transpose(0, 2, 1) for x in rng.normal(size=(2, 3, n, n)))
    a *= 1 - np.eye(n)
    update, (j, k) = rng.normal(size=(2, 2, n)), np.array([[2, 0], [1, 1]])
    if not factored:
        return (padded(a), None, j, k, None), a[j]
    uv = update[:, 0, :, None] * update[:, 1, None]
    return (padded(a), padded(b), j, k, padded(update)), a[j] * b[k] - uv - uv.transpose(0, 2, 1)


@pytest.mark.parametrize("blas", [False, True])
@SIZES
@pytest.mark.parametrize("factored", [False, True])
def test_sums_of_matrices_equal_their_formulas(n, q, factored, blas):
    design = Design(n, q, blas)
    arguments, whole = matrices(design.rng, n, factored)
    found = design.kernel.of_matrices(*arguments)
    for sums, m in zip(found.T, whole, strict=True):
        design.check(sums, m)
    assert_allclose(design.kernel.of_matrices(*arguments, cubes=False), [*found[:3], [np.nan] * 2])


@pytest.mark.parametrize("blas", [False, True])
@SIZES
@pytest.mark.parametrize("d", [1, 5, 300])
def test_sums_of_features_equal_their_formulas(n, q, d, blas):
    design = Design(n, q, blas)
    features = design.rng.normal(1, 2, size=(n, d, 3)).astype(np.float32)
    found = design.kernel.of_features(features)
    for sums, f in zip(found.T, features.transpose(2, 0, 1), strict=True):
        r = design.p @ f
        size = np.sum(r**2) / n
        design.check(sums[:4], r @ r.T / size)
        assert_allclose(sums[4:], [np.sum((r - r.mean(axis=0)) ** 2) / size, size], rtol=1e-5)


@pytest.mark.parametrize("n", [7, 33, 270])
@pytest.mark.parametrize("factored", [False, True])
def test_matrices_are_added_to_their_sets(n, factored):
    arguments, (first, second) = matrices(np.random.default_rng(n), n, factored)
    sums = contrasts.blank((4, n, n))
    factors = np.array([[2.0, 5, 9, 9], [3, 9, 9, 4]])
    contrasts.add_matrices(*arguments, factors, np.array([[0, 1, -1, -1], [2, -1, -1, 0]]), sums)
    expected = [2 * first + 4 * second, 5 * first, 3 * second, 0 * first]
    assert_allclose(np.triu(sums[:, :, :n], 1), np.triu(expected, 1), atol=1e-4)
