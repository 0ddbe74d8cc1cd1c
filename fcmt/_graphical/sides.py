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
from .linear import regress_out, subtract_product
from .neighbours import ROUNDING_SHARE, Candidates, subject_weights
from .noise import is_only_noise, noise_allowance
from .rotation import Rotation

BATCH_VARIABLES = 16
"""So many are tested at a time, so that their residuals stay in cache."""
_BATCH_BYTES = 2**22  # a batch has more variables while their scores take less than this
_MAX_DENSE_ROWS_PER_REGRESSOR = 4  # up to so many, one product with the whole rotation is quickest

# The m tests of a batch, and the residuals' sums of squares and covariance norms, both (1 + m,).
_Batch = tuple[Pairs, Floats, Floats]


class Sides(NamedTuple):
    """The figures of tests of a variable j against others k, given the neighbours of j but k.

    Each field has an entry for each k; in a table of all variables, for each (j, k).
    """

    statistic: Floats
    """NaN if the pair cannot be tested."""
    zscore: Floats
    rv: Floats
    rv_adjusted: Floats
    correlation: Floats
    norm_j: Floats
    """The norm of the covariance function of j's residual."""
    norm_k: Floats
    """The norm of the covariance function of k's residual."""
    zscore_given_noise: Floats
    """The z-score that allows for the measurement errors of the regressors."""


