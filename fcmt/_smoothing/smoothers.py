"""Local linear fits: by one matrix where curves share their times, and otherwise curve by curve.

The fit at u is the intercept of a kernel-weighted least-squares line, stabilised at gaps and edges.
Both smoothers have the same methods, and these attributes: `n_variables`; `n` curves with `points`
points on average; their `times` and `offsets`, and the `span` of the times; and `resolved`, which
is False if the mean changes too fast to be removed. They measure time from the first point, and
values on a scale of one, so that neither origins nor units reach the compiled routines.
"""

import numpy as np

from .._base.aliases import Floats, Ints, Reals
from .._data.study import Study
from .._run.tasks import checkpoint
from .mean import split_mean

_MATRIX_ENTRIES = 2**19  # in one block of the smoother matrix
_MATRIX_COLUMNS = 256  # in such a block, at the most
_EPS = np.finfo(float).eps


class SharedTimes:
    """The local linear smoother of variables whose curves all have the same sorted `times`.

    `values` has the shape (variable, n, time). Every subject's fit has the same bias, which
    centring removes, so the mean is left in. Fits are made at the times `grid` (T,), with Gaussian
    weights if `gaussian`, and otherwise Epanechnikov's. Inside, times start at zero and each
    variable's values lie in [-1, 1].
    """

    resolved = True

    def __init__(self, times: Floats, values: Reals, grid: Floats, gaussian: bool) -> None:
        self.n_variables, self.n, self.points = values.shape
        self.span = times[-1] - times[0]
        self.times, self._grid = times - times[0], grid - times[0]
        self.offsets = np.array([0, len(times)])
        self._gaussian = gaussian
        self._values = np.array(values, float, order="C")
        self._is_constant = (self._values == self._values[:, :1]).all(axis=(1, 2))
        self._level, self._scale = _standardise(self._values.reshape(self.n_variables, -1))

    def held_out_error(self, bandwidths: Floats, chosen: Ints, ends: Ints) -> Floats:
        """Return each variable's sum of squared leave-one-out errors, given its bandwidth.

        `bandwidths` and the result are (variable,), and errors are on the standardised values'
        scale. `chosen` are the positions of the held-out times. All curves share them, so `ends`,
        by which `IrregularTimes` divides them into curves, is not used.

        Source: docs/method.md, "Cross-validation". Slow twin: `naive_smoothing.leave_one_out`.
        """
        misses = self._fits_at(bandwidths, self.times[chosen], leave_out=True)
        misses -= self._values.take(chosen, axis=2)
        return np.einsum("jit,jit->j", misses, misses)

    def fit(self, bandwidths: Floats) -> Floats:
        """Return the local linear fits on the grid, (variable, n, T), with a bandwidth a variable.

        `bandwidths` (variable,) are in units of time. The fits are in the data's units, and a
        variable whose subjects all have the same values gets exactly equal curves.

        Source: section 4.1 of the paper; docs/method.md, "The fit".
        Slow twin: `naive_smoothing.stable_fit`.
        """
        fits = self._fits_at(bandwidths, self._grid, leave_out=False)
        fits[self._is_constant] = fits[
            self._is_constant, :1
        ]  # BLAS may round equal rows differently
        fits *= self._scale[:, None, None]
        fits += self._level[:, None, None]
        return fits

    def half_difference(self, bandwidth: float) -> Floats:
        """Return half the difference (n, T) between one variable's fits to even and odd points.

        That varies as the error of the whole fit at this `bandwidth` does. It is centred over
        subjects, since the mean is in both fits. If a half has only one distinct time, it has no
        fit, and the result is zero. The smoother must hold a single variable.

        Source: docs/method.md, "Measurement noise". Checked by simulation in
        tests/_graphical/test_noise.py::test_the_errors_have_the_size_of_the_true_ones.
        """
        halves = [(self.times[start::2], self._values[:, :, start::2]) for start in (0, 1)]
        if any(times[0] == times[-1] for times, _ in halves):
            return np.zeros((self.n, len(self._grid)))
        first, second = (
            SharedTimes(*half, self._grid, self._gaussian).fit(np.array([bandwidth]))[0]
            for half in halves
        )
        difference = (first - second) * (self._scale[0] / 2)
        return difference - difference.mean(axis=0)

    def _fits_at(self, bandwidths: Floats, targets: Floats, leave_out: bool) -> Floats:
        """Return the fits (variable, n, target) of the standardised values at the times `targets`.

        `targets` count from the first observed time, and `bandwidths` is (variable,). With
        `leave_out`, a fit does not use the points at its target. The smoother matrix
        (point, target), which has each point's weight in each local linear fit, is made once for
        each distinct bandwidth, a few targets at a time.
        """
        from .._kernels.smoothers.local_linear import smoother_matrix

        fits = np.empty((self.n_variables, self.n, len(targets)))
        width = min(max(_MATRIX_ENTRIES // self.points, 8), _MATRIX_COLUMNS)
        for h in set(bandwidths.tolist()):
            with_h = slice(None) if (bandwidths == h).all() else bandwidths == h
            curves = self._values[with_h].reshape(-1, self.points)
            for start in range(0, len(targets), width):
                checkpoint()
                block = slice(start, start + width)
                matrix = smoother_matrix(self.times, targets[block], h, self._gaussian, leave_out)
                used = np.flatnonzero(matrix.any(axis=1))  # a narrow kernel skips most points
                band = slice(used[0], used[-1] + 1)
                fitted = curves[:, band] @ matrix[band]
                fits[with_h, :, block] = fitted.reshape(-1, self.n, matrix.shape[1])
        return fits


class IrregularTimes:
    """The local linear smoother of one variable whose curves differ in their times.

    Curve i has the sorted `times` and the `values` from offsets[i] to offsets[i + 1]. With
    `remove_mean`, only the deviations from the mean curve are smoothed, and a `study` lets that
    mean follow its design. Fits are made at the times `grid` (T,), with Gaussian weights if
    `gaussian`, and otherwise Epanechnikov's. Inside, times start at zero and values are scaled to
    order one; `rounding` is their precision on that scale.
    """

    n_variables = 1

    def __init__(
        self,
        times: Floats,
        values: Floats,
        offsets: Ints,
        grid: Floats,
        gaussian: bool,
        remove_mean: bool,
        study: Study | None,
    ) -> None:
        first, last = times.min(), times.max()
        self.n = len(offsets) - 1
        self.points = len(times) / self.n
        self.span = last - first
        self.times, self._grid = times - first, grid - first
        self.offsets, self._gaussian = offsets, gaussian
        self._values = values.copy()
        (self._level,), (self._scale,) = _standardise(self._values[None])
        self._mean, self.resolved = np.zeros(len(grid)), True
        if remove_mean:
            rounding = _EPS * (4 + abs(self._level) / self._scale + abs(first) / self.span)
            self._values, self._mean, self.resolved = split_mean(
                self.times, self.span, self._values, offsets, self._grid, rounding
            )
            if study is not None and self._values.any():
                self._remove_design(study)

    def _remove_design(self, study: Study) -> None:
        """Move from the deviations to the mean whatever follows the covariates, or each person.

        The `study` has a row for each curve. With one row a subject, all curves get one fit, unless
        the design is only the intercept, whose mean is out already. With trials, each person's get
        a fit. Rows that are no more than their design's columns are left alone, as nothing would
        remain of them. Afterwards `_mean` is (n, T): one for each curve.
        """
        from .design_mean import split_design_mean

        curve_of_point = np.repeat(np.arange(self.n), np.diff(self.offsets))
        self._mean = np.tile(self._mean, (self.n, 1))
        for rows in [np.arange(self.n)] if study.person is None else study.members():
            checkpoint()
            basis = study.take(rows).basis()
            if len(rows) > basis.shape[1] and (study.person is not None or basis.shape[1] > 1):
                points = np.isin(curve_of_point, rows)
                curve = np.searchsorted(rows, curve_of_point[points])
                self._values[points], means = split_design_mean(
                    self.times[points], self._values[points], curve, basis, self._grid
                )
                self._mean[rows] += means

    def held_out_error(self, bandwidths: Floats, chosen: Ints, ends: Ints) -> Floats:
        """Return the sum of squared leave-one-out errors at one bandwidth, both of shape (1,).

        `chosen` are the positions of the held-out points, and `ends` divides them into curves.
        Errors are on the standardised values' scale, and serve only to compare `bandwidths`.

        Source: docs/method.md, "Cross-validation". Slow twin: `naive_smoothing.leave_one_out`.
        """
        from .._kernels.smoothers.local_linear import prediction_error

        checkpoint()
        curves = self.times, self._values, self.offsets
        return np.array([prediction_error(*curves, chosen, ends, bandwidths[0], self._gaussian)])

    def fit(self, bandwidths: Floats) -> Floats:
        """Return the local linear fits on the grid, (1, n, T), with the mean added back.

        `bandwidths` (1,) is in units of time. The standardised deviations from the mean curve are
        smoothed, and the result is in the data's units.

        Source: section 4.1 of the paper; docs/method.md, "The fit".
        Slow twin: `naive_smoothing.stable_fit`.
        """
        from .._kernels.smoothers.local_linear import fit_curves

        checkpoint()
        curves = self.times, self._values, self.offsets
        fits = fit_curves(*curves, self._grid, bandwidths[0], self._gaussian)
        fits += self._mean
        fits *= self._scale
        fits += self._level
        return fits[None]

    def half_difference(self, bandwidth: float) -> Floats:
        """Return half the difference (n, T) between the fits to two halves of each curve's points.

        That varies as the error of the whole fit does. The halves are drawn at random, from a fixed
        seed: alternate points would share the gaps that cause much of the error. A curve gets zeros
        if either half lacks two distinct times.

        Source: docs/method.md, "Measurement noise". Checked by simulation in
        tests/_graphical/test_noise.py::test_the_errors_have_the_size_of_the_true_ones.
        """
        from .._kernels.smoothers.local_linear import fit_curves

        curve = np.repeat(np.arange(self.n), np.diff(self.offsets))
        shuffled = np.argsort(curve + np.random.default_rng(0).random(len(curve)))
        half = np.empty(len(curve), int)
        half[shuffled] = np.arange(len(curve)) % 2
        usable = np.ones(self.n, bool)
        for side in (0, 1):  # a half needs two distinct times
            t, c = self.times[half == side], curve[half == side]
            advances = (t[1:] > t[:-1]) & (c[1:] == c[:-1])
            usable &= np.bincount(c[1:][advances], minlength=self.n) > 0
        result = np.zeros((self.n, len(self._grid)))
        if not usable.any():
            return result
        for side, weight in enumerate((-0.5, 0.5)):
            checkpoint()
            kept = (half == side) & usable[curve]
            offsets = np.append(0, np.cumsum(np.bincount(curve[kept], minlength=self.n)[usable]))
            points = self.times[kept], self._values[kept], offsets
            result[usable] += weight * fit_curves(*points, self._grid, bandwidth, self._gaussian)
        return result * self._scale


Smoother = SharedTimes | IrregularTimes


def _standardise(rows: Floats) -> tuple[Floats, Floats]:
    """Bring each row into [-1, 1], in place, and return the levels and scales that undo it.

    Each of the `rows` (variable, value) becomes (row - level) / scale. A constant row has the scale
    1.
    """
    low, high = rows.min(axis=1) / 2, rows.max(axis=1) / 2
    level, scale = low + high, np.where(high > low, high - low, 1.0)
    rows -= level[:, None]
    rows /= scale[:, None]
    return level, scale
