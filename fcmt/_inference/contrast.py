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

    The arrays have one shape, and `floor` lies in [0, 1]. With skewed values, a small group that
    misses the large ones has both a low mean and a low variance, which would make false edges.

    Source: docs/method.md, "Differences".
    Slow twin: `naive_study.difference_log_pvalue`.
    """
    return variance ** (1 - floor) * np.maximum(variance, pooled) ** floor


class ContrastSums(NamedTuple):
    """The sums that test some pairs for a difference, each (pair,), in the unit of the pair's M.

    M is the n × n Gram matrix of the subjects' values, and Ω holds the comparison's weights. U₀(M)
    is M with the covariates removed by U-centring, and H is Ω ∘ U₀(M), corrected for the variance
    that this removes. The statistic x has the null cumulants 2 tr(H²) and 8 tr(H³).
    """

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
        """Return the sums of several `batches` of pairs, one after the other."""
        return ContrastSums._make(map(np.concatenate, zip(*batches, strict=True)))

    def moments(self) -> Moments:
        """Return the statistic x with its null variance k₂ and third cumulant k₃, for the p-value.

        The reported statistic is x in the data's units, and x's share of the subjects' spread takes
        the place of the RV coefficient. A pair whose `h3` was skipped gets k₃ = 0, and so a p-value
        that is within the bounds that allowed the skip.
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
    """Tests whether the subjects' values for a pair depend on a trait, from their Gram matrix M.

    The statistic is x = sum(Ω ∘ M). The n × n weights Ω follow from the `comparison`'s design, and
    have a zero diagonal, so that x is unbiased whatever the subjects' variances. They are written
    out only on demand.

    `entry_shares` is Π₁ (n, n), the share of its variance that each entry keeps under U-centring on
    the full design, if M has been divided by it; else 1. The entries' sum then has more variance
    than their sizes show.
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

        M is the n × n Gram matrix of the subjects' values for a pair. The sums give the statistic
        of a difference, and its null cumulants. The costly third one is computed for the pairs that
        `needs_exact` picks from bounds on their p-values, or for all if it is None.

        Source: docs/method.md, "Differences".
        Slow twin: `naive_study.difference_log_pvalue`.
        """
        kernel, basis = self._kernel(), self.null.basis
        only_intercept = basis.shape[1] == 1 and np.ptp(basis) < 1e-12

        def in_one_step(batch: GramBatch, pairs: Positions | slice, cubes: bool) -> ContrastSums:
            """Return the sums of a batch's `pairs`; with `cubes`, also the third cumulant's."""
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
            """Do as `in_one_step`, but a few pairs at a time, so that the user can interrupt."""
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
        """Return a difference's statistic and null cumulants, from a few numbers a subject.

        `features` (subject, feature, pair) has them, such as correlations at several lags. Their
        dot products are the n × n Gram matrix M. With many subjects and few features, M is never
        formed: the time is linear, and the cumulants are off by order 1 / n. Otherwise the third
        cumulant is computed only for the pairs that `needs_exact` picks, if it is given.

        Source: docs/method.md, "Differences in linear time".
        Slow twin: `naive_study.difference_log_pvalue`.
        """
        n, d, _ = features.shape
        singles = features.astype(np.float32, copy=False)
        if not self._is_low_rank(d):
            kernel = self._kernel()

            def sums_of(pairs: Positions | slice, cubes: bool) -> ContrastSums:
                """Return the sums of some `pairs`; with `cubes`, also the third cumulant's."""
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
        """Return weights (person,) on squared residuals, which sum to the bias from absent curves.

        In a set of pairs, a pair that only some `people` (person,) have gives their residuals from
        their null design, which is that of `centring`, and zeros for all others. Those residuals
        are correlated, which biases the whole sample's statistic x. The set's test subtracts this
        bias.

        Source: docs/method.md, "Sets of pairs".
        Slow twin: tests/_inference/test_sets.py::twin_with_bias.
        """
        left, right, d = (factor[people] for factor in self._omega)
        y = centring.sides(d)
        diagonal = np.einsum("ia,ia->i", centring.residuals(left), centring.residuals(right))
        return centring.inverse(diagonal - d + 2 * np.einsum("iq,iq->i", y, centring.basis))

    def bytes_for(self, d: int) -> float:
        """Return the bytes that `of_features` needs for d numbers a subject, beside those."""
        if self._is_low_rank(d):
            return 4 * _BATCH_BYTES + 40 * self.n * self._factor_width(d)
        bytes_per_entry = 20 if self.n > _MAX_SUBJECTS_FOR_EXACT_SHARES else 60
        return bytes_per_entry * self.n**2 + 8 * self.n * d

    def _is_low_rank(self, d: int) -> bool:
        """Tell whether to test d numbers a subject by narrow factors, without an n × n matrix.

        That errs by order 1 / n, so it needs many subjects. It must also be quicker, unless n is so
        large that their Gram matrix would take too much room.
        """
        return self.n > EXACT_UP_TO and (self.n > 4 * self._factor_width(d) or self.n > 2**15)

    def _factor_width(self, d: int) -> int:
        """Return the columns of the factors that replace n × n matrices, for d numbers a subject.

        U-centring on q null columns adds 2q to the d, and each is multiplied by each trait column.
        """
        return (d + 2 * self.null.basis.shape[1]) * self._trait.shape[1]

    @cached_property
    def _omega(self) -> tuple[Floats, Floats, Floats]:
        """The statistic's weights Ω, as left right' - diag(d): factors (n, few), and d (n,).

        Ω = G - P₁ diag(d) P₁, where G projects onto what the trait adds to the covariates, and P₁
        off both. d solves (P₁ ∘ P₁) d = diag(G), so that Ω has a zero diagonal, and the subjects'
        variances do not bias the statistic.

        Source: docs/method.md, "Differences".
        Slow twin: `naive_study.contrast_weights`.
        """
        full, trait = self._full, self._trait
        d = full.inverse(self._diagonal_of_g)
        y = full.sides(d)
        return np.hstack([trait, full.basis, y]), np.hstack([trait, y, full.basis]), d

    @cached_property
    def _residual_shares(self) -> Floats:
        """1 - h (n,), for the null design's leverages h: the share of variance a residual keeps."""
        return np.maximum(1 - self.null.leverage, 1e-9)

    @cached_property
    def _dense(self) -> _DenseWeights:
        """The n × n weights for the statistic and its cumulants, written out a few rows at a time.

        The statistic is sum(Ω ∘ M), for the subjects' Gram matrix M. The cumulants weigh U₀(M),
        which is M U-centred on the null design, by Ω / √(Π₀ Π₁). Π₀ is the share of its variance
        that an entry keeps under U₀, and Π₁ is `entry_shares`.

        If subjects are alike, an entry of U₀(M) has a variance in proportion to Π₀. So the factor
        that turns sum(U₀(M)²) into half the pooled variance is sum(Ω² / Π₁) / sum(Π₀), over the
        entries that keep any variance.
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
        """What compiled code needs to remove the covariates from a Gram matrix by U-centring.

        That is Q' (q, n) for the orthonormal null design Q, and the inverse of P₀ ∘ P₀ for
        P₀ = I - QQ'. The inverse is diag(diagonal) + left right', with those three stacked as rows.
        Both arrays are padded with zeros.
        """
        diagonal, left, right = self.null.inverse
        return padded(self.null.basis.T), padded(np.vstack([diagonal, left.T, right.T]))

    def _kernel(self) -> Sums:
        """Return a new compiled routine that gives the sums of a test from the n × n weights.

        Only one thread at a time may use it.
        """
        return Sums(self.n, *self._centring, self._dense.omega, self._dense.weights)

    @cached_property
    def _low_rank_weights(self) -> tuple[Singles, ...]:
        """The design, as the compiled test in linear time, `low_rank.contrasted`, takes it.

        In order: the two arrays of `_centring`, the orthonormal trait, the d of `_omega` and the g
        of `_separable`. People are on the last axis, which is padded with zeros.
        """
        _, _, d = self._omega
        g, _ = self._separable
        return *self._centring, padded(self._trait.T), padded(d), padded(g.T)

    @cached_property
    def _separable(self) -> tuple[Floats, float]:
        """Factors g (n, trait) whose gg' replaces the cumulants' n × n weights; and the pooling.

        Those weights are Ω / Π₀^½: the statistic's, corrected for the variance that U-centring on
        the null design removes. gg' differs by terms of order 1 / n, and allows a test in linear
        time. g is the trait scaled for leverage, at the size that gives the null variance the right
        mean if subjects are alike. The pooling turns the U-centred Gram matrix's sum of squares
        into half that variance.

        Source: docs/method.md, "Differences in linear time".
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

        This step of `of_features` redoes the pairs that float32 cannot hold, in linear time. Let R
        be the features' residuals from the null design Q, and Y be from `UCentring.sides`. Off its
        diagonal, their U-centred Gram matrix is U = RR' + QY' + YQ', a product of two narrow
        factors. So is H = gg' ∘ U, with g from `_separable`, whose traces give the null cumulants.
        A pair of which the design leaves only rounding gets zeros.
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
        """Return `sums` with the null variance, 2 `h2`, raised towards that of alike subjects.

        That pooled `h2` is `pooling` times `squares`. With skewed values, a small group can have
        far too low a variance by chance. `h3` is raised with it, so that the skewness stays. A pair
        whose Gram matrix is only rounding gets an `h2` of 0: there is nothing to test.
        """
        h2 = towards_pooled(sums.h2, pooling * sums.squares, self._floor)
        h3 = sums.h3 * (h2 / np.maximum(sums.h2, 1e-300)) ** 1.5
        h2[sums.squares < _ROUNDING_OF_M * self.n**2] = 0
        return sums._replace(h2=h2, h3=h3)


