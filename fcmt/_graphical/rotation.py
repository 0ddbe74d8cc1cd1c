"""Residuals that a test may treat as a smaller, centred sample of independent subjects.

Least-squares residuals of two variables on the same f regressors share a projection, which a
test would mistake for dependence. Theil's (1965) BLUS residuals drop f subjects and mix them into
the others as little as possible, so that rows are uncorrelated again.

Source: docs/method.md, "The robust method", step 3.
"""

import numpy as np
from scipy.linalg.lapack import dtrttp

from .._base.aliases import Floats
from .._measures.gram.centring import u_centring_loss
from .linear import qr

_ITERATIONS = 8  # each cuts the error in a subject's noise level by about its leverage
_MAX_DENSE_SUBJECTS = 300  # up to so many, the n × n hat matrix is quicker than its factors


class Rotation:
    """The (n - f) × n matrix T that turns a response into its BLUS residuals.

    The `design` (n, 1 + f) has the intercept first. T'T is the projection that leaves least-squares
    residuals, and 1'T = 0. T is held as S - LN', where S picks the n - f subjects of least
    leverage, who are `kept`, L is `left` (n - f, f + 2) and N is `right` (n, f + 2). `basis` (n, 1
    + f) is an orthonormal basis of the design.

    Slow twin:
    tests/_graphical/test_rotation.py::test_rows_are_a_centred_sample_of_uncorrelated_residuals.
    """

    def __init__(self, design: Floats) -> None:
        self.basis = qr(design)[0]
        intercept, q = self.basis[:, 0], self.basis[:, 1:]
        by_leverage = np.argsort(-(q**2).sum(axis=1), kind="stable")
        dropped, self.kept = by_leverage[: q.shape[1]], np.sort(by_leverage[q.shape[1] :])
        self.left, self.right = q[self.kept], q
        if len(dropped):
            u, s, vt = np.linalg.svd(q[dropped])
            self.left, self.right = self.left @ vt.T / (1 + s), q @ vt.T
            self.right[dropped] += u
        # Remove the intercept, then reflect its image onto the constant vector.
        image = self(intercept)
        self._subtract_outer(image, intercept)
        mirror = image * np.copysign(1, image.sum()) + len(image) ** -0.5
        self._subtract_outer(2 * mirror / (mirror @ mirror), self.back(mirror))

    def __call__(self, x: Floats) -> Floats:
        """Return Tx, of shape (n - f, ...), for x of shape (n, ...)."""
        return x[self.kept] - self.left @ (self.right.T @ x)

    def matrix(self) -> Floats:
        """Return the rotation T as a dense matrix (n - f, n)."""
        dense = -self.left @ self.right.T
        dense[np.arange(len(dense)), self.kept] += 1
        return dense

    def back(self, y: Floats) -> Floats:
        """Return T'y, of shape (n, ...), for rotated rows y of shape (n - f, ...)."""
        x = -self.right @ (self.left.T @ y)
        x[self.kept] += y
        return x

    def noise_levels(self, residual: Floats) -> Floats:
        """Return each subject's error variance w, less the mean of those, as (n,).

        For the least-squares `residual` R (n, rank) and the projection P that leaves it,
        E diag(RR') = (P ∘ P) w. Richardson's iteration solves that for w.

        Slow twin: tests/_graphical/test_rotation.py::test_noise_levels_are_recovered.
        """
        q = self.basis
        energy = np.einsum("ir,ir->i", residual, residual)
        leverage = (q**2).sum(axis=1)
        mean = energy.sum() / (1 - leverage).sum()
        levels = np.full(len(q), mean)
        steps = 1 / np.maximum(1 - leverage, 0.05)
        squared_hat = np.square(q @ q.T) if len(q) <= _MAX_DENSE_SUBJECTS else None
        for _ in range(_ITERATIONS):
            if squared_hat is None:
                mixed = ((q @ (q.T * levels @ q)) * q).sum(axis=1)
            else:
                mixed = squared_hat @ levels
            levels += (energy - (1 - 2 * leverage) * levels - mixed) * steps
        return levels - mean

    def row_covariances(self, levels: Floats) -> Floats:
        """Return the covariances that subjects' noise `levels` (n,) give to the rotated rows.

        They are the entries of T diag(levels) T' above its diagonal, row after row in one vector.
        There the matrix equals LM' + ML', for the M below.

        Slow twin: tests/_graphical/test_rotation.py::test_row_covariances_equal_their_twin.
        """
        left, right = self.left, self.right
        m = left @ (right.T * levels @ right) / 2 - levels[self.kept, None] * right[self.kept]
        dense = np.hstack([left, m]) @ np.hstack([m, left]).T
        return np.asarray(dtrttp(dense[:-1, 1:].T, "L")[0], float)

    def bias(self, levels: Floats, rotated_energy: Floats, energy: Floats) -> Floats:
        """Return the null mean that unequal noise gives to the U-centred sum(A ∘ B), for m B's.

        A and B are Gram matrices of rotated residuals. Rotated rows mix subjects, so if those have
        the noise `levels` (n,), A has the mean T diag(levels) T', which is not diagonal. The
        diagonals of the B's are `rotated_energy` (n - f, m), and those of T'BT are `energy` (n, m).

        Slow twin:
        tests/_graphical/test_rotation.py::test_leakage_is_the_u_centred_product_with_the_null_mean.
        """
        left, right = self.left, self.right
        kept_levels = levels[self.kept]
        mixed = left @ (right.T * levels @ right) - 2 * kept_levels[:, None] * right[self.kept]
        diagonal = kept_levels + (mixed * left).sum(axis=1)
        traces = diagonal.sum() * rotated_energy.sum(axis=0)
        return levels @ energy - u_centring_loss(len(self.kept), diagonal @ rotated_energy, traces)

    def _subtract_outer(self, left: Floats, right: Floats) -> None:
        """Subtract from T the outer product of `left` (n - f,) and `right` (n,)."""
        self.left = np.column_stack([self.left, left])
        self.right = np.column_stack([self.right, right])
