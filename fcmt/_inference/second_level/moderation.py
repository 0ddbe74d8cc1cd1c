"""What all pairs say of the variance of each: an empirical Bayes prior, as in limma (Smyth 2004).

The model is that pair p's m contrasts in person i have the covariance σ_p² λ_i Σ. The person's
relative variance λ and the shape Σ are common to all pairs, and σ_p² is estimated from all of the
pair's residuals. That gives a pooled covariance of the r tested sums. Each pair's sandwich
covariance is mixed in by as much as the two differ, over all pairs, beyond chance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._preprocess.unit_curves import Values
from .design import Design, kronecker, outer_rows

_MIN_PAIRS = 3  # James and Stein's rule shrinks nothing with fewer
_MAX_SUMS_WITHOUT_BLAS = 4  # the covariance of so few is quicker by einsum
_ROUNDING = 1e-11  # of a pair's sum of squares: the design leaves less only of a constant


class Prior(NamedTuple):
    """What is common to the variances of all pairs, towards which each pair's is shrunk.

    In the model, person i's m contrasts (such as differences between conditions) have the
    covariance σ² λ_i Σ. Only the scale σ² belongs to the pair.
    """

    loudness: Floats
    """Each person's relative variance λ, as (person, 1); or (person, pair) if pairs differ in
    their people."""
    shape: Floats
    """Σ, as (m, m), with the trace m."""
    sandwich_weight: float
    """The weight of a pair's sandwich covariance against the pooled one, from 0 to 1."""

    @staticmethod
    def flat(n: int, width: int, sandwich_weight: float) -> "Prior":
        """Return the variance model in which n people are alike, fitted from no other pairs.

        Each person has `width` uncorrelated values (contrasts of their conditions) of one variance.
        `sandwich_weight` is the weight that a test gives to a pair's sandwich covariance, which
        allows any variances, against this model's pooled one. So 1 gives the plain robust Wald
        test, and 0 a test that takes all variances to be equal.
        """
        return Prior(np.ones((n, 1)), np.eye(width), sandwich_weight)

    def among(self, people: Positions) -> "Prior":
        """Return the prior with the relative variances of only some `people`, for a subsample.

        `people` has positions in the whole sample, whose prior this must be. It is (person, 1), or
        (person, pair) if pairs differ in who has them.
        """
        return self._replace(loudness=self.loudness[people, 0])

    def of_one_contrast(self) -> "Prior":
        """Return the prior for one number a person, with the same relative variances of people."""
        return self._replace(shape=np.eye(1))

    def of_pairs(self, pairs: slice | Positions) -> "Prior":
        """Return the prior of the `pairs` at these positions; itself if all share their people."""
        if self.loudness.shape[1] == 1:
            return self
        return self._replace(loudness=self.loudness[:, pairs])


class Residuals(NamedTuple):
    """The residuals of some pairs that have one design."""

    design: Design
    people: Positions
    """Who they are in the whole sample, as (person, 1), or (person, pair) if pairs differ."""
    values: Values
    """Shape (person, contrast, pair). Each pair's have a sum of squares of one."""

    @staticmethod
    def of(design: Design, people: Positions, values: Values) -> "Residuals":
        """Regress the design out of `values` (person, contrast, pair), as input for `fit_prior`.

        Each pair's residuals are scaled to a sum of squares of one, so that pairs weigh alike;
        those of which the design leaves nothing are dropped. `people` has the rows' positions in
        the whole sample, as (person, 1) or (person, pair).
        """
        flat, basis = values.reshape(len(values), -1), design.basis.astype(values.dtype)
        coefficients = basis.T @ flat
        fitted = basis @ coefficients
        residuals = np.subtract(flat, fitted, out=fitted).reshape(values.shape)
        squares = np.einsum("iap,iap->p", residuals, residuals)
        explained = np.square(coefficients).reshape(-1, len(squares)).sum(axis=0)
        varies = squares > _ROUNDING * explained
        if not varies.all():
            residuals, squares = residuals[..., varies], squares[varies]
            people = people if people.shape[1] == 1 else people[:, varies]
        residuals /= np.sqrt(squares)
        return Residuals(design, people, residuals)


