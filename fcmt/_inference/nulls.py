"""Test pairs of variables under any null of the L2 statistic. Both networks come through here."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.choices import NullName
from .._data.blocks import Block, for_both
from .._distributions import imhof
from .._distributions.chi_square import Moments, log_pvalues, noncentral
from .._distributions.combination import simes
from .._distributions.student import log_f_tail, simes_of_t
from .._engine.pair_table import Pairs
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram.fpca import fpca, stack
from .._measures.gram.grams import Grams
from .._measures.gram.scores import Scores
from .._measures.interface import Spectral, Sums
from .._run.tasks import checkpoint, part
from .cumulants import mixture_moments, signflip_moments

NULLS = get_args(NullName)

_PROJECTED_VARIANCE = 0.95  # the share that the paper keeps wherever it takes principal components
_MATCHED_PAIRS_PER_BATCH = 16
_IMHOF_PAIRS_PER_BATCH = 128


class Null(NamedTuple):
    """A null distribution, and how blocks of curves are made ready for it."""

    name: str
    make: Callable[[Block], Any]
    """Returns a `Summable`, which for "imhof" must be `Spectral`."""
    effects: bool = True
    """Whether to give each pair its `correlation`, and any further figures of its measure."""
    low_rank: bool = False
    """Whether `make` works from principal component scores."""

    @staticmethod
    def of_curves(name: str, low_rank: bool = False) -> "Null":
        """Return the named null for the paper's setting: one curve a subject and variable.

        With `low_rank` it works from principal component scores, in time linear in the number of
        subjects n, and otherwise from n × n Gram matrices.
        """
        make = partial(Scores if low_rank else Grams, mixture=is_mixture(name))
        return Null(name, make, low_rank=low_rank)


def is_mixture(null: str) -> bool:
    """Tell whether a null is the paper's mixture of chi-squares, however its tail is computed."""
    return null != "signflip"


def evaluate_pairs(
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    null: Null,
    bias: Floats | None = None,
    spread: float = 1.0,
    allowance: Floats | None = None,
) -> Pairs:
    """Test variable j[q] of block `a` against k[q] of `b` for a cross-covariance of zero.

    Sums over M, the n × n Gram matrix of the subjects' cross-products, give the statistic and its
    cumulants under the `null`, and those give the p-value. j and k have the shape (pair,). A pair
    that cannot be tested gets a NaN statistic. The last three arguments serve the graphical
    network, whose curves are residuals.

    Parameters
    ----------
    bias : ndarray, shape (pair,)
        A known part of each sum(M), in the data's units, that is no evidence.
    spread : float
        How much wider the null law of the rest is than that of independent subjects. It is used
        only with a `bias`, and not by "imhof".
    allowance : ndarray, shape (pair,)
        A squared norm of the cross-covariance that measurement noise could leave. The figure
        "allowed" is then the z-score against that, in the place of zero.

    Source: equations (4) and (10) of the paper; docs/method.md, "Nulls".
    Slow twin: `naive.log_pvalue`.
    """
    left, right = for_both(a, b, null.make)
    with part(0, 0.05) if null.name == "imhof" else nullcontext():  # its share of the progress bar
        sums = left.sums(right, j, k)
    moments_of = mixture_moments if is_mixture(null.name) else signflip_moments
    moments = moments_of(left, right, j, k, sums)

    shift = np.zeros(len(j))
    if bias is not None:
        shift = bias / left.unit[j] / right.unit[k]
        shift[~np.isfinite(shift)] = 0
        moments = moments._replace(x=(moments.x - shift) / spread)
        sums = sums._replace(off_diagonal=sums.off_diagonal - shift)

    same_times = a.values.shape[2] == b.values.shape[2]
    if null.effects and same_times:
        extra = left.effects(right, j, k, sums)
    else:
        extra = {"rv_adjusted": left.rv_adjusted(right, j, k, sums)}
    if allowance is not None:
        mean = left.n * (left.n - 1) * allowance / left.unit[j] / right.unit[k]
        _, extra["allowed"] = pvalues_and_zscores(
            log_pvalues(noncentral(moments, np.nan_to_num(mean)))
        )

    if null.name == "imhof":
        log_p = _imhof_log_pvalues(left, right, j, k, shift)
    elif null.name == "projected":
        units = left.unit[j], right.unit[k]
        del left, right  # before their leading components take room
        log_p = log_pvalues(_projected_moments(a, b, j, k, null, moments, units))
    else:
        log_p = _log_pvalues_with_t_tests(moments, sums)
    return Pairs(j, k, moments.statistic, *pvalues_and_zscores(log_p), moments.rv, extra)


