"""Removing the design's mean curves mixes a little of everyone into each residual.

With P the projection off the design, the rows' products d of residuals and their own products w
have E d = (P ∘ P) w. The slow twin is `naive_study.shared_residuals`.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .regression import normal_inverses
from .unit_curves import Values

_LEAST_DIAGONAL = 0.1  # P ∘ P is singular where a leverage is a half


class Mixing(NamedTuple):
    """The matrix diag(diagonal) + sign low low'. P ∘ P has this form, and so has its inverse."""

    diagonal: Floats
    low: Floats
    sign: int = 1

    @staticmethod
    def of(basis: Floats, presence: Values | None) -> "Mixing":
        """Return P ∘ P for an orthonormal (row, column) `basis`.

        `presence` (row, time) is the share of each row's curves that were measured. Gaps raise the
        others' leverage, so P ∘ P is then averaged over time: exactly on its diagonal.
        """
        leverage = np.einsum("iq,iq->i", basis, basis)
        diagonal = 1 - 2 * leverage
        if presence is not None:
            inverse = normal_inverses(basis, presence[:, None])[0].reshape(presence.shape[1], -1)
            outer = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
            h = np.minimum(outer @ inverse.T, 1)  # (row, time)
            shares = presence / np.maximum(presence.sum(axis=1, keepdims=True), 1e-9)
            # The others' share in a row's residual is h(1 - h).
            borrowed = (shares * h * (1 - h)).sum(axis=1) / np.maximum(1 - leverage, 1e-9)
            diagonal = 1 - (shares * h).sum(axis=1) - borrowed
            basis = basis * (borrowed / leverage)[:, None] ** 0.25
        first, second = np.triu_indices(basis.shape[1])
        if len(first) < len(basis):
            products = basis[:, first] * basis[:, second] * np.where(first < second, 2**0.5, 1)
            vectors, values, _ = np.linalg.svd(products, full_matrices=False)
            values = values**2
        else:
            values, vectors = np.linalg.eigh((basis @ basis.T) ** 2)
        kept = values > 1e-10 * values.max()
        return Mixing(diagonal, vectors[:, kept] * np.sqrt(values[kept]))

    def inverse(self) -> "Mixing":
        """Return that of P ∘ P, by Woodbury's formula."""
        diagonal = np.maximum(self.diagonal, _LEAST_DIAGONAL)
        scaled = self.low / diagonal[:, None]
        root = np.linalg.cholesky(np.eye(scaled.shape[1]) + self.low.T @ scaled)
        return Mixing(1 / diagonal, np.linalg.solve(root, scaled.T).T, -1)

    def take(self, rows: Positions) -> "Mixing":
        return Mixing(self.diagonal[rows], self.low[rows], self.sign)

    def __call__(self, values: Values) -> Values:
        flat, low = values.reshape(len(values), -1), self.low.astype(values.dtype)
        result = self.diagonal.astype(values.dtype)[:, None] * flat
        result += low @ (self.sign * (low.T @ flat))
        return result.reshape(values.shape)
