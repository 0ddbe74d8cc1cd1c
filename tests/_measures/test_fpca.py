import naive
import numpy as np
import pytest

import fcmt
from fcmt._measures.gram.fpca import fpca
from fcmt._preprocess.values import varying_block

SCORES = np.random.default_rng(0).standard_normal((60, 2, 3)) * [3, 2, 1]


def decompose(grid):
    basis = np.sqrt(2) * np.cos(np.pi * np.outer([1, 2, 3], grid))
    block, _ = varying_block(fcmt.Curves(SCORES @ basis, grid))
    curves, units = block.standardised()
    parts = fpca(curves)
    return (
        parts,
        parts.variances[0] * units[0] ** 2,
        parts.vectors[0] / block.root_weights[:, None],
        basis,
    )


@pytest.mark.parametrize(
    "grid", [np.linspace(0, 1, 20), np.linspace(0, 1, 200), np.linspace(0, 1, 60) ** 2]
)
def test_components_belong_to_the_functions(grid):
    parts, variances, functions, basis = decompose(grid)
    values, vectors = np.linalg.eigh(np.cov(SCORES[:, 0].T))
    expected = basis.T @ vectors[:, ::-1]
    error = np.diff(grid).max() ** 2 * (6 * np.pi) ** 2 / 12  # of the trapezoid rule
    assert parts.ranks.tolist() == [3, 3]
    np.testing.assert_allclose(variances, values[::-1], rtol=error)
    np.testing.assert_allclose(
        functions * np.sign(functions[0] * expected[0]), expected, atol=error
    )


@pytest.mark.parametrize("share", [0.3, 0.8, 0.95])
def test_components_kept(share):
    grid = np.linspace(0, 1, 20)
    parts, *_, basis = decompose(grid)
    assert parts.leading(share)[0] == naive.fpca(SCORES[:, 0] @ basis, grid, share)[0].shape[1]
    assert parts.leading(1.0)[0] == 3
