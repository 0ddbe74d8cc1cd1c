"""Whether products depend on a trait, from their Gram matrix M.

With G the projection onto what the trait adds to the covariates, and P₁ that off both,
Ω = G - P₁ diag(d) P₁, where (P₁ ∘ P₁) d = diag(G). Ω has a zero diagonal, so x = sum(Ω ∘ M) is
unbiased whatever the subjects' variances; for two groups it is Chen and Qin's (2010) statistic.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions, Singles
from .._data.comparison import Comparison
from .._distributions.chi_square import Moments, log_pvalue_bounds
from .._distributions.combination import Matters, of_part
from .._kernels.surfaces import low_rank
from .._kernels.surfaces.contrasts import Sums, blank, padded
from .._measures.gram.u_centring import UCentring
from .._measures.interface import EXACT_UP_TO, Matrices
from .._run.tasks import checkpoint

_NO_PRODUCTS = 1e-11  # a mean square of U(M) below this is the rounding of float32
_SEPARABLE = 1000  # subjects: beyond, Π₀ of plain numbers is taken for the product of two leverages
_BATCH_BYTES = 2**21
_STEP_WORK = 1.5e10  # six times the multiply-adds between two chances to be interrupted


def cautious(variance: Floats, pooled: Floats, caution: float) -> Floats:
    """Raise a variance that is less than the pooled one; see `Comparison.variance_floor`."""
    return variance ** (1 - caution) * np.maximum(variance, pooled) ** caution


class Contrasted(NamedTuple):
    """By pair, in the unit of its M: x, sum(U₀²), tr(H²) and tr(H³), and as in `Matrices`.

    H is Ω ∘ U₀(M) / Π₀^½. Where nobody asked for tr(H³), it is NaN.
    """

    x: Floats
    squares: Floats
    h2: Floats
    h3: Floats
    spread: Floats
    unit: Floats

    @staticmethod
    def join(parts: Iterable["Contrasted"]) -> "Contrasted":
        return Contrasted._make(map(np.concatenate, zip(*parts, strict=True)))


class Contrast:
    """The weights of a comparison. Only those who ask for M's own entries pay for n × n of them.

    Parameters
    ----------
    comparison : Comparison
    kept : ndarray or float
        Π₁, if the entries of M have been divided by it. Their sum then has more variance than
        their own sizes show.

    Attributes
    ----------
    pooling : float
        Turns sum(U²) into what sum(H²) would be if all subjects were alike.
    """

    def __init__(self, comparison: Comparison, kept: Floats | float = 1.0) -> None:
        self.null, self._full = UCentring(comparison.null), UCentring(comparison.full)
        self.n, self.variance_floor, self._kept = comparison.n, comparison.variance_floor, kept
        self._trait, self._shares = comparison.trait, comparison.shares

    @cached_property
    def _omega(self) -> tuple[Floats, Floats, Floats]:
        """Ω is left right' - diag(d)."""
        full, trait = self._full, self._trait
        y = full.sides(d := full.inverse(self._shares))
        return np.hstack([trait, full.basis, y]), np.hstack([trait, y, full.basis]), d

    def bias(self, own: UCentring, rows: NDArray[np.integer]) -> Floats:
        """Return how much each squared residual takes off x, if only some `rows` give any.

        They are residuals under their `own` null design, and the others count as zero.
        """
        left, right, d = (part[rows] for part in self._omega)
        y = own.sides(d)
        diagonal = np.einsum("ia,ia->i", own.residuals(left), own.residuals(right))
        return own.inverse(diagonal - d + 2 * np.einsum("iq,iq->i", y, own.basis))

    @cached_property
    def _dense(self) -> tuple[Singles, Singles, Singles, Singles, float]:
        """What `Sums` takes, and the pooling."""
        (left, right, _), n, null = self._omega, self.n, self.null
        side = len(blank((n,)))
        omega, weights = blank((side, n)), blank((side, n))
        above, total, room = np.arange(n), 0.0, 0.0
        separable = n > _SEPARABLE and isinstance(self._kept, float)
        step, kept = max(_BATCH_BYTES // (32 * n), 1), np.broadcast_to(self._kept, (n, n))
        for start in range(0, n, step):
            at = rows, columns = slice(start, min(start + step, n)), slice(start, n)
            mask = above[rows, None] < above[columns]
            own = left[rows] @ right[columns].T * mask
            shares = np.outer(self._rest[rows], self._rest[columns]) if separable else null.kept[at]
            omega[at], weights[at] = own, own / np.sqrt(shares * kept[at])
            mask &= shares < np.inf
            total += np.sum(own * own / kept[at], where=mask)
            room += np.sum(shares, where=mask)
        return *self._centring, omega, weights, total / room

    @cached_property
    def _centring(self) -> tuple[Singles, Singles]:
        own, left, right = self.null.inverse
        return padded(self.null.basis.T), padded(np.vstack([own, left.T, right.T]))

    @cached_property
    def _narrow(self) -> tuple[Singles, ...]:
        """What `low_rank.contrasted` takes."""
        rows = self._trait.T, self._omega[2], self._separated[0].T
        return *self._centring, *map(padded, rows)

    @cached_property
    def _rest(self) -> Floats:
        return np.maximum(1 - self.null.leverage, 1e-9)

    def of_matrices(
        self, batches: Iterable[Matrices], matters: Matters | None = None
    ) -> Iterator[tuple[Matrices, Contrasted]]:
        kernel, basis = Sums(self.n, *self._dense[:4]), self.null.basis
        only_intercept = basis.shape[1] == 1 and np.ptp(basis) < 1e-12

        def in_one_step(batch: Matrices, at: Positions | slice, cubes: bool) -> Contrasted:
            checkpoint()
            _, left, right, j, k, update, spread, unit, row_sums = batch
            update = None if update is None else update[at]
            row_sums = row_sums[at] if only_intercept and row_sums is not None else None
            x, squares, h2, h3 = kernel.of_matrices(
                left, right, j[at], k[at], update, row_sums, cubes
            )
            return self._raised(x, squares, h2, h3, spread[at], unit[at])

        def sums(batch: Matrices, at: Positions | slice, cubes: bool) -> Contrasted:
            positions, step = np.arange(len(batch.j))[at], max(int(_STEP_WORK / self.n**3), 1)
            if not cubes or len(positions) <= step:
                return in_one_step(batch, at, cubes)
            parts = np.split(positions, range(step, len(positions), step))
            return Contrasted.join(in_one_step(batch, own, cubes) for own in parts)

        for batch in batches:
            yield batch, _sparing(partial(sums, batch), of_part(matters, batch.pairs))

    def of_features(
        self, features: NDArray[np.floating], matters: Matters | None = None
    ) -> Contrasted:
        """M holds the dot products of `features`, which have the shape (unit, feature, pair)."""
        (n, d, _), singles = features.shape, features.astype(np.float32, copy=False)
        if not self.is_low_rank(d):
            kernel = Sums(n, *self._dense[:4])
            return _sparing(
                lambda at, cubes: self._raised(*kernel.of_features(singles[:, :, at], cubes)),
                matters,
            )
        sums = low_rank.contrasted(singles, *self._narrow)
        delicate = np.flatnonzero(np.isnan(sums[0]))
        step = max(_BATCH_BYTES // (8 * n * self._width(d)), 1)
        for start in range(0, len(delicate), step):
            at = delicate[start : start + step]
            sums[:, at] = self._in_float64(features[:, :, at])
        x, squares, h2, h3, spread, unit = sums
        return self._raised(x, squares, h2, h3, spread, unit, self._separated[1])

    def is_low_rank(self, d: int) -> bool:
        """Tell whether d features a subject are quicker without M."""
        return self.n > EXACT_UP_TO and (self.n > 4 * self._width(d) or self.n > 2**15)

    def bytes_for(self, d: int) -> float:
        """Return the room that d features a subject take, beside themselves."""
        if self.is_low_rank(d):
            return 4 * _BATCH_BYTES + 40 * self.n * self._width(d)
        return (20 if self.n > _SEPARABLE else 60) * self.n**2 + 8 * self.n * d

    def _width(self, d: int) -> int:
        return (d + 2 * self.null.basis.shape[1]) * self._trait.shape[1]

    @cached_property
    def _separated(self) -> tuple[Floats, float]:
        """Return g, for which gg' is Ω / Π₀^½ but for terms of order 1 / n, and the pooling.

        Its size is such that tr(H²) has the right mean if subjects are alike.
        """
        g = self._trait / np.sqrt(np.maximum(1 - self._full.leverage, 1e-9))[:, None]
        total = self._trait.shape[1] + self._omega[2] @ self._shares  # sum(Ω²)
        g *= (total / (np.sum((g.T @ g) ** 2) - np.sum((g**2).sum(axis=1) ** 2))) ** 0.25
        rest = self._rest
        return g / np.sqrt(rest)[:, None], float(total / (rest.sum() ** 2 - rest @ rest))

    def _in_float64(self, features: NDArray[np.floating]) -> Floats:
        """Off their diagonals, U₀(M) and then H are products of two narrow factors."""
        checkpoint()
        null, g, n = self.null, self._separated[0], self.n
        raw = np.ascontiguousarray(features.transpose(2, 0, 1), float)
        r = null.residuals(raw)
        energy = np.einsum("qia,qia->qi", r, r)
        unit = energy.mean(axis=1)
        unit[~(n * unit > _NO_PRODUCTS * np.einsum("qia,qia->q", raw, raw))] = np.inf
        r /= np.sqrt(unit)[:, None, None]
        energy /= unit[:, None]
        along = (self._trait.T @ r).reshape(len(r), -1)
        left_over = r - self._trait @ along.reshape(len(r), -1, r.shape[2])
        x = (along**2).sum(axis=1) - np.einsum("qia,qia->qi", left_over, left_over) @ self._omega[2]

        y = null.sides(null.inverse(energy))
        q = np.broadcast_to(null.basis, y.shape)
        d, count = r.shape[2], y.shape[2]
        factor = np.concatenate([r, q, y], axis=2)
        swap = np.r_[:d, d + count : d + 2 * count, d : d + count]
        own = energy + 2 * np.einsum("qia,ia->qi", y, null.basis)
        squares = _traces(factor, swap, own, cubes=False)[0]
        factor = (factor[:, :, :, None] * g[:, None]).reshape(len(r), n, -1)
        swap = (swap[:, None] * g.shape[1] + np.arange(g.shape[1])).ravel()
        h2, h3 = _traces(factor, swap, own * (g**2).sum(axis=1))
        spread = energy.sum(axis=1) - (r.sum(axis=1) ** 2).sum(axis=1) / n
        return np.array([x, squares, h2, h3, spread, np.nan_to_num(unit, posinf=0)])

    def _raised(
        self,
        x: Floats,
        squares: Floats,
        h2: Floats,
        h3: Floats,
        spread: Floats,
        unit: Floats,
        pooling: float | None = None,
    ) -> Contrasted:
        """Apply the `caution` to tr(H²), and keep the skewness."""
        pooled = (self._dense[4] if pooling is None else pooling) * squares
        raised = cautious(h2, pooled, self.variance_floor)
        h3 = h3 * (raised / np.maximum(h2, 1e-300)) ** 1.5
        raised[squares < _NO_PRODUCTS * self.n**2] = 0
        return Contrasted(x, squares, raised, h3, spread, unit)


def _sparing(
    sums: Callable[[Positions | slice, bool], Contrasted], matters: Matters | None
) -> Contrasted:
    """Count triangles, which takes most of the time, only where the result `matters`."""
    found = sums(slice(None), matters is None)
    if matters is not None:
        tested = np.flatnonzero(found.h2 > 0)
        bounds = log_pvalue_bounds(found.x[tested] / np.sqrt(2 * found.h2[tested]))
        if len(wanted := tested[matters(tested, *bounds)]):
            found.h3[wanted] = sums(wanted, True).h3
    return found


def moments(sums: Contrasted) -> Moments:
    """A pair without a third cumulant gets none, and so a p-value that is within its bounds."""
    share = np.clip(sums.x / np.maximum(sums.spread, 1e-100), -1, 1)
    return Moments(sums.x * sums.unit, share, sums.x, 2 * sums.h2, 8 * np.nan_to_num(sums.h3))


def _traces(
    factor: Floats, swap: NDArray[np.integer], own: Floats, cubes: bool = True
) -> tuple[Floats, Floats]:
    """Return tr(H²) and tr(H³) for H = factor factor[..., swap]' less its diagonal, `own`."""
    turned = factor.transpose(0, 2, 1)
    c = (turned @ factor)[:, swap]
    h2 = np.maximum(np.einsum("qab,qba->q", c, c) - np.einsum("qi,qi->q", own, own), 0)
    if not cubes:
        return h2, h2
    weighted = (turned @ (factor * own[:, :, None]))[:, swap]
    return h2, np.einsum("qab,qba->q", c @ c - 3 * weighted, c) + 2 * (own**3).sum(axis=1)
