"""Whole surfaces as products to compare: one pair of curves a subject, or trials.

On the correlation scale, each variable is divided by the amplitude that the design predicts. A
product W_i then gives way to its influence on the correlation surface, W_i - c_i W̄, where c_i is
the mean of its two energies. For M, that is an update of rank two.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._data.blocks import Block
from ..._data.comparison import Comparison, by_cell
from ..._kernels.surfaces import squares
from ..._kernels.surfaces.contrasts import blank, padded
from ..._preprocess.projections import Within
from ..._run.tasks import checkpoint
from ..interface import Evidence, Matrices
from .centring import DEGENERATE
from .trials import Trials
from .u_centring import UCentring

_BATCH_ENTRIES = 2**28  # of the matrices M that are handed over at once
_MOST_STEPS, _SETTLED = 100, 1e-6  # of Newton's method, whose next step would be the square
_MANY, _LOUD = 200, 100  # subjects, and times the usual energy: between them float32 will do


def amplitudes(basis: Floats, energy: Floats) -> Floats:
    """Fit energies (variable, cell) by a log-linear model, so that their ratios average one.

    For groups, that gives each group's mean energy.
    """
    energy = np.maximum(energy, 1e-6 * energy.mean(axis=1, keepdims=True)) + 1e-300
    fitted = np.log(energy) @ basis @ basis.T
    for _ in range(_MOST_STEPS):
        ratio = energy * np.exp(-fitted)
        curvature = (basis.T * ratio[:, None]) @ basis
        step = np.linalg.solve(curvature, ((ratio - 1) @ basis)[:, :, None])[:, :, 0] @ basis.T
        fitted += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < _SETTLED:
            break
    return np.exp(fitted)


def influence(energies: Floats, row_sums: Floats) -> Floats:
    """Return u and v, of shape (pairs, 2, n), from c and the sums of M's rows off its diagonal."""
    towards_mean = row_sums / (row_sums.shape[1] - 1)
    return np.stack(
        [energies, towards_mean - towards_mean.mean(1, keepdims=True) * energies / 2], 1
    )


class CurveDesign:
    """How one curve a subject is centred."""

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        self.centring, self.normalise = UCentring(comparison.cell_basis[comparison.cell]), normalise

    @property
    def kept(self) -> Floats:
        return self.centring.kept

    @cached_property
    def only_groups(self) -> bool:
        """Whether the design is a partition, so that weights by group do not change its span.

        Only then does it hold the square of any of its members.
        """
        basis = self.centring.basis
        square = (basis @ np.cos(np.arange(basis.shape[1]) ** 1.5)) ** 2
        return bool(np.abs(square - basis @ (basis.T @ square)).max() <= 1e-10 * square.max())

    @cached_property
    def root_weights(self) -> Singles:
        return _root_weights(self.centring)

    def normalised(self, residuals: Floats) -> tuple[Floats, Floats, list[UCentring]]:
        """Return curves of even amplitude, their energies, and the centring that suits each.

        A fit that ignored amplitudes would leak the loud subjects' covariance into the quiet
        ones' residuals, so it is repeated with weights.
        """
        basis, centrings = self.centring.basis, [self.centring] * len(residuals)
        size = np.sqrt(amplitudes(basis, _energies(residuals, centrings)))
        if self.only_groups:
            residuals = residuals / size[:, :, None]
            return residuals, _energies(residuals, centrings), centrings
        curves = residuals
        for last in (False, False, True):
            centrings = list(map(UCentring, np.linalg.qr(basis / size[:, :, None])[0]))
            scaled = zip(centrings, curves / size[:, :, None], strict=True)
            residuals = np.array([centring.residuals(own) for centring, own in scaled])
            energy = _energies(residuals, centrings)
            size = size if last else size * np.sqrt(amplitudes(basis, energy))
        return residuals, energy, centrings


def _root_weights(centring: UCentring) -> Singles:
    return padded(np.reciprocal(np.sqrt(centring.kept, dtype=np.float32)))


def _freedom(centrings: list[UCentring]) -> Floats:
    return np.maximum([1 - centring.leverage for centring in centrings], 1e-9)


def _energies(residuals: Floats, centrings: list[UCentring]) -> Floats:
    return np.einsum("jit,jit->ji", residuals, residuals) / _freedom(centrings)


