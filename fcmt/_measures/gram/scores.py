"""The sums of `Grams` from principal component scores, at a cost that is linear in n.

If A = F S F' and B = G S G' for a diagonal S of signs, then M = W (S ⊗ S) W', where row i of W is
the Kronecker product of those of F and G. The powers of M then have the traces of the powers of
(S ⊗ S) W'W, whose side is the product of the two ranks. `rank_if_cheaper` chooses between
this way and Gram matrices.

Source: docs/method.md, "How it is computed".
Slow twin: tests/_api/test_covariance.py::test_every_route_equals_the_formulas.
"""

import numpy as np

from ..._base.aliases import Bools, Floats, Positions
from ..._base.spelling import spell
from ..._data.blocks import Block
from ..._run.memory import require_memory
from ..interface import Sums
from .centring import DEGENERATE, CentredGrams, u_centring_loss
from .fpca import fpca, stack
from .gram_sums import batches
from .grams import Grams

_MAX_CANCELLATION = 1e5  # the ratio of M's squares on and off the diagonal: more loses the digits
_MIN_SUBJECTS_TO_FIND_RANK = 300  # with fewer, finding the rank costs more than it could save
_BATCH_BYTES = 2**22  # of the arrays of the pairs that are summed at a time


class Scores(CentredGrams):
    """A block of variables as the factors F of their Gram matrices F S F', for curves of low rank.

    A Gram matrix has the L2 inner products of the n subjects' centred curves. F (n, width) holds
    their principal component scores, and S is a diagonal of signs, so a test's cost is linear in n.
    Unless the null is the paper's `mixture`, F S F' is U-centred off its diagonal. `CentredGrams`
    lists the other attributes.

    Attributes
    ----------
    factor : ndarray, shape (variable, width, n)
        F', which has the scores, and for sign flips two more rows that U-centre the matrix.
    signs : ndarray, shape (width,)
        The diagonal of S.
    products : ndarray, shape (variable, width (width + 1)/2, n)
        The entrywise product of each two rows of `factor`.
    slot : ndarray, shape (width, width)
        The position of two rows' product in `products`.
    factor_diagonal : ndarray, shape (variable, n)
        For sign flips: the diagonal of F S F', where the U-centred matrix has zeros.
    """

    def __init__(self, block: Block, mixture: bool) -> None:
        chunks, scales = [], []
        for _, chunk in block.chunks():
            curves, scale = chunk.standardised()
            chunks.append(fpca(curves).scores)
            scales.append(scale)
        scores = stack(chunks).transpose(0, 2, 1)
        count, rank, n = scores.shape
        super().__init__(block, mixture)

        diagonal = (scores**2).sum(axis=1)
        squares = ((scores @ scores.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2))  # ‖A‖²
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
            self._u_centre(degenerate)
        first, second = np.triu_indices(len(self.signs))
        self.products = np.empty((count, len(first), n))
        for factor, products in zip(self.factor, self.products, strict=True):
            np.multiply(factor[first], factor[second], out=products)
        self.slot = np.empty((len(self.signs), len(self.signs)), np.intp)
        self.slot[first, second] = self.slot[second, first] = np.arange(len(first))

    def _u_centre(self, degenerate: Bools) -> None:
        """Extend `factor` F' and `signs` S by two, so that F S F' is U-centred off its diagonal.

        F S F' is a variable's n × n Gram matrix. Off the diagonal, U-centring adds s1' + 1s' for a
        shift s (n,): the difference of the outer products of (s/c ± c)/√2. Any c would do, and one
        that balances the two terms loses the fewest digits. `degenerate` (variable,) marks the
        variables that get no test, whose s may be zero.

        Source: docs/method.md, "signflip".
        Slow twin: `naive.u_centre`.
        """
        n = self.n
        shift = (self.diagonal - self.trace[:, None] / (2 * (n - 1))) / (n - 2)
        c = (shift**2).mean(axis=1, keepdims=True) ** 0.25 + degenerate[:, None]  # never zero
        rows = np.stack([shift / c + c, shift / c - c], axis=1)
        self.factor = np.concatenate([self.factor, rows / np.sqrt(2)], axis=1)
        self.signs = np.append(self.signs, [1, -1])
        self.factor_diagonal = self.diagonal + 2 * shift

    def sums(self, other: "Scores", j: Positions, k: Positions) -> Sums:
        """Return the `Sums`, each (pair,), that test variables j against k of `other`.

        M is the entrywise product of the two variables' Gram matrices, which is never formed. The
        fields are sum(M) off the diagonal, tr M before any U-centring, and tr H, tr H² and tr H³
        for the null's moments. H is M without its diagonal for sign flips, and JMJ with J = I -
        11'/(n - 1) for the mixture. Where an outlier makes tr H² cancel, it is NaN at first, and
        the pair is redone from n × n matrices.

        Source: docs/method.md, "Nulls".
        Slow twin: tests/_api/test_covariance.py::test_every_route_equals_the_formulas.
        """
        sums = np.empty((5, len(j)))
        for batch in batches(len(j), _batch_pairs(self, other)):
            left, right = j[batch], k[batch]
            diagonal = np.einsum("qi,qi->q", self.diagonal[left], other.diagonal[right])
            if self.mixture:
                total, c = _operators(self, other, left, right)
                traces = np.einsum("qaa->q", c), _inner(c, c), _inner(c @ c, c)
                sums[:, batch] = total - diagonal, diagonal, *traces
            else:
                total, h2, h3 = _signflip_sums(self, other, left, right)
                sums[:, batch] = total, diagonal, np.zeros_like(h2), h2, h3
        result = Sums(*sums)
        for q in np.flatnonzero(np.isnan(result.h2)):
            sums[:, q] = _sums_from_grams(self, other, j[q], k[q])
        return result

    totals = sums

    def operator(self, other: "Scores", j: int, k: int) -> tuple[float, Floats]:
        """Return one pair's statistic, and a matrix whose eigenvalues are the mixture's weights.

        The pair is variable j against k of `other`, and its null is Σ λ χ²₁ over those eigenvalues
        λ. The matrix is square, with the product of the two blocks' ranks as its side. Both blocks
        must have been made for that null, and both results are in the product of the variables'
        `unit`.

        Source: equation (5) of the paper.
        Slow twin: `naive.operator_eigenvalues`.
        """
        totals, matrices = _operators(self, other, np.array([j]), np.array([k]))
        return self.n / (self.n - 1) ** 2 * totals[0], matrices[0] / self.n


