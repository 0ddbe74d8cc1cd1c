"""How a study's design is taken off its curves: between subjects, or within each person.

Curves have the shape (..., row, time). The sum over rows of ``weights * x * y``, for residuals x
and y, is an unbiased cross-covariance.
"""

from functools import cached_property

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.study import Study, has_room, with_intercept


class Between:
    """One row a subject, less its fit on the orthonormal `basis`."""

    def __init__(self, basis: Floats) -> None:
        self.basis, (n, q) = basis, basis.shape
        self.freedom, self.weights = n - q, np.full(n, 1 / max(n - q, 1))

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("iq,iq->i", self.basis, self.basis)

    def residuals(self, curves: Floats) -> Floats:
        return curves - self.basis @ (self.basis.T @ curves)


class Within:
    """Each person's trials, less their own mean and their own fit on the covariates that vary."""

    def __init__(self, study: Study) -> None:
        self.members, matrix = study.members(), study.matrix
        firsts = np.array([rows[0] for rows in self.members if len(rows)], np.intp)
        matrix = matrix[:, (matrix != matrix[firsts][study.owner]).any(axis=0)]
        self.bases = [with_intercept(matrix[rows]) for rows in self.members]
        self.freedom = np.array([len(basis) - basis.shape[1] for basis in self.bases])
        self.weights, self.leverage = np.empty((2, len(matrix)))
        for rows, basis, freedom in zip(self.members, self.bases, self.freedom, strict=True):
            self.weights[rows] = 1 / (max(freedom, 1) * len(self.members))
            self.leverage[rows] = (basis**2).sum(axis=1)

    def residuals(self, curves: Floats) -> Floats:
        result = np.empty_like(curves)
        for rows, basis in zip(self.members, self.bases, strict=True):
            own = curves[..., rows, :]
            result[..., rows, :] = own - basis @ (basis.T @ own)
        return result


def design_of(study: Study) -> Between | Within:
    return Between(study.basis()) if study.person is None else Within(study)


def usable_rows(study: Study) -> Positions:
    """Return the rows that still have a product once the design is taken off."""
    if study.person is None:
        return study.informative_rows()
    if not study.n:
        return np.arange(0)
    return np.flatnonzero(Within(study).freedom[study.person] > 0)


def testable_rows(study: Study) -> Positions:
    """Return the `usable_rows`, or none if they are too few for a test."""
    kept = study.take(rows := usable_rows(study))
    return (
        rows if has_room(kept.n, kept.basis().shape[1] if kept.person is None else 1) else rows[:0]
    )


def mean_product(study: Study, x: Floats, y: Floats) -> Floats:
    """Return the mean of the subjects' products, from the rows that have both curves."""
    rows = np.flatnonzero(~np.isnan(x[:, 0] + y[:, 0]))
    rows = rows[usable_rows(study.take(rows))] if study.terms else rows
    if len(rows) < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    design = design_of(study.take(rows))
    return design.residuals(x[rows]).T @ (design.weights[:, None] * design.residuals(y[rows]))