class PlainSides(NamedTuple):
    """The tests of residuals where subjects are independent and complete, without covariates."""

    null: Null

    def data_for(self, data: Candidates, j: int) -> Candidates:
        """Return the data in which the neighbours of j are chosen: here, all rows.

        Every subject has every curve, so `data` is returned as it is. `StudySides` needs j.
        """
        return data

    def is_only_noise(self, data: Candidates, j: int, counts: Ints) -> bool:
        """Tell whether the neighbours `counts` leave nothing of j but its measurement error.

        j is regressed on `counts` (p,) leading components of each variable, in all rows. If so, no
        correction for noise can be trusted at j's edges.
        """
        return is_only_noise(data, j, counts)

    def test(self, data: Candidates, j: int, counts: Ints, others: Positions) -> Floats:
        """Test variable j against m `others`, all regressed on the neighbours `counts` (p,).

        `counts` says how many leading components of each variable of `data` are regressors.
        Subjects are weighted to even out j's errors. Residuals on the same regressors share a
        projection, which would look like dependence, so they are rotated to uncorrelated rows. They
        are then tested like curves, less the bias from unequal noise between subjects. Return the
        fields of `Sides` as (field, m).

        Source: docs/method.md, "The robust method", step 3.
        Slow twin: tests/_graphical/test_sides.py::test_a_side_equals_its_twin.
        """
        assert data.energy is not None
        weights = subject_weights(data, j, counts)
        rotation = Rotation(data.design(counts, weights))
        residual = regress_out(rotation.basis, data.scores[j] * weights[:, None])
        levels = rotation.noise_levels(residual)
        products = equal_time_products(data, j, others, slice(None), residual * weights[:, None])
        # Both forms give the same tests; where the first applies, it is quicker.
        form = _ByGrams if self.null.name == "signflip" and not self.null.low_rank else _ByScores
        batches = form(data, self.null, rotation, weights, levels)
        allowance = noise_allowance(data, j, counts, others, weights)
        totals = data.energy @ weights**2  # each variable's sum of squares before the regression
        size = max(BATCH_VARIABLES, _BATCH_BYTES // data.scores[0].nbytes)
        tables = []
        for start in range(0, len(others), size):
            batch = slice(start, start + size)
            with part(start / len(others), min(batch.stop / len(others), 1)):  # for progress
                variables = np.append(j, others[batch])
                tests = batches.test(variables, None if allowance is None else allowance[batch])
                tables.append(sides_of(*tests, totals[variables], products[batch]))
        return np.hstack(tables)


class _ByScores(NamedTuple):
    """The batches of `PlainSides.test` under any null, computed from rotated scores."""

    data: Candidates
    null: Null
    rotation: Rotation
    weights: Floats
    levels: Floats
    """Shape (n,): the noise level of each subject in the first variable, less their mean."""

    def test(self, variables: Positions, allowance: Floats | None) -> _Batch:
        """Test the rotated residual of the first of the `variables` against each of the others'.

        `variables` is (1 + m,). `allowance` (m,) is the squared norm of the cross-covariance that
        measurement noise could leave, or None if unknown. The bias from unequal noise between
        subjects is subtracted. Return the m tests, and each residual's sum of squares and the norm
        of its covariance function, both (1 + m,). A step of `PlainSides.test`.
        """
        scores = self.data.scores[variables]
        count, n, rank = scores.shape
        flat = (scores * self.weights[:, None]).transpose(1, 0, 2).reshape(n, -1)
        rotated = self.rotation(flat).reshape(-1, count, rank)
        residuals = regress_out(self.rotation.basis, flat).reshape(n, count, rank)
        energy = np.einsum("ijr,ijr->ij", residuals, residuals)
        bias = self.rotation.bias(self.levels, np.einsum("ijr,ijr->ij", rotated, rotated), energy)
        block = Block(rotated, np.ones(rank), np.arange(count))
        pairs = first_against_others(block, self.null, allowance, bias[1:])
        return pairs, energy.sum(axis=0), covariance_norms(rotated.transpose(1, 0, 2))


class _ByGrams:
    """The batches of `PlainSides.test` under the sign-flip null, computed from Gram matrices.

    This is quicker than `_ByScores`, since the Gram matrices of the rotated scores give the bias,
    the sums of squares and the covariance norms as well as the tests.
    """

    def __init__(
        self, data: Candidates, null: Null, rotation: Rotation, weights: Floats, levels: Floats
    ) -> None:
        """Prepare what all batches share, for the scores in `data`.

        `rotation` turns rows, multiplied by the subjects' `weights` (n,), into uncorrelated
        residuals. `levels` (n,) are the subjects' error variances in the first variable, less their
        mean. `null` is unused, and is there to match `_ByScores`. With few rows for each regressor,
        the rotation is kept as a `dense` matrix, which is then quicker.
        """
        assert data.transposed is not None
        self.scores, self.rotation, self.weights = data.transposed, rotation, weights
        self.row_covariances = rotation.row_covariances(levels)
        is_small = len(rotation.kept) < _MAX_DENSE_ROWS_PER_REGRESSOR * rotation.left.shape[1]
        self.dense = (rotation.matrix() * weights).T if is_small else None

    def test(self, variables: Positions, allowance: Floats | None) -> _Batch:
        """Test the rotated residual of the first of the `variables` against each of the others'.

        `variables` is (1 + m,). `allowance` (m,) is the squared norm of the cross-covariance that
        measurement noise could leave, or None if unknown. The bias from unequal noise between
        subjects is the product of each U-centred Gram matrix with the covariances that this noise
        gives the rotated rows. Return the m tests, and each residual's sum of squares and the norm
        of its covariance function, both (1 + m,). A step of `PlainSides.test`.
        """
        rotated = self._rotated(variables)
        n_rows = rotated.shape[2]
        block = Block.of_scores(rotated.swapaxes(1, 2))
        grams = Grams(block, mixture=False, centred=rotated)
        unit = np.fmax(grams.unit, 0)  # each Gram matrix's scale; 0 for NaN, a degenerate one
        bias = 2 * (grams.packed @ self.row_covariances) * unit
        pairs = first_against_others(block, Null("signflip", lambda _: grams), allowance, bias[1:])
        return pairs, grams.trace * unit, unit * np.sqrt(n_rows / (n_rows - 3))

    def _rotated(self, variables: Positions) -> Floats:
        """Return the weighted and rotated scores of some variables, as (variable, rank, n - f).

        These are their uncorrelated residuals, for n subjects and f regressors. Each run of
        consecutive `variables` takes one matrix product, without a copy of its scores. Without a
        `dense` rotation, the rows `kept` are picked and a product of low rank is subtracted, as in
        `Rotation`.
        """
        rotation = self.rotation
        _, rank, n = self.scores.shape
        result = np.empty((len(variables), rank, len(rotation.kept)))
        run_ends = [0, *np.flatnonzero(np.diff(variables) != 1) + 1, len(variables)]
        for start, stop in pairwise(run_ends):
            flat = self.scores[variables[start] :][: stop - start].reshape(-1, n)
            out = result[start:stop].reshape(len(flat), -1)
            if self.dense is not None:
                np.matmul(flat, self.dense, out=out)
                continue
            flat.take(rotation.kept, axis=1, out=out, mode="clip")  # "clip" needs no buffer
            out *= self.weights[rotation.kept]
            subtract_product(out, flat @ (rotation.right * self.weights[:, None]), rotation.left.T)
        return result


def first_against_others(
    block: Block,
    null: Null,
    allowance: Floats | None,
    bias: Floats | None = None,
    inflation: float = 1,
) -> Pairs:
    """Test the first variable of a `block` of residuals against each of its m others.

    Each test rests on sum(M), for the entrywise product M of two Gram matrices. That sum loses its
    null mean `bias` (m,), if any, and is divided by `inflation`, the factor by which dependence
    between subjects widens its `null`. `allowance` (m,) is the squared norm of the cross-covariance
    that measurement noise could leave. If it is given, the figure "allowed" has the z-scores
    against that. A step of `PlainSides.test` and `StudySides.test`.
    """
    k = np.arange(1, len(block.columns))
    return evaluate_pairs(block, block, np.zeros_like(k), k, null, bias, inflation, allowance)


def sides_of(pairs: Pairs, rss: Floats, norms: Floats, totals: Floats, products: Floats) -> Sides:
    """Tabulate the tests of one residual against m others, with NaN where one is only rounding.

    `pairs` has the m tests. `rss` and `norms` are the residuals' sums of squares and the norms of
    their covariance functions, and `totals` the sums of squares before the regression; all are
    (1 + m,), with the one residual first. `products` (m,) are its inner products with the others,
    over subjects and times, which give the correlations. Only `statistic` gets the NaN. Without an
    allowance for measurement noise, `zscore_given_noise` is the plain z-score.
    """
    vanished = rss <= ROUNDING_SHARE * totals
    statistic = np.where(vanished[0] | vanished[1:], np.nan, pairs.statistic)
    correlation = products / (np.sqrt(rss[0] * rss[1:]) + 1e-300)
    figures = statistic, pairs.zscore, pairs.rv, pairs.figures["rv_adjusted"], correlation
    given_noise = pairs.figures.get("allowed", pairs.zscore)
    return Sides(*figures, np.full(len(norms) - 1, norms[0]), norms[1:], given_noise)


def equal_time_products(
    data: Candidates, j: int, others: Positions, rows: Positions | slice, residual: Floats
) -> Floats:
    """Return Σ_i ∫ e_ij(t) e_ik(t) dt over `rows` i, for the residuals e of j and each other k.

    The sum has the weights of the regression. `residual` (row, rank) has j's residual scores times
    the squares of the weights on the rows. It is orthogonal to the regressors, so the curves of the
    `others` (m,) in `data` serve for their residuals. If `rows` is a slice, it must be all rows.
    The result (m,) gives the correlations of `Sides`.
    """
    assert data.curves is not None
    assert data.vectors is not None
    curve = residual @ data.vectors[j].T
    if isinstance(rows, slice) and 2 * len(others) > len(data.curves):  # one product is quicker
        return (data.curves.reshape(len(data.curves), -1) @ curve.ravel())[others]
    return np.array([np.vdot(data.curves[k, rows], curve) for k in others.tolist()])


def covariance_norms(scores: Floats) -> Floats:
    """Estimate each variable's covariance norm ‖Σ‖, as (m,), from centred scores (m, n, rank).

    Σ is the covariance function, and the norm is that of L2. Its square is sum(U ∘ U) / (n
    (n - 3)), the sum of squares of the U-centred n × n Gram matrix U, which is unbiased. It is
    found from the rank × rank scatter matrix, without forming U. These norms give the correlation
    between a pair's two tests.

    Source: docs/method.md, "Nulls".
    Slow twin: tests/_graphical/test_sides.py::test_a_side_equals_its_twin.
    """
    n = scores.shape[1]
    energy = np.einsum("jir,jir->ji", scores, scores)
    scatter = scores.transpose(0, 2, 1) @ scores
    loss = u_centring_loss(n, (energy**2).sum(axis=1), energy.sum(axis=1) ** 2)
    return np.sqrt(np.maximum(np.einsum("jrs,jrs->j", scatter, scatter) - loss, 0) / n / (n - 3))
