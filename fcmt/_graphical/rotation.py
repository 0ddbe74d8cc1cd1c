"""Residuals that a test may treat as a smaller, centred sample of independent subjects.

Least-squares residuals of two variables on the same f regressors share a projection, which a
test would mistake for dependence. Theil's (1965) BLUS residuals drop f subjects and mix them into
the others as little as possible, so that rows are uncorrelated again.
"""

import numpy as np
from scipy.linalg.lapack import dtrttp

from .._base.aliases import Floats
from .._measures.gram.centring import u_centring_loss
from .linear import qr

_ITERATIONS = 8  # each cuts the error in a subject's noise level by about its leverage
_DENSE_ROWS = 300  # up to so many subjects, the n × n hat matrix is quicker than its factors


class Rotation:
    """The map T = S - LN' from n subjects to n - f rows, where S keeps the least influential.

    T'T projects off the `design`, whose first column is the intercept, and 1'T = 0.
    """

    def __init__(self, design: Floats) -> None:
        self.basis = qr(design)[0]
        intercept, q = self.basis[:, 0], self.basis[:, 1:]
        order = np.argsort(-(q**2).sum(axis=1), kind="stable")
        dropped, self.kept = order[: q.shape[1]], np.sort(order[q.shape[1] :])
        self.left, self.right = q[self.kept], q
        if len(dropped):
            u, s, vt = np.linalg.svd(q[dropped])
            self.left, self.right = self.left @ vt.T / (1 + s), q @ vt.T
            self.right[dropped] += u
        # Take off the intercept, then reflect its image onto the constant vector.
        image = self(intercept)
        self._subtract(image, intercept)
        mirror = image * np.copysign(1, image.sum()) + len(image) ** -0.5
        self._subtract(2 * mirror / (mirror @ mirror), self.back(mirror))

    def __call__(self, x: Floats) -> Floats:
        return x[self.kept] - self.left @ (self.right.T @ x)

    def matrix(self) -> Floats:
        """Return T."""
        whole = -self.left @ self.right.T
        whole[np.arange(len(whole)), self.kept] += 1
        return whole

    def back(self, y: Floats) -> Floats:
        """Return T'y."""
        x = -self.right @ (self.left.T @ y)
        x[self.kept] += y
        return x

    def noise_levels(self, residual: Floats) -> Floats:
        """Return each subject's error variance, less their mean, from least-squares residuals.

        This solves (P ∘ P) w = diag(RR') for the projection P, by Richardson's iteration.
        """
        q, energy = self.basis, np.einsum("ir,ir->i", residual, residual)
        leverage = (q**2).sum(axis=1)
        mean = energy.sum() / (1 - leverage).sum()
        levels = np.full(len(q), mean)
        steps = 1 / np.maximum(1 - leverage, 0.05)
        squares = np.square(q @ q.T) if len(q) <= _DENSE_ROWS else None
        for _ in range(_ITERATIONS):
            mixed = (
                ((q @ (q.T * levels @ q)) * q).sum(axis=1) if squares is None else squares @ levels
            )
            levels += (energy - (1 - 2 * leverage) * levels - mixed) * steps
        return levels - mean

    def mixed_levels(self, levels: Floats) -> Floats:
        """Return T diag(levels) T' above its diagonal, where it is LM' + ML'."""
        left, right = self.left, self.right
        m = left @ (right.T * levels @ right) / 2 - levels[self.kept, None] * right[self.kept]
        whole = np.hstack([left, m]) @ np.hstack([m, left]).T
        return np.asarray(dtrttp(whole[:-1, 1:].T, "L")[0], float)  # its rows, end to end

    def leakage(self, levels: Floats, rows: Floats, energy: Floats) -> Floats:
        """Return the null mean that unequal noise `levels` give to a U-centred sum(A ∘ B).

        Rows mix subjects, so A has the mean C = T diag(levels) T', which is not diagonal. For
        each B, `rows` is its diagonal and `energy` that of T'BT, both with subjects first.
        """
        left, right, own = self.left, self.right, levels[self.kept]
        mixed = left @ (right.T * levels @ right) - 2 * own[:, None] * right[self.kept]
        diagonal = own + (mixed * left).sum(axis=1)
        loss = u_centring_loss(len(own), diagonal @ rows, diagonal.sum() * rows.sum(axis=0))
        return levels @ energy - loss

    def _subtract(self, left: Floats, right: Floats) -> None:
        self.left = np.column_stack([self.left, left])
        self.right = np.column_stack([self.right, right])
