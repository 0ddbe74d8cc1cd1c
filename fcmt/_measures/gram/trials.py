"""The products of repeated trials: W_i is the sample cross-covariance of person i's own trials.

People are independent, so M needs no centring. Its entries are sums over blocks of A ∘ B.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._data.blocks import Block
from ..._kernels import tails
from ..._preprocess.projections import Within
from ..._run.tasks import checkpoint
from ..interface import Sums
from .same_time import figures

_PIECE = 128  # trials of a person that are multiplied at a time
_BATCH_BYTES = 2**24
_MOST_SURFACE_BYTES = 2**28
_STEP_WORK = 3e5  # what a step of a Python loop costs, in multiply-adds


class Trials:
    """A block's residual trials, whose cross-products within a person are the W_i.

    Attributes
    ----------
    curves : ndarray of float32, shape (variables, trials, T)
        Person i has the trials from ``starts[i]`` to ``starts[i + 1]``, scaled to unit energy.
    energy : ndarray, shape (variables, n)
        The trace of each person's covariance. Its median is the variable's unit.
    """

    inflation = 1.0

    def __init__(self, design: Within, block: Block) -> None:
        self.n, order = len(design.members), np.concatenate(design.members)
        counts = np.array([len(rows) for rows in design.members])
        self.starts, self._df = np.append(0, np.cumsum(counts)), design.freedom
        self.curves = np.empty((len(block.columns), block.n, block.values.shape[2]), np.float32)
        self.energy = np.empty((len(block.columns), self.n))
        self.unit, self.norm = np.empty((2, len(block.columns)))
        for rows, chunk in block.chunks():
            curves, scale = chunk.residuals(design.residuals)
            curves = curves[:, order]
            squares = np.add.reduceat(np.einsum("jat,jat->ja", curves, curves), self.starts[:-1], 1)
            energy = squares / design.freedom
            varies = energy > 1e-24 * energy.max(axis=1, keepdims=True)
            usable = varies.sum(axis=1) > 1
            unit = [np.median(e[v]) if v.any() else 1 for e, v in zip(energy, varies, strict=True)]
            self.energy[rows] = np.where(varies, energy, 0) / np.array(unit)[:, None]
            self.unit[rows] = np.where(usable, unit * scale**2, np.nan)
            sizes = np.repeat(np.where(varies, squares, np.inf) ** -0.5, counts, axis=1)
            np.multiply(curves, sizes[:, :, None], out=self.curves[rows])
            curves *= (sizes * np.repeat(np.sqrt(self.energy[rows]), counts, axis=1))[:, :, None]
            self.norm[rows] = np.where(usable, _covariance_norms(curves), 1)

    def sums(self, other: "Trials", j: Positions, k: Positions) -> Sums:
        out, own = np.zeros((5, len(j))), np.arange(self.n)
        for rows, m in self.matrices(other, j, k):
            out[1, rows] = m[:, own, own].sum(axis=1)
            m[:, own, own] = 0
            out[0, rows], out[3, rows] = m.sum(axis=(1, 2)), np.einsum("qil,qil->q", m, m)
            out[4, rows] = np.einsum("qil,qil->q", m @ m, m)
        return Sums(*out)

    totals = sums  # making M is nearly all the work

    def independent_variance(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Given the people's energies e, E M_il² is c_j c_k w_i w_l, with w = e_j e_k / df.

        That takes tr(S_i S_l) of two people's covariances for c e_i e_l.
        """
        first, second = self.energy / self._df, other.energy
        between = ((first @ second.T) ** 2 - first**2 @ (second**2).T)[j, k]
        return 2 * self._overlap[j] * other._overlap[k] * between

    @cached_property
    def _overlap(self) -> Floats:
        """The factor c of each variable."""
        between = self.energy.sum(axis=1) ** 2 - (self.energy**2).sum(axis=1)
        return np.nan_to_num(self._between_norm**2) / np.where(between > 0, between, np.inf)

    def sizes(
        self, other: "Trials", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(sums.off_diagonal + sums.diagonal, 1 / self.n, *scales, j, k)

    def effects(self, other: "Trials", j: Positions, k: Positions, sums: Sums) -> dict[str, Floats]:
        totals = np.sqrt(self.energy.sum(axis=1)[j] * other.energy.sum(axis=1)[k]) + 1e-300
        correlation = self.same_time(other, j, k).sum(axis=0) / totals
        return figures(correlation, self.rv_adjusted(other, j, k, sums))

    def rv_adjusted(self, other: "Trials", j: Positions, k: Positions, sums: Sums) -> Floats:
        return sums.off_diagonal / (self._between_norm[j] * other._between_norm[k])

    def same_time(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Return the trace of each W_i, as (person, pair)."""
        result = np.sqrt(self.energy[j] * other.energy[k]).T
        for person, ends in zip(result, pairwise(self.starts), strict=True):
            x, y = (
                own.curves[:, slice(*ends)].reshape(len(own.curves), -1) for own in (self, other)
            )
            person *= (x @ y.T)[j, k]
        return result

    @cached_property
    def _between_norm(self) -> Floats:
        """Return the root of sum(M) off its diagonal, for each variable with itself."""
        squares = self.norm**2
        for energy, ends in zip(self.energy.T, pairwise(self.starts), strict=True):
            squares -= (energy * _covariance_norms(self.curves[:, slice(*ends)])) ** 2
        return np.sqrt(np.where(squares > 1e-6 * self.norm**2, squares, np.nan))

    def matrices(
        self, other: "Trials", j: Positions, k: Positions
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield M, of shape (pairs, n, n), for a few pairs at a time, by the cheaper route."""
        n, (rows, trials, first), (columns, _, second) = (
            self.n,
            self.curves.shape,
            other.curves.shape,
        )
        pieces = [
            (i, slice(start, min(start + _PIECE, self.starts[i + 1])))
            for i in range(n)
            for start in range(self.starts[i], self.starts[i + 1], _PIECE)
        ]
        step = max(1, _BATCH_BYTES // (8 * n * (n + first * second)))
        by_surfaces = len(j) * ((trials + n * n / 2) * first * second + n * _STEP_WORK / step)
        grams = rows * first + (other is not self) * columns * second
        by_blocks = (trials**2 * (grams + rows * columns) + len(pieces) ** 2 * _STEP_WORK) / 2
        too_large = 4 * n * first * second > _MOST_SURFACE_BYTES
        every = self._by_blocks(other, pieces) if by_blocks < by_surfaces or too_large else None
        step = step if every is None else max(1, _BATCH_BYTES // (8 * n * n))
        for start in range(0, len(j), step):
            checkpoint()
            at = slice(start, start + step)
            if every is None:
                m = self._by_surfaces(other, j[at], k[at])
            else:
                m = every[:, :, j[at], k[at]].transpose(2, 0, 1)
            size = np.sqrt(self.energy[j[at]] * other.energy[k[at]])
            yield at, np.multiply(m, size[:, :, None] * size[:, None], order="C")

    def _by_surfaces(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Make each W_i, which suits few pairs or short curves."""
        w = np.empty((len(j), self.n, self.curves.shape[2], other.curves.shape[2]), np.float32)
        for i in range(self.n):
            own = slice(*self.starts[i : i + 2])
            np.matmul(self.curves[j, own].transpose(0, 2, 1), other.curves[k, own], out=w[:, i])
        flat = w.reshape(len(j), self.n, -1)
        return (flat @ flat.transpose(0, 2, 1)).astype(float)

    def _by_blocks(self, other: "Trials", pieces: list[tuple[int, slice]]) -> Floats:
        """Return M for all pairs, of shape (n, n, rows, columns), one block of A ∘ B at a time."""
        m = np.zeros((self.n, self.n, len(self.curves), len(other.curves)))
        for (i, here), (h, there) in combinations_with_replacement(pieces, 2):
            checkpoint()
            left = _inner_products(self.curves, here, there)
            sums = left @ (left if other is self else _inner_products(other.curves, here, there)).T
            m[i, h] += sums
            if here != there:
                m[h, i] += sums
        return m


def _covariance_norms(curves: Floats | Singles) -> Floats:
    small = curves if curves.shape[1] < curves.shape[2] else curves.transpose(0, 2, 1)
    return np.linalg.norm(small @ small.transpose(0, 2, 1), axis=(1, 2)).astype(float)


def _inner_products(curves: Singles, here: slice, there: slice) -> Singles:
    return (curves[:, here] @ curves[:, there].transpose(0, 2, 1)).reshape(len(curves), -1)
