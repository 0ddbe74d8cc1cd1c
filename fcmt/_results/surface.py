"""A function of two times, such as a cross-covariance or a regression coefficient."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Bools, Floats, Reals
from .._data.curves import trapezoid_weights
from .recorded import Recorded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Recorded):
    """A function of two times on a grid. ``np.asarray(surface)`` gives its values.

    Attributes
    ----------
    values : ndarray, shape (T, T)
        ``values[a, b]`` is the function at ``(grid[a], grid[b])``.
    grid : ndarray, shape (T,)
    names : tuple of str
        The variables whose times run along the first and the second axis.
    label : str
        What the values are.
    significant, threshold
        If `cross_covariance` was given `alpha`, or of a difference if `pair_difference` was: a
        (T, T) mask of where the surface differs from zero, all points at once, and the size that a
        value must exceed for that. Otherwise None.
    settings : mapping
        The options that describe the study, if any were given. Each is an attribute too, as in
        `Network`.

    Other Parameters
    ----------------
    _settings
        For fcmt's functions to fill in: the entries of `settings`.
    """

    values: Floats
    grid: Floats
    names: tuple[str, str]
    label: str = "cross-covariance"
    _settings: Mapping[str, object] | None = field(default=None, repr=False)
    threshold: float | None = None

    @property
    def significant(self) -> Bools | None:
        """The (T, T) mask of values whose size exceeds `threshold`; None without a threshold."""
        return None if self.threshold is None else np.abs(self.values) > self.threshold

    @property
    def norm(self) -> float:
        """The L2 (Hilbert-Schmidt) norm √(∫∫ f(u, v)² du dv), by the trapezoid rule."""
        weights = trapezoid_weights(self.grid)
        return float(np.sqrt(weights @ self.values**2 @ weights))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the surface as a heat map; see `fcmt.plot.surface`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        """
        from .. import plot

        return plot.surface(self, ax=ax)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        """Return the values, so that ``np.asarray`` works. The arguments are NumPy's."""
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        return f"Surface({self.label} of {self.names}, {len(self.grid)} points a side)"
