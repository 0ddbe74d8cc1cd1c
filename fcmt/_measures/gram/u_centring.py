"""U-centring for any design.

It projects a matrix onto the symmetric matrices that have a zero diagonal and annihilate the
design's columns. With Q an orthonormal basis of the design, H = QQ' and P = I - H,

    U(A) = PAP - P diag(w) P,  where (P ∘ P) w = diag(PAP).

U(A) does not depend on the diagonal of A, so the subjects' unequal amplitudes leave no trace in it.

Source: docs/method.md, "Covariates".
Slow twin: `naive_study.u_projection`.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._preprocess.projections import Between

USED_UP = 1e-8
"""An entry or a row that keeps less than this share of its variance holds only rounding."""

# Woodbury's identity divides by the diagonal 1 - 2h, which nears zero as a leverage h passes 0.4.
_MIN_WOODBURY_DIAGONAL = 0.2
# Multiply-adds for the exact Π: 30 columns for 200 subjects. The approximation beyond is exact for
# groups, and otherwise good to 0.001 in z.
_MAX_EXACT_WORK = 2e8


class LowRank(NamedTuple):
    """The symmetric n × n matrix diag(diagonal) + left right', whose factors are (n, rank)."""

    diagonal: Floats
    left: Floats
    right: Floats

    def __call__(self, x: Floats) -> Floats:
        """Return the product x @ matrix, for x of the shape (..., n)."""
        return x * self.diagonal + x @ self.left @ self.right.T


