"""A function of the lag, with a confidence band."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Floats, Ints, Reals
from .recorded import Recorded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CrossCorrelation(Recorded):
    """The subjects' mean correlation of two variables at each lag. See `cross_correlation`.

    Attributes
    ----------
    delays : ndarray, shape (2L + 1,)
        The lags, in the units of the grid, which by default runs from 0 to 1. At a positive one,
        the second variable follows.
    points : ndarray of int, shape (2L + 1,)
        The lags in time points, from -L to L.
    values, lower, upper : ndarray, shape (2L + 1,)
        The mean, and Student's confidence interval for it at each lag separately.
    individual : ndarray of shape (n, 2L + 1), or None
        From `cross_correlation`: the correlations of each subject who has both curves.
    names : tuple of str
        The two variables.
    confidence : float
        The coverage of the intervals.
    label : str
        What the values are.
    settings : mapping
        The options that describe the study. Each is an attribute too, as in `Network`.

    Other Parameters
    ----------------
    _settings
        For fcmt's functions to fill in: the entries of `settings`.
    """

    delays: Floats
    values: Floats
    lower: Floats
    upper: Floats
    names: tuple[str, str]
    confidence: float = 0.95
    label: str = "cross-correlation"
    _settings: Mapping[str, object] | None = None
    individual: Floats | None = None

    @property
    def points(self) -> Ints:
        """The lags in time points, from -L to L."""
        return np.arange(len(self.delays)) - len(self.delays) // 2

    @property
    def lag(self) -> float:
        """The delay at which the values are largest in size."""
        return float(self.delays[np.abs(self.values).argmax()])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the function and its band; see `fcmt.plot.cross_correlation`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        """
        from .. import plot

        return plot.cross_correlation(self, ax=ax)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        """Return the values, so that ``np.asarray`` works. The arguments are NumPy's."""
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        peak = f"strongest at lag {self.lag:g}"
        if points := abs(int(self.points[np.abs(self.values).argmax()])):
            peak += f" ({points} time {'points' if points > 1 else 'point'})"
        return f"CrossCorrelation({self.label} of {self.names}, {peak})"
