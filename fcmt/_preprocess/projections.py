"""How a study's design is regressed out of its curves: between subjects, or within each person.

Curves have the shape (..., row, time). For residuals x and y, the sum over rows of
``weights * x(u) * y(v)`` is an unbiased estimate of the cross-covariance.

Source: equation (3) of the paper; docs/method.md, "Covariates" and docs/method.md, "Trials".
Slow twin: `naive_study.adjusted_surface` and `naive_study.trial_surfaces`.
"""

from functools import cached_property

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.study import Study, has_room, with_intercept


class Between:
    """The regression of one row a subject on the orthonormal `basis` Q, of the shape (n, q).

    It leaves n - q degrees of freedom, `df`. Each row has one over that in `weights` (n,), so the
    weighted sum of the residuals' products is an unbiased covariance.
    """

    def __init__(self, basis: Floats) -> None:
        self.basis, (n, q) = basis, basis.shape
        self.df, self.weights = n - q, np.full(n, 1 / max(n - q, 1))

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal (n,) of the hat matrix QQ', for the design's orthonormal `basis` Q."""
        return np.einsum("iq,iq->i", self.basis, self.basis)

    def residuals(self, curves: Floats) -> Floats:
        """Return (I - QQ') times `curves` (..., n, time), in the same shape.

        Q (n, q) is the design's orthonormal `basis`, so this removes the mean curves that it fits.
        """
        return curves - self.basis @ (self.basis.T @ curves)


class Within:
    """The regression of each person's trials on an intercept and the covariates that vary in them.

    Attributes
    ----------
    members, bases : list of ndarray
        Each person's rows, and an orthonormal basis (trial, column) of their design.
    df : ndarray, shape (person,)
        The degrees of freedom that each person's fit leaves.
    weights, leverage : ndarray, shape (row,)
        The weights make the mean of the people's covariances, in which all people count alike.
    """

    def __init__(self, study: Study) -> None:
        self.members, matrix = study.members(), study.matrix
        firsts = np.array([rows[0] for rows in self.members if len(rows)], np.intp)
        matrix = matrix[:, (matrix != matrix[firsts][study.owner]).any(axis=0)]
        self.bases = [with_intercept(matrix[rows]) for rows in self.members]
        self.df = np.array([len(basis) - basis.shape[1] for basis in self.bases])
        self.weights, self.leverage = np.empty((2, len(matrix)))
        for rows, basis, df in zip(self.members, self.bases, self.df, strict=True):
            self.weights[rows] = 1 / (max(df, 1) * len(self.members))
            self.leverage[rows] = (basis**2).sum(axis=1)

    def residuals(self, curves: Floats) -> Floats:
        """Return `curves` (..., row, time) less each person's fit, in the same shape.

        The fit is the regression of that person's trials, at each time, on their orthonormal basis
        of an intercept and the covariates that vary between those trials.
        """
        result = np.empty_like(curves)
        for rows, basis in zip(self.members, self.bases, strict=True):
            trials = curves[..., rows, :]
            result[..., rows, :] = trials - basis @ (basis.T @ trials)
        return result


def design_of(study: Study) -> Between | Within:
    """Return a study's regression: within people if they have several rows, or else between."""
    return Between(study.basis()) if study.person is None else Within(study)


def usable_rows(study: Study) -> Positions:
    """Return the rows that still contribute a cross-product once the design is regressed out.

    With one row a subject, those in a group of three or fewer do not. With trials, a person's do
    only if they outnumber the columns fitted to them. The result has positions among the `study`'s
    rows.
    """
    if study.person is None:
        return study.informative_rows()
    if not study.n:
        return np.arange(0)
    return np.flatnonzero(Within(study).df[study.person] > 0)


def testable_rows(study: Study) -> Positions:
    """Return the `usable_rows`, or none if they are too few for a test.

    Those are the rows that regressing out the `study`'s design does not use up. Their subjects must
    suffice for the design's columns, or only for a mean if it is fitted within each person's
    trials.
    """
    rows = usable_rows(study)
    kept = study.take(rows)
    columns = kept.basis().shape[1] if kept.person is None else 1
    return rows if has_room(kept.n, columns) else rows[:0]


def mean_product(study: Study, x: Floats, y: Floats) -> Floats:
    """Return the sample cross-covariance (T, T') of curves x (row, T) and y (row, T').

    The `study`'s design is regressed out first. With trials, the result is the mean of the people's
    cross-covariances. A curve must be complete or wholly NaN. Rows that lack either curve are left
    out, and so are those that the design uses up.

    Source: equation (3) of the paper.
    Slow twin: `naive_study.adjusted_surface`.
    """
    rows = np.flatnonzero(~np.isnan(x[:, 0] + y[:, 0]))
    rows = rows[usable_rows(study.take(rows))] if study.terms else rows
    if len(rows) < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    design = design_of(study.take(rows))
    return design.residuals(x[rows]).T @ (design.weights[:, None] * design.residuals(y[rows]))
