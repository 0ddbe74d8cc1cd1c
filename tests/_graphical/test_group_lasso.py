import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcmt._graphical.group_lasso import Design, solve


def problem(seed, n, groups, responses=3):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((n, 1))
    blocks = [
        np.linalg.qr(rng.standard_normal((n, d)) + common)[0] for d in rng.integers(1, 6, groups)
    ]
    design = Design(np.hstack(blocks).T.copy(), np.cumsum([0] + [b.shape[1] for b in blocks]))
    return design, rng.standard_normal((responses, n)) + common.T, blocks


def fit(design, y, penalty, excluded=(0,), tolerance=1e-10):
    start = np.zeros((len(y), len(design.columns)))
    return solve(design, y, 0, np.array(excluded), start, penalty, tolerance)


@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([8, 40]),
    groups=st.integers(3, 30),
    share=st.floats(0.1, 0.9),
    scale=st.sampled_from([1e-13, 1, 1e13]),
)
def test_solutions_meet_the_kkt_conditions(seed, n, groups, share, scale):
    design, y, blocks = problem(seed, n, groups)
    penalty = share * design.norms(y @ design.columns.T).max()
    solution = fit(design, y * scale, penalty * scale, excluded=(0, 1, 2))
    assert solution.gap <= 1e-8
    for excluded, b in enumerate(solution.coefficients / scale):
        residual = y - b @ design.columns
        np.testing.assert_allclose(solution.residuals[excluded] / scale, residual, atol=1e-10)
        for block, own, g in zip(
            blocks, np.split(b, design.starts[1:-1], 1), range(groups), strict=True
        ):
            if g in (0, excluded):
                assert not own.any()
            elif own.any():
                np.testing.assert_allclose(
                    residual @ block, penalty * own / np.linalg.norm(own), atol=1e-4
                )
            else:
                assert np.linalg.norm(residual @ block) <= penalty * (1 + 1e-6)


def test_largest_useful_penalty():
    design, y, _ = problem(0, 30, 6)
    largest = design.norms(y @ design.columns.T)[1:].max()
    assert not fit(design, y, largest * 1.0001).coefficients.any()
    assert fit(design, y, largest * 0.9999).coefficients.any()


def test_zero_response():
    design, y, _ = problem(0, 30, 6)
    solution = fit(design, 0 * y, 1.0)
    assert (solution.gap, solution.coefficients.any()) == (0, False)


@pytest.mark.parametrize("n", [10, 60])
def test_equals_a_general_convex_solver(n):
    cp = pytest.importorskip("cvxpy")
    design, y, blocks = problem(1, n, 14)
    unknowns = [cp.Variable((block.shape[1], 3)) for block in blocks[1:]]
    residual = y.T - sum(block @ b for block, b in zip(blocks[1:], unknowns, strict=True))
    objective = cp.sum_squares(residual) / 2 + 1.2 * sum(cp.norm(b, "fro") for b in unknowns)
    cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
    np.testing.assert_allclose(fit(design, y, 1.2).residuals[0], residual.value.T, atol=1e-4)
