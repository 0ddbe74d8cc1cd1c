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
from .._inference.nulls import Null
from .._measures.gram.adjusted import AdjustedGrams, Adjustment
from .._measures.gram.trials import Trials
from .._preprocess.projections import Within, testable_rows
from .._preprocess.values import alike
from .._run.tasks import checkpoint
from . import sides
from .neighbours import Candidates, subject_weights
from .noise import is_only_noise, noise_allowance

# The m tests of a batch, the residuals (1 + m, n, rank) and their covariance norms (1 + m,).
_Batch = tuple[Pairs, Floats, Floats]


class StudySides(NamedTuple):
    """The tests of residuals in a study. The methods match those of `PlainSides`."""

    study: Study
    present: Bools
    """Shape (p, n): which curves there are. The scores of an absent curve are zero."""

    def data_for(self, data: Candidates, j: int) -> Candidates:
        """Return the data in which the neighbours of j are chosen: the rows that have j."""
        return data.of_rows(self.study, np.flatnonzero(self.present[j]))

    def is_only_noise(self, data: Candidates, j: int, counts: Ints) -> bool:
        """Tell whether the neighbours `counts` leave nothing of j but its measurement error."""
        rows = self.complete_rows(j, j, counts)
        return len(rows) > 0 and is_only_noise(data.of_rows(self.study, rows), j, counts)

    def complete_rows(self, j: int, k: int, counts: Ints) -> Positions:
        """Return the testable rows that have the curves of j, k and the neighbours `counts`."""
        rows = np.flatnonzero(self.present[[j, k, *np.flatnonzero(counts)]].all(axis=0))
        if len(rows) == self.present.shape[1]:
            return rows
        return rows[testable_rows(self.study.take(rows))]

    def test(self, data: Candidates, j: int, counts: Ints, others: Positions) -> Floats:
        """Test variable j against each of m `others`, given the design and the neighbours `counts`.

        Return the fields of `Sides` as (field, m), with NaN where a pair has too few rows. The
        pairs that have the same rows share one regression.

        Source: docs/method.md, "In a study". Checked by simulation in
        tests/_graphical/test_study_sides.py::test_error_rates_on_a_chain.
        """
        result = np.full((len(sides.Sides._fields), len(others)), np.nan)
        for group in alike(self.present, self.present, np.full(len(others), j), others):
            checkpoint()
            rows = self.complete_rows(j, others[group[0]], counts)
            if not len(rows):
                continue
            subset = data.of_rows(self.study, rows)
            weights = subject_weights(subset, j, counts)
            test_batch = _batch_test(self.study.take(rows), subset.design(counts, weights))
            if test_batch is None:
                if self.study.person is None and len(rows) == self.present.shape[1]:
                    # U-centring needs two subjects for each column, and the rotation far fewer.
                    plain = sides.PlainSides(Null.of_curves("signflip"))
                    result[:, group] = plain.test(subset, j, counts, others[group])
                continue
            for start in range(0, len(group), sides.BATCH_VARIABLES):
                batch = group[start : start + sides.BATCH_VARIABLES]
                scores = subset.scores[np.append(j, others[batch])] * weights[:, None]
                allowance = noise_allowance(subset, j, counts, others[batch], weights)
                pairs, residuals, norms = test_batch(scores, allowance)
                weighted = residuals[0] * weights[:, None]
                products = sides.equal_time_products(data, j, others[batch], rows, weighted)
                rss, totals = (np.einsum("jir,jir->j", x, x) for x in (residuals, scores))
                result[:, batch] = sides.sides_of(pairs, rss, norms, totals, products)
        return result


def _batch_test(study: Study, design: Floats) -> Callable[[Floats, Floats | None], _Batch] | None:
    """Return the function that tests residuals on a `design` (n, columns); None for too few rows.

    The function takes weighted scores (1 + m, n, rank) and the allowance for noise (m,), and tests
    the first variable against the others.
    """
    if study.person is None:
        basis = orthonormal(design)
        enough = has_room(study.n, basis.shape[1])
        return partial(_test_subjects, Adjustment(basis)) if enough else None
    within = Within(study)
    basis = orthonormal(within.residuals(design[:, 1:]))
    enough = has_room(int(within.df.sum()), basis.shape[1])
    return (
        partial(_test_trials, within, basis, variance_inflation(within, basis)) if enough else None
    )


