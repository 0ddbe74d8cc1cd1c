"""The sides of the robust test in a study with covariates, trials or absent curves.

Each test uses the rows that have both its variables and all its regressors.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._data.blocks import Block
from .._data.study import Study, has_room, orthonormal
from .._engine.pair_table import Pairs
from .._inference.nulls import Null, evaluate_pairs
from .._measures.gram.adjusted import AdjustedGrams, Adjustment
from .._measures.gram.trials import Trials
from .._preprocess.projections import Within, testable_rows
from .._preprocess.values import alike
from .._run.tasks import checkpoint
from .neighbours import Candidates, subject_weights
from .noise import is_drowned, leftover
from .sides import BATCH, PlainSides, Sides, covariance_norms, same_time, sides_of

_Side = tuple[Pairs, Floats, Floats]  # the tests, the residuals and their covariance norms


class StudySides(NamedTuple):
    study: Study
    present: Bools
    """Shape (variable, row). The scores of an absent curve are zero."""

    def for_regressing(self, data: Candidates, j: int) -> Candidates:
        return data.given(self.study, np.flatnonzero(self.present[j]))

    def is_drowned(self, data: Candidates, j: int, given: Ints) -> bool:
        rows = self.rows(j, given, j)
        return bool(len(rows)) and is_drowned(data.given(self.study, rows), j, given)

    def rows(self, j: int, given: Ints, k: int) -> Positions:
        rows = np.flatnonzero(self.present[[j, k, *np.flatnonzero(given)]].all(axis=0))
        return (
            rows
            if len(rows) == self.present.shape[1]
            else rows[testable_rows(self.study.take(rows))]
        )

    def test(self, data: Candidates, j: int, given: Ints, others: Positions) -> Floats:
        """Return the fields of `Sides` as rows, with a column for each of `others`."""
        result = np.full((len(Sides._fields), len(others)), np.nan)
        for group in alike(self.present, self.present, np.full(len(others), j), others):
            checkpoint()
            if not len(rows := self.rows(j, given, others[group[0]])):
                continue
            own = data.given(self.study, rows)
            weights = subject_weights(own, j, given)
            if (side := _side(self.study.take(rows), own.design(given, weights))) is None:
                if self.study.person is None and len(rows) == self.present.shape[1]:
                    # U-centring needs two subjects for each column, and the rotation far fewer.
                    plain = PlainSides(Null.of_curves("signflip"))
                    result[:, group] = plain.test(own, j, given, others[group])
                continue
            for batch in np.split(group, np.arange(BATCH, len(group), BATCH)):
                scores = own.scores[np.append(j, others[batch])] * weights[:, None]
                noisy = own.errors is not None
                allowance = leftover(own, j, given, others[batch], weights) if noisy else None
                pairs, residuals, norms = side(scores, allowance)
                products = same_time(data, j, others[batch], rows, residuals[0] * weights[:, None])
                left = np.einsum("jir,jir->j", residuals, residuals)
                result[:, batch] = sides_of(
                    pairs, left, norms, np.einsum("jir,jir->j", scores, scores), products
                )
        return result


def _side(study: Study, design: Floats) -> Callable[[Floats, Floats | None], _Side] | None:
    """Return the test of one variable's scores against others', or None if the rows are too few."""
    if study.person is None:
        basis = orthonormal(design)
        enough = has_room(study.n, basis.shape[1])
        return partial(_between, Adjustment(basis)) if enough else None
    within = Within(study)
    basis = orthonormal(within.residuals(design[:, 1:]))
    enough = has_room(int(within.freedom.sum()), basis.shape[1])
    return partial(_within, within, basis, inflation(within, basis)) if enough else None


def _between(design: Adjustment, scores: Floats, allowance: Floats | None) -> _Side:
    """The regressors join the covariates, and U-centring takes their projection off exactly."""
    residuals, k = design.residuals(scores), np.arange(1, len(scores))
    block = Block.of_scores(residuals)
    grams = AdjustedGrams(design, block)
    pairs = evaluate_pairs(
        block, block, 0 * k, k, Null("signflip", lambda _: grams), None, 1, allowance
    )
    norms = grams.unit * grams.n / np.sqrt(2 * design.root_kept @ design.root_kept)
    return pairs, residuals, norms


def _within(
    design: Within, basis: Floats, spread: float, scores: Floats, allowance: Floats | None
) -> _Side:
    """One regression serves all people's centred trials, and each gives a product of residuals."""
    residuals, k = design.residuals(scores), np.arange(1, len(scores))
    residuals -= basis @ (basis.T @ residuals)
    block, null = Block.of_scores(residuals), Null("signflip", partial(Trials, design))
    bias = shared_projection(design, basis, residuals)
    pairs = evaluate_pairs(block, block, 0 * k, k, null, bias, spread, allowance)
    return pairs, residuals, covariance_norms(residuals)


def shared_projection(design: Within, basis: Floats, residuals: Floats) -> Floats:
    """Return the null mean of sum(M) between the first variable and each of the others.

    Between two people's trials, the first one's Gram matrix has the mean -(QY' + YQ'), where
    Y = diag(w) Q - Q Q' diag(w) Q / 2 and w holds the trials' noise levels.
    """
    freedom = np.maximum(1 - design.leverage - (basis**2).sum(axis=1), 0.05)
    y = ((residuals[0] ** 2).sum(axis=1) / freedom)[:, None] * basis
    y -= basis @ (basis.T @ y) / 2
    scaled = residuals[1:] * (len(design.members) * design.weights[:, None])

    def inner(rows: Positions | slice) -> Floats:
        return np.einsum("kfr,kfr->k", y[rows].T @ scaled[:, rows], basis[rows].T @ scaled[:, rows])

    return -2 * (inner(slice(None)) - sum(map(inner, design.members)))


def inflation(design: Within, basis: Floats) -> float:
    """Return the variance of the sum of people's products, over the sum of their variances.

    With P the projection that leaves the residuals, the products of people i and l covary as the
    squared norm of their block of P.
    """
    total, plain, squares = np.zeros((basis.shape[1],) * 2), 0.0, 0.0
    for rows, freedom in zip(design.members, design.freedom, strict=True):
        share = basis[rows].T @ basis[rows] / freedom
        total += share
        plain += (1 - 2 * np.trace(share)) / freedom
        squares += np.vdot(share, share)
    return float((plain + np.vdot(total, total)) / (plain + squares))
