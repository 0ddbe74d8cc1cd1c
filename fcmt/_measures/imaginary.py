"""The imaginary part of coherency, which volume conduction cannot make.

Mixing sources at equal times leaves their cross-spectrum real. With X and Y the Fourier transforms
of two curves, this measure is Σ Im(X Y*) / √(Σ|X|² Σ|Y|²), summed over frequencies. It is positive
if y follows x by less than half a cycle. The slow twin is `naive_study.coherency`.
"""

from dataclasses import dataclass
from functools import partial

from scipy.fft import rfft

from .._base.aliases import Positions
from .._data.blocks import Block, for_both
from .._preprocess.unit_curves import Real, unit_curves
from .description import Description
from .pooled import Between, Pooled

_NOLTE = (
    "Nolte et al., 2004",
    "Nolte, G., Bai, O., Wheaton, L., Mari, Z., Vorbach, S. and Hallett, M. (2004). Identifying "
    "true brain interaction from EEG data using the imaginary part of coherency. Clinical "
    "Neurophysiology, 115, 2292-2307.",
)


@dataclass(frozen=True, eq=False)
class Imaginary(Pooled):
    description: Description = Description(
        "imaginary",
        ("imaginary coherency", "imaginary cross-spectrum"),
        "For each pair of variables, each subject's {quantity} was computed{each} from spectra "
        "summed over frequencies. Mixing of sources at equal times, as by volume conduction, does "
        "not produce it (Nolte et al., 2004).",
        works=(_NOLTE,),
        antisymmetric=True,
        has_lags=False,
    )

    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> Between:
        left, right = for_both(a, b, partial(unit_curves, dtype=dtype))
        x = rfft(left.x)  # (row, variable, frequency)
        y = x if right is left else rfft(right.x)
        # Im(X Y*) is the dot product of -iX and Y, each taken as pairs of real numbers.
        products = (-1j * x).view(dtype) @ y.view(dtype).swapaxes(1, 2)
        values = products.reshape(len(x), -1).take(j * y.shape[1] + k, axis=1)
        values *= 2 / left.x.shape[2]  # Parseval's theorem, with the negative frequencies
        return values[:, None], left.sizes, right.sizes
