"""U-centring for any design: the projection onto symmetric matrices that have a zero diagonal and
annihilate the design's columns.

With P the projection off the design, U(A) = PAP - P diag(w) P, where (P ∘ P) w = diag(PAP). It does
not depend on the diagonal of A, so unequal amplitudes leave no trace in it.
"""

from functools import cached_property

import numpy as np

from .._base.aliases import Floats
from .designs import Between

_USED_UP = 1e-8  # an entry that keeps less of its variance than this holds only rounding
_MOST_EXACT_WORK = 2e8  # multiply-adds: 30 columns for 200 subjects


class UCentring(Between):
    @cached_property
    def hat(self) -> Floats:
        return self.basis @ self.basis.T

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of P ∘ P, or its pseudo-inverse if the design uses some entries up."""
        leverage = self.hat.diagonal()
        squares = self.hat**2 + np.diag(1 - 2 * leverage)
        if leverage.max(initial=0) < 0.499:  # then it is diagonally dominant
            return np.asarray(np.linalg.inv(squares), float)
        values, vectors = np.linalg.eigh(squares)
        vectors = vectors[:, values > _USED_UP]
        return vectors / values[values > _USED_UP] @ vectors.T

    @cached_property
    def kept(self) -> Floats:
        """Π, the share of its variance that each entry keeps; infinite where it keeps none.

        Π_il = P_ii P_ll + P_il² - 2 v'(P ∘ P)⁻¹v with v = P_i ∘ P_l. In terms of H = I - P, v is
        H_i ∘ H_l - H_il (e_i + e_l), which splits the last term into three.
        """
        h, inverse = self.hat, self.inverse
        own, mixed = inverse.diagonal(), (inverse * h) @ self.basis @ self.basis.T
        form = h * h * (own[:, None] + own + 2 * inverse) - 2 * h * (mixed + mixed.T)
        rest = 1 - h.diagonal()
        kept = np.outer(rest, rest) + h * h - 2 * (form + self._fourth_order())
        np.fill_diagonal(kept, 0)
        return np.where(kept > _USED_UP, kept, np.inf)

    def _fourth_order(self) -> Floats:
        """Return u'(P ∘ P)⁻¹u with u = H_i ∘ H_l, the smallest part of Π."""
        n, q = self.basis.shape
        if n * q**4 > _MOST_EXACT_WORK:
            # The rows of P ∘ P add up to P_ii. Lumping them so is exact for groups.
            squares = self.hat**2
            return squares / np.maximum(1 - self.hat.diagonal(), _USED_UP) @ squares
        pairs = (self.basis[:, :, None] * self.basis[:, None]).reshape(n, q * q)
        core = (pairs.T @ self.inverse @ pairs).reshape(q, q, q, q).transpose(0, 2, 1, 3)
        return pairs @ core.reshape(q * q, q * q) @ pairs.T

    def grams(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """Return U(A), of which the diagonal is not to be used, diag(A) and w, by variable."""
        diagonal = np.einsum("jit,jit->ji", residuals, residuals)
        levels, basis = diagonal @ self.inverse, self.basis
        # Off the diagonal, -P diag(w) P is QY' + YQ'.
        y = levels[:, :, None] * basis
        y -= basis @ (basis.T @ y) / 2
        q = np.broadcast_to(basis, y.shape)
        left, right = (np.concatenate([residuals, *ends], axis=2) for ends in ((q, y), (y, q)))
        return left @ right.transpose(0, 2, 1), diagonal, levels
