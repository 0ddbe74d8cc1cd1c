"""A function of the lag, with a confidence band."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Floats, Reals
from .recorded import Recorded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CrossCorrelation(Recorded):
    """The subjects' mean correlation of two variables at each lag. See `cross_correlation`.

    Attributes
    ----------
    delays : ndarray, shape (2L + 1,)
        The lags, in the units of the grid. At a positive one, the second variable follows.
    values, lower, upper : ndarray, shape (2L + 1,)
        The mean, and Student's confidence interval for it at each lag on its own.
    names : tuple of str
    confidence : float
    label : str
        What the values are.
    settings : mapping
        The options that describe the study. Each is an attribute too, as in `Network`.
    """

    delays: Floats
    values: Floats
    lower: Floats
    upper: Floats
    names: tuple[str, str]
    confidence: float = 0.95
    label: str = "cross-correlation"
    _settings: Mapping[str, object] | None = None

    @property
    def lag(self) -> float:
        """The delay at which the values are largest in size."""
        return float(self.delays[np.abs(self.values).argmax()])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the function and its band; see `fcmt.plot.cross_correlation`."""
        from .. import plot

        return plot.cross_correlation(self, ax=ax)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        return f"CrossCorrelation({self.label} of {self.names}, strongest at lag {self.lag:g})"
