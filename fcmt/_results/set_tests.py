"""A family of tests, each of a set of pairs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import read_only, require
from .._inference.sets import TestedSets
from .._selection import cutoff
from .pair_figures import qvalues_of_tested

if TYPE_CHECKING:
    import pandas

_Name = TypeVar("_Name", str, tuple[str, str])
SIZES = ("lower", "upper", "rms_change")
FIGURES = ("pvalue", "qvalue", "significant", "change", "n_pairs", *SIZES)


@dataclass(frozen=True, eq=False, repr=False)
class SetTests(Generic[_Name]):
    """The tests of each variable's connections, or of those between each two modules.

    The family controls its false discoveries apart from the other families. See `difference_test`.

    Attributes
    ----------
    names : tuple
        Each variable's name, or the labels of each two modules. The pairs within a module have
        its label twice.
    pvalue, qvalue : ndarray
        Unadjusted, and the least `alpha` at which the set is `significant`. NaN without pairs.
    significant : ndarray of bool
        The sets that differ.
    change : ndarray
        The `Network.change` of the mean of the set's correlations. Changes of both signs cancel in
        it, and not in the test, so a significant set may have a change near zero.
    n_pairs : ndarray of int
        The number of each set's pairs that were tested.
    lower, upper : ndarray
        The 95% interval of `change`, for one set at a time. NaN where `change` has no sign.
    rms_change : ndarray
        How much the set's pairs change in either direction: the root mean square of their true
        changes, less what noise adds to it. Among several levels, it is taken between any two.
    """

    names: tuple[_Name, ...]
    pvalue: Floats
    qvalue: Floats
    significant: Bools
    change: Floats
    n_pairs: Ints
    lower: Floats
    upper: Floats
    rms_change: Floats

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, with NaN for the effect sizes that earlier releases did not compute."""
        unknown = read_only(np.full(len(state["names"]), np.nan))
        vars(self).update(dict.fromkeys(SIZES, unknown) | state)

    @staticmethod
    def _of(
        names: tuple[_Name, ...], sets: TestedSets, rows: slice, alpha: float, correction: str
    ) -> "SetTests[_Name]":
        """Return the family in `rows` of all tested `sets`, with discoveries selected within it."""
        with np.errstate(under="ignore"):
            pvalue = np.exp(sets.log_p[rows])
        tested = pvalue[~np.isnan(pvalue)]
        significant = pvalue <= cutoff(tested, len(tested), alpha, correction)
        columns: list[Any] = [pvalue, qvalues_of_tested(pvalue, correction), significant]
        columns += [sets.column(name)[rows] for name in ("change", "pairs", *SIZES)]
        return SetTests(names, *[read_only(column) for column in columns])

    def __len__(self) -> int:
        return len(self.names)

    def to_frame(self) -> "pandas.DataFrame":
        """Return a pandas table with a row for each set, in the order of `names`."""
        labels = np.array(self.names, object).reshape(len(self), -1).T
        titles = ["variable"] if len(labels) == 1 else ["source", "target"]
        columns = dict(zip(titles, labels, strict=True))
        return require("pandas", "to_frame").DataFrame(
            columns | {name: getattr(self, name) for name in FIGURES}
        )

    def __repr__(self) -> str:
        tests = np.count_nonzero(~np.isnan(self.pvalue))
        return f"SetTests({np.count_nonzero(self.significant)} of {tests} significant)"
