"""The sums of `Grams` from principal component scores, at a cost linear in n.

If A = F S F' and B = G S G' for a diagonal S of signs, then M = W (S ⊗ S) W', where row i of W is
the Kronecker product of those of F and G. Traces of powers of M are then those of (S ⊗ S) W'W.
"""

from collections.abc import Iterator

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.spelling import spell
from ..._data.blocks import Block
from ..._run.memory import require_memory
from ..._run.tasks import checkpoint
from ..interface import Sums
from .centring import DEGENERATE, Centred, u_centring_loss
from .fpca import fpca, stack
from .grams import Grams

_CANCELLATION = 1e5  # beyond this ratio of M's diagonal to the rest, scores lose too many digits
_BATCH_BYTES = 2**22


def cost(n: int, rank: int, mixture: bool) -> float:
    """Return a pair's cost, in multiply-adds of the all-pairs product, which takes n³/6."""
    width = rank if mixture else rank + 2
    products = (1 if mixture else 2) * n * (width * (width + 1) / 2) ** 2
    return 3 * (products + width**6) + 600 * width**4 + 60 * n + 2e4


def footprint(n: int, rank: int) -> int:
    """Return the bytes that `Scores` takes for one variable."""
    return 8 * n * (rank + 3) * (rank + 4)


def rank_if_cheaper(block: Block, mixture: bool) -> int | None:
    """Return the largest numerical rank among the variables, if scores beat Gram matrices."""
    n, points = block.n, block.values.shape[2]
    budget = n**3 / 6
    # Scalars have one degree of freedom, so p-values near 1 would show float32 rounding.
    if points == 1 or cost(n, points, mixture) < budget:
        return points
    if n < 300:  # finding the rank would cost more than it could save
        return None
    rank = 1
    for _, chunk in block.chunks():
        curves = chunk.standardised()[0]
        if np.isnan(curves).any():  # absent curves: each set of subjects will be asked again
            return None
        rank = max(rank, int(fpca(curves).ranks.max()))
        if cost(n, rank, mixture) >= budget:
            return None
    return rank


class Scores(Centred):
    """The factors F of a block's Gram matrices."""

    def __init__(self, block: Block, mixture: bool) -> None:
        parts, scales = [], []
        for _, chunk in block.chunks():
            curves, scale = chunk.standardised()
            parts.append(fpca(curves).scores)
            scales.append(scale)
        scores = stack(parts).transpose(0, 2, 1)
        count, rank, n = scores.shape
        super().__init__(block, mixture)

        diagonal = (scores**2).sum(axis=1)
        squares = ((scores @ scores.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2))
        tested = squares
        if not mixture:
            tested = squares - u_centring_loss(n, (diagonal**2).sum(1), diagonal.sum(1) ** 2)
        degenerate = tested <= DEGENERATE * squares
        unit = np.sqrt(np.where(degenerate, 1.0, tested)) / n
        self.unit = np.where(degenerate, np.nan, unit * np.concatenate(scales) ** 2)
        self.norm = np.sqrt(np.where(degenerate, 1.0, squares)) / unit
        self.diagonal = diagonal / unit[:, None]
        self.trace = self.diagonal.sum(axis=1)

        self.factor, self.signs = scores / np.sqrt(unit)[:, None, None], np.ones(rank)
        if not mixture:
            # Off the diagonal, U-centring adds s1' + 1s': the difference of two outer products.
            shift = (self.diagonal - self.trace[:, None] / (2 * (n - 1))) / (n - 2)
            balance = (shift**2).mean(axis=1, keepdims=True) ** 0.25 + degenerate[:, None]
            extra = np.stack([shift / balance + balance, shift / balance - balance], axis=1)
            self.factor = np.concatenate([self.factor, extra / np.sqrt(2)], axis=1)
            self.signs = np.append(self.signs, [1, -1])
            self.own = self.diagonal + 2 * shift  # the diagonal of F S F'

        first, second = np.triu_indices(len(self.signs))
        self.products = np.empty((count, len(first), n))
        for factor, products in zip(self.factor, self.products, strict=True):
            np.multiply(factor[first], factor[second], out=products)
        self.slot = np.empty((len(self.signs),) * 2, np.intp)
        self.slot[first, second] = self.slot[second, first] = np.arange(len(first))

    def sums(self, other: "Scores", j: Positions, k: Positions) -> Sums:
        return _sums(self, other, j, k)

    totals = sums

    def operator(self, other: "Scores", j: int, k: int) -> tuple[float, Floats]:
        totals, matrices = _operators(self, other, np.array([j]), np.array([k]))
        return self.n / (self.n - 1) ** 2 * totals[0], matrices[0] / self.n


