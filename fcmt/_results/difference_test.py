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
from .._inference.sets import Sets, TestedSets
from .network import Network
from .recorded import Recorded, Setting, cached
from .set_tests import FIGURES, SIZES, SetTests
from .storage import SavedSets, save

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_SHOWN = 10  # sets of a family, in the summary


class DifferenceTest(Recorded):
    """Whether connections differ at all, and in which modules and variables. Immutable.

    Get one from `difference_test` or `load`.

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
        That of the mean of all correlations. Imaginary coherency has no mean over pairs, so there
        it is the root mean square of their changes, in every set.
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
            {
                name: getattr(network, name)
                for name in ("alpha", "correction", "names", "_settings")
            },
            **{name: float(sets.column(name)[0]) for name in SIZES},
            network=network,
            _modules=modules,
            _sets=sets,
            _singles=singles,
        )

    @cached
    def _logs(self) -> dict[str, float]:
        log_p, (variables, modules) = self._sets.log_p, Sets(self._modules).families
        families = {"modules": modules} if self._modules.labels else {}
        families["variables"] = variables
        logs = {name: simes(log_p[at, None]).item() for name, at in families.items()}
        return {"all": float(log_p[0]), **logs, "pairs": self._singles}

    @cached
    def pvalue(self) -> float:
        return _exp(simes(np.array([*self._logs.values()])[:, None]).item())

    @cached
    def parts(self) -> Mapping[str, float]:
        return MappingProxyType({name: _exp(own) for name, own in self._logs.items()})

    @cached
    def change(self) -> float:
        return float(self._sets.change[0])

    @cached
    def modules(self) -> SetTests[tuple[str, str]] | None:
        if not self._modules.labels:
            return None
        names, at = tuple(self._modules.pairs), Sets(self._modules).families[1]
        return SetTests._of(names, self._sets, at, self.alpha, self.correction)

    @cached
    def variables(self) -> SetTests[str]:
        at = Sets(self._modules).families[0]
        return SetTests._of(self.names, self._sets, at, self.alpha, self.correction)

    def at(
        self, alpha: float | None = None, *, correction: choices.Correction | None = None
    ) -> "DifferenceTest":
        """Select again at another level or by another rule, without testing again."""
        return self._with(self.network.at(alpha, correction=correction))

    def with_names(self, names: Iterable[object] | Mapping[Any, object]) -> "DifferenceTest":
        """Relabel the variables, as `Network.with_names` does."""
        return self._with(self.network.with_names(names))

    def _with(self, network: Network) -> "DifferenceTest":
        return DifferenceTest(network, *self._saved)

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
        overall = self.pvalue, self.pvalue, self.pvalue <= self.alpha, self.change
        sizes = self.network.n_tests, self.lower, self.upper, self.rms_change
        rows: list[tuple[object, ...]] = [("overall", "", "", *overall, *sizes)]
        for title, own in self._families().items():
            figures = [getattr(own, name) for name in FIGURES]
            for name, *row in zip(own.names, *(x.tolist() for x in figures), strict=True):
                rows.append((title, *((name, "") if isinstance(name, str) else name), *row))
        titles = ("family", "source", "target", *FIGURES)
        return dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True))

    def _families(self) -> dict[str, SetTests[Any]]:
        modules: dict[str, SetTests[Any]] = {"modules": self.modules} if self.modules else {}
        return modules | {"variables": self.variables}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it and its `network` to `path`, atomically; `fcmt.load` opens it."""
        save(self.network, path, self._saved)

    @property
    def _saved(self) -> SavedSets:
        return SavedSets(self._modules, self._sets, self._singles)

    def plot(self, *, ax: "Axes | None" = None, cmap: "str | Colormap | None" = None) -> "Axes":
        """Draw the modules, or without any the variables; see `fcmt.plot.difference_test`."""
        from .. import plot

        return plot.difference_test(self, ax=ax, cmap=cmap)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A DifferenceTest is immutable; at() gives one with another alpha.")

    def __reduce__(self) -> tuple[object, ...]:
        return DifferenceTest, (self.network, *self._saved)

    def __repr__(self) -> str:
        return f"DifferenceTest({self._comparison()}, pvalue={self.pvalue:.3g})"

    def __str__(self) -> str:
        return "\n".join([repr(self), *self._design(), *self.network._notes(), *self._findings()])

    @property
    def _change_of_set(self) -> str:
        return "root mean square change" if self._measure.antisymmetric else "mean change"

    def _sizes_in_words(self, tests: SetTests[Any], at: int) -> str:
        lower, upper, rms = (getattr(tests, name)[at] for name in SIZES)
        interval = "" if np.isnan(lower) else f" ({lower:+.2g} to {upper:+.2g})"
        told = np.isnan(rms) or self._measure.antisymmetric
        return interval + ("" if told else f", {rms:.2g} either way")

    def _findings(self, shown: int = _SHOWN) -> list[str]:
        doubt = "; no evidence of a difference, which is no proof of equality"
        lines = [f"Any difference: p = {self.pvalue:.3g}{doubt * (not self.pvalue <= self.alpha)}"]
        if np.isnan(self.pvalue):
            lines = ["Any difference: unknown, as no pair could be tested"]
        for title, own in self._families().items():
            found, tests = np.flatnonzero(own.significant), np.count_nonzero(own.n_pairs)
            title = "Pairs of modules" if title == "modules" else "Variables"
            lines.append(f"{title}: {len(found)} of {tests} differ at alpha={self.alpha:g}")
            for at in found[np.argsort(own.pvalue[found], kind="stable")][:shown]:
                lines.append(
                    f"  {_in_words(own.names[at])}: q = {own.qvalue[at]:.2g}, "
                    f"{self._change_of_set} {own.change[at]:+.2g}{self._sizes_in_words(own, at)}"
                )
            lines += [f"  and {len(found) - shown} more"] * (0 < shown < len(found))
        edges = len(self.network.edges)
        return [*lines, f"Single pairs: {edges:,} of {self.network.n_tests:,} differ"]


def _exp(log_p: float) -> float:
    with np.errstate(under="ignore"):
        return float(np.exp(log_p))


def _in_words(name: str | tuple[str, str]) -> str:
    if isinstance(name, str):
        return name
    return f"within {name[0]}" if name[0] == name[1] else " and ".join(name)
