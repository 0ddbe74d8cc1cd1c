"""The regression of one variable on its neighbours: its data, and the weights of its subjects."""

import math
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.study import Study
from .._preprocess.projections import Within
from .linear import qr, regress_out

ROUNDING_SHARE = 1e-20
"""A residual with less than this share of its variable's variance is rounding error."""

MAX_STEP_COMPONENTS = 8
"""How many components of one variable a step of the search may add. Each costs time."""

_WEIGHTING_Z = 3  # standard errors of evidence for unequal noise, before subjects are weighted
_MAX_LEVERAGE = 0.99  # keeps 1 / (1 - leverage) finite


class Candidates(NamedTuple):
    """The principal component scores of all variables, as responses and as possible regressors.

    There are p variables, n rows (subjects, or trials), T times and `rank` components. The scores
    are centred, and each variable is scaled to order one. Pickles hold the fields by position.
    """

    scores: Floats
    """Shape (p, n, rank)."""
    columns: Floats
    """Shape (p, rank + MAX_STEP_COMPONENTS, n): the scores at unit length; zero if unavailable."""
    available: Ints
    """Shape (p,): how many leading components of each variable may be regressors."""
    covariates: Floats | None = None
    """Shape (n, q): an orthonormal basis of the intercept and the covariates of a study."""
    person: Ints | None = None
    """Shape (n,): the person of each row, if rows are trials."""
    df_centring: int = 0
    """The degrees of freedom that centring within people has used, beyond the intercept's."""

    curves: Floats | None = None
    """Shape (p, n, T): the curves that the scores stand for."""
    vectors: Floats | None = None
    """Shape (p, T, rank): the principal components."""
    transposed: Floats | None = None
    """Shape (p, rank, n): a contiguous copy of the scores, with subjects last."""
    energy: Floats | None = None
    """Shape (p, n): each curve's sum of squares."""
    errors: Floats | None = None
    """Shape (p, rank, n): the scores of the errors of smoothing, on the scale of `columns`."""
    error_energy: Floats | None = None
    """Shape (p, n): the sum of squares of each curve's error."""

    @staticmethod
    def of(scores: Floats, available: Ints) -> "Candidates":
        """Offer the first `available` (p,) components of `scores` (p, n, rank) as regressors.

        The scores must be centred principal component scores, largest first. The regressors are
        scaled to unit length, and padded with zeros so that a step of the search can always read
        `MAX_STEP_COMPONENTS` more.
        """
        p, n, rank = scores.shape
        columns = np.zeros((p, rank + MAX_STEP_COMPONENTS, n))
        is_available = np.arange(rank) < available[:, None]
        offered = scores.transpose(0, 2, 1)[is_available]
        columns[:, :rank][is_available] = offered / np.linalg.norm(offered, axis=1, keepdims=True)
        return Candidates(scores, columns, available)

    def with_curves(self, vectors: Floats) -> "Candidates":
        """Add the fields that tests of residuals need, from the eigenvectors (p, T, rank).

        They are the curves (p, n, T) that the scores stand for, each curve's sum of squares (p, n),
        and the scores with subjects last. Each variable's `vectors` must be orthonormal, or zero
        beyond its rank.
        """
        curves = self.scores @ vectors.transpose(0, 2, 1)
        energy = np.einsum("jir,jir->ji", self.scores, self.scores)
        transposed = self.scores.transpose(0, 2, 1).copy()
        return self._replace(curves=curves, vectors=vectors, transposed=transposed, energy=energy)

    def with_errors(self, errors: Floats) -> "Candidates":
        """Add measurement noise, from curves (p, n, T) that vary as the errors of smoothing do.

        The `errors` must be weighted and scaled as the curves were, and `with_curves` must have
        run. They are projected on each variable's principal components, and divided by the lengths
        of its scores, as the regressors are; a component that is all zero gets zero.
        `noise_allowance` needs them.
        """
        assert self.vectors is not None
        lengths = np.linalg.norm(self.scores, axis=1)[:, :, None]
        scores = (errors @ self.vectors).transpose(0, 2, 1)
        return self._replace(
            errors=scores / np.where(lengths > 0, lengths, np.inf),
            error_energy=np.einsum("jri,jri->ji", scores, scores),
        )

    def of_rows(self, study: Study, rows: Positions) -> "Candidates":
        """Return the data for regressions in some `rows` of a `study`, with its design in those.

        `rows` must be increasing. If rows are subjects, the design is an orthonormal basis of the
        intercept and covariates. If they are trials, the scores are already centred within people,
        so only each row's person and the degrees of freedom that this used are recorded. The fields
        that `with_curves` adds keep all rows.
        """
        study = study.take(rows)
        data = self
        if len(rows) < self.scores.shape[1]:
            data = data._replace(scores=self.scores[:, rows], columns=self.columns[:, :, rows])
            if self.errors is not None and self.error_energy is not None:
                errors, energy = self.errors[:, :, rows], self.error_energy[:, rows]
                data = data._replace(errors=errors, error_energy=energy)
        if study.person is None:
            return data._replace(covariates=study.basis())
        df_centring = len(rows) - Within(study).df.sum() - 1
        return data._replace(person=study.person, df_centring=df_centring)

    @property
    def df(self) -> int:
        """The number of rows, less what covariates and centring use beyond the intercept.

        The intercept is not subtracted, so without a study this is n. It is the sample size from
        which the room for regressors is reckoned.
        """
        n_covariates = 0 if self.covariates is None else self.covariates.shape[1] - 1
        return int(self.scores.shape[1] - self.df_centring - n_covariates)

    @property
    def max_regressors(self) -> int:
        """The most principal components that one variable may be regressed on.

        It is a third of the effective sample size `df`, which leaves two thirds for the test, or
        fewer if that would leave under four.
        """
        return min(self.df // 3, self.df - 4)

    def design(self, counts: Ints, weights: Floats) -> Floats:
        """Return the design matrix of a regression on the neighbourhood `counts` (p,).

        `counts` says how many leading components of each variable are regressors. The columns are
        the intercept, any covariates, and then those components, variable by variable. Each of the
        n rows is multiplied by that entry of `weights` (n,), so the shape is
        (n, fixed columns + Σ counts).
        """
        neighbours = np.flatnonzero(counts)
        which, components = np.nonzero(np.arange(self.columns.shape[1]) < counts[neighbours, None])
        fixed = weights if self.covariates is None else self.covariates.T * weights
        return np.vstack([fixed, self.columns[neighbours[which], components] * weights]).T


def without(counts: Ints, k: int) -> Ints:
    """Return the neighbourhood `counts` (p,) with variable k left out.

    `counts` has the number of each variable's components that are regressors. The result is a copy
    with 0 for k, since a pair is never tested given one of its two variables.
    """
    return np.where(np.arange(len(counts)) == k, 0, counts)


def residual_variance(data: Candidates, counts: Ints, response: Floats, weights: Floats) -> float:
    """Return the residual sum of squares over its df, in a regression on the neighbours `counts`.

    `counts` (p,) says how many leading components of each variable of `data` are regressors. The
    `response` (n, rank) is one variable's scores, and must already be multiplied by the subjects'
    `weights` (n,). Squares are summed over its components. `revised` compares neighbourhoods by
    this.
    """
    residual = regress_out(qr(data.design(counts, weights))[0], response)
    return float(np.vdot(residual, residual)) / max(data.df - counts.sum(), 1)


def subject_weights(data: Candidates, j: int, counts: Ints) -> Floats:
    """Return weights (n,) that even out the errors of variable j, given its neighbours `counts`.

    j is regressed on `counts` (p,) leading components of each variable of `data`. The weights
    multiply rows, so they are the roots of those of weighted least squares. A subject's log error
    variance is regressed on the covariates, and then on the log distance of their regressors from
    everyone else's, with a slope of at most 1. Each fit that is significant multiplies the weights
    by exp(-fit / 2); if none is, all are 1. Weights that followed the errors themselves, or other
    variables, would make skewed variables covary. A function of the regressors alone keeps a
    conditional null true.

    Source: docs/method.md, "The robust method", step 3. Checked by simulation in
    tests/_graphical/test_neighbours.py::test_weights_even_out_a_shared_amplitude_and_nothing_else.
    """
    n = data.scores.shape[1]
    weights = np.ones(n)
    if data.covariates is not None and data.covariates.shape[1] > 1:
        weights = _covariate_weights(data.covariates, _log_errors(data, j, counts, weights)[0])
    if not counts.any():
        return weights
    log_errors, leverage = _log_errors(data, j, counts, weights)
    fixed_leverage: Floats | float = 1 / n
    if data.covariates is not None:
        fixed_leverage = _leverage(qr(data.design(np.zeros_like(counts), weights))[0])
    # The leverage that the neighbours add measures a squared Mahalanobis distance.
    distance = _centred_log((leverage - fixed_leverage) / (1 - leverage))
    chance = _WEIGHTING_Z * np.linalg.norm(distance) * np.linalg.norm(log_errors) / math.sqrt(n)
    if distance @ log_errors <= chance:
        return weights
    slope = np.minimum(distance @ log_errors / (distance @ distance), 1)
    if data.person is not None:  # one weight a person keeps their trials centred
        distance = (np.bincount(data.person, distance) / np.bincount(data.person))[data.person]
    return weights * np.exp(-slope * distance / 2)


def _log_errors(data: Candidates, j: int, counts: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Return each subject's centred log(‖e‖² / (1 - h)), and h, both of shape (n,).

    e is their residual and h their leverage, in the regression of variable j's scores on `counts`
    (p,) leading components of each variable, with rows multiplied by `weights` (n,). So the first
    is their log error variance, which `subject_weights` tries to predict.
    """
    basis = qr(data.design(counts, weights))[0]
    leverage = _leverage(basis)
    residual = regress_out(basis, data.scores[j] * weights[:, None])
    return _centred_log((residual**2).sum(axis=1) / (1 - leverage)), leverage


def _leverage(basis: Floats) -> Floats:
    """Return the diagonal (n,) of the hat matrix of an orthonormal `basis` (n, m), kept below 1."""
    return np.minimum((basis**2).sum(axis=1), _MAX_LEVERAGE)


def _covariate_weights(covariates: Floats, log_errors: Floats) -> Floats:
    """Return weights (n,) against the noise level that covariates predict, as a site may.

    They are exp(-fit / 2) for the fit of the subjects' centred log error variances `log_errors`
    (n,) on the orthonormal `covariates` (n, q), which span the intercept too. They are all 1 if
    that fit's chi-square is within three standard deviations of its mean. The first step of
    `subject_weights`.
    """
    n, q = covariates.shape
    fitted = covariates @ (covariates.T @ log_errors)
    variance = (log_errors - fitted) @ (log_errors - fitted) / (n - q)
    chance = variance * (q - 1 + _WEIGHTING_Z * math.sqrt(2 * (q - 1)))
    return np.exp(-fitted / 2) if fitted @ fitted > chance else np.ones(n)


def _centred_log(squares: Floats) -> Floats:
    """Return the centred logarithms of `squares` (n,), with a floor that hides a lucky zero.

    A tenth of the median is added to each, so that one value near zero cannot dominate the
    regressions of `subject_weights`. The smaller terms serve where the median, or every value, is
    zero.
    """
    n = len(squares)
    ordered = np.sort(np.abs(squares))
    median = (ordered[n // 2] + ordered[(n - 1) // 2]) / 2  # np.median takes ten times as long
    logs = np.log(np.abs(squares) + 0.1 * median + 1e-6 * squares.mean() + 1e-300)
    return logs - logs.mean()
