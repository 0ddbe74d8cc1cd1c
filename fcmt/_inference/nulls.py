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
from .._measures.interface import Spectral
from .._run.tasks import checkpoint, part
from . import cumulants

NULLS = get_args(NullName)

_PROJECTED_VARIANCE = 0.95
_MATCHED = 16


class Null(NamedTuple):
    """A null distribution, and how the products that it judges are made."""

    name: str
    make: Callable[[Block], Any]
    """Returns a `Summable`, which for "imhof" must be `Spectral`."""
    effects: bool = True
    """Whether to give each pair its `correlation`, and any further figures of its product."""
    low_rank: bool = False

    @staticmethod
    def of_curves(name: str, low_rank: bool = False) -> "Null":
        """The products of one pair of curves a subject, by scores or by Gram matrices."""
        make = partial(Scores if low_rank else Grams, mixture=is_mixture(name))
        return Null(name, make, low_rank=low_rank)


def is_mixture(null: str) -> bool:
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
    """Test variable j of block `a` against k of `b`. Untestable pairs get a NaN statistic.

    `bias` is a known part of each sum(M), in the data's units, that is no evidence. `spread`
    is how much wider the null law of the rest is than that of independent subjects. With an
    `allowance`, the figure "allowed" tests against a cross-covariance of that squared norm.
    """
    left, right = for_both(a, b, null.make)
    with part(0, 0.05) if null.name == "imhof" else nullcontext():
        sums = left.sums(right, j, k)
    moments = cumulants.moments(left, right, j, k, sums, is_mixture(null.name))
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
        allowed = pvalues_and_zscores(log_pvalues(noncentral(moments, np.nan_to_num(mean))))[1]
        extra["allowed"] = allowed
    if null.name == "imhof":
        return tabulate(j, k, moments, _imhof_log_pvalues(left, right, j, k, shift), extra)
    if null.name == "projected":
        units = left.unit[j], right.unit[k]
        del left, right
        moments = _project(a, b, j, k, null, moments, units)
    if sums.singles is None or sums.counts is None:
        return tabulate(j, k, moments, log_pvalues(moments), extra)
    freedom = np.maximum(sums.counts - 1, 1)
    if sums.joint:
        log_p = simes(np.array([log_pvalues(moments), simes_of_t(sums.singles, freedom)]))
    else:
        log_p = log_f_tail(sums.singles[0], 1, freedom)
    return tabulate(j, k, moments, log_p, extra)


def evaluate_matched(
    pairs: list[tuple[int, int]], scores: Callable[[int, int], tuple[Floats, Floats]], null: Null
) -> Pairs:
    """Test pairs that each have two score matrices (n, rank) of their own, a few at a time."""
    tables = []
    for start in range(0, len(pairs), _MATCHED):
        batch = pairs[start : start + _MATCHED]
        left, right = zip(*(scores(*pair) for pair in batch), strict=True)
        a, b = Block.of_scores(np.array(left)), Block.of_scores(np.array(right))
        j, k = np.array(batch).T
        order = np.arange(len(batch))
        tables.append(evaluate_pairs(a, b, order, order, null)._replace(j=j, k=k))
    return Pairs.join(tables)


def tabulate(
    j: Positions, k: Positions, moments: Moments, log_p: Floats, extra: dict[str, Floats] | None
) -> Pairs:
    return Pairs(j, k, moments.statistic, *pvalues_and_zscores(log_p), moments.rv, extra)


def _imhof_log_pvalues(
    a: Spectral, b: Spectral, j: Positions, k: Positions, shift: Floats
) -> Floats:
    log_p = np.empty(len(j))
    for start in range(0, len(j), 128):
        rows = slice(start, start + 128)
        statistics: list[float] = []
        weights = []
        for first, second in zip(j[rows], k[rows], strict=True):
            checkpoint((start + len(statistics)) / len(j))
            statistic, matrix = a.operator(b, first, second)
            statistics.append(statistic)
            weights.append(np.linalg.eigvalsh(matrix))
        log_p[rows] = imhof.log_tail(np.array(weights), np.array(statistics) - shift[rows] / a.n)
    return log_p


def _project(
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    null: Null,
    full: Moments,
    units: tuple[Floats, Floats],
) -> Moments:
    """Take the mixture's weights from the leading components.

    The many small weights left out act as a constant, which is added back: without it the null's
    mean is a tenth too low, and the p-values too small.
    """
    left, right = for_both(*for_both(a, b, _leading_components), null.make)
    leading = cumulants.moments(left, right, j, k, left.sums(right, j, k), mixture=True)
    ratio = left.unit[j] / units[0] * (right.unit[k] / units[1])
    return full._replace(k2=leading.k2 * ratio**2, k3=leading.k3 * ratio**3)


def _leading_components(block: Block) -> Block:
    parts = []
    for _, chunk in block.chunks():
        curves, scale = chunk.standardised()
        components = fpca(curves)
        counts = components.leading(_PROJECTED_VARIANCE)
        kept = np.arange(counts.max()) < counts[:, None]
        parts.append(components.scores[:, :, : counts.max()] * (kept * scale[:, None])[:, None])
    return Block.of_scores(stack(parts))