def evaluate_matched(
    pairs: list[tuple[int, int]], scores: Callable[[int, int], tuple[Floats, Floats]], null: Null
) -> Pairs:
    """Run `evaluate_pairs` on `pairs` (j, k) whose curves differ by pair, a few at a time.

    They are the graphical network's residuals, equation (16) of the paper: j and k, each regressed
    on the variables outside the pair. ``scores(j, k)`` returns their coordinates in orthonormal
    bases, both as (n, rank), and with the same shapes for all pairs.
    """
    tables = []
    for start in range(0, len(pairs), _MATCHED_PAIRS_PER_BATCH):
        batch = pairs[start : start + _MATCHED_PAIRS_PER_BATCH]
        left, right = zip(*(scores(*pair) for pair in batch), strict=True)
        a, b = Block.of_scores(np.array(left)), Block.of_scores(np.array(right))
        j, k = np.array(batch).T
        order = np.arange(len(batch))
        tables.append(evaluate_pairs(a, b, order, order, null)._replace(j=j, k=k))
    return Pairs.join(tables)


def _log_pvalues_with_t_tests(moments: Moments, sums: Sums) -> Floats:
    """Return the log p-values (pair,) from the chi-square tail, from t-tests, or from both.

    If `sums` has no t statistics, the `moments` give the chi-square tail. A measure that is one
    number a subject (not `joint`) gets Student's test alone. Where single lags are tested beside
    all lags together, to find a sharp peak, Simes' rule combines them all.

    Source: docs/method.md, "Lags".
    Slow twin: `naive_study.zero_mean_log_pvalue`, and SciPy's t-test.
    """
    if sums.squared_t is None or sums.counts is None:
        return log_pvalues(moments)
    df = np.maximum(sums.counts - 1, 1)
    if not sums.joint:
        return log_f_tail(sums.squared_t[0], 1, df)
    return simes(np.array([log_pvalues(moments), simes_of_t(sums.squared_t, df)]))


def _imhof_log_pvalues(
    a: Spectral, b: Spectral, j: Positions, k: Positions, shift: Floats
) -> Floats:
    """Return each pair's log p-value (pair,) from the exact tail of the paper's null, Σ λ_r χ²₁.

    Pair q is variable j[q] of the prepared block `a` and k[q] of `b`; its λ_r take an
    eigendecomposition. `shift` (pair,) is a known bias of n times the statistic, in the blocks'
    units, and is taken off first.

    Source: equation (5) and Theorem 1 of the paper; docs/method.md, "imhof".
    Slow twin: `naive.log_pvalue`.
    """
    log_p = np.empty(len(j))
    for start in range(0, len(j), _IMHOF_PAIRS_PER_BATCH):
        batch = np.arange(start, min(start + _IMHOF_PAIRS_PER_BATCH, len(j)))
        statistics, eigenvalues = [], []
        for pair in batch.tolist():
            checkpoint(pair / len(j))
            statistic, matrix = a.operator(b, j[pair], k[pair])
            statistics.append(statistic)
            eigenvalues.append(np.linalg.eigvalsh(matrix))
        unbiased = np.array(statistics) - shift[batch] / a.n
        log_p[batch] = imhof.log_tail(np.array(eigenvalues), unbiased)
    return log_p


def _projected_moments(
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    null: Null,
    full: Moments,
    units: tuple[Floats, Floats],
) -> Moments:
    """Return the mixture's `full` moments, with the variance k₂ and k₃ from leading components.

    That is ``null="projected"``, for variable j[q] of block `a` and k[q] of `b`. The centred
    statistic x keeps the full mean. The mixture's many small weights that are left out act as a
    constant: without it the null's mean is a tenth too low, and the p-values too small. `units` are
    the scales by which j and k were divided for `full`, each of the shape (pair,).

    Source: docs/method.md, "projected".
    Slow twin: `naive.log_pvalue`.
    """
    a, b = for_both(a, b, _leading_components)
    left, right = for_both(a, b, null.make)
    leading = mixture_moments(left, right, j, k, left.sums(right, j, k))
    ratio = left.unit[j] / units[0] * (right.unit[k] / units[1])
    return full._replace(k2=leading.k2 * ratio**2, k3=leading.k3 * ratio**3)


def _leading_components(block: Block) -> Block:
    """Return a block of the principal component scores that hold 95% of each variable's variance.

    They are in the data's units, and padded with zeros to one length. ``null="projected"`` takes
    its cumulants from them.

    Slow twin: `naive.fpca`.
    """
    scores = []
    for _, chunk in block.chunks():
        curves, scale = chunk.standardised()
        components = fpca(curves)
        counts = components.leading(_PROJECTED_VARIANCE)
        factors = (np.arange(counts.max()) < counts[:, None]) * scale[:, None]
        scores.append(components.scores[:, :, : counts.max()] * factors[:, None])
    return Block.of_scores(stack(scores))
