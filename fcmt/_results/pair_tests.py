"""The result of testing many pairs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import choices
from .._base.aliases import Bools, Floats, Labels
from .._base.checks import read_only, require
from .._base.options import Options
from .._selection import cutoff, warn_if_coarse
from .pair_figures import qvalues_of_tested
from .recorded import Recorded, Setting, cached

if TYPE_CHECKING:
    import pandas

FIGURES = ("statistic", "pvalue", "zscore", "rv", "rv_adjusted", "correlation", "lag")


class PairTests(Recorded):
    """The result of `pair_tests`.

    Its arrays are read-only, and in the order of the input. They have the shape (m,), or with
    ``cross=True`` a row for each variable of x and a column for each of y. A pair that could not
    be tested has NaN, and is not significant.

    Parameters
    ----------
    figures, x_names, y_names, options, settings
        For `pair_tests` to fill in: the arrays by name, the variables' names, the options that
        select, and the settings to record.

    Attributes
    ----------
    statistic, pvalue, zscore, rv, rv_adjusted : ndarray
        As in `PairTest`. P-values are not adjusted.
    correlation, lag : ndarray
        As in `PairTest`, and NaN without ``lags=``.
    qvalue : ndarray
        The least `alpha` at which each pair is significant.
    significant : ndarray of bool
        The discoveries at `alpha`, under `correction`.
    alpha, correction, n_tests, pvalue_threshold
        As given; the number of pairs that were tested; and the largest significant p-value.
    x_names, y_names : tuple of str
        The variables of x and of y.
    null, norm : str
        The null distribution and the norm that were used.
    settings : mapping
        The options that describe the study. Each is an attribute too, as in `Network`.
    """

    statistic: Setting[Floats] = Setting()
    pvalue: Setting[Floats] = Setting()
    zscore: Setting[Floats] = Setting()
    rv: Setting[Floats] = Setting()
    rv_adjusted: Setting[Floats] = Setting()
    correlation: Setting[Floats] = Setting()
    lag: Setting[Floats] = Setting()
    alpha: Setting[float] = Setting()
    correction: Setting[choices.Correction] = Setting()
    n_tests: Setting[int] = Setting()
    pvalue_threshold: Setting[float] = Setting()
    x_names: Setting[Labels] = Setting()
    y_names: Setting[Labels] = Setting()
    null: Setting[str] = Setting()
    norm: Setting[choices.Norm] = Setting()

    def __init__(
        self,
        figures: Mapping[str, Floats],
        x_names: Labels,
        y_names: Labels,
        options: Options,
        settings: Mapping[str, Any],
    ) -> None:
        tested = figures["pvalue"][~np.isnan(figures["pvalue"])]
        threshold = cutoff(tested, len(tested), options.alpha, options.correction)
        warn_if_coarse(settings.get("draws"), threshold)
        self.__setstate__(
            {
                **figures,
                "x_names": x_names,
                "y_names": y_names,
                "alpha": options.alpha,
                "correction": options.correction,
                "n_tests": len(tested),
                "pvalue_threshold": threshold,
                "_settings": dict(settings),
            }
        )

    def __setstate__(self, state: Mapping[str, object]) -> None:
        """Set the attributes, with arrays read-only: unpickling would leave them writable."""
        for name, value in state.items():
            vars(self)[name] = read_only(value) if isinstance(value, np.ndarray) else value

    @cached
    def significant(self) -> Bools:
        """The mask of the pairs that are discoveries, in the shape of `pvalue`."""
        return read_only(self.pvalue <= self.pvalue_threshold)

    @cached
    def qvalue(self) -> Floats:
        """The least `alpha` at which each pair is significant, in the shape of `pvalue`."""
        return read_only(qvalues_of_tested(self.pvalue, self.correction))

    def to_frame(self) -> "pandas.DataFrame":
        """Return a row for each pair, in the order of the input, with the names in x and y."""
        x, y = np.array(self.x_names, object), np.array(self.y_names, object)
        x, y = np.broadcast_arrays(x[:, None] if self.pvalue.ndim == 2 else x, y)
        columns = ["statistic", "pvalue", "qvalue", "significant", "zscore", "rv", "rv_adjusted"]
        if self.lags is not None:
            columns += ["correlation", "lag"]
        table = {"x": x, "y": y} | {name: getattr(self, name) for name in columns}
        pandas = require("pandas", "to_frame")
        return pandas.DataFrame({name: values.ravel() for name, values in table.items()})

    def __repr__(self) -> str:
        return (
            f"PairTests({np.count_nonzero(self.significant)} significant among {self.n_tests} "
            f"pairs, alpha={self.alpha:g}, correction={self.correction!r}, null={self.null!r})"
        )
