"""Removing the design's mean curves mixes a little of everyone into each residual.

Let P be the projection off the design, w the rows' true cross-products, and d the cross-products of
their residuals. Then E d = (P ∘ P) w.

Source: docs/method.md, "A shared response".
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .regression import normal_inverses
from .unit_curves import Values

_MIN_DIAGONAL = 0.1  # of 1 - 2h when inverting: P ∘ P is singular where a leverage h is a half
_MIN_EIGENVALUE_SHARE = 1e-10  # of the largest: directions of H ∘ H with less are rounding


class Mixing(NamedTuple):
    """The matrix diag(diagonal) + sign low low'. P ∘ P has this form, and so has its inverse.

    P (row, row) projects off the design, and ∘ is the entrywise product. Removing the design's mean
    curves turns the rows' cross-products w into ones with the mean (P ∘ P) w.
    """

    diagonal: Floats
    """Shape (row,)."""
    low: Floats
    """Shape (row, rank)."""
    sign: int = 1

    @staticmethod
    def of(basis: Floats, presence: Values | None) -> "Mixing":
        """Return P ∘ P = diag(1 - 2h) + H ∘ H, where H = QQ' for the orthonormal `basis` Q.

        Q (row, q) is the design, h is the diagonal of H, and P = I - H. Removing the design's mean
        curves turns the rows' cross-products w into ones with the mean (P ∘ P) w. `presence`
        (row, time) is the share of each row's curves that were measured, or None if all were. Gaps
        raise the others' leverage, so P ∘ P is then averaged over time: exactly on its diagonal.

        Source: docs/method.md, "A shared response".
        Slow twin: `naive_study.shared_residuals`. With gaps, checked by simulation in
        tests/_measures/test_lags.py::test_level.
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
        if len(first) < len(basis):  # H ∘ H has a factor with fewer columns than rows
            products = basis[:, first] * basis[:, second] * np.where(first < second, 2**0.5, 1)
            vectors, values, _ = np.linalg.svd(products, full_matrices=False)
            values = values**2
        else:
            values, vectors = np.linalg.eigh((basis @ basis.T) ** 2)
        kept = values > _MIN_EIGENVALUE_SHARE * values.max()
        return Mixing(diagonal, vectors[:, kept] * np.sqrt(values[kept]))

    def inverse(self) -> "Mixing":
        """Return the inverse of P ∘ P, by Woodbury's identity.

        This matrix must come from `of`, with the sign 1. It mixes the rows' cross-products, as the
        projection P off the design does, and the inverse recovers each row's. `diagonal` is first
        raised to `_MIN_DIAGONAL`, so the inverse is not exact for rows of high leverage.

        Slow twin: `naive_study.unmixed_features`.
        """
        diagonal = np.maximum(self.diagonal, _MIN_DIAGONAL)
        scaled = self.low / diagonal[:, None]
        root = np.linalg.cholesky(np.eye(scaled.shape[1]) + self.low.T @ scaled)
        return Mixing(1 / diagonal, np.linalg.solve(root, scaled.T).T, -1)

    def take(self, rows: Positions) -> "Mixing":
        """Return the matrix with its rows and its columns in the order `rows`."""
        return Mixing(self.diagonal[rows], self.low[rows], self.sign)

    def __call__(self, values: Values) -> Values:
        """Return the matrix times `values` (row, ...), in the shape and precision of those."""
        flat, low = values.reshape(len(values), -1), self.low.astype(values.dtype)
        result = self.diagonal.astype(values.dtype)[:, None] * flat
        result += low @ (self.sign * (low.T @ flat))
        return result.reshape(values.shape)
