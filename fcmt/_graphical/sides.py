"""One side of a pair's test: j against others, all regressed on the neighbours of j.

Residuals on the same regressors share a projection, which a test would mistake for dependence.
Without a design they are rotated; `study_sides` has the forms for a study.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._inference.nulls import Null, evaluate_pairs
from .._measures.gram.centring import u_centring_loss
from .._measures.gram.grams import Grams
from .._run.tasks import part
from .linear import subtract_product
from .neighbours import EXPLAINED, Candidates, subject_weights
from .noise import is_drowned, leftover
from .rotation import Rotation

BATCH = 16
"""Variables tested at a time, so that their residuals stay in cache."""
_BATCH_BYTES = 2**22  # more are, while their scores are so few
_DENSE = 4  # up to so many rows a regressor, one product with the whole rotation is quickest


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
    allowed: Floats
    """The z-score with an allowance for the regressors' errors."""


class PlainSides(NamedTuple):
    null: Null

    def for_regressing(self, data: Candidates, j: int) -> Candidates:
        """Return the rows in which the neighbours of j are chosen."""
        return data

    def is_drowned(self, data: Candidates, j: int, given: Ints) -> bool:
        return is_drowned(data, j, given)

    def test(self, data: Candidates, j: int, given: Ints, others: Positions) -> Floats:
        """Return the fields of `Sides` as rows, with a column for each of `others`."""
        weights = subject_weights(data, j, given)
        rotation = Rotation(data.design(given, weights))
        residual = data.scores[j] * weights[:, None]
        residual -= rotation.basis @ (rotation.basis.T @ residual)
        levels = rotation.noise_levels(residual)
        products = same_time(data, j, others, slice(None), residual * weights[:, None])
        route = _ByGrams if self.null.name == "signflip" and not self.null.low_rank else _ByScores
        test, tables = route(data, self.null, rotation, weights, levels), []
        allowance = None if data.errors is None else leftover(data, j, given, others, weights)
        assert data.energy is not None
        totals, step = data.energy @ weights**2, max(BATCH, _BATCH_BYTES // data.scores[0].nbytes)
        for start in range(0, len(others), step):
            batch = slice(start, start + step)
            with part(start / len(others), min(batch.stop / len(others), 1)):
                both = np.append(j, others[batch])
                tables.append(
                    sides_of(
                        *test(both, None if allowance is None else allowance[batch]),
                        totals[both],
                        products[batch],
                    )
                )
        return np.hstack(tables)


class _ByScores(NamedTuple):
    """Tests the first of some variables against the rest, under any null."""

    data: Candidates
    null: Null
    rotation: Rotation
    weights: Floats
    levels: Floats

    def __call__(
        self, variables: Positions, allowance: Floats | None
    ) -> tuple[Pairs, Floats, Floats]:
        """Return the tests, the residual sums of squares and the covariance norms."""
        scores = self.data.scores[variables]
        (count, n, rank), rotation = scores.shape, self.rotation
        flat = (scores * self.weights[:, None]).transpose(1, 0, 2).reshape(n, -1)
        rows = rotation(flat).reshape(-1, count, rank)
        residuals = (flat - rotation.basis @ (rotation.basis.T @ flat)).reshape(n, count, rank)
        energy = np.einsum("ijr,ijr->ij", residuals, residuals)
        bias = rotation.leakage(self.levels, np.einsum("ijr,ijr->ij", rows, rows), energy)
        block, k = Block(rows, np.ones(rank), np.arange(count)), np.arange(1, count)
        pairs = evaluate_pairs(block, block, 0 * k, k, self.null, bias[1:], 1, allowance)
        return pairs, energy.sum(axis=0), covariance_norms(rows.transpose(1, 0, 2))


class _ByGrams:
    """The same for sign flips, where the rotated Gram matrices give all that is needed."""

    def __init__(
        self, data: Candidates, null: Null, rotation: Rotation, weights: Floats, levels: Floats
    ) -> None:
        assert data.across is not None
        self.across, self.rotation, self.weights = data.across, rotation, weights
        self.leak, dense = rotation.mixed_levels(levels), _DENSE * rotation.left.shape[1]
        self.whole = (rotation.matrix() * weights).T if len(rotation.kept) < dense else None

    def _rotated(self, variables: Positions) -> Floats:
        """Return (variable, component, row). Variables that lie side by side take one product."""
        rotation, (_, rank, n) = self.rotation, self.across.shape
        result = np.empty((len(variables), rank, len(rotation.kept)))
        ends = [0, *np.flatnonzero(np.diff(variables) != 1) + 1, len(variables)]
        for start, stop in pairwise(ends):
            flat = self.across[variables[start] :][: stop - start].reshape(-1, n)
            rows = result[start:stop].reshape(len(flat), -1)
            if self.whole is not None:
                np.matmul(flat, self.whole, out=rows)
                continue
            flat.take(rotation.kept, 1, rows, "clip")
            rows *= self.weights[rotation.kept]
            subtract_product(rows, flat @ (rotation.right * self.weights[:, None]), rotation.left.T)
        return result

    def __call__(
        self, variables: Positions, allowance: Floats | None
    ) -> tuple[Pairs, Floats, Floats]:
        rows = self._rotated(variables)
        block, k, m = Block.of_scores(rows.swapaxes(1, 2)), np.arange(1, len(rows)), rows.shape[2]
        grams = Grams(block, mixture=False, centred=rows)
        unit = np.fmax(grams.unit, 0)
        bias = 2 * (grams.packed @ self.leak) * unit
        null = Null("signflip", lambda _: grams)
        pairs = evaluate_pairs(block, block, 0 * k, k, null, bias[1:], 1, allowance)
        return pairs, grams.trace * unit, unit * np.sqrt(m / (m - 3))


def same_time(
    data: Candidates, j: int, others: Positions, rows: Positions | slice, residual: Floats
) -> Floats:
    """Return the sums at equal times of j's residual times the others'.

    It is orthogonal to the regressors, so the others' curves serve for their residuals.
    """
    assert data.curves is not None
    assert data.vectors is not None
    curve = residual @ data.vectors[j].T
    if isinstance(rows, slice) and 2 * len(others) > len(data.curves):
        return (data.curves.reshape(len(data.curves), -1) @ curve.ravel())[others]
    return np.array([np.vdot(data.curves[k, rows], curve) for k in others.tolist()])


def sides_of(pairs: Pairs, left: Floats, norms: Floats, totals: Floats, products: Floats) -> Sides:
    """Tabulate the first variable against the rest. Of the `totals` of squares, some are `left`."""
    explained = left <= EXPLAINED * totals
    statistic = np.where(explained[0] | explained[1:], np.nan, pairs.statistic)
    correlation = products / (np.sqrt(left[0] * left[1:]) + 1e-300)
    figures = pairs.zscore, pairs.rv, pairs.figures["rv_adjusted"], correlation
    allowed = pairs.figures.get("allowed", pairs.zscore)
    return Sides(statistic, *figures, np.full(len(norms) - 1, norms[0]), norms[1:], allowed)


def covariance_norms(scores: Floats) -> Floats:
    """Estimate ‖Σ‖ from centred scores (variable, subject, component), unbiased when squared."""
    n = scores.shape[1]
    energy = np.einsum("jir,jir->ji", scores, scores)
    products = scores.transpose(0, 2, 1) @ scores
    loss = u_centring_loss(n, (energy**2).sum(axis=1), energy.sum(axis=1) ** 2)
    return np.sqrt(np.maximum(np.einsum("jrs,jrs->j", products, products) - loss, 0) / n / (n - 3))