def fit_prior(groups: Sequence[Residuals], n: int) -> Prior | None:
    """Estimate the prior of `n` people from the residuals of many pairs; None if they are too few.

    Each pair's variance is later shrunk towards this model: person i's contrasts have the
    covariance σ² λ_i Σ, where only σ² belongs to the pair. Each of the `groups` holds the
    residuals e of pairs with one design, scaled to a sum of squares of one.

    1. Σ is the mean of e_i e_i', and the residuals are whitened by it.
    2. λ_i is the mean of person i's squared residuals, each over its pair's σ̂².
    3. Each pair's distance of sandwich from pooled covariance, over its mean under the model, is
       a ratio X. From M of those, James and Stein's (1961) weight on the sandwich is
       1 - (M - 2) / ΣX, kept between 1 / pairs and 1.

    Source: docs/method.md, "The moderated variance".
    Slow twin: `naive_study.prior`.
    """
    groups = [group for group in groups if group.values.shape[2]]
    pairs = sum(group.values.shape[2] for group in groups)
    if pairs < _MIN_PAIRS:
        return None
    width = groups[0].values.shape[1]
    shape = np.eye(width)
    if width > 1:
        scatter = sum(np.tensordot(e, e, ([0, 2], [0, 2])) for _, _, e in groups)
        shape = width * np.asarray(scatter, float) / pairs + 1e-9 * shape
        groups = [_whitened(group, shape) for group in groups]

    squares = [np.einsum("iap,iap->ip", e, e) for _, _, e in groups]
    loudness = np.ones((n, 1))
    for _ in range(2):  # people of high variance swell σ̂², so estimate it again without that
        loudness = _relative_variances(groups, squares, loudness)

    # Heavy tails make a sandwich vary more, as the squared residuals do beyond normal ones.
    fourth = sum(
        _fourth_powers(group, of_group, loudness)
        for group, of_group in zip(groups, squares, strict=True)
    )
    kurtosis = fourth / sum(of_group.size for of_group in squares)
    tails = max(kurtosis - 1, 1e-9) * width / 2
    ratios = np.concatenate([_distance_ratios(group, loudness) for group in groups]) / tails
    pooled_weight = (len(ratios) - 2) / ratios.sum() if ratios.sum() else 1
    return Prior(loudness, shape, float(np.clip(1 - pooled_weight, 1 / pairs, 1)))


def _whitened(residuals: Residuals, shape: Floats) -> Residuals:
    """Step 1 of `fit_prior`: make each person's m contrasts uncorrelated, and of equal variance.

    `shape` (m, m) is their covariance, up to a factor. Each pair's residuals are then scaled to a
    sum of squares of one again.
    """
    values = np.linalg.inv(np.linalg.cholesky(shape)) @ residuals.values
    return residuals._replace(values=values / np.linalg.norm(values, axis=(0, 1)))


def _relative_variances(
    groups: Sequence[Residuals], squares: Sequence[Values], loudness: Floats
) -> Floats:
    """Step 2 of `fit_prior`: return each person's relative variance λ (n, 1), common to all pairs.

    It is the mean over pairs of e_i² / ((1 - h_i) σ̂²), for residuals e and leverages h. `squares`
    has the e_i², summed over contrasts, of each of the `groups` of pairs, as (person, pair). A
    pair's scale σ̂² is Σ e_i² / λ_i over the residual df, with the λ of the last round, `loudness`
    (n, 1). A person without any pair gets 1.
    """
    n = len(loudness)
    totals, counts = np.zeros((2, n))
    for (design, people, _), e2 in zip(groups, squares, strict=True):
        last = loudness[people, 0]
        if people.shape[1] > 1:
            scaled = e2 / (e2 / last).sum(axis=0)
        else:  # all pairs have the same people, so add them up at once
            scaled = e2 @ (1 / ((1 / last).astype(e2.dtype).T @ e2)).T
        ratios = scaled * design.df_residual / design.residual_shares[:, None]
        totals += np.bincount(people.ravel(), ratios.ravel(), n)
        counts += np.bincount(people.ravel(), minlength=n) * e2.shape[1] / people.shape[1]
    return np.where(counts, totals / np.maximum(counts, 1) + 1e-9, 1)[:, None]


def _fourth_powers(residuals: Residuals, squares: Values, loudness: Floats) -> float:
    """Return Σ (e_i² / E e_i²)² over people and pairs, from which `fit_prior` gets a kurtosis.

    `squares` (person, pair) has the squared residuals e_i², which must add up to one for each pair.
    E e_i² is in proportion to (1 - h_i) λ_i, for the leverages h and the people's relative
    variances λ, `loudness` (n, 1).
    """
    expected = residuals.design.residual_shares[:, None] * loudness[residuals.people, 0]
    ratios = squares * (expected.sum(axis=0) / expected).astype(squares.dtype)
    return float(np.vdot(ratios, ratios))


