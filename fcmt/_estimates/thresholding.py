"""Hard and soft thresholding of cross-covariance surfaces, with a cross-validated threshold."""

import math
from functools import partial

import numpy as np

from .._base.aliases import Floats, Ints, Seed
from .._base.checks import check_count, read_only
from .._base.options import Options
from .._intake.sample import Sample
from .._results.surface import Surface
from .._results.threshold_estimate import RULES, ThresholdEstimate
from .._run.blas import single_threaded_blas
from .._run.memory import require_memory
from .refit import Residuals
from .surfaces import plain_surface

_Split = tuple[Ints, Ints]  # the subjects that estimate, and those held out
_CHUNK_BYTES = 2**26


def thresholded(data: Sample | Residuals, options: Options) -> ThresholdEstimate:
    """Threshold each pair's cross-covariance surface by its L2 norm.

    The surfaces are those of a sample's curves, or of a graphical network's residuals. The hard
    rule keeps a surface whose norm is at least τ, and the soft one multiplies it by
    (1 - τ / norm)₊. τ is `options.threshold`, or for "cv" is cross-validated over `options.splits`
    random splits. It is kept for both rules, so the result can switch between them. The result has
    the norms (p, p), and makes surfaces on demand.

    Source: section 5.1 of the paper; docs/method.md, "Thresholding".
    Slow twin: tests/_api/test_thresholding.py::test_surfaces_follow_the_rule.
    """
    source = _Marginal(data) if isinstance(data, Sample) else _Conditional(data)
    n, p, _ = source.curves.shape
    given = options.threshold
    count = check_count("splits", options.splits) if given == "cv" else 0
    require_memory(40 * (count + 1) * p * p, "Thresholding", "Use fewer splits or variables.")
    everyone = np.arange(n)
    # The first split holds no one out, and so gives the norms of the estimate itself. `terms` is
    # (split, 2, pair): each estimate's squared norm, and its inner product with the held-out one.
    terms = source.terms([(everyone, everyone[:0]), *_splits(n, count, options.rng)])

    squared_norms, inner_products = terms[1:, 0].ravel(), terms[1:, 1].ravel()
    thresholds = {
        rule: _best_threshold(squared_norms, inner_products, rule) * source.unit
        if given == "cv"
        else given
        for rule in RULES
    }
    norms = np.zeros((p, p))
    j, k = (source.used[index] for index in np.triu_indices(len(source.used), 1))
    norms[j, k] = norms[k, j] = np.sqrt(np.maximum(terms[0, 0], 0)) * source.unit
    np.fill_diagonal(norms, np.nan)
    return ThresholdEstimate(
        options.rule, read_only(norms), source.curves.names, thresholds, source.surface
    )


def _splits(n: int, count: int, rng: Seed) -> list[_Split]:
    """Split n subjects `count` times, holding out n / log n; each side has two or more.

    Each random split is the positions of the subjects who estimate, and then of those held out.
    They serve the cross-validation of `thresholded`.
    """
    generator = np.random.default_rng(rng)
    held_out = min(max(round(n / math.log(n)), 2), n - 2)
    orders = (generator.permutation(n) for _ in range(count))
    return [(order[held_out:], order[:held_out]) for order in orders]


def _best_threshold(squared_norms: Floats, inner_products: Floats, rule: str) -> float:
    """Return the threshold τ that minimises the cross-validated loss Σ ‖f Σ̂₁ - Σ̂₂‖², exactly.

    Σ̂₁ is a pair's surface in the subjects that estimate, and Σ̂₂ in those held out. The factor f
    is 1{‖Σ̂₁‖ ≥ τ} by the hard `rule`, and (1 - τ / ‖Σ̂₁‖)₊ by the soft. `squared_norms` has ‖Σ̂₁‖²
    and `inner_products` has ⟨Σ̂₁, Σ̂₂⟩, both with an entry for each pair in each split.

    Source: docs/method.md, "Thresholding". Slow twin:
    tests/_api/test_thresholding.py::test_no_threshold_has_a_smaller_cross_validated_loss.
    """
    order = np.argsort(-squared_norms)[: np.count_nonzero(squared_norms > 0)]
    if not len(order):
        return 0.0
    norms, inner_products = np.sqrt(squared_norms[order]), inner_products[order]
    # Entry m is for a threshold that lets the m + 1 largest norms through. Losses are counted from
    # that of letting nothing through.
    losses = np.cumsum(norms**2 - 2 * inner_products)
    below = np.append(norms[1:], 0)
    if rule == "hard":
        candidates = (norms + below) / 2
    else:  # between two norms, the loss is quadratic in the threshold
        kept = np.arange(1, len(norms) + 1)
        slope = np.cumsum(norms - inner_products / norms)
        candidates = np.clip(slope / kept, below, norms)
        losses += candidates * (kept * candidates - 2 * slope)
    if losses.min() < 0:
        return float(candidates[losses.argmin()])
    return float(np.nextafter(norms[0], np.inf))  # it is best to let nothing through


