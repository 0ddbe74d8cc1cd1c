"""The sums for repeated trials, where W_i is the sample cross-covariance of person i's trials.

People are independent, so M needs no centring. With A and B the Gram matrices of all trials, M_il
is the sum of A ∘ B over the block of person i's trials against person l's.

Source: docs/method.md, "Trials".
Slow twin: tests/_measures/test_trials.py::test_network_equals_its_twin.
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
from .same_time import effect_figures

_MIN_ENERGY_SHARE = 1e-24  # of the loudest person's energy: trials with less hold only rounding
_MIN_BETWEEN_SHARE = 1e-6  # of a squared norm: less off the diagonal is float32's rounding
_PIECE_TRIALS = 128  # of one person, that are multiplied at a time
_BATCH_BYTES = 2**24  # of the matrices and surfaces of the pairs that are made at a time
_MAX_SURFACE_BYTES = 2**28  # of one pair's surfaces W_i
_LOOP_STEP_WORK = 3e5  # what a step of a Python loop costs, in multiply-adds


class Trials:
    """A block of repeated trials, for the test that two variables do not covary within people.

    The `design` takes each person's fit off their trials. W_i is then the T × T sample
    cross-covariance of person i, one of n. A curve's energy is its squared L2 norm. A variable that
    varies in fewer than two people gets the `unit` NaN, and no test.

    Attributes
    ----------
    curves : ndarray of float32, shape (variable, trial, T)
        Person i has the trials from ``starts[i]`` to ``starts[i + 1]``, with a total energy of one.
    energy : ndarray, shape (variable, n)
        The trace of each person's covariance S_i. Its median is the variable's `unit`.
    norm : ndarray, shape (variable,)
        The Frobenius norm of Σ S_i, in that unit.
    """

    inflation = 1.0

    def __init__(self, design: Within, block: Block) -> None:
        self.n, self._df = len(design.members), design.df
        by_person = np.concatenate(design.members)
        counts = np.array([len(rows) for rows in design.members])
        self.starts = np.append(0, np.cumsum(counts))
        self.curves = np.empty((len(block.columns), block.n, block.values.shape[2]), np.float32)
        self.energy = np.empty((len(block.columns), self.n))
        self.unit, self.norm = np.empty((2, len(block.columns)))
        for variables, chunk in block.chunks():
            curves, scale = chunk.residuals(design.residuals)
            curves = curves[:, by_person]
            squares = np.add.reduceat(np.einsum("jat,jat->ja", curves, curves), self.starts[:-1], 1)
            energy = squares / self._df
            varies = energy > _MIN_ENERGY_SHARE * energy.max(axis=1, keepdims=True)
            usable = varies.sum(axis=1) > 1
            unit = [np.median(e[v]) if v.any() else 1 for e, v in zip(energy, varies, strict=True)]
            self.energy[variables] = energy = np.where(varies, energy, 0) / np.array(unit)[:, None]
            self.unit[variables] = np.where(usable, unit * scale**2, np.nan)
            factors = np.repeat(np.where(varies, squares, np.inf) ** -0.5, counts, axis=1)
            np.multiply(curves, factors[:, :, None], out=self.curves[variables])
            curves *= (factors * np.repeat(np.sqrt(energy), counts, axis=1))[:, :, None]
            self.norm[variables] = np.where(usable, _covariance_norms(curves), 1)

    def sums(self, other: "Trials", j: Positions, k: Positions) -> Sums:
        """Return the `Sums`, each (pair,), for sign flips of variables j against k of `other`.

        M (n, n) has the inner products of the people's cross-covariances over trials, and H is M
        without its diagonal. The fields are sum(H), which is tested; tr M, for effect sizes; and
        tr H = 0, tr H² and tr H³, for the null's moments.

        Source: docs/method.md, "Trials".
        Slow twin: tests/_measures/test_trials.py::test_network_equals_its_twin.
        """
        off_diagonal, diagonal, h1, h2, h3 = np.zeros((5, len(j)))
        i = np.arange(self.n)
        for batch, m in self.matrices(other, j, k):
            diagonal[batch] = m[:, i, i].sum(axis=1)
            m[:, i, i] = 0
            off_diagonal[batch] = m.sum(axis=(1, 2))
            h2[batch], h3[batch] = np.einsum("qil,qil->q", m, m), np.einsum("qil,qil->q", m @ m, m)
        return Sums(off_diagonal, diagonal, h1, h2, h3)

    totals = sums  # making M is nearly all the work

    def independent_variance(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Return the mean (pair,) of the null variance k₂ for independent variables, for its floor.

        k₂ = 2 Σ M_il² over people i ≠ l, where M_il is the inner product of their cross-covariances
        of variable j with k of `other`. The mean is given the energies e_i = tr S_i of each
        person's covariances S_i. Take tr(S_i S_l) for c e_i e_l, with one c a variable. Then E
        M_il² is c_j c_k w_i w_l, where w_i = e_ij e_ik / df_i for the person's degrees of freedom.

        Source: docs/method.md, "Its floor".
        Slow twin: `naive_adaptive.log_pvalue_of_trials`.
        """
        first, second = self.energy / self._df, other.energy
        between = ((first @ second.T) ** 2 - first**2 @ (second**2).T)[j, k]  # Σ w_i w_l, i ≠ l
        return 2 * self._overlap[j] * other._overlap[k] * between

    @cached_property
    def _overlap(self) -> Floats:
        """How alike people's covariances are in shape, as (variable,), for `independent_variance`.

        It is Σ tr(S_i S_l) / Σ tr(S_i) tr(S_l) over people i ≠ l, where S_i is the T × T covariance
        of person i's trials; and zero where different people's covariances do not overlap.
        """
        between = self.energy.sum(axis=1) ** 2 - (self.energy**2).sum(axis=1)
        return np.nan_to_num(self._between_norm**2) / np.where(between > 0, between, np.inf)

    @cached_property
    def _between_norm(self) -> Floats:
        """The root (variable,) of Σ tr(S_i S_l) over people i ≠ l; NaN where that is only rounding.

        S_i is the T × T covariance of person i's trials. This is ‖Σ S_i‖ without the terms i = l,
        and so normalises `rv_adjusted`, which leaves those out too.
        """
        squares = self.norm**2
        for energy, (start, stop) in zip(self.energy.T, pairwise(self.starts), strict=True):
            squares -= (energy * _covariance_norms(self.curves[:, start:stop])) ** 2
        return np.sqrt(np.where(squares > _MIN_BETWEEN_SHARE * self.norm**2, squares, np.nan))

    def sizes(
        self, other: "Trials", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic n‖W̄‖² = sum(M) / n, and the RV coefficient of W̄, each (pair,).

        W̄ is the mean of the n people's cross-covariances over trials, of variable j with k of
        `other`, and M has their inner products, which the pairs' `sums` add up. The statistic is in
        the data's units.

        Source: docs/method.md, "Trials".
        Slow twin: tests/_measures/test_trials.py::test_network_equals_its_twin.
        """
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(sums.off_diagonal + sums.diagonal, 1 / self.n, *scales, j, k)

    def effects(self, other: "Trials", j: Positions, k: Positions, sums: Sums) -> dict[str, Floats]:
        """Return the `correlation` Σ tr W_i / √(Σ e_ij Σ e_ik) and `rv_adjusted`, each (pair,).

        These effect sizes are for variables j against k of `other`, whose `sums` are given. Over
        person i's trials, tr W_i is the two variables' covariance at equal times, and e_ij and e_ik
        are their variances, each integrated over time.

        Slow twin: tests/_results/test_effects.py::test_with_covariates_and_trials.
        """
        totals = np.sqrt(self.energy.sum(axis=1)[j] * other.energy.sum(axis=1)[k]) + 1e-300
        correlation = self.same_time(other, j, k).sum(axis=0) / totals
        return effect_figures(correlation, self.rv_adjusted(other, j, k, sums))

    def rv_adjusted(self, other: "Trials", j: Positions, k: Positions, sums: Sums) -> Floats:
        """Return the RV coefficient (pair,) from inner products between different people alone.

        It is Σ ⟨W_i, W_l⟩ over people i ≠ l, from the pairs' `sums`, over the like norms of
        variable j and of k of `other`. W_i is the cross-covariance of person i's trials. The terms
        i = l would bias it upwards.

        Slow twin: tests/_results/test_effects.py::test_with_covariates_and_trials.
        """
        return sums.off_diagonal / (self._between_norm[j] * other._between_norm[k])

    def same_time(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Return each person's covariance over trials at equal times, as (person, pair).

        That is the trace of their cross-covariance of variable j with k of `other`, over the root
        of the two variables' `unit`. `effects` and the adaptive norm's t-test add it up.
        """
        traces = np.sqrt(self.energy[j] * other.energy[k]).T
        for person, (start, stop) in zip(traces, pairwise(self.starts), strict=True):
            x = self.curves[:, start:stop].reshape(len(self.curves), -1)
            y = other.curves[:, start:stop].reshape(len(other.curves), -1)
            person *= (x @ y.T)[j, k]
        return traces

    def matrices(
        self, other: "Trials", j: Positions, k: Positions
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield batches of the pairs (j, k), each with M_il = ⟨W_i, W_l⟩ as (pair, n, n).

        W_i is the cross-covariance of person i's trials, of variable j with k of `other`, and a
        batch is a slice of j and k. M is over the two variables' `unit`, and all tests of trials
        start from it. It is made for trials of unit energy, by the cheaper of two methods, and then
        rescaled.

        Source: docs/method.md, "Trials".
        Slow twin: tests/_measures/test_trials.py::test_network_equals_its_twin.
        """
        pieces = [
            (i, slice(start, min(start + _PIECE_TRIALS, self.starts[i + 1])))
            for i in range(self.n)
            for start in range(self.starts[i], self.starts[i + 1], _PIECE_TRIALS)
        ]
        by_blocks, step = _cheaper_method(self, other, len(j), len(pieces))
        all_pairs = self._by_blocks(other, pieces) if by_blocks else None
        for start in range(0, len(j), step):
            checkpoint()
            batch = slice(start, start + step)
            if all_pairs is None:
                m = self._by_surfaces(other, j[batch], k[batch])
            else:
                m = all_pairs[:, :, j[batch], k[batch]].transpose(2, 0, 1)
            amplitude = np.sqrt(self.energy[j[batch]] * other.energy[k[batch]])
            yield batch, np.multiply(m, amplitude[:, :, None] * amplitude[:, None], order="C")

    def _by_surfaces(self, other: "Trials", j: Positions, k: Positions) -> Floats:
        """Return M_il = ⟨W_i, W_l⟩ as (pair, n, n), by forming each person's T × T surface W_i.

        W_i sums the outer products of variable j with k of `other` over person i's trials. Those
        are scaled to a total squared norm of one; the caller, `matrices`, restores their size.
        """
        w = np.empty((len(j), self.n, self.curves.shape[2], other.curves.shape[2]), np.float32)
        for i, (start, stop) in enumerate(pairwise(self.starts)):
            rows = slice(start, stop)
            np.matmul(self.curves[j, rows].transpose(0, 2, 1), other.curves[k, rows], out=w[:, i])
        flat = w.reshape(len(j), self.n, -1)
        return (flat @ flat.transpose(0, 2, 1)).astype(float)

    def _by_blocks(self, other: "Trials", pieces: list[tuple[int, slice]]) -> Floats:
        """Return M_il = ⟨W_i, W_l⟩ of all pairs, as (n, n, variable, variable of `other`).

        W_i sums two variables' outer products over person i's trials, and is never formed: M_il is
        the sum of the entrywise product of the two variables' Gram matrices of i's trials against
        l's. Trials are scaled to a total squared norm of one a person; the caller, `matrices`,
        restores their size. Each of the `pieces` is a person, and a slice of that person's trials.
        """
        m = np.zeros((self.n, self.n, len(self.curves), len(other.curves)))
        for (i, rows), (h, columns) in combinations_with_replacement(pieces, 2):
            checkpoint()
            left = _gram_block(self.curves, rows, columns)
            sums = left @ (left if other is self else _gram_block(other.curves, rows, columns)).T
            m[i, h] += sums
            if rows != columns:
                m[h, i] += sums
        return m


def _covariance_norms(curves: Floats | Singles) -> Floats:
    """Return ‖X'X‖ (variable,) for `curves` X (variable, trial, T), from X'X or the smaller XX'.

    The norm is Frobenius's. For centred trials, X'X is their covariance up to a factor, whose norm
    is in the denominator of the RV coefficient.
    """
    wide = curves if curves.shape[1] < curves.shape[2] else curves.transpose(0, 2, 1)
    return np.linalg.norm(wide @ wide.transpose(0, 2, 1), axis=(1, 2)).astype(float)


def _gram_block(curves: Singles, rows: slice, columns: slice) -> Singles:
    """Return the inner products of the trials `rows` with the trials `columns`, for `_by_blocks`.

    `curves` is (variable, trial, T). Each variable's matrix is flattened, to (variable, entry).
    """
    return (curves[:, rows] @ curves[:, columns].transpose(0, 2, 1)).reshape(len(curves), -1)


def _cheaper_method(a: Trials, b: Trials, pairs: int, pieces: int) -> tuple[bool, int]:
    """Tell whether `_by_blocks` costs less than `_by_surfaces`, and how many pairs make a batch.

    Both give the same inner products between people's cross-covariances, for so many `pairs` of the
    blocks `a` and `b`. `_by_blocks` loops over each two of so many `pieces` of the trials. Surfaces
    are cheaper for few pairs or short curves, but are not used if one pair's take too much memory.
    """
    (a_width, trials, a_points), (b_width, _, b_points) = a.curves.shape, b.curves.shape
    n, surface = a.n, a_points * b_points
    step = max(1, _BATCH_BYTES // (8 * n * (n + surface)))
    by_surfaces = pairs * ((trials + n * n / 2) * surface + n * _LOOP_STEP_WORK / step)
    grams = a_width * a_points + (0 if b is a else b_width * b_points)
    by_blocks = (trials**2 * (grams + a_width * b_width) + pieces**2 * _LOOP_STEP_WORK) / 2
    if by_blocks < by_surfaces or 4 * n * surface > _MAX_SURFACE_BYTES:
        return True, max(1, _BATCH_BYTES // (8 * n * n))
    return False, step
