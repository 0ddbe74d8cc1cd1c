"""A second-level design, and the degrees of freedom that it leaves for a variance.

Q is the (n, q) orthonormal design, h its leverages and P = I - QQ'. A variance is estimated by
Σ a_i e_i² / (1 - h_i) from the residuals e, which is HC2 of MacKinnon and White (1985).
"""

from functools import cached_property

import numpy as np

from ..._base.aliases import Floats

_LEAST_VARIANCE = 1e-6  # that is fitted to a person, over the mean one
_FEW_ROWS = 32  # distinct ones, up to which Welch's rule is applied directly


class Design:
    """The design `basis` (n, q), and the `weights` (n, r) of the sums that are tested."""

    def __init__(self, basis: Floats, weights: Floats) -> None:
        self.basis, self.weights = basis, weights
        self.kept = np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
        self.shares = (weights**2).sum(axis=1)
        self.df_residual = len(basis) - basis.shape[1]

    def spread(self, shares: Floats) -> Floats:
        """Return half the variance of Σ a_i e_i² / (1 - h_i), for each column a of `shares`.

        For standard normal errors that is Σ a_i a_l P_il² / ((1 - h_i)(1 - h_l)). If the shares add
        up to one, its inverse is Bell and McCaffrey's (2002) degrees of freedom.
        """
        terms = shares / self.kept[:, None]
        projected = np.einsum("ik,ia->kai", terms, self.basis) @ self.basis
        return (2 * self.kept - 1) @ terms**2 + (projected**2).sum(axis=(1, 2))

    def least_df(self, variances: Floats) -> Floats:
        """Return the df along the person who weighs most, for each column of (n, k) variances.

        Of several groups, that is the contrast of the smallest with the others; of equally small
        ones, the most variable. So the order of the people does not matter.
        """
        heaviest = np.flatnonzero(self.shares > (1 - 1e-9) * self.shares.max())
        person = heaviest[variances[heaviest].argmax(axis=0)]
        shares = (self.weights @ self.weights[person].T) ** 2 * variances
        return 1 / self.spread(shares / shares.sum(axis=0))

    @cached_property
    def df(self) -> float:
        """The same if all people are alike, which depends on the design alone."""
        return self.least_df(np.ones((len(self.basis), 1))).item()

    def smoothed(self, variances: Floats) -> Floats:
        """Return the fit of (n, k) variances on the design and a constant: each group's mean."""
        mean = variances.mean(axis=0)
        fitted = mean + self.basis @ (self.basis.T @ (variances - mean))
        return np.maximum(fitted, _LEAST_VARIANCE * mean)

    def welch_df(self, coefficients: Floats) -> Floats:
        """Satterthwaite's (1946) rule, for variances with (q, column) coefficients on the design.

        Their mean is one. For two groups this gives Welch's (1947) degrees of freedom.
        """
        rows, shares = self._distinct[:2]
        result, low = np.empty(coefficients.shape[1]), np.arange(coefficients.shape[1])
        if len(rows) > _FEW_ROWS and len(rows) * len(result) > _FEW_ROWS**2:
            centre, radius, form = self._quadratic_form
            squares = np.einsum("aq,aq->q", form @ coefficients, coefficients)
            result = (shares @ rows @ coefficients) ** 2 / (squares + 1e-300)
            near = np.flatnonzero(np.linalg.norm(coefficients - centre, axis=0) >= radius)
            low = near[(rows @ coefficients[:, near]).min(axis=0) < _LEAST_VARIANCE]
        if len(low):
            result[low] = self._df_of(np.maximum(rows @ coefficients[:, low], _LEAST_VARIANCE))
        return result

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The distinct rows of the design, their shares, and those as `spread` takes them."""
        keys = np.round(np.column_stack([self.basis, self.shares / self.shares.max()]), 11)
        _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        shares, kept = counts * self.shares[first], self.kept[first]
        return self.basis[first], shares, shares / kept, (2 * kept - 1) / counts

    @cached_property
    def _quadratic_form(self) -> tuple[Floats, float, Floats]:
        """A ball of coefficients in which no variance needs raising, and the rule's form there."""
        (rows, _, terms, diagonal), centre = self._distinct, self.basis.sum(axis=0)
        lengths = np.linalg.norm(rows, axis=1) + 1e-300
        radius = ((rows @ centre - _LEAST_VARIANCE) / lengths).min()
        scaled = rows * terms[:, None]
        projected = np.array([(rows * column[:, None]).T @ rows for column in scaled.T])
        projected = projected.reshape(len(centre), -1)
        form = scaled.T * diagonal @ scaled + projected @ projected.T
        return centre[:, None], float(radius), form

    def _df_of(self, variances: Floats) -> Floats:
        rows, shares, terms, diagonal = self._distinct
        scaled = variances * terms[:, None]
        if rows.shape[1] ** 2 < len(rows):
            projected = ((outer_rows(rows).T @ scaled) ** 2).sum(axis=0)
        else:
            projected = np.einsum("iq,iq->q", (rows @ rows.T) ** 2 @ scaled, scaled)
        return (shares @ variances) ** 2 / (diagonal @ scaled**2 + projected)


def outer_rows(matrix: Floats) -> Floats:
    """Return each row's outer product with itself, flattened."""
    return (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1)


def kronecker(matrices: Floats, other: Floats) -> Floats:
    """Return the Kronecker product of each of some (k, r, r) matrices with an (m, m) one."""
    size = matrices.shape[1] * len(other)
    return (matrices[:, :, None, :, None] * other[:, None]).reshape(-1, size, size)