def _centred(scores: Floats, subjects: Ints) -> Floats:
    """Return `subjects` of `scores` (..., n, r), centred, so scaled that x'y is a covariance.

    x is the result (..., subjects, r), and y another variable's: each is divided by
    √(subjects - 1). No subjects, as when none is held out, give an empty array, whose products are
    zero.
    """
    rows = scores[..., subjects, :]
    if not len(subjects):
        return rows
    return (rows - rows.mean(axis=-2, keepdims=True)) / math.sqrt(len(subjects) - 1)


class _Marginal:
    """The cross-covariances of a sample's curves, as `thresholded` needs them.

    `used` numbers the variables that vary, and a surface's norm is `unit` times what `terms` gives.
    """

    def __init__(self, sample: Sample) -> None:
        """Put the `sample`'s curves in one unit for all variables.

        `scores` (variable, n, T) are the centred curves, weighted for the integral, over the median
        of the variables' scales. So their relative sizes stay, as one threshold for all pairs
        needs.
        """
        self.curves, self.used = sample.curves, sample.block.columns
        self.scores, units = sample.block.standardised()
        common = float(np.median(units)) if len(units) else 1.0
        self.scores *= (units / common)[:, None, None]
        self.unit = common**2
        self.surface = partial(plain_surface, sample.curves)

    def terms(self, splits: list[_Split]) -> Floats:
        """Return ‖Σ̂₁‖² and ⟨Σ̂₁, Σ̂₂⟩ for the two sides of each split, as (split, 2, pair).

        Σ̂₁ is a pair's cross-covariance in the subjects that estimate, and Σ̂₂ in those held out;
        the pairs are j < k, row after row. With A_j the inner products between variable j's curves
        on one side and on the estimating side, each term is the sum of the entrywise product A_j ∘
        A_k. So all pairs take one matrix product, and no surface is made. The input of
        `_best_threshold`.
        """
        p, n, _ = self.scores.shape
        upper = np.triu_indices(p, 1)
        step = max(1, _CHUNK_BYTES // (8 * n * max(p, 1)))
        terms = np.zeros((len(splits), 2, len(upper[0])))
        for out, split in zip(terms, splits, strict=True):
            subsets = [_centred(self.scores, subjects) for subjects in split]
            for total, subset in zip(out, subsets, strict=True):
                for start in range(0, subset.shape[1], step):
                    grams = subset[:, start : start + step] @ subsets[0].transpose(0, 2, 1)
                    flat = grams.reshape(p, grams.shape[1] * grams.shape[2])
                    total += (flat @ flat.T)[upper]
        return terms


class _Conditional:
    """The cross-covariances of a graphical network's residuals, as `thresholded` needs them.

    `used` numbers the variables that vary, and a surface's norm is `unit` times what `terms` gives.
    """

    def __init__(self, residuals: Residuals) -> None:
        self.residuals, self.curves, self.used = residuals, residuals.curves, residuals.used
        self.unit = residuals.scored.common_unit**2

    def surface(self, j: int, k: int) -> Surface:
        """Return the cross-covariance of the residuals of j and k, before thresholding.

        Each is regressed without the other, as in the graphical network. j and k are positions
        among all of the data's variables, and the surface is (T, T).
        """
        with single_threaded_blas():
            return self.residuals.pair(j, k).cross_covariance

    def terms(self, splits: list[_Split]) -> Floats:
        """Return ‖Σ̂₁‖² and ⟨Σ̂₁, Σ̂₂⟩ for the two sides of each split, as (split, 2, pair).

        Σ̂₁ is the cross-covariance of a pair's residuals in the subjects that estimate, and Σ̂₂ in
        those held out, both over `unit`; the pairs are j < k, row after row. Residuals differ from
        pair to pair, so each cross-covariance of principal component scores is made. The
        regressions are those of the full sample. The input of `_best_threshold`.
        """
        p, residual = len(self.used), self.residuals.residual
        terms = np.empty((len(splits), 2, p * (p - 1) // 2))
        start = 0
        for j in range(p - 1):
            x = np.array([residual(j, k) for k in range(j + 1, p)]) / self.unit
            y = np.array([residual(k, j) for k in range(j + 1, p)])
            pairs = slice(start, start + len(x))
            for out, split in zip(terms, splits, strict=True):
                first, second = (_centred(x, s).transpose(0, 2, 1) @ _centred(y, s) for s in split)
                out[:, pairs] = [(first * other).sum(axis=(1, 2)) for other in (first, second)]
            start = pairs.stop
        return terms
