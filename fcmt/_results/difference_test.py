"""The result of `difference_test`."""

import os
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import choices
from .._base.checks import require
from .._data.design.variables import Modules
from .._distributions.combination import simes
from .._inference.set_numbering import Sets
from .._inference.sets import TestedSets
from .display import summary
from .network import Network
from .recorded import Recorded, Setting, cached
from .set_tests import FIGURES, SIZES, SetTests
from .storage import SavedSets, save

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_MAX_SETS_PRINTED = 10  # of each family


class DifferenceTest(Recorded):
    """Whether connections differ at all, and in which modules and variables. Immutable.

    Get one from `difference_test` or `load`.

    Parameters
    ----------
    network, modules, sets, singles
        For those functions to fill in: the network of single pairs, each variable's module, the
        tests of all sets, and the log p-value of any difference among the single pairs.

    Attributes
    ----------
    pvalue : float
        Of the hypothesis that no connection differs. It combines the `parts` by Simes' rule.
    parts : mapping
        The p-values of "all" pairs as one set, and of any difference among the "modules", the
        "variables" and the single "pairs". They show where the evidence lies; report `pvalue`.
    modules : SetTests or None
        The connections within each module and between each two, if `modules` were given.
    variables : SetTests
        Each variable's connections.
    network : Network
        The single pairs, as `difference_network` gives them.
    change : float
        The change in the mean of all correlations. Imaginary coherency has no mean over pairs, so
        there it is the root mean square of the pairs' changes, in every set.
    lower, upper, rms_change : float
        Of all pairs, as in `SetTests`.
    alpha, correction, names, settings
        As in `Network`. Each setting is an attribute too.
    """

    network: Setting[Network] = Setting()
    alpha: Setting[float] = Setting()
    correction: Setting[choices.Correction] = Setting()
    names: Setting[tuple[str, ...]] = Setting()
    lower: Setting[float] = Setting()
    upper: Setting[float] = Setting()
    rms_change: Setting[float] = Setting()
    _modules: Modules
    _sets: TestedSets
    _singles: float
    """Simes' log p-value of the single pairs."""

    def __init__(self, network: Network, modules: Modules, sets: TestedSets, singles: float):
        vars(self).update(
            alpha=network.alpha,
            correction=network.correction,
            names=network.names,
            _settings=network._settings,
            **{name: float(sets.column(name)[0]) for name in SIZES},  # set 0 holds all pairs
            network=network,
            _modules=modules,
            _sets=sets,
            _singles=singles,
        )

    @cached
    def _log_parts(self) -> dict[str, float]:
        """The log p-values of the set of all pairs, and of any difference within each family.

        A family's is Simes' combination of its m sets, the least of m p_(i) / i.

        Source: docs/method.md, "Sets of pairs".
        Slow twin: `naive_study.simes`.
        """
        variable_rows, module_rows = Sets(self._modules).families
        families = {"modules": module_rows} if self._modules.labels else {}
        families["variables"] = variable_rows
        log_p = self._sets.log_p
        combined = {name: simes(log_p[rows, None]).item() for name, rows in families.items()}
        return {"all": float(log_p[0]), **combined, "pairs": self._singles}

    @cached
    def pvalue(self) -> float:
        """The overall p-value: Simes' combination of the `parts`."""
        return _exp(simes(np.array([*self._log_parts.values()])[:, None]).item())

    @cached
    def parts(self) -> Mapping[str, float]:
        """The p-values that the overall one combines: "all", "modules", "variables" and "pairs"."""
        return MappingProxyType({name: _exp(log_p) for name, log_p in self._log_parts.items()})

    @cached
    def change(self) -> float:
        """The change in the mean of all pairs' correlations."""
        return float(self._sets.change[0])

    @cached
    def modules(self) -> SetTests[tuple[str, str]] | None:
        """The tests within each module and between each two; None if no modules were given."""
        if not self._modules.labels:
            return None
        _, rows = Sets(self._modules).families
        return SetTests._of(
            tuple(self._modules.pairs), self._sets, rows, self.alpha, self.correction
        )

    @cached
    def variables(self) -> SetTests[str]:
        """The test of each variable's connections, as one set of pairs."""
        rows, _ = Sets(self._modules).families
        return SetTests._of(self.names, self._sets, rows, self.alpha, self.correction)

    def at(
        self, alpha: float | None = None, *, correction: choices.Correction | None = None
    ) -> "DifferenceTest":
        """Select sets and pairs again at another level or by another rule, without testing.

        Parameters
        ----------
        alpha : float, optional
            The false discovery rate to hold; for "bonferroni", the family-wise error rate. The
            default is the present one. After ``keep="edges"`` it cannot exceed `max_alpha`.
        correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}, optional
            The rule of selection, which `fcmt.select` describes. The default is the present one.
        """
        return DifferenceTest(self.network.at(alpha, correction=correction), *self._saved)

    def with_names(self, names: Iterable[object] | Mapping[Any, object]) -> "DifferenceTest":
        """Return the result with its variables relabelled.

        Parameters
        ----------
        names : sequence or mapping
            A name for each variable, in order; or a mapping from some present names to new ones.
        """
        return DifferenceTest(self.network.with_names(names), *self._saved)

    def methods(self) -> str:
        """Return a paragraph for a paper's methods section, and below it the works to cite."""
        from .methods.paragraph import methods_of_sets

        return methods_of_sets(self)

    def to_frame(self) -> "pandas.DataFrame":
        """Return a pandas table of the overall test, then the modules, then the variables.

        Its column `family` tells them apart. A variable's name is its `source`.
        """
        return require("pandas", "to_frame").DataFrame(self._columns())

    def _columns(self) -> dict[str, list[object]]:
        """Return the columns of `to_frame` by title, without needing pandas."""
        overall = self.pvalue, self.pvalue, self.pvalue <= self.alpha, self.change
        sizes = self.network.n_tests, self.lower, self.upper, self.rms_change
        rows: list[tuple[object, ...]] = [("overall", "", "", *overall, *sizes)]
        for title, family in self._families().items():
            columns = [getattr(family, figure).tolist() for figure in FIGURES]
            for name, *figures in zip(family.names, *columns, strict=True):
                source, target = (name, "") if isinstance(name, str) else name
                rows.append((title, source, target, *figures))
        titles = ("family", "source", "target", *FIGURES)
        return dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True))

    def _families(self) -> dict[str, SetTests[Any]]:
        """Return the tests of the "modules", if any were given, and of the "variables"."""
        modules: dict[str, SetTests[Any]] = {"modules": self.modules} if self.modules else {}
        return modules | {"variables": self.variables}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, with its `network`, to a file that `fcmt.load` opens.

        Parameters
        ----------
        path : str or path-like
            The file, by convention ``*.fcmt``. One that exists is replaced, whole or not at all.
        """
        save(self.network, path, self._saved)

    @property
    def _saved(self) -> SavedSets:
        """All that this result holds beside its network."""
        return SavedSets(self._modules, self._sets, self._singles)

    def plot(self, *, ax: "Axes | None" = None, cmap: "str | Colormap | None" = None) -> "Axes":
        """Draw the modules, or without any the variables; see `fcmt.plot.difference_test`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        cmap : str or Colormap, optional
            The colours of the change.
        """
        from .. import plot

        return plot.difference_test(self, ax=ax, cmap=cmap)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A DifferenceTest is immutable; at() gives one with another alpha.")

    def __reduce__(self) -> tuple[object, ...]:
        return DifferenceTest, (self.network, *self._saved)

    def __repr__(self) -> str:
        return f"DifferenceTest({self._comparison()}, pvalue={self.pvalue:.3g})"

    def __str__(self) -> str:
        notes = summary.notes(self.network)
        return "\n".join([repr(self), *self._design(), *notes, *self._findings()])

    @property
    def _change_of_set(self) -> str:
        """What a set's `change` is called. Antisymmetric measures have no mean over pairs."""
        return "root mean square change" if self._measure.antisymmetric else "mean change"

    def _findings(self, max_sets: int = _MAX_SETS_PRINTED) -> list[str]:
        """Return the printed lines on what differs, with up to `max_sets` sets of each family."""
        return summary.findings(self, max_sets)


def _exp(log_p: float) -> float:
    """Return a p-value from its logarithm, silently 0 where it underflows."""
    with np.errstate(under="ignore"):
        return float(np.exp(log_p))