def _signflip_sums(a: Scores, b: Scores, j: Positions, k: Positions) -> tuple[Floats, ...]:
    """Return sum(H), tr H² and tr H³, each (pair,), for `Scores.sums` under sign flips.

    H is the entrywise product of the U-centred Gram matrices of variable j of `a` and k of `b`. It
    is K - diag(d), where K = W (S ⊗ S) W' has the diagonal d. Row i of W is the Kronecker product
    of subject i's entries in the two `factor`s, and S has the `signs`. Where an outlier makes d so
    large that the subtraction loses the digits, tr H² is NaN, and the caller redoes the pair.
    """
    signs = np.outer(a.signs, b.signs).ravel()
    d = a.factor_diagonal[j] * b.factor_diagonal[k]
    c = _cross_products(a, b, j, k)
    signed = c * signs[:, None] * signs
    weighted = _cross_products(a, b, j, k, d)
    total = _column_sums(a, b, j, k) ** 2 @ signs - d.sum(axis=1)
    d2, d3 = np.einsum("qi,qi->q", d, d), np.einsum("qi,qi,qi->q", d, d, d)
    h2 = _inner(signed, c) - d2
    h3 = _inner((c * signs) @ c - 3 * weighted, signed) + 2 * d3
    h2[(d2 > _MAX_CANCELLATION * h2) & ~np.isnan(a.unit[j] + b.unit[k])] = np.nan
    return total, h2, h3


def _operators(a: Scores, b: Scores, j: Positions, k: Positions) -> tuple[Floats, Floats]:
    """Return sum(M) (pair,), and W'J²W (pair, side, side), for the mixture null of `Scores.sums`.

    Row i of W (n, side) has the products of subject i's scores on variable j of `a` with those on k
    of `b`, so M = WW' is the Gram matrix of the subjects' cross-products. J = I - 11'/(n - 1),
    whose square is I - g 11'. W'J²W has the nonzero eigenvalues of JMJ: n times the mixture's
    weights.
    """
    w = _column_sums(a, b, j, k)
    g = (a.n - 2) / (a.n - 1) ** 2
    return (w * w).sum(axis=1), _cross_products(a, b, j, k) - g * w[:, :, None] * w[:, None]


def _column_sums(a: Scores, b: Scores, j: Positions, k: Positions) -> Floats:
    """Return the products of two variables' scores, summed over subjects, as (pair, side).

    Each row of a.factor[j] meets each of b.factor[k], so `side` is the product of their numbers of
    rows. The squares of these sums, with the factors' signs, give the statistic in `Scores.sums`.
    """
    return (_take(a.factor, j) @ _take(b.factor, k).transpose(0, 2, 1)).reshape(len(j), -1)