class UCentring(Between):
    """The U-centring of a design with the orthonormal `basis` Q, of the shape (n, q).

    It frees a Gram matrix A of the design and of its diagonal: U(A) = PAP - P diag(w) P, where P =
    I - QQ' and w makes the diagonal zero. Nothing but `kept` needs room for n × n numbers.
    """

    @cached_property
    def inverse(self) -> LowRank:
        """The inverse of the n × n P ∘ P, which gives the w in U-centring's PAP - P diag(w) P.

        H is the design's hat matrix, h its diagonal, P = I - H, and ∘ the entrywise product. So
        P ∘ P = diag(1 - 2h) + H ∘ H, where H ∘ H has the rank q(q + 1)/2 at most, for q columns.
        Unless that is low, the matrix is inverted whole. If it is singular, the inverse is a
        generalised one.

        Slow twin:
        tests/_inference/test_contrast.py::test_the_inverse_equals_its_twin_whatever_the_leverage.
        """
        basis, (n, q) = self.basis, self.basis.shape
        diagonal = 1 - 2 * self.leverage
        if q * (q + 1) // 2 + np.count_nonzero(diagonal < _MIN_WOODBURY_DIAGONAL) > n // 2:
            values, vectors = np.linalg.eigh((basis @ basis.T) ** 2 + np.diag(diagonal))
            return LowRank(np.zeros(n), vectors, vectors * _reciprocal_or_zero(values))
        return low_rank_inverse(diagonal, symmetric_products(basis, basis))

    def sides(self, levels: Floats) -> Floats:
        """Return Y (..., n, q), for which -P diag(w) P is QY' + YQ' off the diagonal.

        Q is the design's orthonormal basis, P = I - QQ', and `levels` is w, of the shape (..., n).
        U-centring adds that term to a matrix, and Y lets it do so by narrow factors. This is a step
        of `factors` and of `centred`.
        """
        y = levels[..., None] * self.basis
        return y - self.basis @ (self.basis.T @ y) / 2

    @cached_property
    def kept(self) -> Floats:
        """Π (n, n): the share of its variance that each entry of a matrix keeps under U-centring.

        Tests divide by it, so it is infinite for an entry that keeps none, as on the diagonal.

        Let Q be the design's basis, H = QQ', P = I - H, and e_i a unit vector. Then Π_il = P_ii
        P_ll + P_il² - 2 v'(P ∘ P)⁻¹v with v = P_i ∘ P_l. In terms of H, v is H_i ∘ H_l - H_il (e_i
        + e_l), which splits the last term into three: one in H_il², one in H_il (`mixed`), and one
        of the fourth degree in Q, which large designs approximate. Horner's rule in H adds them up.

        Source: docs/method.md, "Covariates".
        Slow twin: `naive_study.kept`.
        """
        basis, (n, q) = self.basis, self.basis.shape
        inverse, hat, ones, p_diagonal = (
            self.inverse,
            basis @ basis.T,
            np.ones(n),
            1 - self.leverage,
        )
        inverse_ii = inverse.diagonal + np.einsum("im,im->i", inverse.left, inverse.right)
        if n * q**4 > _MAX_EXACT_WORK:
            mixed = (np.diag(inverse.diagonal) + inverse.left @ inverse.right.T) * hat @ basis
            # The rows of P ∘ P add up to P_ii. Lumping them so is exact for groups.
            outer = hat**2
            fourth = outer / np.maximum(p_diagonal, USED_UP)
        else:
            outer = (basis[:, :, None] * basis[:, None]).reshape(n, q * q)
            solved = inverse(outer.T).T
            mixed = np.einsum("it,its->is", basis, solved.reshape(n, q, q))
            core = (outer.T @ solved).reshape(q, q, q, q).transpose(0, 2, 1, 3)
            fourth = outer @ core.reshape(q * q, q * q)
        kept = _sum_of_products(
            (1 - 2 * inverse_ii, ones, inverse.left), (ones, -2 * inverse_ii, -4 * inverse.right)
        )
        kept *= hat
        kept += _sum_of_products((mixed, basis), (4 * basis, 4 * mixed))
        kept *= hat
        kept += _sum_of_products((p_diagonal, outer), (p_diagonal, -2 * fourth))
        np.fill_diagonal(kept, 0)
        kept[kept <= USED_UP] = np.inf
        return kept

    def factors(self, residuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Factor the U-centred Gram matrix U(A) of A = RR', for each variable's `residuals` R.

        R (variable, n, T) must be residuals from this design, whose basis is Q. Then U(A) = A - P
        diag(w) P, with P = I - QQ' and the w that makes the diagonal zero. With Y from `sides`,
        return left = [R Q Y] and right = [R Y Q], both (variable, n, T + 2q), for which left right'
        is U(A) off its diagonal; and diag(A) and w, both (variable, n).

        Slow twin: `naive_study.u_centre`.
        """
        diagonal = np.einsum("jit,jit->ji", residuals, residuals)
        levels = self.inverse(diagonal)
        y = self.sides(levels)
        q = np.broadcast_to(self.basis, y.shape)
        left, right = np.concatenate([residuals, q, y], 2), np.concatenate([residuals, y, q], 2)
        return left, right, diagonal, levels

    def centred(self, m: Floats) -> Floats:
        """Return the U-centred form of symmetric matrices `m`. Both have the shape (..., n, n).

        It is PmP - P diag(w) P, where P projects the design out and w makes the diagonal zero. So
        neither the design nor the diagonal of `m` leaves a trace in it.

        Slow twin: `naive_study.u_centre`.
        """
        m = self.residuals(self.residuals(m).swapaxes(-1, -2))
        y = self.sides(self.inverse(np.einsum("...ii->...i", m))) @ self.basis.T
        m += y + y.swapaxes(-1, -2)
        np.einsum("...ii->...i", m)[:] = 0
        return m


def symmetric_products(a: Floats, b: Floats) -> Floats:
    """Return (a_i b_i' + b_i a_i') / 2 for each row i, as coordinates in an orthonormal basis.

    `a` and `b` have the shape (row, q), and the result (row, q(q + 1)/2): the upper triangle, times
    √2 off the diagonal. With a = b = Q, a design's basis, the result times its transpose is the
    entrywise square of the hat matrix QQ', as `UCentring.inverse` needs.
    """
    r, s = _upper_triangle(a.shape[1])
    return (a[:, r] * b[:, s] + a[:, s] * b[:, r]) / 2 * np.where(r < s, 2**0.5, 1)


def low_rank_inverse(diagonal: Floats, columns: Floats) -> LowRank:
    """Return a generalised inverse of diag(diagonal) + columns columns', by Woodbury's identity.

    `diagonal` is (n,) and `columns` (n, rank). The cost is linear in n. An entry of `diagonal`
    near or below zero is set to one, and a further column of a negative weight makes up for that.

    U-centring solves its equations with this, since they have that form for any design.

    Slow twin:
    tests/_inference/test_contrast.py::test_the_inverse_equals_its_twin_whatever_the_leverage.
    """
    low = np.flatnonzero(diagonal < _MIN_WOODBURY_DIAGONAL)
    weights = np.append(np.ones(columns.shape[1]), diagonal[low] - 1)
    if len(low):
        columns = np.hstack([columns, np.arange(len(diagonal))[:, None] == low])
        diagonal = np.where(diagonal < _MIN_WOODBURY_DIAGONAL, 1, diagonal)
    root = np.sqrt(diagonal)[:, None]
    vectors, triangle = np.linalg.qr(columns / root)
    values, rotation = np.linalg.eigh(triangle * weights @ triangle.T)
    nonzero = np.abs(values) > 1e-15
    vectors = vectors @ rotation[:, nonzero] / root
    return LowRank(1 / diagonal, vectors, vectors * (_reciprocal_or_zero(1 + values[nonzero]) - 1))


def _reciprocal_or_zero(eigenvalues: Floats) -> Floats:
    """Return 1 / `eigenvalues` for a generalised inverse, with zero for those that are rounding.

    The threshold is absolute, so the matrix must be scaled to eigenvalues of order one.
    """
    return 1 / np.where(eigenvalues > USED_UP, eigenvalues, np.inf)


def _sum_of_products(left: Sequence[Floats], right: Sequence[Floats]) -> Floats:
    """Return the (n, n) sum of left[s] right[s]', for arrays (n,) or (n, rank), in one product."""
    return np.column_stack(left) @ np.column_stack(right).T


@lru_cache(4)
def _upper_triangle(q: int) -> tuple[Positions, Positions]:
    """Return `np.triu_indices(q)` from a cache, since small designs ask for it often."""
    first, second = np.triu_indices(q)
    return first, second