def _with_cubes_where_needed(
    sums_of: Callable[[Positions | slice, bool], ContrastSums], needs_exact: NeedsExact | None
) -> ContrastSums:
    """Return ``sums_of(pairs, cubes)`` for all pairs, with `h3` only for those that need it.

    `h3`, the trace of a matrix cube, gives the statistic's third cumulant, and takes most of the
    time. The statistic and its variance bound the p-value without it. From those bounds,
    `needs_exact` picks the pairs that get it, and the others keep NaN. If it is None, all get it.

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
    """Return tr(H²) and tr(H³) as (pair,), which give a statistic's null cumulants, without H.

    H is the n × n matrix F F[:, swap]' with its diagonal set to zero. The `factor` F is
    (pair, n, width), and `swap` (width,) must permute its columns so that the product is symmetric.
    `diagonal` (pair, n) must be that product's diagonal. By cycling the traces, they need only
    products of width × width. Without `cubes`, the second result repeats the first.
    """
    turned = factor.transpose(0, 2, 1)
    c = (turned @ factor)[:, swap]
    h2 = np.maximum(np.einsum("qab,qba->q", c, c) - np.einsum("qi,qi->q", diagonal, diagonal), 0)
    if not cubes:
        return h2, h2
    weighted = (turned @ (factor * diagonal[:, :, None]))[:, swap]
    return h2, np.einsum("qab,qba->q", c @ c - 3 * weighted, c) + 2 * (diagonal**3).sum(axis=1)
