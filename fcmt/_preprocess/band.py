"""A band of frequencies: each curve tapered, and reduced to its Fourier coefficients there."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from .._base.aliases import Bools, Positions
from .._base.spelling import either, spell
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.lattice import even_step
from .residuals import Residuals
from .unit_curves import Real, Values, unit_curves

_RAMP_CYCLES = 4  # of the band's width, at either end: longer scans keep their middle untapered
_SLACK = 0.01  # of the step between frequencies, which rounded times can shift by this much


class Band(NamedTuple):
    """The Fourier frequencies from `first` to before `stop`, in cycles per grid of `points`."""

    first: int
    stop: int
    points: int

    @staticmethod
    def of(limits: tuple[float, float], curves: Curves) -> "Band":
        """`limits` are in cycles per unit of the grid."""
        if curves._origin.default_grid:
            times = either("such as np.arange(points) / sampling_rate", "in seconds")
            raise ValueError(
                f"{spell('band')} needs the real times, but these curves have none. Pass "
                f"{spell('grid')}, {times} for a band in hertz."
            )
        if (step := even_step(curves.grid)) is None or curves._origin.own_times:
            raise ValueError(
                f"{spell('band')} needs an even grid that all curves share. Resample them first."
            )
        (low, high), points = limits, len(curves.grid)
        if high * step * points > points / 2 + _SLACK:
            raise ValueError(
                f"{spell('band')} reaches {high:g}, but times that are {step:g} apart show no "
                f"frequency above {0.5 / step:g}. It counts cycles per unit of the grid: for "
                f"hertz, give {spell('grid')} in seconds."
            )
        first = max(int(np.ceil(low * step * points - _SLACK)), 1)
        stop = min(int(high * step * points + _SLACK), (points - 1) // 2) + 1
        if stop <= first:
            raise ValueError(
                f"{spell('band')} holds none of these curves' frequencies, which are "
                f"{1 / (step * points):g} apart. Widen it, or use longer curves."
            )
        return Band(first, stop, points)

    @property
    def dimensions(self) -> int:
        return 2 * (self.stop - self.first)

    @property
    def _ramp(self) -> float:
        """The points over which the taper rises, in a scan that is long enough."""
        return _RAMP_CYCLES * self.points / (self.stop - self.first)

    @property
    def _beside(self) -> int:
        """How many frequencies the taper lets in on either side."""
        return int(np.ceil(self.points / min(self._ramp, self.points / 2)))

    @property
    def lets_in_trends(self) -> bool:
        return self.first <= 2 * self._beside

    def keep(self, x: Values) -> Values:
        """Filter curves to the band and the frequencies beside it that the taper lets in."""
        spectra, beside = rfft(x), self._beside
        spectra[..., : max(self.first - beside, 1)] = spectra[..., self.stop + beside :] = 0
        return irfft(spectra, self.points)

    def reduced(self, block: Block, dtype: Real) -> Block:
        """Return short curves with the band's coefficients at their lowest frequencies.

        Shifting all frequencies alike keeps every cross-spectrum's sum, real and imaginary, so any
        measure can take these for the filtered curves. Their variance is the band's power.
        """
        x, mask, sizes = unit_curves(block, dtype)
        held = np.ones((1, 1, self.points), bool) if mask is None else mask > 0
        taper = np.asarray(self._taper(held), x.dtype)
        x = x if mask is None else _interpolated(x, held)
        x *= taper
        spectra = np.zeros((*x.shape[:2], self.dimensions // 2 + 2), complex)
        spectra[..., 1:-1] = rfft(x)[..., self.first : self.stop]
        length = self.dimensions + 2
        # Parseval's theorem, for curves that had unit length over their own points.
        power = length * (length - 1) / self.points / np.square(taper).sum(axis=2).clip(1e-30)
        spectra *= (sizes * np.sqrt(power * (held.sum(axis=2) - 1).clip(1)))[:, :, None]
        return Block(irfft(spectra, length), np.ones(length), np.arange(x.shape[1]))

    def _taper(self, held: Bools) -> Values:
        """Return Tukey's window over each curve's own span, which for short curves is Hann's."""
        times = np.arange(self.points)
        start = held.argmax(axis=2, keepdims=True)
        end = self.points - 1 - held[:, :, ::-1].argmax(axis=2, keepdims=True)
        ramp = np.minimum((end - start) / 2, self._ramp)
        inside = np.minimum(times - start, end - times) / np.maximum(ramp, 1)
        return np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2


def _interpolated(x: Values, held: Bools) -> Values:
    """Bridge gaps by straight lines. Zeros would spread slow signals over all frequencies."""
    times, last = np.arange(x.shape[2]), x.shape[2] - 1
    before = np.maximum.accumulate(np.where(held, times, 0), axis=2)
    after = np.minimum.accumulate(np.where(held, times, last)[:, :, ::-1], axis=2)[:, :, ::-1]
    left, right = (np.take_along_axis(x, index, 2) for index in (before, after))
    return left + (right - left) * ((times - before) / np.maximum(after - before, 1))


class InBand(Residuals):
    """Other residuals, reduced to a band."""

    def __init__(self, residuals: Residuals, band: Band, dtype: Real) -> None:
        self.block, self.units = residuals.block, residuals.units
        self._residuals, self._band, self._dtype = residuals, band, dtype

    def of_rows(self, rows: Positions) -> Block:
        return self._band.reduced(self._residuals.of_rows(rows), self._dtype)