def _square(design: CurveDesign, residuals: Floats, centring: UCentring, out: Singles) -> float:
    """Write U(A) / Π^½ at a root mean square of one, and return its own."""
    checkpoint()
    (left,), (right,), (energy,), _ = centring.factors(residuals[None])
    n = len(energy)
    weights = design.root_weights if centring is design.centring else _root_weights(centring)
    usual = np.partition(energy, n // 2)[n // 2]
    if n >= _MANY and 0 < energy.max() < _LOUD * usual:
        a, b = (np.multiply(own, usual**-0.5, np.empty(own.shape, "f")) for own in (left, right))
        return squares.weighted(a, b, weights, out) * float(usual)
    usual = energy.mean() + 1e-300
    out[:, :n] = left @ (right / usual).T
    return squares.weighted(None, None, weights, out) * float(usual)


class ComparedCurves:
    """A block's U-centred Gram matrices, over Π^½ so that their products are unbiased.

    Attributes
    ----------
    curves : ndarray, shape (variables, n, T)
        Residuals of even amplitude, whose products at equal times are unbiased correlations.
    """

    def __init__(self, design: CurveDesign, block: Block) -> None:
        count, n = len(block.columns), block.n
        self.normalise, self.n = design.normalise, n
        self.squares = blank((count, n, n))
        self.curves = np.empty((count, n, block.values.shape[2]), np.float32)
        self.energy, (self.unit, self.size) = np.empty((count, n)), np.empty((2, count))
        for rows, chunk in block.chunks():
            raw, scale = chunk.residuals(design.centring.residuals)
            even, energy, centrings = design.normalised(raw)
            np.divide(even, np.sqrt(_freedom(centrings))[:, :, None], out=self.curves[rows])
            if not design.normalise:
                even, centrings = raw, [design.centring] * len(raw)
                energy = _energies(raw, centrings)
            sizes = map(partial(_square, design), even, centrings, self.squares[rows])
            size = np.fromiter(sizes, float)
            usable = (size * n) ** 2 > DEGENERATE * np.einsum("ji,ji->j", energy, energy)
            self.squares[rows][~usable] = 0
            self.energy[rows], self.size[rows] = energy, np.where(usable, size, 1)
            self.unit[rows] = np.where(usable, size * (1 if design.normalise else scale**2), np.nan)

    @property
    def nbytes(self) -> int:
        return self.squares.nbytes + self.curves.nbytes

    def evidence(self, other: "ComparedCurves", j: Positions, k: Positions) -> Iterator[Evidence]:
        left, right = (np.einsum("jit,jit->ij", own.curves, own.curves) for own in (self, other))
        figures = self._correlations(other, j, k), self._matrices(other, j, k)
        yield Evidence(slice(None), *figures, energies=(left, right))

    def _matrices(self, other: "ComparedCurves", j: Positions, k: Positions) -> Iterator[Matrices]:
        n, step = self.n, max(1, min(_BATCH_ENTRIES // self.n**2, 1024))
        sums = squares.row_sums(self.squares, other.squares)
        own = (self.energy / self.size[:, None]) @ (other.energy / other.size[:, None]).T
        for start in range(0, len(j), step):
            checkpoint(start / len(j))
            left, right = j[start : start + step], k[start : start + step]
            row_sums, update = sums[left, right].astype(float, order="C"), None
            if self.normalise:
                update = padded(influence((self.energy[left] + other.energy[right]) / 2, row_sums))
            spread = own[left, right] - row_sums.sum(axis=1) / (n - 1)
            unit = self.unit[left] * other.unit[right]
            factors = self.squares, other.squares, left, right, update
            yield Matrices(slice(start, start + step), *factors, spread, unit, row_sums)

    def _correlations(self, other: "ComparedCurves", j: Positions, k: Positions) -> Singles:
        return (self.curves.transpose(1, 0, 2) @ other.curves.transpose(1, 2, 0))[:, j, k]


class TrialDesign:
    """How each cell's trials are centred."""

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        self.within, self.comparison = Within(by_cell(comparison.study)), comparison
        self.normalise = normalise


class ComparedTrials:
    """A block's trials, with each cell's cross-covariance as its product."""

    def __init__(self, design: TrialDesign, block: Block) -> None:
        self.design, self.trials = design, Trials(design.within, block)
        self.energy = self.trials.energy / amplitudes(
            design.comparison.cell_basis, self.trials.energy
        )
        self.unit = self.trials.unit
        if design.normalise:
            self.trials.energy, self.unit = self.energy, 1 + 0 * self.unit

    def evidence(self, other: "ComparedTrials", j: Positions, k: Positions) -> Iterator[Evidence]:
        figures = self._correlations(other, j, k), self._matrices(other, j, k)
        yield Evidence(slice(None), *figures, energies=(self.energy.T, other.energy.T))

    def _matrices(self, other: "ComparedTrials", j: Positions, k: Positions) -> Iterator[Matrices]:
        comparison = self.design.comparison
        for pairs, m in self.trials.matrices(other.trials, j, k):
            if self.design.normalise:
                energies = (self.energy[j[pairs]] + other.energy[k[pairs]]) / 2
                u, v = influence(energies, m.sum(axis=2) - np.einsum("qii->qi", m)).swapaxes(0, 1)
                m -= u[:, :, None] * v[:, None] + v[:, :, None] * u[:, None]
            m = comparison.unit_matrices(m)
            yield Matrices.written_out(pairs, m, self.unit[j[pairs]] * other.unit[k[pairs]])

    def _correlations(self, other: "ComparedTrials", j: Positions, k: Positions) -> Floats:
        scale = (
            self.energy[j]
            * other.energy[k]
            / (self.trials.energy[j] * other.trials.energy[k] + 1e-300)
        )
        return self.trials.same_time(other.trials, j, k) * np.sqrt(scale).T


def row_factors(comparison: Comparison, block: Block, normalise: bool) -> Floats:
    """Return curves (variable, row, time) whose outer products add up to each cell's product.

    On the correlation scale, a curve's mean square over time is one on average.
    """
    if len(comparison.cell_basis) == len(comparison.cell):
        design = CurveDesign(comparison, normalise)
        curves, unit = block.residuals(design.centring.residuals)
        centrings = [design.centring] * len(curves)
        if normalise:
            curves, _, centrings = design.normalised(curves)
        curves /= np.sqrt(_freedom(centrings))[:, :, None]
    else:
        within = TrialDesign(comparison, normalise).within
        curves, unit = block.residuals(within.residuals)
        curves /= np.sqrt(within.freedom[comparison.cell, None])
        if normalise:
            energy = np.array(
                [np.bincount(comparison.cell, (x**2).sum(axis=1)) for x in curves], float
            )
            curves /= np.sqrt(amplitudes(comparison.cell_basis, energy))[:, comparison.cell, None]
    size = np.linalg.norm(block.root_weights) if normalise else np.nan_to_num(unit)[:, None, None]
    return curves * size / block.root_weights
