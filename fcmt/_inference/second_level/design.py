"""A second-level design, and the degrees of freedom that it leaves for a variance.

Q is the (n, q) orthonormal design, h its leverages and P = I - QQ'. A variance is estimated by
Σ a_i e_i² / (1 - h_i) from the residuals e, which is HC2 of MacKinnon and White (1985).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats

_MIN_VARIANCE = 1e-6  # that is fitted to a person, over the mean one: a linear fit can go below 0
_MAX_ROWS_FOR_DIRECT_RULE = 32  # distinct rows; with more, a quadratic form is quicker


class _DistinctRows(NamedTuple):
    """People with the same row of the design, taken together. Each array has a row for each."""

    basis: Floats
    shares: Floats
    """Their Σ a_i."""
    terms: Floats
    """Their Σ a_i / (1 - h)."""
    diagonal: Floats
    """(1 - 2h) over their number: the weight of a squared term on the diagonal of P ∘ P."""


class Design:
    """The design `basis` Q (n, q), and the `weights` G (n, r) of the sums b = G'y that are tested.

    Attributes
    ----------
    residual_shares : ndarray, shape (n,)
        1 - h: the share of a person's variance that their residual keeps.
    shares : ndarray, shape (n,)
        ‖g_i‖²: each person's share in the variance of the sums, if all are alike.
    """

    def __init__(self, basis: Floats, weights: Floats) -> None:
        self.basis, self.weights = basis, weights
        self.residual_shares = np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
        self.shares = (weights**2).sum(axis=1)
        self.df_residual = len(basis) - basis.shape[1]

    def half_variance(self, shares: Floats) -> Floats:
        """Return half the variance of Σ a_i e_i² / (1 - h_i), for each column a of `shares` (n, k).

        For standard normal errors that is Σ a_i a_l P_il² / ((1 - h_i)(1 - h_l)), and P ∘ P is
        diag(1 - 2h) + QQ' ∘ QQ'. If the shares add up to one, the inverse of the result (k,) is
        Bell and McCaffrey's (2002) degrees of freedom.

        Slow twin: `naive_study._spread`.
        """
        terms = shares / self.residual_shares[:, None]
        projected = np.einsum("ik,ia->kai", terms, self.basis) @ self.basis
        return (2 * self.residual_shares - 1) @ terms**2 + (projected**2).sum(axis=(1, 2))

    def least_df(self, variances: Floats) -> Floats:
        """Return the df (k,) of the contrast along the person who weighs most in the sums.

        Each column of `variances` (n, k) gives the people's. Of several groups, that contrast is of
        the smallest with the others; of equally small ones, the most variable. So the order of the
        people does not matter.

        Source: docs/method.md, "Wald's test".
        Slow twin: `naive_study.welch_pvalue`.
        """
        heaviest = np.flatnonzero(self.shares > (1 - 1e-9) * self.shares.max())
        person = heaviest[variances[heaviest].argmax(axis=0)]
        shares = (self.weights @ self.weights[person].T) ** 2 * variances
        return 1 / self.half_variance(shares / shares.sum(axis=0))

    @cached_property
    def df(self) -> float:
        """Bell and McCaffrey's ν: `least_df` for equal variances, which the design alone gives."""
        return self.least_df(np.ones((len(self.basis), 1))).item()

    def fitted_variances(self, variances: Floats) -> Floats:
        """Return the fit of `variances` (n, k) on the design and a constant: each group's mean."""
        mean = variances.mean(axis=0)
        fitted = mean + self.basis @ (self.basis.T @ (variances - mean))
        return np.maximum(fitted, _MIN_VARIANCE * mean)

    def welch_df(self, coefficients: Floats) -> Floats:
        """Return Satterthwaite's (1946) df (column,), for variances that follow the design.

        The variances are Q `coefficients`, which have the shape (q, column), and their mean is one.
        For two groups this gives Welch's (1947) degrees of freedom. With many distinct rows, the
        rule is a ratio of quadratic forms in the coefficients, unless a variance has to be raised.

        Source: docs/method.md, "Wald's test".
        Slow twin: `naive_study.satterthwaite`.
        """
        rows, shares, _, _ = self._distinct
        df, direct = np.empty(coefficients.shape[1]), np.arange(coefficients.shape[1])
        many_rows = len(rows) > _MAX_ROWS_FOR_DIRECT_RULE
        if many_rows and len(rows) * len(df) > _MAX_ROWS_FOR_DIRECT_RULE**2:
            centre, radius, form = self._quadratic_form
            squares = np.einsum("aq,aq->q", form @ coefficients, coefficients)
            df = (shares @ rows @ coefficients) ** 2 / (squares + 1e-300)
            outside = np.flatnonzero(np.linalg.norm(coefficients - centre, axis=0) >= radius)
            direct = outside[(rows @ coefficients[:, outside]).min(axis=0) < _MIN_VARIANCE]
        if len(direct):
            variances = np.maximum(rows @ coefficients[:, direct], _MIN_VARIANCE)
            df[direct] = self._satterthwaite(variances)
        return df

    def _satterthwaite(self, variances: Floats) -> Floats:
        """Return the df (column,) for `variances` (distinct row, column): mean² / half variance."""
        rows, shares, terms, diagonal = self._distinct
        scaled = variances * terms[:, None]
        if rows.shape[1] ** 2 < len(rows):  # two ways to one sum, of which this picks the quicker
            projected = ((outer_rows(rows).T @ scaled) ** 2).sum(axis=0)
        else:
            projected = np.einsum("iq,iq->q", (rows @ rows.T) ** 2 @ scaled, scaled)
        return (shares @ variances) ** 2 / (diagonal @ scaled**2 + projected)

    @cached_property
    def _distinct(self) -> _DistinctRows:
        """The people grouped by their row of the design, so that two groups cost two rows."""
        keys = np.round(np.column_stack([self.basis, self.shares / self.shares.max()]), 11)
        _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        shares, kept = counts * self.shares[first], self.residual_shares[first]
        return _DistinctRows(self.basis[first], shares, shares / kept, (2 * kept - 1) / counts)

    @cached_property
    def _quadratic_form(self) -> tuple[Floats, float, Floats]:
        """A ball of coefficients c in which no variance needs raising, and the rule's form there.

        That is the centre (q, 1), which gives equal variances, the radius, and the (q, q) matrix F
        for which c'Fc is the denominator of `_satterthwaite`.
        """
        rows, _, terms, diagonal = self._distinct
        centre = self.basis.sum(axis=0)
        lengths = np.linalg.norm(rows, axis=1) + 1e-300
        radius = ((rows @ centre - _MIN_VARIANCE) / lengths).min()
        scaled = rows * terms[:, None]
        projected = np.array([(rows * column[:, None]).T @ rows for column in scaled.T])
        projected = projected.reshape(len(centre), -1)
        form = scaled.T * diagonal @ scaled + projected @ projected.T
        return centre[:, None], float(radius), form


def outer_rows(matrix: Floats) -> Floats:
    """Return each row's outer product with itself, flattened: from (n, r) to (n, r²)."""
    return (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1)


def kronecker(matrices: Floats, other: Floats) -> Floats:
    """Return the Kronecker product of each of some (k, r, r) matrices with an (m, m) one."""
    size = matrices.shape[1] * len(other)
    return (matrices[:, :, None, :, None] * other[:, None]).reshape(-1, size, size)
