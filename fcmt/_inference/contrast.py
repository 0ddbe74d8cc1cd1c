"""Whether a measure depends on a trait, from the subjects' Gram matrix M: x, k₂ and k₃.

With G the projection onto what the trait adds to the covariates, and P₁ that off both,
Ω = G - P₁ diag(d) P₁, where (P₁ ∘ P₁) d = diag(G). Ω has a zero diagonal, so x = sum(Ω ∘ M) is
unbiased whatever the subjects' variances; for two groups it is Chen and Qin's (2010) statistic.

U₀ is the U-centring of the covariates alone, and Π₀ the share of its variance that each entry keeps
under it. With H = Ω ∘ U₀(M) / Π₀^½, k₂ = 2 tr(H²) and k₃ = 8 tr(H³). Subjects are the units of the
`Comparison`, n in number.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions, Singles
from .._data.comparison import Comparison
from .._distributions.chi_square import Moments, log_pvalue_bounds
from .._engine.plans import NeedsExact, within
from .._kernels.surfaces import low_rank
from .._kernels.surfaces.contrasts import Sums, blank, padded
from .._measures.gram.u_centring import UCentring
from .._measures.interface import EXACT_UP_TO, GramBatch
from .._preprocess.unit_curves import Values
from .._run.tasks import checkpoint

_ROUNDING_OF_M = 1e-11  # a mean square of U₀(M) below this is the rounding of float32
# Beyond so many subjects, Π₀ of plain numbers is taken for (1 - h_i)(1 - h_l), which it is but for
# terms of order 1 / n, and which needs no n × n matrix.
_MAX_SUBJECTS_FOR_EXACT_SHARES = 1000
_BATCH_BYTES = 2**21
_WORK_PER_STEP = 1.5e10  # six times the multiply-adds between two chances to be interrupted


def towards_pooled(variance: Floats, pooled: Floats, floor: float) -> Floats:
    """Raise each variance that is below the `pooled` one by the share `floor` of the gap in logs.

    The arrays have one shape. `Comparison.variance_floor` gives the share, and the reason.

    Source: docs/method.md, "Differences".
    Slow twin: `naive_study.difference_log_pvalue`.
    """
    return variance ** (1 - floor) * np.maximum(variance, pooled) ** floor


class ContrastSums(NamedTuple):
    """The sums of some pairs, each of the shape (pair,), and in the unit of the pair's M."""

    x: Floats
    """sum(Ω ∘ M)."""
    squares: Floats
    """sum(U₀(M)²)."""
    h2: Floats
    """tr(H²)."""
    h3: Floats
    """tr(H³); NaN where no exact p-value was needed."""
    spread: Floats
    """About Σ‖W_i - W̄‖², for the subjects' values W_i of the measure."""
    unit: Floats
    """The true size of an entry of 1 in M."""

    @staticmethod
    def join(batches: Iterable["ContrastSums"]) -> "ContrastSums":
        return ContrastSums._make(map(np.concatenate, zip(*batches, strict=True)))

    def moments(self) -> Moments:
        """Return the statistic, its share of the spread in the place of RV, and x, k₂ and k₃.

        A pair without tr(H³) gets k₃ = 0, and so a p-value that is within its bounds.
        """
        share = np.clip(self.x / np.maximum(self.spread, 1e-100), -1, 1)
        return Moments(self.x * self.unit, share, self.x, 2 * self.h2, 8 * np.nan_to_num(self.h3))


class _DenseWeights(NamedTuple):
    """The n × n weights of a comparison: upper triangles, padded for the kernel."""

    omega: Singles
    weights: Singles
    """Ω / Π₀^½, which turns U₀(M) into H."""
    pooling: float
    """Turns sum(U₀²) into what tr(H²) would be if all subjects were alike."""


