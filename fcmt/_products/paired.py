"""Whole surfaces compared within people, from one pair of curves for each cell.

A person's curves are not independent, so U-centring here projects onto the symmetric matrices that
annihilate the design and are zero between any two cells of one person: U(A) = P(A - D)P, for the
block-diagonal D that makes it so. For two conditions, that U-centres each A^ab on its own.
"""

from collections.abc import Iterator

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.comparison import Comparison
from .._run.memory import require_memory
from .._run.tasks import checkpoint
from .centring import DEGENERATE
from .compared import CurveDesign, amplitudes, influence
from .designs import Between
from .interface import Evidence, Matrices
from .variable_block import Block

_BATCH_BYTES, _USED_UP = 2**22, 1e-8


class PairedDesign(Between):
    """How the cells' curves are centred. They are in the order of the cells."""

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        super().__init__(basis := comparison.cell_basis)
        self.comparison, self.normalise = comparison, normalise
        self.rows, self.off = np.argsort(comparison.cell), np.eye(len(basis)) - basis @ basis.T
        self.left = np.maximum(self.off.diagonal(), _USED_UP)
        self.even = CurveDesign(comparison, normalise)
        self.kept = float(self.left.mean() ** 2)
        self.apart = comparison.person != comparison.person[:, None]
        self._own = a, b = np.nonzero(np.triu(~self.apart))
        require_memory(40 * len(a) ** 2, "Surfaces within people", "Pass lags=0.")
        off = self.off
        system = off[a][:, a] * off[b][:, b] + off[a][:, b] * off[b][:, a]
        self._inverse = np.linalg.pinv(system, _USED_UP, hermitian=True)

    def gram(self, residuals: Floats) -> Floats:
        """Return U(A), scaled so that the products of two variables' entries are unbiased."""
        gram, blocks = residuals @ residuals.T, np.zeros(self.off.shape)
        blocks[self._own] = self._inverse @ gram[self._own]
        gram -= self.residuals(self.residuals(blocks + blocks.T).T)
        return gram * self.apart / np.sqrt(np.outer(self.left, self.left))


class ComparedPaired:
    def __init__(self, design: PairedDesign, block: Block) -> None:
        self.design, block = design, block.of_rows(design.rows)
        count, n = len(block.columns), block.n
        self.squares = np.zeros((count, n, n), np.float32)
        self.curves = np.empty((count, n, block.values.shape[2]), np.float32)
        (self.energy, self.own), self.unit = np.zeros((2, count, n)), np.full(count, np.nan)
        for at in range(count):
            checkpoint()
            (raw,), (scale,) = block.take([at]).residuals(design.residuals)
            energy, square = np.einsum("it,it->i", raw, raw) / design.left, design.gram(raw)
            size = np.sqrt(amplitudes(design.basis, energy[None])[0])
            # For correlations, the fit is weighted, so that loud cells do not enter quiet ones.
            (weighted,), _, (fit,) = design.even.normalised(raw[None, design.comparison.cell])
            left = np.maximum(1 - (fit.basis**2).sum(axis=1, keepdims=True), _USED_UP)
            self.curves[at] = (weighted / np.sqrt(left))[design.rows]
            self.energy[at] = energy / size**2
            if np.vdot(square, square) > DEGENERATE * np.vdot(energy, energy):
                even = np.outer(size, size) if design.normalise else energy.mean()
                self.squares[at] = square / even
                self.own[at] = self.energy[at] if design.normalise else energy / even
                self.unit[at] = 1 if design.normalise else energy.mean() * scale**2

    def evidence(self, other: "ComparedPaired", j: Positions, k: Positions) -> Iterator[Evidence]:
        products = self.curves.transpose(1, 0, 2) @ other.curves.transpose(1, 2, 0)
        energies = (self.energy[j] + other.energy[k]) / 2
        matrices = self._matrices(other, j, k, energies)
        left, right = (np.einsum("jit,jit->ij", own.curves, own.curves) for own in (self, other))
        yield Evidence(slice(None), products[:, j, k], matrices, energies=(left, right))

    def _matrices(
        self, other: "ComparedPaired", j: Positions, k: Positions, energies: Floats
    ) -> Iterator[Matrices]:
        design, n = self.design, len(self.design.rows)
        step, others = max(1, _BATCH_BYTES // (8 * n * n)), design.apart.sum(axis=1)
        for start in range(0, len(j), step):
            checkpoint(start / len(j))
            pairs = slice(start, start + step)
            m = (self.squares[j[pairs]] * other.squares[k[pairs]]).astype(float)
            if design.normalise:
                sums = m.sum(axis=2) * (n - 1) / others
                u, v = influence(energies[pairs], sums).swapaxes(0, 1)
                m -= (u[:, :, None] * v[:, None] + v[:, :, None] * u[:, None]) * design.apart
            # A cell's own product is biased, and serves only the spread that `rv` is a share of.
            m[:, np.arange(n), np.arange(n)] = self.own[j[pairs]] * other.own[k[pairs]]
            units = design.comparison.unit_matrices(m)
            yield Matrices.written_out(pairs, units, self.unit[j[pairs]] * other.unit[k[pairs]])