def _distance_ratios(residuals: Residuals, loudness: Floats) -> Floats:
    """Step 3 of `fit_prior`: return ‖U^-½ V U^-½ - I‖² over its mean for normal errors, as (pair,).

    V is a pair's sandwich covariance of the tested sums. U is its pooled one, from the people's
    relative variances `loudness` (n, 1). So ratios near one say that pooling fits. The `residuals`
    must have whitened contrasts, and a sum of squares of one for each pair. The result is empty if
    the design makes V and U equal, as that of two equal groups does.
    """
    design, people, values = residuals
    loudness, width, rank = loudness[people, 0], values.shape[1], design.weights.shape[1]
    in_sandwich, in_sigma = shares_of(design, loudness)
    of_sandwich = design.half_variance(in_sandwich)
    of_difference = design.half_variance(in_sandwich - rank * in_sigma)
    # The variances of V / σ̂² for normal errors, added up over its entries where its mean is I.
    expected = (width * (width + 1) - 2 / rank) * of_sandwich + 2 / rank * of_difference
    if (expected < 1e-9 * of_sandwich).any():
        return np.empty(0)
    covariance = sandwich(design.weights / np.sqrt(design.residual_shares)[:, None], values)
    inverse = np.linalg.inv(kronecker(pooled_covariance(design, loudness), np.eye(width)))
    deviation = inverse @ covariance * (design.df_residual * width) - np.eye(rank * width)
    return np.einsum("pst,pts->p", deviation, deviation) / expected


def pooled_covariance(design: Design, loudness: Floats) -> Floats:
    """Return Σ λ_i g_i g_i' as (k, r, r): the covariance of the r tested sums, per unit of σ².

    g_i has person i's weights in the sums, and σ² is a pair's residual variance. Each column of
    `loudness` (n, k) gives the people's relative variances λ: k is 1, or the number of pairs. λ is
    first scaled to a mean of one, weighted by 1 - leverage as the estimate of σ² is.

    Source: docs/method.md, "The moderated variance".
    Slow twin: `naive_study._covariances`.
    """
    rank = design.weights.shape[1]
    mean = design.residual_shares @ loudness / design.df_residual
    return (loudness.T @ outer_rows(design.weights)).reshape(-1, rank, rank) / mean[:, None, None]


def shares_of(design: Design, loudness: Floats) -> tuple[Floats, Floats]:
    """Return each person's expected share in the sandwich covariance, and in the pooled variance.

    The two estimates' degrees of freedom follow from these. `loudness` (n, k) has the people's
    relative variances λ, and both results have its shape. The first is λ_i g_i' U⁻¹ g_i, for person
    i's weights g_i in the r tested sums and their `pooled_covariance` U, scaled to add up to r. The
    second is λ_i (1 - h_i), for the leverages h, scaled to add up to 1.

    Slow twin: `naive_study._covariances`.
    """
    in_sigma = design.residual_shares[:, None] * loudness
    rank, lengths = design.weights.shape[1], design.shares[:, None]
    if rank > 1:
        inverse = np.linalg.inv(pooled_covariance(design, loudness))
        lengths = outer_rows(design.weights) @ inverse.reshape(len(inverse), -1).T
    in_sandwich = loudness * lengths
    return rank * in_sandwich / in_sandwich.sum(axis=0), in_sigma / in_sigma.sum(axis=0)


def sandwich(weights: Floats, residuals: Values) -> Floats:
    """Return Σ g_i g_i' ⊗ e_i e_i' as (pair, r m, r m): the robust covariance of Σ g_i ⊗ y_i.

    g_i is a row of `weights` (n, r), and e_i holds the `residuals` (n, m, pair) of person i's m
    values y_i. For HC2, the caller divides each row of weights by √(1 - leverage).

    Source: docs/method.md, "Wald's test".
    Slow twin: `naive_study._covariances`.
    """
    n, width, pairs = residuals.shape
    rank = weights.shape[1]
    if width == 1:
        squares = np.square(residuals[:, 0]).T
        return (squares @ outer_rows(weights).astype(squares.dtype)).reshape(pairs, rank, rank)
    scores = np.einsum("is,iap->saip", weights, residuals).reshape(-1, n, pairs)
    if len(scores) <= _MAX_SUMS_WITHOUT_BLAS:
        return np.einsum("sip,tip->pst", scores, scores)
    scores = np.ascontiguousarray(scores.transpose(2, 0, 1))
    return scores @ scores.swapaxes(1, 2)
