"""The matrices M of whole surfaces for a comparison: from one curve a subject, or from trials.

With `normalise`, the comparison is on the correlation scale. Each variable is then divided by the
amplitude that the design predicts, and a cross-product W_i gives way to its influence on the
correlation surface, W_i - c_i W̄, where c_i is the mean of the two curves' energies. For M, that is
an update of rank two.

Source: docs/method.md, "Differences".
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._data.blocks import Block
from ..._data.comparison import Comparison, by_cell
from ..._kernels.surfaces import squares
from ..._kernels.surfaces.contrasts import blank, padded
from ..._preprocess.projections import Within
from ..._run.tasks import checkpoint
from ..interface import Evidence, GramBatch
from .centring import DEGENERATE
from .gram_sums import batches
from .trials import Trials
from .u_centring import UCentring

_BATCH_ENTRIES = 2**28  # of the matrices M that are handed over at once
_MAX_BATCH_PAIRS = 1024
_MAX_NEWTON_STEPS = 100
_NEWTON_TOLERANCE = 1e-6  # of a step in log energy; the next step would be about its square
_MIN_ENERGY_SHARE = 1e-6  # of the mean energy: a curve that equals its fit has no logarithm
_WEIGHTED_FITS = 3  # rounds in which amplitudes and the weighted mean curves are fitted in turn
# A Gram matrix is formed in float32 only where that saves time, and no subject drowns the others.
_MIN_SUBJECTS_FOR_FLOAT32 = 200
_MAX_ENERGY_FOR_FLOAT32 = 100  # times the median energy


def expected_energies(basis: Floats, energy: Floats) -> Floats:
    """Return the energies (squared norms) of curves that the design predicts, to scale curves by.

    `energy` (variable, cell) is fitted by a gamma regression with a log link, by Newton's method. A
    cell is a person, or one person's condition. `basis` (cell, q) must be orthonormal and span the
    intercept. The result has the shape of `energy`, and the ratios of the two average one. For
    groups, it is each group's mean energy.

    Source: docs/method.md, "Differences".
    Slow twin: `naive_study.amplitudes`.
    """
    energy = np.maximum(energy, _MIN_ENERGY_SHARE * energy.mean(axis=1, keepdims=True)) + 1e-300
    fitted = np.log(energy) @ basis @ basis.T
    for _ in range(_MAX_NEWTON_STEPS):
        ratio = energy * np.exp(-fitted)
        curvature = (basis.T * ratio[:, None]) @ basis
        step = np.linalg.solve(curvature, ((ratio - 1) @ basis)[:, :, None])[:, :, 0] @ basis.T
        fitted += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)  # damped
        if np.abs(step).max() < _NEWTON_TOLERANCE:
            break
    return np.exp(fitted)


def influence_update(energies: Floats, row_sums: Floats) -> Floats:
    """Return u and v, as (pair, 2, n), for which M - uv' - vu' is the Gram matrix of W_i - c_i W̄.

    W_i is the cross-product of subject i's two scaled curves, and M_il = ⟨W_i, W_l⟩. `energies`
    (pair, n) is c, the mean of the two curves' squared norms. W_i - c_i W̄ is the subject's
    influence on the correlation surface, which a comparison of correlations tests in the place of
    W_i. `row_sums` (pair, n) has the sums of M's rows off the diagonal: over n - 1, they estimate
    ⟨W_i, W̄⟩ without bias.

    Source: docs/method.md, "Differences".
    Slow twin: `naive_study.influence`.
    """
    with_mean = row_sums / (row_sums.shape[1] - 1)
    return np.stack([energies, with_mean - with_mean.mean(1, keepdims=True) * energies / 2], 1)


class CurveDesign:
    """The centring and scaling of one curve a row, for a comparison's covariates and traits.

    `centring` regresses those out of the curves, and U-centres their Gram matrices. With
    `normalise`, correlations are compared and not covariances, so curves are divided by their
    predicted amplitudes.
    """

    def __init__(self, comparison: Comparison, normalise: bool) -> None:
        self.centring = UCentring(comparison.cell_basis[comparison.cell])
        self.normalise = normalise

    @cached_property
    def only_groups(self) -> bool:
        """Whether the design only splits the rows into groups, so group weights change no fit.

        `equalised` then needs no weighted fit. Only the span of group indicators holds the
        entrywise square of each of its vectors, and one irregular vector, made here from cosines,
        is enough to tell.
        """
        basis = self.centring.basis
        square = (basis @ np.cos(np.arange(basis.shape[1]) ** 1.5)) ** 2
        return bool(np.abs(square - basis @ (basis.T @ square)).max() <= 1e-10 * square.max())

    @cached_property
    def entry_weights(self) -> Singles:
        """Π^-½ (n, n and padding), for the share Π of each entry's variance that U-centring keeps.

        This is for the unweighted design, which all variables share if it has only groups or if
        covariances are compared.
        """
        return _entry_weights(self.centring)

    def equalised(self, residuals: Floats) -> tuple[Floats, Floats, list[UCentring]]:
        """Divide `residuals` (variable, n, T) from the design by the amplitudes that it predicts.

        That puts a comparison on the correlation scale. Return the new residuals; their energies
        (variable, n), which are squared norms over 1 - leverage; and each variable's weighted
        design. A fit that ignored amplitudes would leak the loud subjects' covariance into the
        quiet ones' residuals, so the mean curves are fitted again with weights. Plain groups need
        no new fit, since their weights are equal within each group.

        Slow twin: `naive_study.compared_curves`.
        """
        basis, centrings = self.centring.basis, [self.centring] * len(residuals)
        amplitude = np.sqrt(expected_energies(basis, _energies(residuals, centrings)))
        if self.only_groups:
            residuals = residuals / amplitude[:, :, None]
            return residuals, _energies(residuals, centrings), centrings
        curves = residuals
        for fit in range(1, _WEIGHTED_FITS + 1):
            centrings = list(map(UCentring, np.linalg.qr(basis / amplitude[:, :, None])[0]))
            scaled = zip(centrings, curves / amplitude[:, :, None], strict=True)
            residuals = np.array([centring.residuals(x) for centring, x in scaled])
            energy = _energies(residuals, centrings)
            if fit < _WEIGHTED_FITS:
                amplitude = amplitude * np.sqrt(expected_energies(basis, energy))
        return residuals, energy, centrings

    def write_gram(self, residuals: Floats, centring: UCentring, out: Singles) -> float:
        """Write U(A) / Π^½ of one variable's `residuals` (n, T) into `out` (n, n and padding).

        A is their Gram matrix, and they must be residuals from the design of `centring`. U is its
        U-centring, and Π the share of each entry's variance that this keeps, so the products of two
        variables' entries are unbiased. The matrix is written at a root mean square of one. Return
        the factor that undoes that.

        The product is formed in float32 if subjects are many and none drowns the rest.

        Slow twin: `naive_study.compared_curves`.
        """
        checkpoint()
        (left,), (right,), (energy,), _ = centring.factors(residuals[None])
        n = len(energy)
        weights = self.entry_weights if centring is self.centring else _entry_weights(centring)
        median = np.partition(energy, n // 2)[n // 2]
        if n >= _MIN_SUBJECTS_FOR_FLOAT32 and 0 < energy.max() < _MAX_ENERGY_FOR_FLOAT32 * median:
            a = np.multiply(left, median**-0.5, np.empty(left.shape, np.float32))
            b = np.multiply(right, median**-0.5, np.empty(right.shape, np.float32))
            return squares.weighted(a, b, weights, out) * float(median)
        mean = energy.mean() + 1e-300
        out[:, :n] = left @ (right / mean).T
        return squares.weighted(None, None, weights, out) * float(mean)


def _entry_weights(centring: UCentring) -> Singles:
    """Return Π^-½ (n, n), for the share Π of each entry's variance that the `centring` keeps.

    These weights undo that loss in a U-centred Gram matrix. They are zero where an entry keeps
    nothing, and the rows are padded with zeros for the compiled loops.
    """
    return padded(np.reciprocal(np.sqrt(centring.kept, dtype=np.float32)))


def _variance_left(centrings: list[UCentring]) -> Floats:
    """Return 1 - leverage (variable, n): the share of a curve's variance in its residual.

    Each variable has one design in `centrings`. The share is kept above zero, to be divided by.
    """
    return np.maximum([1 - centring.leverage for centring in centrings], 1e-9)


def _energies(residuals: Floats, centrings: list[UCentring]) -> Floats:
    """Return the squared norms (variable, n) of `residuals` (variable, n, T), over 1 - leverage.

    That makes up for what the fit took of each curve. `centrings` has each variable's design.
    """
    return np.einsum("jit,jit->ji", residuals, residuals) / _variance_left(centrings)


class ComparedGrams:
    """A block of one curve a cell, for the test that a cross-covariance depends on a trait.

    A cell is a person, or one person's condition. This class only makes room for the arrays below.
    Subclasses fill them, and make each pair's Gram matrix M of the subjects' cross-products.

    Attributes
    ----------
    grams : ndarray of float32, shape (variable, cell, cell), padded
        The U-centred Gram matrices, weighted so that the products of their entries are unbiased.
    curves : ndarray of float32, shape (variable, cell, T)
        Residuals of even amplitude, whose products at equal times are unbiased correlations.
    """

    def __init__(self, block: Block) -> None:
        self.grams = blank((len(block.columns), block.n, block.n))
        self.curves = np.empty((len(block.columns), block.n, block.values.shape[2]), np.float32)

    @property
    def nbytes(self) -> int:
        return self.grams.nbytes + self.curves.nbytes

    def evidence(self, other: "ComparedGrams", j: Positions, k: Positions) -> Iterator[Evidence]:
        """Yield what a comparison needs of variables j against k of `other`, as one `Evidence`.

        For each cell (a person, or one person's condition) it has the correlations at equal times
        (cell, pair) and each block's squared norms (cell, variable), which give the size of a
        change. The test takes the Gram matrices of people's cross-products, which follow lazily in
        batches.
        """
        x, y = self.curves, other.curves
        energies = np.einsum("jit,jit->ij", x, x), np.einsum("jit,jit->ij", y, y)
        correlations = (x.transpose(1, 0, 2) @ y.transpose(1, 2, 0))[:, j, k]
        yield Evidence(slice(None), correlations, self._matrices(other, j, k), energies=energies)

    def _matrices(self, other: Any, j: Positions, k: Positions) -> Iterator[GramBatch]:
        """Yield the Gram matrices of people's cross-products for the pairs (j, k), in batches.

        j has positions in this block and k in `other`. Each subclass makes them for its design.
        """
        raise NotImplementedError


class ComparedCurves(ComparedGrams):
    """A block of one curve a subject, for the test that a cross-covariance differs between them.

    A pair's Gram matrix of cross-products is M = U(A) ∘ U(B) / Π. U(A) and U(B) are the two
    variables' U-centred Gram matrices, and Π is the share of each entry's variance that U-centring
    keeps. If the `design` normalises, `grams` comes from curves over their predicted amplitudes,
    and otherwise from plain residuals. An energy is a squared norm over 1 - leverage.

    Slow twin: tests/_inference/test_difference.py::test_surfaces_equal_their_twin.

    Attributes
    ----------
    energy : ndarray, shape (variable, n)
        The energies of the curves that `grams` comes from.
    rms : ndarray, shape (variable,)
        The factor by which each matrix in `grams` was divided.
    unit : ndarray, shape (variable,)
        The size on the tested scale of an entry of 1; NaN for a variable that cannot be tested.
    """

    def __init__(self, design: CurveDesign, block: Block) -> None:
        super().__init__(block)
        count, n = len(block.columns), block.n
        self.normalise, self.n = design.normalise, n
        self.energy, self.unit, self.rms = np.empty((count, n)), np.empty(count), np.empty(count)
        for variables, chunk in block.chunks():
            raw, scale = chunk.residuals(design.centring.residuals)
            tested, energy, centrings = design.equalised(raw)
            root = np.sqrt(_variance_left(centrings))[:, :, None]
            np.divide(tested, root, out=self.curves[variables])
            if not design.normalise:
                tested, centrings = raw, [design.centring] * len(raw)
                energy = _energies(raw, centrings)
            grams = self.grams[variables]
            rms = np.fromiter(map(design.write_gram, tested, centrings, grams), float)
            usable = (rms * n) ** 2 > DEGENERATE * np.einsum("ji,ji->j", energy, energy)
            grams[~usable] = 0
            self.energy[variables], self.rms[variables] = energy, np.where(usable, rms, 1)
            unit = rms if design.normalise else rms * scale**2
            self.unit[variables] = np.where(usable, unit, np.nan)

    def _matrices(self, other: "ComparedCurves", j: Positions, k: Positions) -> Iterator[GramBatch]:
        """Yield the n × n Gram matrices M of the subjects' cross-products, for batches of pairs.

        M is not formed: it is the entrywise product of grams[j] and other.grams[k]. On the
        correlation scale it comes with an update of rank two, which turns each cross-product into
        its influence on the correlation. `spread` approximates the cross-products' sum of squares
        around their mean, of which the effect size is a share.

        Each of `grams` has been divided by its root mean square `rms` (variable,), and `unit` takes
        it back to the tested scale. `energy` (variable, n) is the diagonal that U-centring removed.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_inference/test_difference.py::test_surfaces_equal_their_twin.
        """
        n = self.n
        all_row_sums = squares.row_sums(self.grams, other.grams)
        # tr M, in the unit of `grams`.
        traces = (self.energy / self.rms[:, None]) @ (other.energy / other.rms[:, None]).T
        for batch in batches(len(j), max(1, min(_BATCH_ENTRIES // n**2, _MAX_BATCH_PAIRS))):
            left, right = j[batch], k[batch]
            row_sums = all_row_sums[left, right].astype(float, order="C")
            update = None
            if self.normalise:  # the energies are then relative ones, about 1, and need no unit
                energies = (self.energy[left] + other.energy[right]) / 2
                update = padded(influence_update(energies, row_sums))
            # The row sums lack the diagonal: over n - 1, they estimate n times the squared mean.
            spread = traces[left, right] - row_sums.sum(axis=1) / (n - 1)
            unit = self.unit[left] * other.unit[right]
            factors = self.grams, other.grams, left, right, update
            yield GramBatch(batch, *factors, spread, unit, row_sums)


def trials_by_cell(comparison: Comparison) -> Within:
    """Return the fit that centres trials within each cell: a person, or one person's condition.

    It also removes any covariates that vary between a cell's trials.
    """
    return Within(by_cell(comparison.study))


class ComparedTrials:
    """A block of trials for a comparison, where W_i is the cross-covariance of cell i's trials.

    A cell is a person, or one person's condition, and `within` centres its trials. Its energy is
    the trace of their covariance. With `normalise`, correlations are compared: each cell is divided
    by the amplitude that the design predicts, and so `unit` is 1, or NaN for a variable without a
    test.

    Slow twin: tests/_inference/test_difference.py::test_trials_equal_their_twin.

    Attributes
    ----------
    energy : ndarray, shape (variable, cell)
        Each cell's energy, over the one that the design predicts.
    """

    def __init__(
        self, within: Within, comparison: Comparison, normalise: bool, block: Block
    ) -> None:
        self.comparison, self.normalise = comparison, normalise
        self.trials = trials = Trials(within, block)
        self.energy = trials.energy / expected_energies(comparison.cell_basis, trials.energy)
        self.unit = trials.unit
        if normalise:
            trials.energy = self.energy
            self.unit = np.where(np.isfinite(trials.unit), 1.0, np.nan)

    def evidence(self, other: "ComparedTrials", j: Positions, k: Positions) -> Iterator[Evidence]:
        """Yield what a comparison needs of variables j against k of `other`, as one `Evidence`.

        For each cell (a person, or one person's condition) it has the correlations at equal times
        (cell, pair) and each block's relative variances (cell, variable), which give the size of a
        change. The test takes the Gram matrices of people's cross-covariances, which follow lazily.
        """
        correlations, energies = self._correlations(other, j, k), (self.energy.T, other.energy.T)
        yield Evidence(slice(None), correlations, self._matrices(other, j, k), energies=energies)

    def _correlations(self, other: "ComparedTrials", j: Positions, k: Positions) -> Floats:
        """Return each cell's covariance at equal times, over the design's predicted amplitudes.

        The shape is (cell, pair), for variables j against k of `other`; a cell is a person, or one
        person's condition. The trials hold raw energies (variances) if covariances are compared,
        and otherwise relative ones. The rescaling gives correlations in both cases.
        """
        stored_energies = self.trials.energy[j] * other.trials.energy[k] + 1e-300
        rescaling = np.sqrt(self.energy[j] * other.energy[k] / stored_energies).T
        return self.trials.same_time(other.trials, j, k) * rescaling

    def _matrices(self, other: "ComparedTrials", j: Positions, k: Positions) -> Iterator[GramBatch]:
        """Yield the Gram matrices M (pair, person, person) that a comparison tests, in batches.

        They start as the inner products between the cross-covariances of cells (a person, or one
        person's condition), of variable j with k of `other`. On the correlation scale each gives
        way to its influence on the correlation. In a paired design, each person's cells are then
        contrasted.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_inference/test_difference.py::test_trials_equal_their_twin.
        """
        for batch, m in self.trials.matrices(other.trials, j, k):
            if self.normalise:
                energies = (self.energy[j[batch]] + other.energy[k[batch]]) / 2
                row_sums = m.sum(axis=2) - np.einsum("qii->qi", m)
                u, v = influence_update(energies, row_sums).swapaxes(0, 1)
                m -= u[:, :, None] * v[:, None] + v[:, :, None] * u[:, None]
            m = self.comparison.unit_matrices(m)
            yield GramBatch.written_out(batch, m, self.unit[j[batch]] * other.unit[k[batch]])


def row_factors(comparison: Comparison, block: Block, normalise: bool) -> Floats:
    """Return residual curves (variable, row, T) from which a pair's surfaces can be drawn.

    Over the rows of a cell (a person, or one person's condition), the outer products of two
    variables' curves add up to that cell's estimate of the cross-covariance. So a lone curve is
    divided by √(1 - leverage), and trials by the root of their degrees of freedom. With
    `normalise`, for correlations, a cell's mean square over time is about one; otherwise curves
    have the data's units.

    Slow twin: tests/_measures/test_steps.py::test_row_factors_give_each_groups_covariance.
    """
    if len(comparison.cell_basis) == len(comparison.cell):  # one row a cell
        design = CurveDesign(comparison, normalise)
        curves, unit = block.residuals(design.centring.residuals)
        centrings = [design.centring] * len(curves)
        if normalise:
            curves, _, centrings = design.equalised(curves)
        curves /= np.sqrt(_variance_left(centrings))[:, :, None]
    else:
        within, cell = trials_by_cell(comparison), comparison.cell
        curves, unit = block.residuals(within.residuals)
        curves /= np.sqrt(within.df[cell, None])
        if normalise:
            energy = np.array([np.bincount(cell, (x**2).sum(axis=1)) for x in curves], float)
            curves /= np.sqrt(expected_energies(comparison.cell_basis, energy))[:, cell, None]
    scale = np.linalg.norm(block.root_weights) if normalise else np.nan_to_num(unit)[:, None, None]
    return curves * scale / block.root_weights
