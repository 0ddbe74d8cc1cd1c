"""A band of frequencies: each curve tapered, and reduced to its Fourier coefficients there.

Source: docs/method.md, "A band".
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from .._base.aliases import Bools, Positions
from .._base.spelling import either, spell
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.lattice import even_step
from .residuals import Residuals
from .unit_curves import Real, Values, as_block, unit_curves

# The taper rises over this many cycles of the band's width, at either end. A longer ramp would keep
# out more of the slow signals, and a shorter one would leave more of a long scan untapered.
_RAMP_CYCLES = 4
_FREQUENCY_SLACK = 0.01  # of the step between frequencies, which rounded times can shift so much


class Band(NamedTuple):
    """The Fourier frequencies from `first` to before `stop`, in cycles per grid of `points`."""

    first: int
    stop: int
    points: int

    @staticmethod
    def of(limits: tuple[float, float], curves: Curves) -> "Band":
        """Return the curves' frequencies within `limits`, which are in cycles per unit of the grid.

        Zero and the Nyquist frequency never count. Curves without real times on one even grid are
        refused, and so is a band that the grid cannot show.
        """
        if curves._origin.default_grid:
            times = either("such as np.arange(points) / sampling_rate", "in seconds")
            raise ValueError(
                f"{spell('band')} needs the real times, but these curves have none. Pass "
                f"{spell('grid')}, {times} for a band in hertz."
            )
        step, points = even_step(curves.grid), len(curves.grid)
        if step is None or curves._origin.own_times:
            raise ValueError(
                f"{spell('band')} needs an even grid that all curves share. Resample them first."
            )
        low, high = limits
        if high * step * points > points / 2 + _FREQUENCY_SLACK:
            raise ValueError(
                f"{spell('band')} reaches {high:g}, but times that are {step:g} apart show no "
                f"frequency above {0.5 / step:g}. It counts cycles per unit of the grid: for "
                f"hertz, give {spell('grid')} in seconds."
            )
        first = max(int(np.ceil(low * step * points - _FREQUENCY_SLACK)), 1)
        stop = min(int(high * step * points + _FREQUENCY_SLACK), (points - 1) // 2) + 1
        if stop <= first:
            raise ValueError(
                f"{spell('band')} holds none of these curves' frequencies, which are "
                f"{1 / (step * points):g} apart. Widen it, or use longer curves."
            )
        return Band(first, stop, points)

    @property
    def dimensions(self) -> int:
        """How many real coefficients a curve has in the band: a sine and a cosine a frequency."""
        return 2 * (self.stop - self.first)

    @property
    def _ramp_points(self) -> float:
        """The points over which the taper rises, in a scan that is long enough.

        That is `_RAMP_CYCLES` periods of the frequency that equals the band's width.
        """
        return _RAMP_CYCLES * self.points / (self.stop - self.first)

    @property
    def _leaking_frequencies(self) -> int:
        """How many frequencies the taper lets into the band from either side.

        That is the length of the grid over that of the taper's ramp, which is half the grid at
        most.
        """
        return int(np.ceil(self.points / min(self._ramp_points, self.points / 2)))

    @property
    def lets_in_trends(self) -> bool:
        """Whether the band starts so low that a drift of the curves leaks into it.

        It does within twice the taper's reach of frequency zero. Only then are trends checked for.
        """
        return self.first <= 2 * self._leaking_frequencies

    def filtered(self, x: Values) -> Values:
        """Filter curves (..., T) to the band and the frequencies that the taper lets into it.

        The result has the same shape, and T must be the band's `points`. The time courses of a
        shared response are sought in such curves, so that regressing them out carries no slow noise
        into the band.
        """
        spectra, beside = rfft(x), self._leaking_frequencies
        spectra[..., : max(self.first - beside, 1)] = spectra[..., self.stop + beside :] = 0
        return irfft(spectra, self.points)

    def reduced(self, block: Block, dtype: Real) -> Block:
        """Return short curves (row, variable, dimensions + 2) with the band's Fourier coefficients.

        Each curve of the `block` is centred, bridged at its gaps and tapered, in the precision
        `dtype`. Its coefficients then move to the lowest frequencies above zero. Shifting all
        frequencies alike keeps every cross-spectrum's sum, real and imaginary, so any measure of
        connection can take these for the filtered curves. Their variance is the band's power, in
        the data's units.

        Slow twin: `naive_study.coherency`.
        """
        x, mask, sd = unit_curves(block, dtype)
        measured = np.ones((1, 1, self.points), bool) if mask is None else mask > 0
        taper = np.asarray(self._taper(measured), x.dtype)
        x = x if mask is None else _interpolated(x, measured)
        x *= taper
        spectra = np.zeros((*x.shape[:2], self.dimensions // 2 + 2), complex)
        spectra[..., 1:-1] = rfft(x)[..., self.first : self.stop]
        length = self.dimensions + 2
        # Parseval's theorem, for curves that had unit length over their measured points.
        power = length * (length - 1) / self.points / np.square(taper).sum(axis=2).clip(1e-30)
        spectra *= (sd * np.sqrt(power * (measured.sum(axis=2) - 1).clip(1)))[:, :, None]
        return as_block(irfft(spectra, length))

    def _taper(self, measured: Bools) -> Values:
        """Return Tukey's window from each curve's first to its last `measured` point.

        Both arrays have the shape (row, variable, T), or 1 on an axis along which the gaps are
        alike. The window keeps frequencies far from the band from leaking into it. For a curve
        shorter than two ramps it is Hann's.
        """
        times = np.arange(self.points)
        start = measured.argmax(axis=2, keepdims=True)
        end = self.points - 1 - measured[:, :, ::-1].argmax(axis=2, keepdims=True)
        ramp = np.minimum((end - start) / 2, self._ramp_points)
        inside = np.minimum(times - start, end - times) / np.maximum(ramp, 1)
        return np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2


def _interpolated(x: Values, measured: Bools) -> Values:
    """Bridge the gaps of curves (row, variable, T) by straight lines.

    Zeros would spread slow signals over all frequencies. x must be zero where it is not `measured`
    (row, variable or 1, T), so a gap at either end of the grid is bridged to zero.

    Slow twin: tests/_preprocess/test_steps.py::test_gaps_are_bridged_by_straight_lines.
    """
    times, last = np.arange(x.shape[2]), x.shape[2] - 1
    before = np.maximum.accumulate(np.where(measured, times, 0), axis=2)
    after = np.minimum.accumulate(np.where(measured, times, last)[:, :, ::-1], axis=2)[:, :, ::-1]
    left, right = np.take_along_axis(x, before, 2), np.take_along_axis(x, after, 2)
    return left + (right - left) * ((times - before) / np.maximum(after - before, 1))


class InBand(Residuals):
    """The curves of other `residuals`, reduced to a band.

    Those are a block's curves less any time-locked response. `of_rows` keeps only their Fourier
    coefficients in the `band`, working in the precision `dtype`. `block` and `units` are theirs.
    """

    def __init__(self, residuals: Residuals, band: Band, dtype: Real) -> None:
        self.block, self.units = residuals.block, residuals.units
        self._residuals, self._band, self._dtype = residuals, band, dtype

    def of_rows(self, rows: Positions) -> Block:
        """Return the residual curves of `rows` as the short curves of `Band.reduced`.

        The shape is (row, variable, band.dimensions + 2). `rows` must list all rows of each of
        their cells (a person, or one person's condition), cell by cell.
        """
        return self._band.reduced(self._residuals.of_rows(rows), self._dtype)