def _sums(a: Scores, b: Scores, j: Positions, k: Positions) -> Sums:
    out = np.empty((5, len(j)))
    signs = np.kron(a.signs, b.signs)
    for rows in _batches(a, b, len(j)):
        left, right = j[rows], k[rows]
        diagonal = np.einsum("qi,qi->q", a.diagonal[left], b.diagonal[right])
        if a.mixture:
            total, c = _operators(a, b, left, right)
            h = np.einsum("qaa->q", c), _inner(c, c), _inner(c @ c, c)
            out[:, rows] = total - diagonal, diagonal, *h
            continue
        # H = K - D, with K = W (S ⊗ S) W' and D = diag(K) = diag(d).
        d = a.own[left] * b.own[right]
        c = _cross_products(a, b, left, right)
        signed = c * signs[:, None] * signs
        weighted = _cross_products(a, b, left, right, d)
        total = _column_sums(a, b, left, right) ** 2 @ signs - d.sum(axis=1)
        d2, d3 = np.einsum("qi,qi->q", d, d), np.einsum("qi,qi,qi->q", d, d, d)
        h2 = _inner(signed, c) - d2
        h3 = _inner((c * signs) @ c - 3 * weighted, signed) + 2 * d3
        h2[(d2 > _CANCELLATION * h2) & ~np.isnan(a.unit[left] + b.unit[right])] = np.nan
        out[:, rows] = total, diagonal, np.zeros_like(h2), h2, h3
    for q in np.flatnonzero(np.isnan(out[3])):
        out[:, q] = _from_grams(a, b, j[q], k[q])
    return Sums(*out)


def _operators(a: Scores, b: Scores, j: Positions, k: Positions) -> tuple[Floats, Floats]:
    """Return sum(M), and matrices with the nonzero eigenvalues of JMJ. For the mixture null."""
    w = _column_sums(a, b, j, k)
    g = (a.n - 2) / (a.n - 1) ** 2
    return (w * w).sum(axis=1), _cross_products(a, b, j, k) - g * w[:, :, None] * w[:, None]


def _batches(a: Scores, b: Scores, count: int) -> Iterator[slice]:
    size = 8 * (a.products[0].size + b.products[0].size + 3 * a.slot.size * b.slot.size)
    step = max(1, _BATCH_BYTES // size)
    for start in range(0, count, step):
        checkpoint(start / count)
        yield slice(start, start + step)


def _column_sums(a: Scores, b: Scores, j: Positions, k: Positions) -> Floats:
    """Return W'1."""
    return (_rows(a.factor, j) @ _rows(b.factor, k).transpose(0, 2, 1)).reshape(len(j), -1)


def _cross_products(
    a: Scores, b: Scores, j: Positions, k: Positions, weights: Floats | None = None
) -> Floats:
    """Return W' diag(weights) W. By symmetry, only a quarter of its entries are distinct."""
    left = _rows(a.products, j) if weights is None else _rows(a.products, j) * weights[:, None]
    distinct = left @ _rows(b.products, k).transpose(0, 2, 1)
    slots = a.slot[:, None, :, None] * distinct.shape[2] + b.slot[None, :, None, :]
    side = len(a.slot) * len(b.slot)
    return distinct.reshape(len(j), -1).take(slots.reshape(side, side), axis=1)


def _rows(array: Floats, positions: Positions) -> Floats:
    """Index the first axis, without a copy of a lone large row."""
    return array[positions[0]][None] if len(positions) == 1 else array[positions]


def _inner(x: Floats, y: Floats) -> Floats:
    return np.einsum("qab,qab->q", x, y)


def _from_grams(a: Scores, b: Scores, j: int, k: int) -> Floats:
    """Return one pair's sums by the slow route, in the units of `a` and `b`."""
    require_memory(
        24 * a.n**2, f"A pair with an extreme outlier among {a.n} subjects", "Remove the outlier."
    )
    left, right = Grams(a.block.take([j]), False), Grams(b.block.take([k]), False)
    first = np.zeros(1, np.intp)
    ratio = a.trace[j] * b.trace[k] / (left.trace[0] * right.trace[0])
    return np.ravel(left.listed_sums(right, first, first)[:5]) * ratio ** np.array([1, 1, 1, 2, 3])


def pooling_cure() -> str:
    """Say how to do without the n × n arrays that do not fit in memory."""
    lags, zero = spell("lags"), spell("lags", 0)
    return f"Pool over time with a number for {lags}, such as {zero}, which needs no n × n array."


def memory_cure() -> str:
    return (
        f"{pooling_cure()} Without covariates or trials, curves of low rank need far less too: "
        "smooth them onto a grid of 10 to 20 points."
    )
