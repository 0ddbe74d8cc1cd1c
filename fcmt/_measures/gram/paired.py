"""Whole surfaces compared within people, from one pair of curves for each cell.

A person's curves are not independent, so U-centring here projects onto the symmetric matrices that
annihilate the design and are zero between any two cells of one person: U(A) = P(A - D)P, for the
block-diagonal D that makes it so. For two conditions, that U-centres each A^ab on its own.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Floats, Ints, Positions
from ..._base.spelling import spell
from ..._data.blocks import Block
from ..._data.comparison import Comparison
from ..._kernels.surfaces import squares
from ..._kernels.surfaces.contrasts import blank, padded
from ..._preprocess.projections import Between
from ..._run.memory import require_memory
from ..._run.tasks import checkpoint
from ..interface import Evidence, Matrices
from .centring import DEGENERATE
from .compared import CurveDesign, amplitudes, influence
from .u_centring import low_rank_inverse, symmetric_products

_BATCH_BYTES, _USED_UP = 2**20, 1e-8


class BlockCentring:
    """U-centring for rows that come in blocks, in time and room that are linear in the blocks.

    With the (rows, q) orthonormal basis Q and P = I - QQ', D solves (PDP)_i = (PAP)_i for every
    block i. Turn each block's rows to the eigenvectors of Q_i Q_i', whose eigenvalues are h. Entry
    (a, b) of PDP is then (1 - h_a - h_b) D_ab + Q_a (Q'DQ) Q_b': a diagonal system, plus one of
    rank q(q + 1)/2. `UCentring` is the case of one row a block. The slow twin is
    `naive_study.paired_u_centred`.
    """

    def __init__(self, basis: Floats, starts: Ints) -> None:
        self.basis, sizes, q = basis, np.diff(starts), basis.shape[1]
        # About six arrays of the system's entries by its rank are held at once.
        needed = 48 * (sizes * (sizes + 1) // 2).sum() * (q * (q + 1) // 2)
        require_memory(needed, "Surfaces within people", f"Pass {spell('lags', 0)}.")
        rows, columns, entries = [], [], []
        for size in np.unique(sizes):
            members = starts[:-1][sizes == size, None] + np.arange(size)  # (block, row)
            vectors = np.linalg.eigh(basis[members] @ basis[members].swapaxes(1, 2))[1]
            rows.append(np.broadcast_to(members[:, None], vectors.shape).ravel())
            columns.append(np.broadcast_to(members[:, :, None], vectors.shape).ravel())
            entries.append(vectors.ravel())
        a, b = np.concatenate(rows), np.concatenate(columns)
        self._turn = csr_array((np.concatenate(entries), (a, b)))
        self._turned = self._turn @ basis
        self._a, self._b = a, b = a[a <= b], b[a <= b]
        self._scale = np.where(a < b, 2**0.5, 1)  # to coordinates in an orthonormal basis
        h = np.einsum("iq,iq->i", self._turned, self._turned)
        products = symmetric_products(self._turned[a], self._turned[b]) * self._scale[:, None]
        self._inverse = low_rank_inverse(1 - h[a] - h[b], products)

    def factors(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return two factors of U(A) outside the blocks, for A = residuals residuals'.

        There -PDP is QY' + YQ', with Y = DQ - Q Q'DQ / 2.
        """
        turned, a, b, basis = self._turn @ residuals, self._a, self._b, self.basis
        within = np.einsum("et,et->e", turned[a], turned[b])
        upper = self._inverse(within * self._scale) / self._scale
        half = csr_array((np.where(a < b, upper, upper / 2), (a, b)))  # D = half + half'
        y = self._turn.T @ (half @ self._turned + half.T @ self._turned)
        y -= basis @ (basis.T @ y) / 2
        return np.hstack([residuals, basis, y]), np.hstack([residuals, y, basis])


class PairedDesign(Between):
    """How the cells' curves are centred. Here the cells are in the `order` of their people.

    Attributes
    ----------
    rows : ndarray, shape (cells,)
        Each cell's row of the data.
    starts : ndarray, shape (people + 1,)
        Each person's first cell, and the end.
    contrasts : ndarray, shape (cells, m)
    weights : ndarray, shape (cells, cells)
        Those with which the products of two cells enter that of their people.
    """

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        assert comparison.contrasts is not None
        self.order = np.argsort(comparison.person, kind="stable")
        super().__init__(comparison.cell_basis[self.order])
        self.normalise, self.even = normalise, CurveDesign(comparison, normalise)
        self.rows = np.argsort(comparison.cell)[self.order]
        self.left = np.maximum(1 - np.einsum("iq,iq->i", self.basis, self.basis), _USED_UP)
        self.kept = float(self.left.mean() ** 2)
        person, counts = comparison.person[self.order], np.bincount(comparison.person)
        self.starts = np.append(0, np.cumsum(counts)).astype(np.intp)
        self.apart = person != person[:, None]
        self.others = len(person) - counts[person]
        self.contrasts = comparison.contrasts[self.order]
        self.weights = padded(self.contrasts @ self.contrasts.T)
        self.centring = BlockCentring(self.basis, self.starts)

    def gram(self, residuals: Floats) -> Floats:
        """Return U(A), scaled so that the products of two variables' entries are unbiased."""
        root = np.sqrt(self.left)[:, None]
        left, right = self.centring.factors(residuals)
        gram = (left / root) @ (right / root).T
        gram *= self.apart
        return gram

    def of_people(self, cells: Floats) -> Floats:
        """Turn figures (..., cell) into each person's contrasts of them, (..., person, m)."""
        return np.add.reduceat(cells[..., None] * self.contrasts, self.starts[:-1], axis=-2)


class ComparedPaired:
    def __init__(self, design: PairedDesign, block: Block) -> None:
        self.design, block = design, block.of_rows(design.rows)
        count, n = len(block.columns), block.n
        self.squares = blank((count, n, n))
        self.curves = np.empty((count, n, block.values.shape[2]), np.float32)  # in cells' order
        (self.energy, self.own), self.unit = np.zeros((2, count, n)), np.full(count, np.nan)
        as_in_data = np.argsort(design.rows)
        for at in range(count):
            checkpoint()
            (raw,), (scale,) = block.take([at]).residuals(design.residuals)
            energy, square = np.einsum("it,it->i", raw, raw) / design.left, design.gram(raw)
            size = np.sqrt(amplitudes(design.basis, energy[None])[0])
            # For correlations, the fit is weighted, so that loud cells do not enter quiet ones.
            (weighted,), _, (fit,) = design.even.normalised(raw[None, as_in_data])
            left = np.maximum(1 - (fit.basis**2).sum(axis=1, keepdims=True), _USED_UP)
            self.curves[at, design.order] = (weighted / np.sqrt(left))[design.rows]
            self.energy[at] = energy / size**2
            if np.vdot(square, square) > DEGENERATE * np.vdot(energy, energy):
                even = np.outer(size, size) if design.normalise else energy.mean()
                np.divide(square, even, out=self.squares[at, :, :n])
                self.own[at] = self.energy[at] if design.normalise else energy / even
                self.unit[at] = 1 if design.normalise else energy.mean() * scale**2

    @property
    def nbytes(self) -> int:
        return self.squares.nbytes + self.curves.nbytes

    def evidence(self, other: "ComparedPaired", j: Positions, k: Positions) -> Iterator[Evidence]:
        products = self.curves.transpose(1, 0, 2) @ other.curves.transpose(1, 2, 0)
        left, right = (np.einsum("jit,jit->ij", own.curves, own.curves) for own in (self, other))
        matrices = self._matrices(other, j, k)
        yield Evidence(slice(None), products[:, j, k], matrices, energies=(left, right))

    def _matrices(self, other: "ComparedPaired", j: Positions, k: Positions) -> Iterator[Matrices]:
        design, cells, people = self.design, len(self.design.rows), len(self.design.starts) - 1
        step = max(1, _BATCH_BYTES // (8 * people**2))
        for start in range(0, len(j), step):
            checkpoint(start / len(j))
            pairs = slice(start, start + step)
            left, right = j[pairs], k[pairs]
            m, row_sums = squares.by_person(
                self.squares, other.squares, left, right, design.weights, design.starts
            )
            if design.normalise:
                energies = (self.energy[left] + other.energy[right]) / 2
                u_v = design.of_people(influence(energies, row_sums * (cells - 1) / design.others))
                u, v = u_v[:, 0], u_v[:, 1]
                m -= np.concatenate([u, v], axis=2) @ np.concatenate([v, u], axis=2).swapaxes(1, 2)
            # A cell's own product is biased, and serves only the spread that `rv` is a share of.
            own = self.own[left] * other.own[right] * (design.contrasts**2).sum(axis=1)
            np.einsum("qii->qi", m)[:] = np.add.reduceat(own, design.starts[:-1], axis=1)
            yield Matrices.written_out(pairs, m, self.unit[left] * other.unit[right])
