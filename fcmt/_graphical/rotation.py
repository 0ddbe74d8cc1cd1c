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

    These are Theil's best linear unbiased residuals with a scalar covariance: f fewer rows, which a
    test may treat as a centred sample of independent subjects. The `design` (n, 1 + f) has the
    intercept first, and then f regressors. T'T is the projection that leaves least-squares
    residuals, and 1'T = 0. T is held as S - LN', where S picks the n - f subjects of least
    leverage, who are `kept`, L is `left` (n - f, f + 2) and N is `right` (n, f + 2). `basis`
    (n, 1 + f) is an orthonormal basis of the design.

    Slow twin:
    tests/_graphical/test_rotation.py::test_rows_are_a_centred_sample_of_uncorrelated_residuals.
    """

    def __init__(self, design: Floats) -> None:
        """Build L and N: f columns from the SVD of the dropped rows, and two for the intercept."""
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
        """Return the rotation T as a dense matrix (n - f, n).

        T turns a response of n subjects into uncorrelated residuals on f regressors. It is held as
        S - LN', where S picks the rows `kept`, L is `left` and N is `right`.
        """
        dense = -self.left @ self.right.T
        dense[np.arange(len(dense)), self.kept] += 1
        return dense

    def back(self, y: Floats) -> Floats:
        """Return T'y, of shape (n, ...), for rotated rows y of shape (n - f, ...).

        T is the rotation of n subjects to uncorrelated residuals on f regressors. If y = Tx, the
        result is the least-squares residual of x.
        """
        x = -self.right @ (self.left.T @ y)
        x[self.kept] += y
        return x

    def noise_levels(self, residual: Floats) -> Floats:
        """Return each subject's error variance w, less the mean of those, as (n,).

        `residual` R (n, rank) is a variable's least-squares residual on this design, and w sums
        over its components. With P the projection that leaves it and ∘ the entrywise product,
        E diag(RR') = (P ∘ P) w. Richardson's iteration solves that for w. Equal variances would
        leave the rotated rows uncorrelated, so `bias` needs only the departures from the mean,
        which is the pooled error variance.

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
            if squared_hat is None:  # both give (H ∘ H) w, for the hat matrix H
                mixed = ((q @ (q.T * levels @ q)) * q).sum(axis=1)
            else:
                mixed = squared_hat @ levels
            levels += (energy - (1 - 2 * leverage) * levels - mixed) * steps
        return levels - mean

    def row_covariances(self, levels: Floats) -> Floats:
        """Return the covariances that subjects' noise `levels` (n,) give to the rotated rows.

        The levels are error variances less their mean, and T = S - LN' is this rotation, with S
        picking the rows `kept`, L `left` and N `right`. The result has the entries of
        T diag(levels) T' above its diagonal, row after row in one vector. There the matrix equals
        LM' + ML', for the M that is `m` below. Twice the result's product with a U-centred Gram
        matrix, packed alike, is the `bias` of a test.

        Slow twin: tests/_graphical/test_rotation.py::test_row_covariances_equal_their_twin.
        """
        left, right = self.left, self.right
        m = left @ (right.T * levels @ right) / 2 - levels[self.kept, None] * right[self.kept]
        dense = np.hstack([left, m]) @ np.hstack([m, left]).T
        return np.asarray(dtrttp(dense[:-1, 1:].T, "L")[0], float)

    def bias(self, levels: Floats, rotated_energy: Floats, energy: Floats) -> Floats:
        """Return the null mean that unequal noise gives to the U-centred sum(A ∘ B), for m B's.

        A is the Gram matrix of one variable's residuals after this rotation T, each B that of
        another variable, and sum(A ∘ B), of their entrywise product, is what a pair's test rests
        on. The n - f rotated rows mix subjects. So if the first variable's error variances depart
        from their mean by `levels` (n,), the mean of A gains T diag(levels) T', which is not
        diagonal, and which U-centring does not remove. The diagonals of the B's are
        `rotated_energy` (n - f, m), and those of T'BT are `energy` (n, m). The tests subtract the
        result (m,).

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
        """Subtract from T the outer product of `left` (n - f,) and `right` (n,).

        The rotation T is held as a selection of rows less ``self.left @ self.right.T``, so each of
        those gains a column.
        """
        self.left = np.column_stack([self.left, left])
        self.right = np.column_stack([self.right, right])
