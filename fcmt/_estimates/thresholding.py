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
    source = _Marginal(data) if isinstance(data, Sample) else _Conditional(data)
    (n, p, _), given = source.curves.shape, options.threshold
    count = check_count("splits", options.splits) if given == "cv" else 0
    require_memory(40 * (count + 1) * p * p, "Thresholding", "Use fewer splits or variables.")
    everyone = np.arange(n)
    terms = source.terms([(everyone, everyone[:0]), *_splits(n, count, options.rng)])

    squares, overlaps = terms[1:, 0].ravel(), terms[1:, 1].ravel()
    thresholds = {
        each: _best_threshold(squares, overlaps, each) * source.unit if given == "cv" else given
        for each in RULES
    }
    norms = np.zeros((p, p))
    j, k = (source.used[index] for index in np.triu_indices(len(source.used), 1))
    norms[j, k] = norms[k, j] = np.sqrt(np.maximum(terms[0, 0], 0)) * source.unit
    np.fill_diagonal(norms, np.nan)
    return ThresholdEstimate(
        options.rule, read_only(norms), source.curves.names, thresholds, source.surface
    )


def _splits(n: int, count: int, rng: Seed) -> list[_Split]:
    generator, held_out = np.random.default_rng(rng), min(max(round(n / math.log(n)), 2), n - 2)
    orders = (generator.permutation(n) for _ in range(count))
    return [(order[held_out:], order[:held_out]) for order in orders]


def _best_threshold(squares: Floats, overlaps: Floats, rule: str) -> float:
    """Minimise Σ ‖f Σ̂₁ - Σ̂₂‖² exactly, given ‖Σ̂₁‖² and ⟨Σ̂₁, Σ̂₂⟩ for all pairs and splits."""
    order = np.argsort(-squares)[: np.count_nonzero(squares > 0)]
    if not len(order):
        return 0.0
    norms, overlaps = np.sqrt(squares[order]), overlaps[order]
    # Entry m is for a threshold that lets the m + 1 largest norms through.
    losses, below = np.cumsum(norms**2 - 2 * overlaps), np.append(norms[1:], 0)
    if rule == "hard":
        candidates = (norms + below) / 2
    else:
        kept, slope = np.arange(1, len(norms) + 1), np.cumsum(norms - overlaps / norms)
        candidates = np.clip(slope / kept, below, norms)
        losses += candidates * (kept * candidates - 2 * slope)
    return float(
        candidates[losses.argmin()] if losses.min() < 0 else np.nextafter(norms[0], np.inf)
    )


def _centred(scores: Floats, subjects: Ints) -> Floats:
    """Return some subjects' rows, scaled so that their cross-products are covariances."""
    part = scores[..., subjects, :]
    if not len(subjects):
        return part
    return (part - part.mean(axis=-2, keepdims=True)) / math.sqrt(len(subjects) - 1)


class _Marginal:
    """The terms of all pairs at once, as sums over blocks of M."""

    def __init__(self, sample: Sample) -> None:
        curves, block = sample.curves, sample.block
        self.curves, self.used = curves, block.columns
        self.scores, units = block.standardised()
        common = float(np.median(units)) if len(units) else 1.0
        self.scores *= (units / common)[:, None, None]
        self.unit, self.surface = common**2, partial(plain_surface, curves)

    def terms(self, splits: list[_Split]) -> Floats:
        """Return ‖Σ̂₁‖² and ⟨Σ̂₁, Σ̂₂⟩, of shape (splits, 2, pairs)."""
        p, n, _ = self.scores.shape
        upper, step = np.triu_indices(p, 1), max(1, _CHUNK_BYTES // (8 * n * max(p, 1)))
        terms = np.zeros((len(splits), 2, len(upper[0])))
        for out, split in zip(terms, splits, strict=True):
            parts = [_centred(self.scores, subjects) for subjects in split]
            for total, part in zip(out, parts, strict=True):
                for start in range(0, part.shape[1], step):
                    grams = part[:, start : start + step] @ parts[0].transpose(0, 2, 1)
                    flat = grams.reshape(p, grams.shape[1] * grams.shape[2])
                    total += (flat @ flat.T)[upper]
        return terms


class _Conditional:
    """The same terms where each pair has its own residuals."""

    def __init__(self, residuals: Residuals) -> None:
        self.residuals, self.curves, self.used = residuals, residuals.curves, residuals.used
        self.unit = residuals.scored.common_unit**2

    def surface(self, j: int, k: int) -> Surface:
        with single_threaded_blas():
            return self.residuals.pair(j, k).cross_covariance

    def terms(self, splits: list[_Split]) -> Floats:
        p, residual = len(self.used), self.residuals.residual
        rows = []
        for j in range(p - 1):
            x = np.array([residual(j, k) for k in range(j + 1, p)]) / self.unit
            y = np.array([residual(k, j) for k in range(j + 1, p)])
            row = []
            for split in splits:
                first, second = (_centred(x, s).transpose(0, 2, 1) @ _centred(y, s) for s in split)
                row.append([(first * other).sum(axis=(1, 2)) for other in (first, second)])
            rows.append(np.array(row))
        return np.concatenate(rows, axis=2)
