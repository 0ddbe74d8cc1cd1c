"""The imaginary part of coherency, which volume conduction cannot make.

This file is the example for a new measure over time:

1. Copy it to `<name>.py`, call the class `<Name>`, and add the name to `registry.NAMES`.
2. Fill in the `Description`, from which tables, plots and `methods()` take their words.
3. Write `between`: the measure's value, from -1 to 1, for two residual curves of one run.

`Pooled` does the rest: gaps, responses and bands before `between`, and Fisher's z, the mean over
runs and all tests after it. docs/contributing.md, "Adding a measure", has a second example.
"""

from dataclasses import dataclass
from functools import partial

from scipy.fft import rfft

from .._base.aliases import Positions
from .._data.blocks import Block, for_both
from .._preprocess.unit_curves import Real, unit_curves
from .description import Description
from .pooled import PairValues, Pooled

_NOLTE = (
    "Nolte et al., 2004",
    "Nolte, G., Bai, O., Wheaton, L., Mari, Z., Vorbach, S. and Hallett, M. (2004). Identifying "
    "true brain interaction from EEG data using the imaginary part of coherency. Clinical "
    "Neurophysiology, 115, 2292-2307.",
)


@dataclass(frozen=True, eq=False)
class Imaginary(Pooled):
    """Imaginary coherency. Mixing sources at equal times leaves their cross-spectrum real."""

    description: Description = Description(
        name="imaginary",
        quantities=("imaginary coherency", "imaginary cross-spectrum"),
        sentence="For each pair of variables, each subject's {quantity} was computed{each} from "
        "spectra summed over frequencies. Mixing of sources at equal times, as by volume "
        "conduction, does not produce it (Nolte et al., 2004).",
        works=(_NOLTE,),
        antisymmetric=True,
        has_lags=False,
    )

    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> PairValues:
        """Return Σ Im(X Y*) / √(Σ|X|² Σ|Y|²) as (row, 1, pair), and the standard deviations.

        X and Y are the Fourier transforms of one row's curves x, variable j of `a`, and y, variable
        k of `b`. The sums run over frequencies. The value is positive if y follows x by less than
        half a cycle, and mixing at equal times cannot make it. The standard deviations are
        (row, variable) for each block, and `dtype` is the precision.

        Source: Nolte et al. (2004); docs/method.md, "A band".
        Slow twin: `naive_study.coherency`.
        """
        left, right = for_both(a, b, partial(unit_curves, dtype=dtype))  # each of length 1
        x = rfft(left.x)  # (row, variable, frequency)
        y = x if right is left else rfft(right.x)
        # Im(X Y*) is the dot product of -iX and Y, each taken as pairs of real numbers.
        all_pairs = (-1j * x).view(dtype) @ y.view(dtype).swapaxes(1, 2)  # (row, j, k)
        values = all_pairs.reshape(len(x), -1).take(j * y.shape[1] + k, axis=1)  # a quick [:, j, k]
        values *= 2 / left.x.shape[2]  # by Parseval's theorem, Σ|X|² = Σ|Y|² = T/2
        return values[:, None], left.sd, right.sd
