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
    """People with the same row of the design, taken together. Each array has a row for each.

    a_i is a person's share in the variance of the tested sums, and h their leverage. P projects off
    the design.
    """

    basis: Floats
    shares: Floats
    """Their Σ a_i."""
    terms: Floats
    """Their Σ a_i / (1 - h)."""
    diagonal: Floats
    """(1 - 2h) over their number: the weight of a squared term on the diagonal of P ∘ P."""


class Design:
    """A regression over n people, and the degrees of freedom (df) that it leaves for a variance.

    `basis` is the design Q (n, q), which must be orthonormal; h are its leverages. `weights` G
    (n, r), with rows g_i, give the tested sums b = G'y of the people's values y.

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

        That sum is the HC2 estimate of a variance, from the residuals e = Py and the leverages h;
        P = I - QQ' projects off the design Q. For standard normal y the result (k,) is Σ a_i a_l
        P_il² / ((1 - h_i)(1 - h_l)), where P ∘ P is diag(1 - 2h) + QQ' ∘ QQ'. If the shares add up
        to one, its inverse is Bell and McCaffrey's (2002) degrees of freedom.

        Slow twin: `naive_study._spread`.
        """
        terms = shares / self.residual_shares[:, None]
        projected = np.einsum("ik,ia->kai", terms, self.basis) @ self.basis
        return (2 * self.residual_shares - 1) @ terms**2 + (projected**2).sum(axis=(1, 2))

    def least_df(self, variances: Floats) -> Floats:
        """Return the degrees of freedom (k,) of the tested contrast that has the least support.

        It is taken to be the contrast along the weights of the person who weighs most in the tested
        sums. Of several groups, that is the smallest against the others; of equally small ones, the
        most variable, so that the order of the people does not matter. Each column of `variances`
        (n, k) gives the people's variances, in any unit. The result caps the df of Wald's test.

        Source: docs/method.md, "Wald's test".
        Slow twin: `naive_study.welch_pvalue`.
        """
        heaviest = np.flatnonzero(self.shares > (1 - 1e-9) * self.shares.max())
        person = heaviest[variances[heaviest].argmax(axis=0)]
        shares = (self.weights @ self.weights[person].T) ** 2 * variances
        return 1 / self.half_variance(shares / shares.sum(axis=0))

    @cached_property
    def df(self) -> float:
        """Bell and McCaffrey's degrees of freedom ν: `least_df` if all people have one variance."""
        return self.least_df(np.ones((len(self.basis), 1))).item()

    def fitted_variances(self, variances: Floats) -> Floats:
        """Return the fit (n, k) of people's `variances` (n, k) on the design and a constant.

        For groups, that is each group's mean. Satterthwaite's degrees of freedom are computed from
        it. A linear fit can go below zero, so it is kept above a small share of the mean.
        """
        mean = variances.mean(axis=0)
        fitted = mean + self.basis @ (self.basis.T @ (variances - mean))
        return np.maximum(fitted, _MIN_VARIANCE * mean)

    def welch_df(self, coefficients: Floats) -> Floats:
        """Return Satterthwaite's (1946) degrees of freedom (column,) for the t-test of one sum.

        A column is one test. Its people's variances are Q c, for the design Q and that column c of
        `coefficients` (q, column), which must be scaled so that their mean is one. For two groups
        this gives Welch's (1947) degrees of freedom. If the design has many distinct rows, the rule
        is computed faster as a ratio of quadratic forms in c; but not for a column where some
        variance is near or below zero, and has to be raised.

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
        """Return the degrees of freedom (column,) of the HC2 variance estimate: 2 mean² / variance.

        `variances` (distinct row, column) has that of the people with each distinct row of the
        design, and must be positive. This is `half_variance` by groups, and a step of `welch_df`.
        """
        rows, shares, terms, diagonal = self._distinct
        scaled = variances * terms[:, None]
        if rows.shape[1] ** 2 < len(rows):  # two ways to one sum, of which this picks the quicker
            projected = ((outer_rows(rows).T @ scaled) ** 2).sum(axis=0)
        else:
            projected = np.einsum("iq,iq->q", (rows @ rows.T) ** 2 @ scaled, scaled)
        return (shares @ variances) ** 2 / (diagonal @ scaled**2 + projected)

    @cached_property
    def _distinct(self) -> _DistinctRows:
        """The people grouped by their row of the design, so that `welch_df` is quick."""
        keys = np.round(np.column_stack([self.basis, self.shares / self.shares.max()]), 11)
        _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        shares, kept = counts * self.shares[first], self.residual_shares[first]
        return _DistinctRows(self.basis[first], shares, shares / kept, (2 * kept - 1) / counts)

    @cached_property
    def _quadratic_form(self) -> tuple[Floats, float, Floats]:
        """The shortcut of `welch_df` for people's variances Qc: coefficients c on the design Q.

        It is a centre (q, 1), the c that gives everyone the variance one; a radius about it, within
        which no variance falls below `_MIN_VARIANCE`; and the (q, q) matrix F for which c'Fc is the
        denominator of `_satterthwaite` if none does.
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
    """Return the Kronecker product of each of some (k, r, r) matrices with an (m, m) one.

    The result is (k, r m, r m): the covariance of r tested sums for each of m contrasts.
    """
    size = matrices.shape[1] * len(other)
    return (matrices[:, :, None, :, None] * other[:, None]).reshape(-1, size, size)
