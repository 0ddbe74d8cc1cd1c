"""What all pairs say of the variance of each: an empirical Bayes prior, as in limma (Smyth 2004).

The model is that pair p's m contrasts in person i have the covariance σ_p² λ_i Σ. The person's
loudness λ and the shape Σ are common to all pairs, and σ_p² is estimated from all residuals. That
gives a pooled covariance of the tested sums. Each pair's own, the sandwich, is mixed in by as much
as the two differ, over all pairs, beyond chance. See docs/method.md; the slow twin is
`naive_study.prior`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._preprocess.unit_curves import Values
from .design import Design, kronecker, outer_rows

FEWEST_PAIRS = 3
"""James and Stein's rule shrinks nothing with fewer."""
_FEW_SUMS = 4  # whose covariance is quicker without BLAS
_ROUNDING = 1e-11  # of a pair's sum of squares: the design leaves less only of a constant


class Prior(NamedTuple):
    loudness: Floats
    """λ, as (person, 1); or as (person, pair) where each pair has people of its own."""
    shape: Floats
    """Σ, as (m, m), with the trace m."""
    own_weight: float
    """That of a pair's own covariance, from 0 to 1."""

    @staticmethod
    def flat(n: int, width: int, own_weight: float) -> "Prior":
        """That of people who are equally loud, and of contrasts that are alike and independent."""
        return Prior(np.ones((n, 1)), np.eye(width), own_weight)

    def among(self, people: Positions) -> "Prior":
        """Return it for some `people`, of the shape (person, 1) or (person, pair)."""
        return self._replace(loudness=self.loudness[people, 0])

    def of_one_contrast(self) -> "Prior":
        return self._replace(shape=np.eye(1))

    def of_pairs(self, pairs: slice | Positions) -> "Prior":
        if self.loudness.shape[1] == 1:
            return self
        return self._replace(loudness=self.loudness[:, pairs])


class Residuals(NamedTuple):
    """Those of some pairs which have one design."""

    design: Design
    people: Positions
    """Shape (person, 1), or (person, pair) if each pair has its own."""
    values: Values
    """Shape (person, contrast, pair). Each pair's have a sum of squares of one."""

    @staticmethod
    def of(design: Design, people: Positions, values: Values) -> "Residuals":
        """Pairs of which the design leaves nothing are dropped."""
        flat, basis = values.reshape(len(values), -1), design.basis.astype(values.dtype)
        residuals = basis @ (coefficients := basis.T @ flat)
        residuals = np.subtract(flat, residuals, out=residuals).reshape(values.shape)
        left = np.einsum("iap,iap->p", residuals, residuals)
        fitted = np.square(coefficients).reshape(-1, len(left)).sum(axis=0)
        if not (varies := left > _ROUNDING * fitted).all():
            residuals, left = residuals[..., varies], left[varies]
            people = people if people.shape[1] == 1 else people[:, varies]
        residuals /= np.sqrt(left)
        return Residuals(design, people, residuals)


def pooled_covariance(design: Design, loudness: Floats) -> Floats:
    """Return Σ λ_i g_i g_i' for the design's weights g, as (k, r, r), from (n, k) loudness.

    The loudness is scaled to a mean of one over the residuals, as σ² is.
    """
    rank, mean = design.weights.shape[1], design.kept @ loudness / design.df_residual
    return (loudness.T @ outer_rows(design.weights)).reshape(-1, rank, rank) / mean[:, None, None]


def shares_of(design: Design, loudness: Floats) -> tuple[Floats, Floats]:
    """Return each person's share in the sandwich and in σ², as (n, k). They add up to r and 1."""
    in_sigma = design.kept[:, None] * loudness
    rank, lengths = design.weights.shape[1], design.shares[:, None]
    if rank > 1:
        inverse = np.linalg.inv(pooled_covariance(design, loudness))
        lengths = outer_rows(design.weights) @ inverse.reshape(len(inverse), -1).T
    in_sandwich = loudness * lengths
    return rank * in_sandwich / in_sandwich.sum(axis=0), in_sigma / in_sigma.sum(axis=0)


