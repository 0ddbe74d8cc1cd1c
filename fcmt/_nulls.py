"""Test pairs of variables under any null of the L2 statistic. Both networks come through here."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from . import _imhof
from ._blocks import Block
from ._checks import check_option
from ._fpca import fpca, stack
from ._gram import Grams
from ._low_rank import Scores, low_rank_sums, operator
from ._moments import Positions, all_sums, to_moments
from ._pairs import Pairs
from ._pvalues import Moments, log_pvalues, pvalues_and_zscores
from ._scheduler import checkpoint
from ._typing import Floats

NULLS = ("signflip", "mixture", "imhof", "projected")

_PROJECTED_VARIANCE = 0.95
_MATCHED = 16
_Prepared = TypeVar("_Prepared")


class Null(NamedTuple):
    """A null distribution, and the route to its moments."""

    name: str
    low_rank: bool = False

    @property
    def mixture(self) -> bool:
        return self.name != "signflip"


def check_test(null: str | None, norm: str, draws: int | None) -> str:
    """Check the options that choose a test, and return the name of its null."""
    check_option("norm", norm, ("l2", "sup"))
    if norm == "sup":
        if null not in (None, "bootstrap"):
            raise ValueError(f"norm='sup' has a bootstrap of its own: leave out null={null!r}.")
        return "bootstrap"
    if draws is not None:
        raise ValueError("draws= is for norm='sup'; the L2 test draws nothing.")
    null = "signflip" if null is None else null
    check_option("null", null, NULLS)
    return null


def evaluate_pairs(
    a: Block, b: Block, j: Positions, k: Positions, null: Null, bias: Floats | None = None
) -> Pairs:
    """Test variable j of block `a` against k of `b`. Untestable pairs get a NaN statistic.

    `bias` is a known part of each sum(M), in the data's units, that is no evidence.
    """
    left, right = prepare(a, b, null)
    moments = _moments(left, right, j, k)
    shift = np.zeros(len(j))
    if bias is not None:
        shift = np.nan_to_num(bias / left.unit[j] / right.unit[k])
        moments = moments._replace(x=moments.x - shift)
    if null.name == "imhof":
        return tabulate(j, k, moments, _imhof_log_pvalues(left, right, j, k, shift))
    if null.name == "projected":
        units = left.unit[j], right.unit[k]
        del left, right
        moments = _project(a, b, j, k, null, moments, units)
    return tabulate(j, k, moments, log_pvalues(moments))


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


def tabulate(j: Positions, k: Positions, moments: Moments, log_p: Floats) -> Pairs:
    return Pairs(j, k, moments.statistic, *pvalues_and_zscores(log_p), moments.rv)


def prepare(a: Block, b: Block, null: Null) -> tuple[Grams | Scores, Grams | Scores]:
    kind = Scores if null.low_rank else Grams
    return each(a, b, lambda block: kind(block, null.mixture))


def each(a: Block, b: Block, step: Callable[[Block], _Prepared]) -> tuple[_Prepared, _Prepared]:
    """Apply `step` to both blocks, or once if they are one."""
    first = step(a)
    return first, first if b is a else step(b)


def mixture_matrix(a: Grams | Scores, b: Grams | Scores, j: int, k: int) -> tuple[float, Floats]:
    """Return a pair's statistic, and a matrix with the eigenvalues of its fourth-order operator.

    Both are in the units of `a` and `b`.
    """
    n = a.n
    if isinstance(a, Scores) and isinstance(b, Scores):
        totals, matrices = operator(a, b, np.array([j]), np.array([k]))
        return n / (n - 1) ** 2 * totals[0], matrices[0] / n
    assert isinstance(a, Grams)
    assert isinstance(b, Grams)
    m = np.zeros((n, n))
    m[~np.tri(n, dtype=bool)] = a.packed[j] * b.packed[k]
    m += m.T + np.diag(a.diagonal[j] * b.diagonal[k])
    rows = m.sum(axis=1)
    total = rows.sum()
    shift = (total / (2 * (n - 1)) - rows) / (n - 1)
    return n / (n - 1) ** 2 * total, (m + shift + shift[:, None]) / n


def _moments(a: Grams | Scores, b: Grams | Scores, j: Positions, k: Positions) -> Moments:
    if isinstance(a, Scores) and isinstance(b, Scores):
        return to_moments(a, b, j, k, low_rank_sums(a, b, j, k))
    assert isinstance(a, Grams)
    assert isinstance(b, Grams)
    return to_moments(a, b, j, k, all_sums(a, b, j, k))


def _imhof_log_pvalues(
    a: Grams | Scores, b: Grams | Scores, j: Positions, k: Positions, shift: Floats
) -> Floats:
    log_p = np.empty(len(j))
    for start in range(0, len(j), 128):
        rows = slice(start, start + 128)
        statistics, weights = [], []
        for first, second in zip(j[rows], k[rows], strict=True):
            checkpoint()
            statistic, matrix = mixture_matrix(a, b, first, second)
            statistics.append(statistic)
            weights.append(np.linalg.eigvalsh(matrix))
        log_p[rows] = _imhof.log_tail(np.array(weights), np.array(statistics) - shift[rows] / a.n)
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
    left, right = prepare(*each(a, b, _leading_components), null)
    leading = _moments(left, right, j, k)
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
