"""What a product is: one class that says what data it accepts, what it costs and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._data.comparison import Comparison
from .._data.curves import Curves
from .._data.health import Finding
from .._data.profile import Profile
from .._data.study import Study, informative
from .interface import Comparable, Route, Summable
from .variable_block import Block

Reason = tuple[str, str]
"""Why some subjects are left out, and the cure."""

TINY_GROUP: Reason = (
    "the design puts them in a group of three or fewer, whose mean uses them up",
    "Merge small groups to keep them.",
)


class Accepted(NamedTuple):
    """What the values allow."""

    block: Block
    """The variables that vary."""
    absent: Ints | None = None
    """For each variable, the curves that give no product; None if all must."""
    whole: bool = True
    """Whether every curve that is there has all its points."""


class Product(ABC):
    """What each subject gives for a pair of variables.

    A call may combine several. The first one leads: it checks the values, says who takes part, and
    gives all figures but the p-value.
    """

    window: int | None = None
    """What a result records in its `windows`."""
    figures: tuple[str, ...] = ()
    """The names of its own, beside the correlation and RV."""
    lack: Reason = TINY_GROUP
    """Why a subject may give none."""
    between: bool = True
    """Whether the covariates are taken off across subjects, and so use some of them up."""

    @abstractmethod
    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Refuse values of which it cannot be made. With `omit`, some may be missing."""

    @abstractmethod
    def present(self, block: Block) -> Bools:
        """Tell which curves give one, in an array of shape (variable, row)."""

    def suits(self, accepted: Accepted, cells: Study) -> bool:
        """Tell whether every subject of `cells` gives one, from what another product accepted."""
        return True

    def rows_of(self, cells: Study) -> Positions:
        """Return the rows of those subjects of `cells` who have enough of them."""
        return np.arange(len(cells.names))

    def usable_rows(self, study: Study) -> Positions:
        """Return the rows that still give one once the covariates are taken off."""
        return informative(study.matrix)

    def faults(
        self, curves: Curves, block: Block, seen: Profile, study: Study | None, leads: bool
    ) -> Iterator[Finding]:
        """Yield the signs in the data that would mislead this product and not all others."""
        return iter(())

    @abstractmethod
    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        """Say how to sum products over subjects; for the paper's null if `mixture`."""

    @abstractmethod
    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        """Say how to give the product of each cell of a comparison."""