def _test_subjects(design: Adjustment, scores: Floats, allowance: Floats | None) -> _Batch:
    """Test the first variable of `scores` (1 + m, n, rank) against the others; rows are subjects.

    The regressors join the covariates in the `design`, and U-centring removes their projection
    exactly. One form of `StudySides.test`. Source: docs/method.md, "Covariates".
    """
    residuals = design.residuals(scores)
    block = Block.of_scores(residuals)
    grams = AdjustedGrams(design, block)
    pairs = sides.first_against_others(block, Null("signflip", lambda _: grams), allowance)
    norms = grams.unit * grams.n / np.sqrt(2 * design.root_kept @ design.root_kept)
    return pairs, residuals, norms


def _test_trials(
    design: Within, basis: Floats, inflation: float, scores: Floats, allowance: Floats | None
) -> _Batch:
    """Test the first variable of `scores` (1 + m, n, rank) against the others; rows are trials.

    One regression on the orthonormal `basis` (n, f) serves all people's centred trials, and each
    person gives the cross-product of their residuals. The regression couples those slightly, so
    their sum is corrected for its bias and its `inflation`. One form of `StudySides.test`.
    """
    residuals = design.residuals(scores)
    residuals -= basis @ (basis.T @ residuals)
    null = Null("signflip", partial(Trials, design))
    bias = projection_bias(design, basis, residuals)
    pairs = sides.first_against_others(Block.of_scores(residuals), null, allowance, bias, inflation)
    return pairs, residuals, sides.covariance_norms(residuals)


def projection_bias(design: Within, basis: Floats, residuals: Floats) -> Floats:
    """Return the null mean (m,) that one regression for all people's trials gives to each sum(M).

    M has the inner products of different people's cross-products W_i, between the first variable of
    the `residuals` (1 + m, n, rank) and another. Let Q be the orthonormal `basis` (n, f) of the
    regressors, and w the trials' noise levels. Between two people's trials, the first variable's
    Gram matrix then has the mean -(QY' + YQ'), where Y = diag(w) Q - Q Q' diag(w) Q / 2.

    Source: docs/method.md, "In a study".
    Slow twin: tests/_graphical/test_study_sides.py::test_corrections_for_trials_equal_their_twins.
    """
    df_of_trial = np.maximum(1 - design.leverage - (basis**2).sum(axis=1), 0.05)
    y = ((residuals[0] ** 2).sum(axis=1) / df_of_trial)[:, None] * basis
    y -= basis @ (basis.T @ y) / 2
    scaled = residuals[1:] * (len(design.members) * design.weights[:, None])

    def summed(rows: Positions | slice) -> Floats:
        """Return the sum of YQ' ∘ B over all pairs of some rows, for each other Gram matrix B."""
        return np.einsum("kfr,kfr->k", y[rows].T @ scaled[:, rows], basis[rows].T @ scaled[:, rows])

    return -2 * (summed(slice(None)) - sum(map(summed, design.members)))


def variance_inflation(design: Within, basis: Floats) -> float:
    """Return the variance of the sum of people's cross-products, over the sum of their variances.

    Let P be the projection that centres each person's trials and removes the orthonormal `basis`
    (n, f). The cross-products of people i and l covary as the squared norm of their block of P.

    Source: docs/method.md, "In a study".
    Slow twin: tests/_graphical/test_study_sides.py::test_corrections_for_trials_equal_their_twins.
    """
    total_gram = np.zeros((basis.shape[1], basis.shape[1]))
    linear_terms = squared_terms = 0.0
    for rows, df in zip(design.members, design.df, strict=True):
        gram = basis[rows].T @ basis[rows] / df
        total_gram += gram
        linear_terms += (1 - 2 * np.trace(gram)) / df
        squared_terms += np.vdot(gram, gram)
    return float((linear_terms + np.vdot(total_gram, total_gram)) / (linear_terms + squared_terms))
