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
        """Return the data in which the neighbours of j are chosen: the rows that have j.

        They come with the study's design in those rows. Other variables' absent curves stay in,
        with scores of zero, which is their mean.
        """
        return data.of_rows(self.study, np.flatnonzero(self.present[j]))

    def is_only_noise(self, data: Candidates, j: int, counts: Ints) -> bool:
        """Tell whether the neighbours `counts` leave nothing of j but its measurement error.

        j is regressed on `counts` (p,) leading components of each variable, in the rows that have
        all of those curves. If they are too few for a test, the answer is no.
        """
        rows = self.complete_rows(j, j, counts)
        return len(rows) > 0 and is_only_noise(data.of_rows(self.study, rows), j, counts)

    def complete_rows(self, j: int, k: int, counts: Ints) -> Positions:
        """Return the testable rows that have the curves of j, k and the neighbours `counts`.

        The neighbours are the variables whose entry in `counts` (p,) is not 0. If any row is lost,
        so are those that then cannot contribute, such as a person's only trial or a tiny group. The
        result is empty if too few remain for a test.
        """
        rows = np.flatnonzero(self.present[[j, k, *np.flatnonzero(counts)]].all(axis=0))
        if len(rows) == self.present.shape[1]:
            return rows
        return rows[testable_rows(self.study.take(rows))]

    def test(self, data: Candidates, j: int, counts: Ints, others: Positions) -> Floats:
        """Test variable j against each of m `others`, given the design and the neighbours `counts`.

        All are regressed on the study's design and on `counts` (p,) leading components of each
        variable of `data`, with rows weighted to even out j's errors, and the residuals are tested.
        Return the fields of `Sides` as (field, m), with NaN where a pair has too few rows. The
        pairs that have the same rows share one regression. If subjects are too few for U-centring,
        but none is lost and there are no trials, `PlainSides` tests rotated residuals instead.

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
                weighted = residuals[0] * weights[:, None]  # j's residual comes first
                products = sides.equal_time_products(data, j, others[batch], rows, weighted)
                rss, totals = (np.einsum("jir,jir->j", x, x) for x in (residuals, scores))
                result[:, batch] = sides.sides_of(pairs, rss, norms, totals, products)
        return result


def _batch_test(study: Study, design: Floats) -> Callable[[Floats, Floats | None], _Batch] | None:
    """Return the function that tests residuals on a `design` (n, columns); None for too few rows.

    The design has weighted rows and the intercept first, and needs about two rows for each column.
    If the `study` has trials, they are centred within people, which replaces the intercept. The
    function takes weighted scores (1 + m, n, rank) and the `noise_allowance` (m,) or None, and
    tests the first variable against the others. A step of `StudySides.test`.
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

    The regressors join the covariates in the `design`, and U-centring of the residuals' Gram
    matrices removes their projection exactly. The scores must be weighted as the design's rows are.
    `allowance` (m,) is the squared norm of the cross-covariance that measurement noise could leave,
    or None. Return the m tests, the residuals (1 + m, n, rank), and the norms (1 + m,) of their
    covariance functions. One form of `StudySides.test`.

    Source: docs/method.md, "Covariates".
    """
    residuals = design.residuals(scores)
    block = Block.of_scores(residuals)
    grams = AdjustedGrams(design, block)
    pairs = sides.first_against_others(block, Null("signflip", lambda _: grams), allowance)
    # This is ‖U‖ / √sum(Π). A U-centred Gram matrix U has the norm `unit` × n. Π has the share of
    # each entry's variance that U-centring keeps, and `root_kept` is Π^½ above the diagonal.
    norms = grams.unit * grams.n / np.sqrt(2 * design.root_kept @ design.root_kept)
    return pairs, residuals, norms


def _test_trials(
    design: Within, basis: Floats, inflation: float, scores: Floats, allowance: Floats | None
) -> _Batch:
    """Test the first variable of `scores` (1 + m, n, rank) against the others; rows are trials.

    The `design` centres each person's trials. One regression on the orthonormal `basis` (n, f),
    centred likewise, serves all people, and each person gives the cross-product of their residuals.
    The regression couples those slightly, so their sum is corrected for its bias and for the
    `inflation` of its variance. `allowance` (m,) is the squared norm of the cross-covariance that
    measurement noise could leave, or None. Return the m tests, the residuals (1 + m, n, rank), and
    the norms (1 + m,) of their covariance functions. One form of `StudySides.test`.
    """
    residuals = design.residuals(scores)
    residuals -= basis @ (basis.T @ residuals)
    null = Null("signflip", partial(Trials, design))
    bias = projection_bias(design, basis, residuals)
    pairs = sides.first_against_others(Block.of_scores(residuals), null, allowance, bias, inflation)
    return pairs, residuals, sides.covariance_norms(residuals)


def projection_bias(design: Within, basis: Floats, residuals: Floats) -> Floats:
    """Return the null mean (m,) that one regression for all people's trials gives to each sum(M).

    W_i is person i's sample cross-covariance over trials, between the first variable of the
    `residuals` (1 + m, n, rank) and another. sum(M), on which the test rests, adds the inner
    products of different people's W_i. The `design` has each person's rows and centring. Let Q be
    the orthonormal `basis` (n, f) of the centred regressors, and w the first variable's error
    variance in each trial. Between two people's trials, that variable's Gram matrix then has the
    mean -(QY' + YQ'), where Y = diag(w) Q - Q Q' diag(w) Q / 2. `_test_trials` subtracts the
    result.

    Source: docs/method.md, "In a study".
    Slow twin: tests/_graphical/test_study_sides.py::test_corrections_for_trials_equal_their_twins.
    """
    df_of_trial = np.maximum(1 - design.leverage - (basis**2).sum(axis=1), 0.05)
    y = ((residuals[0] ** 2).sum(axis=1) / df_of_trial)[:, None] * basis
    y -= basis @ (basis.T @ y) / 2
    # Each trial is divided by its person's degrees of freedom, as in W_i.
    scaled = residuals[1:] * (len(design.members) * design.weights[:, None])

    def summed(rows: Positions | slice) -> Floats:
        """Return the sum of YQ' ∘ B over all pairs of some rows, for each other Gram matrix B."""
        return np.einsum("kfr,kfr->k", y[rows].T @ scaled[:, rows], basis[rows].T @ scaled[:, rows])

    # All pairs of trials, less those within one person.
    return -2 * (summed(slice(None)) - sum(map(summed, design.members)))


def variance_inflation(design: Within, basis: Floats) -> float:
    """Return the variance of the sum of people's cross-products, over the sum of their variances.

    A person's cross-product is the sample cross-covariance of two residuals over their trials. Let
    P be the projection that centres each person's trials, as the `design` does, and removes the
    orthonormal `basis` (n, f) of regressors, which must be centred likewise. The cross-products of
    people i and l covary as the squared norm of P's entries between their trials, over both degrees
    of freedom. The test takes people for independent, so `_test_trials` corrects it by this factor.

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
