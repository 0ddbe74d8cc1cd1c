"""Two ways to the same fits: a matrix where curves share their times, and curve by curve.

Each holds a few variables. It measures time from its first point, and values on a scale of one,
so that neither origins nor units reach the kernels.
"""

import numpy as np

from .._base.aliases import Floats, Ints, Reals
from .._data.study import Study
from .._run.tasks import checkpoint
from .mean import split_mean

_MATRIX_ENTRIES = 2**19  # in one block of the smoother matrix
_MATRIX_COLUMNS = 256
_EPS = np.finfo(float).eps


class SharedTimes:
    """Variables whose curves all have the same sorted times; `values` is (variables, n, T).

    Every subject's fit has the same bias, which centring removes, so the mean is left in.
    """

    resolved = True

    def __init__(self, times: Floats, values: Reals, grid: Floats, gaussian: bool) -> None:
        self.variables, self.n, self.points = values.shape
        self.span = times[-1] - times[0]
        self.times, self.offsets = times - times[0], np.array([0, len(times)])
        self._grid, self._gaussian = grid - times[0], gaussian
        self._values = np.array(values, float, order="C")
        self._same = (self._values == self._values[:, :1]).all(axis=(1, 2))
        self._level, self._scale = _standardise(self._values.reshape(self.variables, -1))

    def errors(self, bandwidths: Floats, chosen: Ints, ends: Ints) -> Floats:
        """Return each variable's sum of squared errors at the held-out points."""
        misses = self._apply(bandwidths, self.times[chosen], leave_out=True)
        misses -= self._values.take(chosen, axis=2)
        return np.einsum("jit,jit->j", misses, misses)

    def fit(self, bandwidths: Floats) -> Floats:
        """Return the fits, of shape (variables, n, grid)."""
        fits = self._apply(bandwidths, self._grid, leave_out=False)
        fits[self._same] = fits[self._same, :1]  # BLAS may round equal rows differently
        fits *= self._scale[:, None, None]
        fits += self._level[:, None, None]
        return fits

    def half_difference(self, bandwidth: float) -> Floats:
        """Return half the difference between one variable's fits to its odd and its even points."""
        halves = [(self.times[own::2], self._values[:, :, own::2]) for own in (0, 1)]
        if any(times[0] == times[-1] for times, _ in halves):
            return np.zeros((self.n, len(self._grid)))
        first, second = (
            SharedTimes(*half, self._grid, self._gaussian).fit(np.array([bandwidth]))[0]
            for half in halves
        )
        difference = (first - second) * (self._scale[0] / 2)
        return difference - difference.mean(axis=0)

    def _apply(self, bandwidths: Floats, targets: Floats, leave_out: bool) -> Floats:
        from .._kernels.smoothers.local_linear import smoother_matrix

        fits = np.empty((self.variables, self.n, len(targets)))
        width = min(max(_MATRIX_ENTRIES // self.points, 8), _MATRIX_COLUMNS)
        for h in set(bandwidths.tolist()):
            alike = slice(None) if (bandwidths == h).all() else bandwidths == h
            curves = self._values[alike].reshape(-1, self.points)
            for start in range(0, len(targets), width):
                checkpoint()
                block = slice(start, start + width)
                matrix = smoother_matrix(self.times, targets[block], h, self._gaussian, leave_out)
                used = np.flatnonzero(matrix.any(axis=1))
                band = slice(used[0], used[-1] + 1)
                product = curves[:, band] @ matrix[band]
                fits[alike, :, block] = product.reshape(-1, self.n, matrix.shape[1])
        return fits


class OwnTimes:
    """One variable, whose curve i is the sorted points from offsets[i] to offsets[i + 1]."""

    variables = 1

    def __init__(
        self,
        times: Floats,
        values: Floats,
        offsets: Ints,
        grid: Floats,
        gaussian: bool,
        remove_mean: bool,
        study: Study | None = None,
    ) -> None:
        first, last = times.min(), times.max()
        self.n = len(offsets) - 1
        self.points, self.span = len(times) / self.n, last - first
        self.times, self.offsets = times - first, offsets
        self._grid, self._gaussian = grid - first, gaussian
        self._values = values.copy()
        (self._level,), (self._scale,) = _standardise(self._values[None])
        self._mean, self.resolved = np.zeros(len(grid)), True
        if remove_mean:
            rounding = _EPS * (4 + abs(self._level) / self._scale + abs(first) / self.span)
            self._values, self._mean, self.resolved = split_mean(
                self.times, self.span, self._values, offsets, self._grid, rounding
            )
        if remove_mean and study is not None and self._values.any():
            self._remove_design(study)

    def _remove_design(self, study: Study) -> None:
        """Go on to the mean of each subject's covariates, or to that of each person."""
        from .design_mean import split_design_mean

        owner = np.repeat(np.arange(self.n), np.diff(self.offsets))
        self._mean = np.tile(self._mean, (self.n, 1))
        for rows in [np.arange(self.n)] if study.person is None else study.members():
            checkpoint()
            basis = study.take(rows).basis()
            if len(rows) > basis.shape[1] and (study.person is not None or basis.shape[1] > 1):
                own = np.isin(owner, rows)
                curve = np.searchsorted(rows, owner[own])
                self._values[own], means = split_design_mean(
                    self.times[own], self._values[own], curve, basis, self._grid
                )
                self._mean[rows] += means

    def errors(self, bandwidths: Floats, chosen: Ints, ends: Ints) -> Floats:
        """Return the sum of squared errors at the held-out points."""
        from .._kernels.smoothers.local_linear import prediction_error

        checkpoint()
        curves = self.times, self._values, self.offsets
        return np.array([prediction_error(*curves, chosen, ends, bandwidths[0], self._gaussian)])

    def fit(self, bandwidths: Floats) -> Floats:
        """Return the fits, of shape (1, n, grid)."""
        from .._kernels.smoothers.local_linear import fit_curves

        checkpoint()
        curves = self.times, self._values, self.offsets
        fits = fit_curves(*curves, self._grid, bandwidths[0], self._gaussian)
        fits += self._mean
        fits *= self._scale
        fits += self._level
        return fits[None]

    def half_difference(self, bandwidth: float) -> Floats:
        """Return half the difference between the fits to two halves of each curve's points.

        The halves are drawn at random, from a fixed seed: alternate points would share the gaps
        that cause much of the error.
        """
        from .._kernels.smoothers.local_linear import fit_curves

        counts = np.diff(self.offsets)
        curve = np.repeat(np.arange(self.n), counts)
        shuffled = np.argsort(curve + np.random.default_rng(0).random(len(curve)))
        half = np.empty(len(curve), int)
        half[shuffled] = np.arange(len(curve)) % 2
        usable = np.ones(self.n, bool)
        for own in (0, 1):  # a half needs two distinct times
            t, c = self.times[half == own], curve[half == own]
            usable &= np.bincount(c[1:][(t[1:] > t[:-1]) & (c[1:] == c[:-1])], None, self.n) > 0
        result = np.zeros((self.n, len(self._grid)))
        for own in (0, 1) if usable.any() else ():
            checkpoint()
            kept = (half == own) & usable[curve]
            offsets = np.append(0, np.cumsum(np.bincount(curve[kept], None, self.n)[usable]))
            points = self.times[kept], self._values[kept], offsets
            result[usable] += (own - 0.5) * fit_curves(
                *points, self._grid, bandwidth, self._gaussian
            )
        return result * self._scale


Smoother = SharedTimes | OwnTimes


def _standardise(rows: Floats) -> tuple[Floats, Floats]:
    """Bring each row into [-1, 1], in place, and return the levels and scales that undo it."""
    low, high = rows.min(axis=1) / 2, rows.max(axis=1) / 2
    level, scale = low + high, np.where(high > low, high - low, 1.0)
    rows -= level[:, None]
    rows /= scale[:, None]
    return level, scale
