"""U-centring for any design: the projection onto symmetric matrices that have a zero diagonal and
annihilate the design's columns.

With P the projection off the design, U(A) = PAP - P diag(w) P, where (P ∘ P) w = diag(PAP). It does
not depend on the diagonal of A, so unequal amplitudes leave no trace in it.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._preprocess.projections import Between

_USED_UP = 1e-8  # an entry that keeps less of its variance than this holds only rounding
_LOW = 0.2  # of 1 - 2h, which comes near zero for a leverage h of over 0.4
_MOST_EXACT_WORK = 2e8  # multiply-adds: 30 columns for 200 subjects


class LowRank(NamedTuple):
    """The symmetric matrix diag(own) + left right'."""

    own: Floats
    left: Floats
    right: Floats

    def __call__(self, x: Floats) -> Floats:
        """Multiply rows by it."""
        return x * self.own + x @ self.left @ self.right.T


def symmetric_products(a: Floats, b: Floats) -> Floats:
    """Return (a_i b_i' + b_i a_i') / 2 for each row i, as coordinates in an orthonormal basis.

    `a` and `b` have the shape (rows, q), and the result (rows, q(q + 1)/2).
    """
    r, s = _upper(a.shape[1])
    return (a[:, r] * b[:, s] + a[:, s] * b[:, r]) / 2 * np.where(r < s, 2**0.5, 1)


def low_rank_inverse(diagonal: Floats, columns: Floats) -> LowRank:
    """Return a generalised inverse of diag(diagonal) + columns columns', by Woodbury's identity.

    The cost is linear in the rows. Entries of `diagonal` near or below zero join the columns.
    """
    low = np.flatnonzero(diagonal < _LOW)
    signs = np.append(np.ones(columns.shape[1]), diagonal[low] - 1)
    if len(low):
        columns = np.hstack([columns, np.arange(len(diagonal))[:, None] == low])
        diagonal = np.where(diagonal < _LOW, 1, diagonal)
    root = np.sqrt(diagonal)[:, None]
    vectors, triangle = np.linalg.qr(columns / root)
    values, turn = np.linalg.eigh(triangle * signs @ triangle.T)
    used = np.abs(values) > 1e-15
    vectors = vectors @ turn[:, used] / root
    return LowRank(1 / diagonal, vectors, vectors * (_inverted(1 + values[used]) - 1))


class UCentring(Between):
    """Nothing but `kept` needs room for n × n numbers."""

    @cached_property
    def inverse(self) -> LowRank:
        """That of P ∘ P = diag(1 - 2h) + H ∘ H; a generalised one if the design uses entries up."""
        basis, (n, q) = self.basis, self.basis.shape
        diagonal = 1 - 2 * self.leverage
        if q * (q + 1) // 2 + np.count_nonzero(diagonal < _LOW) > n // 2:
            values, vectors = np.linalg.eigh((basis @ basis.T) ** 2 + np.diag(diagonal))
            return LowRank(np.zeros(n), vectors, vectors * _inverted(values))
        return low_rank_inverse(diagonal, symmetric_products(basis, basis))

    def sides(self, levels: Floats) -> Floats:
        """Return Y, for which -P diag(levels) P is QY' + YQ' off the diagonal."""
        y = levels[..., None] * self.basis
        return y - self.basis @ (self.basis.T @ y) / 2

    @cached_property
    def kept(self) -> Floats:
        """Π, the share of its variance that each entry keeps; infinite where it keeps none.

        Π_il = P_ii P_ll + P_il² - 2 v'(P ∘ P)⁻¹v with v = P_i ∘ P_l. In terms of H = I - P, v is
        H_i ∘ H_l - H_il (e_i + e_l), which splits the last term into three.
        """
        basis, (n, q), rest = self.basis, self.basis.shape, 1 - self.leverage
        inverse, hat, ones = self.inverse, basis @ basis.T, np.ones(n)
        own = inverse.own + np.einsum("im,im->i", inverse.left, inverse.right)
        if n * q**4 > _MOST_EXACT_WORK:
            mixed = (np.diag(inverse.own) + inverse.left @ inverse.right.T) * hat @ basis
            # The rows of P ∘ P add up to P_ii. Lumping them so is exact for groups.
            pairs = hat**2
            fourth = pairs / np.maximum(rest, _USED_UP)
        else:
            pairs = (basis[:, :, None] * basis[:, None]).reshape(n, q * q)
            solved = inverse(pairs.T).T
            mixed = np.einsum("it,its->is", basis, solved.reshape(n, q, q))
            core = (pairs.T @ solved).reshape(q, q, q, q).transpose(0, 2, 1, 3)
            fourth = pairs @ core.reshape(q * q, q * q)
        kept = _product((1 - 2 * own, ones, inverse.left), (ones, -2 * own, -4 * inverse.right))
        kept *= hat
        kept += _product((mixed, basis), (4 * basis, 4 * mixed))
        kept *= hat
        kept += _product((rest, pairs), (rest, -2 * fourth))
        np.fill_diagonal(kept, 0)
        kept[kept <= _USED_UP] = np.inf
        return kept

    def factors(self, residuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return two factors of U(A) off its diagonal, diag(A) and w, by variable."""
        diagonal = np.einsum("jit,jit->ji", residuals, residuals)
        y = self.sides(levels := self.inverse(diagonal))
        q = np.broadcast_to(self.basis, y.shape)
        left, right = (np.concatenate([residuals, *ends], axis=2) for ends in ((q, y), (y, q)))
        return left, right, diagonal, levels

    def centred(self, m: Floats) -> Floats:
        """Return U(M) for symmetric matrices of the shape (..., n, n)."""
        m = self.residuals(self.residuals(m).swapaxes(-1, -2))
        y = self.sides(self.inverse(np.einsum("...ii->...i", m))) @ self.basis.T
        m += y + y.swapaxes(-1, -2)
        np.einsum("...ii->...i", m)[:] = 0
        return m


def _inverted(values: Floats) -> Floats:
    return 1 / np.where(values > _USED_UP, values, np.inf)


def _product(left: Sequence[Floats], right: Sequence[Floats]) -> Floats:
    return np.column_stack(left) @ np.column_stack(right).T


@lru_cache(4)
def _upper(q: int) -> tuple[Positions, Positions]:
    first, second = np.triu_indices(q)
    return first, second