def fit_prior(parts: Sequence[Residuals], n: int) -> Prior | None:
    """Estimate the prior of `n` people; None if the pairs are too few."""
    parts = [part for part in parts if part.values.shape[2]]
    if (pairs := sum(part.values.shape[2] for part in parts)) < FEWEST_PAIRS:
        return None
    width = parts[0].values.shape[1]
    shape = np.eye(width)
    if width > 1:
        scatter = sum(np.tensordot(part.values, part.values, ([0, 2], [0, 2])) for part in parts)
        shape = width * np.asarray(scatter, float) / pairs + 1e-9 * shape
        parts = [_whitened(part, shape) for part in parts]

    squares = [np.einsum("iap,iap->ip", part.values, part.values) for part in parts]
    loudness = np.ones((n, 1))
    for _ in range(2):  # loud people swell the sum of squares, so divide by it again without that
        totals, counts = np.zeros((2, n))
        for (design, people, _), part in zip(parts, squares, strict=True):
            sums = _in_units_of_sigma(part, loudness[people, 0]) * design.df_residual
            totals += np.bincount(people.ravel(), (sums / design.kept[:, None]).ravel(), n)
            counts += np.bincount(people.ravel(), minlength=n) * part.shape[1] / people.shape[1]
        loudness = np.where(counts, totals / np.maximum(counts, 1) + 1e-9, 1)[:, None]

    # Heavy tails make a sandwich vary more, as the squared residuals do beyond normal ones.
    fourth = sum(_fourth_powers(*each, loudness) for each in zip(parts, squares, strict=True))
    tails = max(fourth / sum(part.size for part in squares) - 1, 1e-9) * width / 2
    # If the model holds, these ratios are one on average. The weight is James and Stein's (1961).
    ratios = np.concatenate([_excess(part, loudness) for part in parts]) / tails
    pooled_weight = (len(ratios) - 2) / ratios.sum() if ratios.sum() else 1
    return Prior(loudness, shape, float(np.clip(1 - pooled_weight, 1 / pairs, 1)))


def _in_units_of_sigma(squares: Values, loudness: Floats) -> Values:
    """Divide each pair's squares by Σ e_i² / λ_i, and add up those of the same people."""
    if loudness.shape[1] > 1:
        return squares / (squares / loudness).sum(axis=0)
    return squares @ (1 / ((1 / loudness).astype(squares.dtype).T @ squares)).T


def _whitened(part: Residuals, shape: Floats) -> Residuals:
    values = np.linalg.inv(np.linalg.cholesky(shape)) @ part.values
    return part._replace(values=values / np.linalg.norm(values, axis=(0, 1)))


def _fourth_powers(part: Residuals, squares: Values, loudness: Floats) -> float:
    """Add up the squares of the squared residuals, each over its expected value."""
    expected = part.design.kept[:, None] * loudness[part.people, 0]
    ratios = squares * (expected.sum(axis=0) / expected).astype(squares.dtype)
    return float(np.vdot(ratios, ratios))


def _excess(part: Residuals, loudness: Floats) -> Floats:
    """Return each pair's squared distance of sandwich from pooled covariance, over its normal mean.

    There is none if the design makes the two equal, as that of two equal groups does.
    """
    design, loudness, width = part.design, loudness[part.people, 0], part.values.shape[1]
    rank, (in_sandwich, in_sigma) = design.weights.shape[1], shares_of(design, loudness)
    of_sandwich, of_difference = map(design.spread, (in_sandwich, in_sandwich - rank * in_sigma))
    # The variances of V / σ̂² for normal errors, added up over its entries where its mean is I.
    expected = (width * (width + 1) - 2 / rank) * of_sandwich + 2 / rank * of_difference
    if (expected < 1e-9 * of_sandwich).any():
        return np.empty(0)
    covariance = sandwich(design.weights / np.sqrt(design.kept)[:, None], part.values)
    inverse = np.linalg.inv(kronecker(pooled_covariance(design, loudness), np.eye(width)))
    deviation = inverse @ covariance * (design.df_residual * width) - np.eye(rank * width)
    return np.einsum("pst,pts->p", deviation, deviation) / expected


def sandwich(weights: Floats, residuals: Values) -> Floats:
    """Return Σ g_i g_i' ⊗ e_i e_i' as (pair, r m, r m), from g (n, r) and e (n, m, pair)."""
    (n, width, pairs), rank = residuals.shape, weights.shape[1]
    if width == 1:
        squares = np.square(residuals[:, 0]).T
        return (squares @ outer_rows(weights).astype(squares.dtype)).reshape(pairs, rank, rank)
    scores = np.einsum("is,iap->saip", weights, residuals).reshape(-1, n, pairs)
    if len(scores) <= _FEW_SUMS:
        return np.einsum("sip,tip->pst", scores, scores)
    scores = np.ascontiguousarray(scores.transpose(2, 0, 1))
    return scores @ scores.swapaxes(1, 2)
