"""The matrices M of whole surfaces for a comparison within people, from one curve a cell.

A person's curves are not independent, so U-centring here projects onto the symmetric matrices that
annihilate the design and are zero between any two cells of one person: U(A) = P(A - D)P, for the
block-diagonal D that makes it so. For two conditions a and b, that U-centres each A^ab separately.

Source: docs/method.md, "Differences".
Slow twin: tests/_inference/test_designs.py::test_paired_surfaces_equal_their_twin.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Floats, Ints, Positions
from ..._base.spelling import spell
from ..._data.blocks import Block
from ..._data.comparison import Comparison
from ..._kernels.surfaces import squares
from ..._kernels.surfaces.contrasts import padded
from ..._preprocess.projections import Between
from ..._run.memory import require_memory
from ..._run.tasks import checkpoint
from ..interface import GramBatch
from .centring import DEGENERATE
from .compared import ComparedGrams, CurveDesign, expected_energies, influence_update
from .gram_sums import batches
from .u_centring import USED_UP, low_rank_inverse, symmetric_products

_BATCH_BYTES = 2**20  # of the matrices M that are written out at once


class BlockCentring:
    """U-centring for rows that come in blocks, in time and room that are linear in the blocks.

    A block is one person's rows, which are not independent. U(A) = P(A - D)P frees a Gram matrix A
    of the design, and the block-diagonal D makes it zero within each block.

    `basis` is the orthonormal design Q (row, q). Block i has the rows from ``starts[i]`` to
    ``starts[i + 1]``. With P = I - QQ', D solves (PDP)_i = (PAP)_i for every block i.

    Rotate each block's rows to the eigenvectors of Q_i Q_i', whose eigenvalues are h. Entry (a, b)
    of PDP is then (1 - h_a - h_b) D_ab + Q_a (Q'DQ) Q_b': a diagonal system, plus one of the rank
    q(q + 1)/2. `UCentring` is the case of one row a block.

    Slow twin: `naive_study.paired_u_centred`.
    """

    def __init__(self, basis: Floats, starts: Ints) -> None:
        self.basis, sizes = basis, np.diff(starts)
        _require_room(sizes, basis.shape[1])
        rows, columns, entries = [], [], []
        for size in np.unique(sizes):
            members = starts[:-1][sizes == size, None] + np.arange(size)  # (block, row)
            vectors = np.linalg.eigh(basis[members] @ basis[members].swapaxes(1, 2))[1]
            rows.append(np.broadcast_to(members[:, None], vectors.shape).ravel())
            columns.append(np.broadcast_to(members[:, :, None], vectors.shape).ravel())
            entries.append(vectors.ravel())
        a, b = np.concatenate(rows), np.concatenate(columns)
        self._rotation = csr_array((np.concatenate(entries), (a, b)))
        self._rotated_basis = rotated = self._rotation @ basis
        self._a, self._b = a, b = a[a <= b], b[a <= b]  # the unknown entries of D
        self._scale = np.where(a < b, 2**0.5, 1)  # to coordinates in an orthonormal basis
        h = np.einsum("iq,iq->i", rotated, rotated)
        products = symmetric_products(rotated[a], rotated[b]) * self._scale[:, None]
        self._inverse = low_rank_inverse(1 - h[a] - h[b], products)

    def factors(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return left and right (row, T + 2q), for which left right' is U(A) between people.

        A = RR' for the `residuals` R (row, T) from the design Q (row, q), with rows sorted by
        person. U(A) = A - PDP is its U-centred form, where P = I - QQ', and D has a block for each
        person that makes U(A) zero there. Outside the blocks, -PDP is QY' + YQ' with Y = DQ - Q
        Q'DQ / 2, so the factors are [R Q Y] and [R Y Q].

        Slow twin: `naive_study.paired_u_centred`.
        """
        rotated, a, b, basis = self._rotation @ residuals, self._a, self._b, self.basis
        within = np.einsum("et,et->e", rotated[a], rotated[b])
        upper = self._inverse(within * self._scale) / self._scale
        half = csr_array((np.where(a < b, upper, upper / 2), (a, b)))  # D = half + half'
        y = self._rotation.T @ (half @ self._rotated_basis + half.T @ self._rotated_basis)
        y -= basis @ (basis.T @ y) / 2
        return np.hstack([residuals, basis, y]), np.hstack([residuals, y, basis])


def _require_room(sizes: Ints, q: int) -> None:
    """Refuse a `BlockCentring` that does not fit in memory, for a design of q columns.

    `sizes` (person,) counts each person's rows. Each two rows of a person, equal or not, give one
    unknown, and room is asked for six float64 arrays of the unknowns by q(q + 1)/2.
    """
    needed = 48 * (sizes * (sizes + 1) // 2).sum() * (q * (q + 1) // 2)
    require_memory(needed, "Surfaces within people", f"Pass {spell('lags', 0)}.")


class PairedDesign(Between):
    """The centring of one curve a cell (one person's condition), for a comparison within people.

    Its arrays have the cells sorted by person. P projects the design out. A and B are two
    variables' Gram matrices of cells, U is U-centring, and M is the Gram matrix of people's
    contrasts of their cross-products. With `normalise`, correlations are compared, and not
    covariances.

    Attributes
    ----------
    order, rows : ndarray, shape (cell,)
        Each sorted cell's number in the comparison, and its row of the data.
    starts : ndarray, shape (person + 1,)
        Each person's first cell, and the end.
    variance_left : ndarray, shape (cell,)
        P_cc, the share of a curve's variance that is in its residual.
    kept : float
        About the share Π of its variance that an entry of U(A) keeps.
    apart : ndarray of bool, shape (cell, cell)
        Whether two cells belong to different people.
    others : ndarray, shape (cell,)
        How many cells belong to other people.
    contrasts : ndarray, shape (cell, m)
        The weights of each cell in its person's m contrasts.
    cell_weights : ndarray of float32, shape (cell, cell), padded
        The weight with which two cells' entry of A ∘ B enters their people's entry of M.
    """

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        assert comparison.contrasts is not None
        self.order = np.argsort(comparison.person, kind="stable")
        super().__init__(comparison.cell_basis[self.order])
        self.normalise, self.unpaired = normalise, CurveDesign(comparison, normalise)
        self.rows = np.argsort(comparison.cell)[self.order]
        self.variance_left = np.maximum(1 - self.leverage, USED_UP)
        self.kept = float(self.variance_left.mean() ** 2)
        person, counts = comparison.person[self.order], np.bincount(comparison.person)
        self.starts = np.append(0, np.cumsum(counts)).astype(np.intp)
        self.apart = person != person[:, None]
        self.others = len(person) - counts[person]
        self.contrasts = comparison.contrasts[self.order]
        self.cell_weights = padded(self.contrasts @ self.contrasts.T)
        self.centring = BlockCentring(self.basis, self.starts)

    def gram(self, residuals: Floats) -> Floats:
        """Return one variable's U-centred Gram matrix (cell, cell), which is zero within a person.

        `residuals` (cell, T) are from this design, and have its order: a row for each condition,
        sorted by person. Each entry is divided by the root of both rows' 1 - leverage, which makes
        the products of two variables' entries unbiased.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_inference/test_designs.py::test_paired_surfaces_equal_their_twin.
        """
        root = np.sqrt(self.variance_left)[:, None]
        left, right = self.centring.factors(residuals)
        gram = (left / root) @ (right / root).T
        gram *= self.apart
        return gram

    def contrasted(self, values: Floats) -> Floats:
        """Turn `values` (..., cell) into each person's contrasts of them, (..., person, m).

        A cell is one person's condition, and they must be sorted by person. The m contrasts, such
        as a difference of two conditions, are what a paired comparison tests.
        """
        return np.add.reduceat(values[..., None] * self.contrasts, self.starts[:-1], axis=-2)


class ComparedPaired(ComparedGrams):
    """A block of one curve a cell (one person's condition), for a comparison within people.

    `grams` gets each variable's U-centred Gram matrix of cells. It is divided by the cells'
    predicted amplitudes if the `design` normalises, and otherwise by the mean energy. An energy is
    a residual's squared norm over 1 - leverage. A variable of which U-centring leaves only rounding
    keeps zeros.

    `curves` has the comparison's order of the cells, and the other arrays have the design's.

    Attributes
    ----------
    energy : ndarray, shape (variable, cell)
        Each curve's energy, over the one that the design predicts.
    diagonal : ndarray, shape (variable, cell)
        Each curve's energy in the unit of `grams`.
    unit : ndarray, shape (variable,)
        The size on the tested scale of an entry of 1; NaN for a variable that cannot be tested.
    """

    def __init__(self, design: PairedDesign, block: Block) -> None:
        block = block.of_rows(design.rows)
        super().__init__(block)
        count, n = len(block.columns), block.n
        self.design, self.unit = design, np.full(count, np.nan)
        self.energy, self.diagonal = np.zeros((2, count, n))
        as_in_data = np.argsort(design.rows)
        for j in range(count):
            checkpoint()
            (raw,), (scale,) = block.take([j]).residuals(design.residuals)
            energy = np.einsum("it,it->i", raw, raw) / design.variance_left
            gram = design.gram(raw)
            amplitude = np.sqrt(expected_energies(design.basis, energy[None])[0])
            # For correlations, the fit is weighted, so that loud cells do not enter quiet ones.
            (weighted,), _, (fit,) = design.unpaired.equalised(raw[None, as_in_data])
            variance_left = np.maximum(1 - (fit.basis**2).sum(axis=1, keepdims=True), USED_UP)
            self.curves[j, design.order] = (weighted / np.sqrt(variance_left))[design.rows]
            self.energy[j] = energy / amplitude**2
            if np.vdot(gram, gram) > DEGENERATE * np.vdot(energy, energy):
                divisor = np.outer(amplitude, amplitude) if design.normalise else energy.mean()
                np.divide(gram, divisor, out=self.grams[j, :, :n])
                self.diagonal[j] = self.energy[j] if design.normalise else energy / divisor
                self.unit[j] = 1 if design.normalise else energy.mean() * scale**2

    def _matrices(self, other: "ComparedPaired", j: Positions, k: Positions) -> Iterator[GramBatch]:
        """Yield the Gram matrices M (pair, person, person) of people's contrasts, in batches.

        What is contrasted is the cross-product of variable j with k of `other` in each cell (one
        person's condition). So an entry adds up the product of the two variables' U-centred Gram
        matrices over two people's cells, times their contrasts. On the correlation scale, each
        cross-product gives way to its influence on the correlation, by the update uv' + vu'.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_inference/test_designs.py::test_paired_surfaces_equal_their_twin.
        """
        design, cells, people = self.design, len(self.design.rows), len(self.design.starts) - 1
        for batch in batches(len(j), max(1, _BATCH_BYTES // (8 * people**2))):
            left, right = j[batch], k[batch]
            m, row_sums = squares.by_person(
                self.grams, other.grams, left, right, design.cell_weights, design.starts
            )
            if design.normalise:
                energies = (self.energy[left] + other.energy[right]) / 2
                # A row sum lacks all the person's cells, where the update expects it to lack one.
                update = influence_update(energies, row_sums * (cells - 1) / design.others)
                u, v = design.contrasted(update).swapaxes(0, 1)
                m -= np.concatenate([u, v], axis=2) @ np.concatenate([v, u], axis=2).swapaxes(1, 2)
            # The diagonal is biased, and serves only the spread that `rv` is a share of.
            norms = self.diagonal[left] * other.diagonal[right] * (design.contrasts**2).sum(axis=1)
            np.einsum("qii->qi", m)[:] = np.add.reduceat(norms, design.starts[:-1], axis=1)
            yield GramBatch.written_out(batch, m, self.unit[left] * other.unit[right])
