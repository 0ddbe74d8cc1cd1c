"""The robust graphical test: each pair is tested given one neighbourhood, then given the other.

If j and k are not joined, the neighbours of j alone separate them, and so do those of k. Each
side therefore needs few regressors, which can be fitted without shrinkage and with as many
components as they deserve.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Bools, Floats, Ints, Positions
from .._inference.nulls import Null, evaluate_pairs
from .._inference.pair_table import Pairs
from .._products.centring import u_centring_loss
from .._products.variable_block import Block
from .._run.scheduler import Scheduler
from .neighbours import EXPLAINED, Candidates, choose, subject_weights
from .rotation import Rotation

_BATCH = 16  # variables tested at a time, so that their residuals stay in cache
_FLOOR = -2.5  # on a side's z-score: the three-moment law says little about p-values near 1
_LEAD = 1.0  # how far a pair's z-score may exceed that of its weaker side


class _Sides(NamedTuple):
    """Entry (j, k) is about the test of j against k, given the neighbours of j other than k."""

    statistic: Floats
    zscore: Floats
    rv: Floats
    own_norm: Floats
    other_norm: Floats
    """The covariance norms of the two residuals."""


def fit(
    scheduler: Scheduler, data: Candidates, units: Floats, penalty: float, null: Null
) -> tuple[Pairs, Ints]:
    """Return the tests, and in row j how many components of each variable j was regressed on."""
    shared = scheduler.share(data)
    tasks = [(shared, j, penalty) for j in range(len(units))]
    rows, neighbours = zip(
        *scheduler.map(partial(_test_node, null), tasks, "Testing pairs"), strict=True
    )
    counts = np.array(neighbours)
    return _combine(_Sides(*np.stack(rows, axis=1)), counts > 0, units), counts


def _test_node(null: Null, data: Candidates, j: int, penalty: float) -> tuple[Floats, Ints]:
    counts = choose(data, j, penalty)
    row = np.full((len(_Sides._fields), len(counts)), np.nan)
    strangers = np.flatnonzero((counts == 0) & (np.arange(len(counts)) != j))
    groups = [(counts, strangers)] + [
        (without(counts, k), np.array([k])) for k in np.flatnonzero(counts).tolist()
    ]
    for given, others in groups:
        weights = subject_weights(data, j, given)
        rotation = Rotation(data.design(given, weights))
        for start in range(0, len(others), _BATCH):
            batch = others[start : start + _BATCH]
            row[:, batch] = _test_side(null, data, j, batch, weights, rotation)
    return row, counts


def without(counts: Ints, k: int) -> Ints:
    return np.where(np.arange(len(counts)) == k, 0, counts)


def _test_side(
    null: Null, data: Candidates, j: int, others: Positions, weights: Floats, rotation: Rotation
) -> _Sides:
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
    explained = energy.sum(axis=0) <= EXPLAINED * np.einsum("jir,jir->j", scores, scores)
    statistic = np.where(explained[0] | explained[1:], np.nan, pairs.statistic)
    norms = _covariance_norms(rows.transpose(1, 0, 2))
    return _Sides(statistic, pairs.zscore, pairs.rv, np.full(len(k), norms[0]), norms[1:])


def _covariance_norms(scores: Floats) -> Floats:
    """Estimate ‖Σ‖ from centred scores (variable, subject, component), unbiased when squared."""
    n = scores.shape[1]
    energy = np.einsum("jir,jir->ji", scores, scores)
    products = scores.transpose(0, 2, 1) @ scores
    loss = u_centring_loss(n, (energy**2).sum(axis=1), energy.sum(axis=1) ** 2)
    return np.sqrt(np.maximum(np.einsum("jrs,jrs->j", products, products) - loss, 0) / n / (n - 3))


def _combine(sides: _Sides, chosen: Bools, units: Floats) -> Pairs:
    """Add each pair's two z-scores (Stouffer), allowing for their correlation."""
    j, k = np.triu_indices(len(units), 1)
    # A variable's residual on its own neighbours is part of its residual on the other's, so the
    # two sides' cross-covariances correlate as the root of these shares. Their squared norms
    # correlate less, but in the tail, where edges are decided, they come close to it.
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.fmin(sides.own_norm / sides.other_norm.T, 1)
    correlation = np.sqrt(share[j, k] * share[k, j])
    first, second = sides.zscore[j, k], sides.zscore[k, j]
    both = (np.maximum(first, _FLOOR) + np.maximum(second, _FLOOR)) / np.sqrt(2 + 2 * correlation)
    # A neighbourhood may lack a confounder, so one side alone cannot make an edge, unless it
    # chose the other variable in competition with all possible confounders.
    competed = np.where(first > second, chosen[j, k], chosen[k, j])
    z = np.where(competed, both, np.minimum(both, np.minimum(first, second) + _LEAD))
    statistic = (sides.statistic[j, k] + sides.statistic[k, j]) / 2 * (units[j] * units[k]) ** 2
    return Pairs(j, k, statistic, ndtr(-z), z, (sides.rv[j, k] + sides.rv[k, j]) / 2)