class Contrast:
    """The weights Ω of a comparison, and the sums that they give of any M.

    `entry_shares` is Π₁, of the shape (n, n), if the entries of M have been divided by it. Their
    sum then has more variance than their sizes show. Weights of n × n are made only on demand.
    """

    def __init__(self, comparison: Comparison, entry_shares: Floats | float = 1.0) -> None:
        self.null, self._full = UCentring(comparison.null), UCentring(comparison.full)
        self.n, self._floor = comparison.n, comparison.variance_floor
        self._trait, self._diagonal_of_g = comparison.trait, comparison.shares
        self._entry_shares = entry_shares

    def of_matrices(
        self, batches: Iterable[GramBatch], needs_exact: NeedsExact | None = None
    ) -> Iterator[tuple[GramBatch, ContrastSums]]:
        """Yield each batch of pairs' matrices M with its sums.

        Source: docs/method.md, "Differences".
        Slow twin: `naive_study.difference_log_pvalue`.
        """
        kernel, basis = self._kernel(), self.null.basis
        only_intercept = basis.shape[1] == 1 and np.ptp(basis) < 1e-12

        def in_one_step(batch: GramBatch, pairs: Positions | slice, cubes: bool) -> ContrastSums:
            checkpoint()
            update = None if batch.update is None else batch.update[pairs]
            row_sums = None
            if only_intercept and batch.row_sums is not None:
                row_sums = batch.row_sums[pairs]
            x, squares, h2, h3 = kernel.of_matrices(
                batch.left, batch.right, batch.j[pairs], batch.k[pairs], update, row_sums, cubes
            )
            sums = ContrastSums(x, squares, h2, h3, batch.spread[pairs], batch.unit[pairs])
            return self._floored(sums, self._dense.pooling)

        def in_steps(batch: GramBatch, pairs: Positions | slice, cubes: bool) -> ContrastSums:
            positions = np.arange(len(batch.j))[pairs]
            step = max(int(_WORK_PER_STEP / self.n**3), 1)
            if not cubes or len(positions) <= step:
                return in_one_step(batch, pairs, cubes)
            steps = np.split(positions, range(step, len(positions), step))
            return ContrastSums.join(in_one_step(batch, few, cubes) for few in steps)

        for batch in batches:
            needed = within(needs_exact, batch.pairs)
            yield batch, _with_cubes_where_needed(partial(in_steps, batch), needed)

    def of_features(self, features: Values, needs_exact: NeedsExact | None = None) -> ContrastSums:
        """Return the sums where M holds the dot products of `features` (subject, feature, pair).

        With many subjects and few features this takes linear time, and M is never formed.

        Source: docs/method.md, "Differences in linear time".
        Slow twin: `naive_study.difference_log_pvalue`.
        """
        n, d, _ = features.shape
        singles = features.astype(np.float32, copy=False)
        if not self._is_low_rank(d):
            kernel = self._kernel()

            def sums_of(pairs: Positions | slice, cubes: bool) -> ContrastSums:
                sums = ContrastSums(*kernel.of_features(singles[:, :, pairs], cubes))
                return self._floored(sums, self._dense.pooling)

            return _with_cubes_where_needed(sums_of, needs_exact)

        sums = low_rank.contrasted(singles, *self._low_rank_weights)
        lost_in_float32 = np.flatnonzero(np.isnan(sums[0]))
        step = max(_BATCH_BYTES // (8 * n * self._factor_width(d)), 1)
        for start in range(0, len(lost_in_float32), step):
            pairs = lost_in_float32[start : start + step]
            sums[:, pairs] = self._low_rank_in_float64(features[:, :, pairs])
        _, pooling = self._separable
        return self._floored(ContrastSums(*sums), pooling)

    def bias_weights(self, centring: UCentring, people: NDArray[np.integer]) -> Floats:
        """Return the bias of x for each unit of a squared residual, if only some `people` give any.

        Their residuals are from their null design, which is that of `centring`, and all others
        count as zero. The result has the shape of `people`, (person,).

        Source: docs/method.md, "Sets of pairs".
        Slow twin: tests/_inference/test_sets.py::twin_with_bias.
        """
        left, right, d = (factor[people] for factor in self._omega)
        y = centring.sides(d)
        diagonal = np.einsum("ia,ia->i", centring.residuals(left), centring.residuals(right))
        return centring.inverse(diagonal - d + 2 * np.einsum("iq,iq->i", y, centring.basis))

    def bytes_for(self, d: int) -> float:
        """Return the room that `of_features` takes for d features a subject, beside themselves."""
        if self._is_low_rank(d):
            return 4 * _BATCH_BYTES + 40 * self.n * self._factor_width(d)
        bytes_per_entry = 20 if self.n > _MAX_SUBJECTS_FOR_EXACT_SHARES else 60
        return bytes_per_entry * self.n**2 + 8 * self.n * d

    def _is_low_rank(self, d: int) -> bool:
        """Tell whether d features a subject are quicker without M."""
        return self.n > EXACT_UP_TO and (self.n > 4 * self._factor_width(d) or self.n > 2**15)

    def _factor_width(self, d: int) -> int:
        """Return the columns of the factors of H, for d features a subject."""
        return (d + 2 * self.null.basis.shape[1]) * self._trait.shape[1]

    @cached_property
    def _omega(self) -> tuple[Floats, Floats, Floats]:
        """Ω as left right' - diag(d): two factors of the shape (n, few), and d of the shape (n,).

        Slow twin: `naive_study.contrast_weights`.
        """
        full, trait = self._full, self._trait
        d = full.inverse(self._diagonal_of_g)
        y = full.sides(d)
        return np.hstack([trait, full.basis, y]), np.hstack([trait, y, full.basis]), d

    @cached_property
    def _residual_shares(self) -> Floats:
        """1 - h for each subject's leverage h in the null design, as (n,)."""
        return np.maximum(1 - self.null.leverage, 1e-9)

    @cached_property
    def _dense(self) -> _DenseWeights:
        """Ω and the weights of H written out, a few rows at a time, and the pooling factor.

        If subjects are alike, an entry of U₀(M) has a variance in proportion to Π₀. So the pooling
        is sum(Ω² / Π₁) / sum(Π₀), over the entries that keep any variance.
        """
        left, right, _ = self._omega
        n, entry_shares = self.n, np.broadcast_to(self._entry_shares, (self.n, self.n))
        side = len(blank((n,)))
        omega, weights = blank((side, n)), blank((side, n))
        separable = n > _MAX_SUBJECTS_FOR_EXACT_SHARES and isinstance(self._entry_shares, float)
        step, index = max(_BATCH_BYTES // (32 * n), 1), np.arange(n)
        sum_of_squares = sum_of_shares = 0.0
        for start in range(0, n, step):
            rows, columns = slice(start, min(start + step, n)), slice(start, n)
            above_diagonal = index[rows, None] < index[columns]
            strip = left[rows] @ right[columns].T * above_diagonal
            if separable:
                null_shares = np.outer(self._residual_shares[rows], self._residual_shares[columns])
            else:
                null_shares = self.null.kept[rows, columns]
            omega[rows, columns] = strip
            weights[rows, columns] = strip / np.sqrt(null_shares * entry_shares[rows, columns])
            used = above_diagonal & (null_shares < np.inf)
            sum_of_squares += np.sum(strip * strip / entry_shares[rows, columns], where=used)
            sum_of_shares += np.sum(null_shares, where=used)
        return _DenseWeights(omega, weights, sum_of_squares / sum_of_shares)

    @cached_property
    def _centring(self) -> tuple[Singles, Singles]:
        """What the kernels need to apply U₀: the null design, and the inverse of P₀ ∘ P₀."""
        diagonal, left, right = self.null.inverse
        return padded(self.null.basis.T), padded(np.vstack([diagonal, left.T, right.T]))

    def _kernel(self) -> Sums:
        """Return a new kernel for the dense weights: one thread at a time may use it."""
        return Sums(self.n, *self._centring, self._dense.omega, self._dense.weights)

    @cached_property
    def _low_rank_weights(self) -> tuple[Singles, ...]:
        """The arguments of `low_rank.contrasted` after the features."""
        _, _, d = self._omega
        g, _ = self._separable
        return *self._centring, padded(self._trait.T), padded(d), padded(g.T)

    @cached_property
    def _separable(self) -> tuple[Floats, float]:
        """g (n, trait), for which gg' is Ω / Π₀^½ but for terms of order 1 / n; and the pooling.

        g is the trait scaled for leverage. Its size is such that tr(H²) has the right mean if
        subjects are alike.
        """
        _, _, d = self._omega
        sum_of_squares = self._trait.shape[1] + d @ self._diagonal_of_g  # of Ω
        g = self._trait / np.sqrt(np.maximum(1 - self._full.leverage, 1e-9))[:, None]
        off_diagonal = np.sum((g.T @ g) ** 2) - np.sum((g**2).sum(axis=1) ** 2)  # of (gg')²
        g *= (sum_of_squares / off_diagonal) ** 0.25
        shares = self._residual_shares
        pooling = float(sum_of_squares / (shares.sum() ** 2 - shares @ shares))
        return g / np.sqrt(shares)[:, None], pooling

    def _low_rank_in_float64(self, features: Values) -> Floats:
        """Return the six `ContrastSums` as (6, pair), for `features` (subject, feature, pair).

        This is `low_rank.contrasted` for the pairs that float32 cannot hold. With R the residuals
        from the null design Q, U₀(M) is RR' + QY' + YQ' off its diagonal. So it is a product of two
        narrow factors, and so is H = gg' ∘ U₀(M).
        """
        checkpoint()
        null, trait, n = self.null, self._trait, self.n
        (g, _), (_, _, d) = self._separable, self._omega
        raw = np.ascontiguousarray(features.transpose(2, 0, 1), float)
        r = null.residuals(raw)  # (pair, subject, feature)
        energy = np.einsum("qia,qia->qi", r, r)
        unit = energy.mean(axis=1)
        unit[~(n * unit > _ROUNDING_OF_M * np.einsum("qia,qia->q", raw, raw))] = np.inf
        r /= np.sqrt(unit)[:, None, None]
        energy /= unit[:, None]

        along_trait = (trait.T @ r).reshape(len(r), -1)
        beside_trait = r - trait @ along_trait.reshape(len(r), -1, r.shape[2])
        x = (along_trait**2).sum(axis=1) - np.einsum("qia,qia->qi", beside_trait, beside_trait) @ d

        y = null.sides(null.inverse(energy))
        factor = np.concatenate([r, np.broadcast_to(null.basis, y.shape), y], axis=2)
        m, q = r.shape[2], y.shape[2]
        swap = np.r_[:m, m + q : m + 2 * q, m : m + q]  # from [R, Q, Y] to [R, Y, Q]
        diagonal = energy + 2 * np.einsum("qia,ia->qi", y, null.basis)
        squares, _ = _traces(factor, swap, diagonal, cubes=False)

        factor = (factor[:, :, :, None] * g[:, None]).reshape(len(r), n, -1)
        swap = (swap[:, None] * g.shape[1] + np.arange(g.shape[1])).ravel()
        h2, h3 = _traces(factor, swap, diagonal * (g**2).sum(axis=1))
        spread = energy.sum(axis=1) - (r.sum(axis=1) ** 2).sum(axis=1) / n
        return np.array([x, squares, h2, h3, spread, np.nan_to_num(unit, posinf=0)])

    def _floored(self, sums: ContrastSums, pooling: float) -> ContrastSums:
        """Raise tr(H²) towards its pooled value, and tr(H³) with it so that the skewness stays."""
        h2 = towards_pooled(sums.h2, pooling * sums.squares, self._floor)
        h3 = sums.h3 * (h2 / np.maximum(sums.h2, 1e-300)) ** 1.5
        h2[sums.squares < _ROUNDING_OF_M * self.n**2] = 0
        return sums._replace(h2=h2, h3=h3)


def _with_cubes_where_needed(
    sums_of: Callable[[Positions | slice, bool], ContrastSums], needs_exact: NeedsExact | None
) -> ContrastSums:
    """Return ``sums_of(pairs, cubes)`` for all pairs, with tr(H³) only for those that need it.

    That trace takes most of the time, and x and tr(H²) bound the p-value without it.

    Source: docs/method.md, "Sparing k₃".
    """
    if needs_exact is None:
        return sums_of(slice(None), True)
    sums = sums_of(slice(None), False)
    tested = np.flatnonzero(sums.h2 > 0)
    low, high = log_pvalue_bounds(sums.x[tested] / np.sqrt(2 * sums.h2[tested]))
    needed = tested[needs_exact(tested, low, high)]
    if len(needed):
        sums.h3[needed] = sums_of(needed, True).h3
    return sums


def _traces(
    factor: Floats, swap: NDArray[np.integer], diagonal: Floats, cubes: bool = True
) -> tuple[Floats, Floats]:
    """Return tr(H²) and tr(H³) as (pair,), for H = F F[:, swap]' less its `diagonal` (pair, n).

    The `factor` F has the shape (pair, n, width). By cycling the traces, they need only products of
    width × width. Without `cubes`, the second result repeats the first.
    """
    turned = factor.transpose(0, 2, 1)
    c = (turned @ factor)[:, swap]
    h2 = np.maximum(np.einsum("qab,qba->q", c, c) - np.einsum("qi,qi->q", diagonal, diagonal), 0)
    if not cubes:
        return h2, h2
    weighted = (turned @ (factor * diagonal[:, :, None]))[:, swap]
    return h2, np.einsum("qab,qba->q", c @ c - 3 * weighted, c) + 2 * (diagonal**3).sum(axis=1)