def _cross_products(
    a: Scores, b: Scores, j: Positions, k: Positions, weights: Floats | None = None
) -> Floats:
    """Return W' diag(weights) W, as (pair, side, side), for `weights` (pair, n) or ones.

    Row i of W (n, side) holds the products of subject i's scores on variable j of `a` with those on
    k of `b`. `Scores.sums` takes the null's moments from this matrix in the place of the n × n WW'.
    By symmetry only about a quarter of the entries are distinct. Only those are computed, from the
    `products` of each variable's scores, and `slot` puts them in place.
    """
    left = _take(a.products, j) if weights is None else _take(a.products, j) * weights[:, None]
    distinct = left @ _take(b.products, k).transpose(0, 2, 1)
    slots = a.slot[:, None, :, None] * distinct.shape[2] + b.slot[None, :, None, :]
    side = len(a.slot) * len(b.slot)
    return distinct.reshape(len(j), -1).take(slots.reshape(side, side), axis=1)


def _take(array: Floats, positions: Positions) -> Floats:
    """Return array[positions], as a view if there is one position, whose row may be large."""
    return array[positions[0]][None] if len(positions) == 1 else array[positions]


def _inner(x: Floats, y: Floats) -> Floats:
    """Return the Frobenius inner products (pair,) of two stacks of matrices (pair, side, side)."""
    return np.einsum("qab,qab->q", x, y)


def _sums_from_grams(a: Scores, b: Scores, j: int, k: int) -> Floats:
    """Return the first five fields (5,) of `Sums` for variable j of `a` against k of `b`.

    This is the fallback of `Scores.sums` for sign flips, where an extreme outlier makes its sums
    cancel. It forms the n × n Gram matrices, whose diagonals are left out and not subtracted. They
    may get another scale, so each sum is converted to that of `a` and `b` by its degree in them.
    """
    require_memory(
        24 * a.n**2, f"A pair with an extreme outlier among {a.n} subjects", "Remove the outlier."
    )
    left, right = Grams(a.block.take([j]), mixture=False), Grams(b.block.take([k]), mixture=False)
    first = np.zeros(1, np.intp)
    sums = left.listed_sums(right, first, first)
    ratio = a.trace[j] * b.trace[k] / (left.trace[0] * right.trace[0])  # of the two ways' units
    degrees = np.array([1, 1, 1, 2, 3])
    return np.ravel([sums.off_diagonal, sums.diagonal, sums.h1, sums.h2, sums.h3]) * ratio**degrees


def _batch_pairs(a: Scores, b: Scores) -> int:
    """Return how many pairs of two blocks' variables fit in the bytes of one batch."""
    pair_bytes = 8 * (a.products[0].size + b.products[0].size + 3 * a.slot.size * b.slot.size)
    return max(1, _BATCH_BYTES // pair_bytes)


def cost(n: int, rank: int, mixture: bool) -> float:
    """Return the work of one pair's test from `rank` principal component scores of n subjects.

    It is in multiply-adds, of which Gram matrices take n³/6. Sign flips, unlike the `mixture` null,
    need two more scores for U-centring and a second matrix product. The cost only chooses the
    quicker way and sizes the tasks.
    """
    width = rank if mixture else rank + 2
    products = (1 if mixture else 2) * n * (width * (width + 1) / 2) ** 2
    return 3 * (products + width**6) + 600 * width**4 + 60 * n + 2e4


def rank_if_cheaper(block: Block, mixture: bool) -> int | None:
    """Return a bound on the ranks of a block's variables if scores beat Gram matrices, or None.

    The test can use each variable's principal component scores or its n × n Gram matrix, with the
    same result. The bound is the number of time points if that is low enough, and otherwise the
    largest rank, which is sought only for many subjects. `mixture` is for the paper's null.
    """
    n, points = block.n, block.values.shape[2]
    cost_of_grams = n**3 / 6
    # Scalars have one degree of freedom, so p-values near 1 would show float32 rounding.
    if points == 1 or cost(n, points, mixture) < cost_of_grams:
        return points
    if n < _MIN_SUBJECTS_TO_FIND_RANK:
        return None
    rank = 1
    for _, chunk in block.chunks():
        curves = chunk.standardised()[0]
        if np.isnan(curves).any():  # absent curves: each set of subjects will be asked again
            return None
        rank = max(rank, int(fpca(curves).ranks.max()))
        if cost(n, rank, mixture) >= cost_of_grams:
            return None
    return rank


def pooling_cure() -> str:
    """Return the advice for any design whose n × n arrays do not fit in memory."""
    lags, zero = spell("lags"), spell("lags", 0)
    return f"Pool over time with a number for {lags}, such as {zero}, which needs no n × n array."


def memory_cure() -> str:
    """Return the advice for Gram matrices that do not fit in memory, where scores might."""
    return (
        f"{pooling_cure()} Without covariates or trials, curves of low rank need far less too: "
        "smooth them onto a grid of 10 to 20 points."
    )
