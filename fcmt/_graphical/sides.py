"""One side of a pair's test: j against others, all regressed on the neighbours of j.

Residuals on the same regressors share a projection, which a test would mistake for dependence.
Without a design they are rotated; `study_sides` has the forms for a study.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._inference.nulls import Null, evaluate_pairs
from .._inference.pair_table import Pairs
from .._products.centring import u_centring_loss
from .._products.variable_block import Block
from .neighbours import EXPLAINED, Candidates, choose, subject_weights
from .rotation import Rotation

BATCH = 16
"""Variables tested at a time, so that their residuals stay in cache."""


class Sides(NamedTuple):
    """Entry (j, k) is about the test of j against k, given the neighbours of j other than k."""

    statistic: Floats
    zscore: Floats
    rv: Floats
    rv_adjusted: Floats
    correlation: Floats
    own_norm: Floats
    other_norm: Floats
    """The covariance norms of the two residuals."""


class PlainSides(NamedTuple):
    null: Null

    def neighbours(self, data: Candidates, j: int, penalty: float) -> Ints:
        return choose(data, j, penalty)

    def test(self, data: Candidates, j: int, given: Ints, others: Positions) -> Floats:
        """Return the fields of `Sides` as rows, with a column for each of `others`."""
        weights = subject_weights(data, j, given)
        rotation = Rotation(data.design(given, weights))
        batches = np.split(others, np.arange(BATCH, len(others), BATCH))
        return np.hstack([_rotated(self.null, data, j, own, weights, rotation) for own in batches])


def _rotated(
    null: Null, data: Candidates, j: int, others: Positions, weights: Floats, rotation: Rotation
) -> Sides:
    scores = data.scores[np.append(j, others)] * weights[:, None]
    count, n, rank = scores.shape
    flat = scores.transpose(1, 0, 2).reshape(n, -1)
    rows = rotation(flat).reshape(-1, count, rank)
    residuals = (flat - rotation.basis @ (rotation.basis.T @ flat)).reshape(n, count, rank)
    energy = np.einsum("ijr,ijr->ij", residuals, residuals)
    bias = rotation.leakage(
        rotation.noise_levels(residuals[:, 0]), np.einsum("ijr,ijr->ij", rows, rows), energy
    )

    block = Block(rows, np.ones(rank), np.arange(count))
    k = np.arange(1, count)
    pairs = evaluate_pairs(block, block, np.zeros_like(k), k, null, bias[1:])
    products = same_time(data, j, others, slice(None), residuals[:, 0] * weights[:, None])
    norms = covariance_norms(rows.transpose(1, 0, 2))
    return sides_of(pairs, scores, energy.sum(axis=0), norms, products)


def same_time(
    data: Candidates, j: int, others: Positions, rows: Positions | slice, residual: Floats
) -> Floats:
    """Return the sums at equal times of j's residual times the others'.

    It is orthogonal to the regressors, so the others' curves serve for their residuals.
    """
    assert data.curves is not None
    assert data.vectors is not None
    curve = residual @ data.vectors[j].T
    return np.array([np.vdot(data.curves[k, rows], curve) for k in others.tolist()])


def sides_of(pairs: Pairs, scores: Floats, left: Floats, norms: Floats, products: Floats) -> Sides:
    """Tabulate the first variable against the rest. `left` has the residual sums of squares."""
    explained = left <= EXPLAINED * np.einsum("jir,jir->j", scores, scores)
    statistic = np.where(explained[0] | explained[1:], np.nan, pairs.statistic)
    correlation = products / (np.sqrt(left[0] * left[1:]) + 1e-300)
    figures = pairs.zscore, pairs.rv, pairs.figures["rv_adjusted"], correlation
    return Sides(statistic, *figures, np.full(len(norms) - 1, norms[0]), norms[1:])


def covariance_norms(scores: Floats) -> Floats:
    """Estimate ‖Σ‖ from centred scores (variable, subject, component), unbiased when squared."""
    n = scores.shape[1]
    energy = np.einsum("jir,jir->ji", scores, scores)
    products = scores.transpose(0, 2, 1) @ scores
    loss = u_centring_loss(n, (energy**2).sum(axis=1), energy.sum(axis=1) ** 2)
    return np.sqrt(np.maximum(np.einsum("jrs,jrs->j", products, products) - loss, 0) / n / (n - 3))
