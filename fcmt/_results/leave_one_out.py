"""The result of `leave_one_out`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Floats, Ints
from .._base.checks import require
from .prose import aligned

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_FORMATS = {"n_subjects": "d", "pvalue": ".2g", "n_edges": "d"}
_FORMATS |= dict.fromkeys(("effect_where_found", "effect", "lower", "upper"), "+.2f")


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut:
    """What a comparison finds without each group, and whether that holds in the group.

    Attributes
    ----------
    groups : tuple of str
        The groups that were left out in turn. Each array below has an entry for each group.
    n_subjects : ndarray of int
        The people in the group.
    pvalue, n_edges : ndarray
        `difference_test`'s overall p-value and number of edges, without the group.
    effect_where_found : ndarray
        The mean size of those edges' `Network.effect_size`. It is too large, as they were picked
        for it.
    effect, lower, upper : ndarray
        Their mean effect size within the group, and its 95% interval. An edge counts as positive
        if it changes in the same direction there. NaN without edges, or if the group alone allows
        no comparison.
    scale : {"Cohen's d", "partial correlation"}
        What the effect sizes are.
    comparison : str
        What is compared, in words.
    alpha : float
        The level at which the edges were selected.
    """

    groups: tuple[str, ...]
    n_subjects: Ints
    pvalue: Floats
    n_edges: Ints
    effect_where_found: Floats
    effect: Floats
    lower: Floats
    upper: Floats
    scale: str
    comparison: str
    alpha: float

    def __len__(self) -> int:
        return len(self.groups)

    def to_frame(self) -> "pandas.DataFrame":
        """Return a pandas table with a row for each group that was left out."""
        return require("pandas", "to_frame").DataFrame(self._columns())

    def _columns(self) -> dict[str, list[object]]:
        """Return the columns of `to_frame` by title, without needing pandas."""
        figures = {name: getattr(self, name).tolist() for name in _FORMATS}
        return {"group": [*self.groups], **figures}

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot; see `fcmt.plot.leave_one_out`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        """
        from .. import plot

        return plot.leave_one_out(self, ax=ax)

    def __repr__(self) -> str:
        return f"LeaveOneOut({self.comparison}, {len(self)} groups, alpha={self.alpha:g})"

    def __str__(self) -> str:
        return "\n".join([repr(self), *self._findings()])

    def _findings(self) -> list[str]:
        """Return the printed table, with a line for each group, and a line on how to read it."""
        table = {"left out": list(self.groups)}
        for name, form in _FORMATS.items():
            table[name] = ["-" if np.isnan(x) else format(x, form) for x in getattr(self, name)]
        meaning = (
            f"The effect is the mean {self.scale}, in the group that was left out, of the edges "
            "that the others chose."
        )
        return [*aligned(table, labels=1), meaning]
