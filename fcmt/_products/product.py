"""What a product is: one class that says what data it accepts, what it costs and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._base.choices import Response
from .._data.comparison import Comparison
from .._data.curves import Curves
from .._data.health import Finding
from .._data.profile import Profile
from .._data.study import Study, informative
from .._run.scheduler import Scheduler
from .interface import Comparable, Route, Summable, each
from .values import alike, count_absent, presence, varying_block
from .variable_block import Block

if TYPE_CHECKING:
    from .numbers import Giver

Reason = tuple[str, str]
"""Why some subjects are left out, and the cure."""

TINY_GROUP: Reason = (
    "the design puts them in a group of three or fewer, whose mean uses them up",
    "Merge small groups to keep them.",
)


class Accepted(NamedTuple):
    """What the values allow."""

    block: Block
    """The variables that vary, and the rows that are long enough."""
    seen: Profile | None = None
    """That of those variables in all rows, if looking at the values has given it."""
    absent: Ints | None = None
    """For each variable, the curves that give no product; None if all must."""
    whole: bool = True
    """Whether every curve that is there has all its points."""
    spans: Ints | None = None
    """If not: each row's first point, and the one after its last."""


class Product(ABC):
    """What each subject gives for a pair of variables.

    A call may combine several. The first one leads: it checks the values, says who takes part, and
    gives all figures but the p-value.
    """

    window: int | None = None
    response: Response | None = None
    """What a result records in its `windows`, and of what was taken off the curves."""
    share: float = 1.0
    """Its weight among the tests that a call combines."""
    figures: ClassVar[tuple[str, ...]] = ()
    """The names of its own, beside the correlation and RV."""
    lack: Reason = TINY_GROUP
    """Why a subject may give none."""
    between: bool = True
    """Whether the covariates are taken off across subjects, and so use some of them up."""
    skewed: bool = False
    """Whether a result records that its values were taken for skewed."""

    @property
    def leaks(self) -> bool:
        """Whether traces of a response may be left: too small for one pair, but not for many."""
        return False

    @property
    def exchangeable(self) -> bool:
        """Whether it treats rows with the same design alike."""
        return True

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Refuse values of which it cannot be made. With `omit`, whole curves may be missing."""
        block, seen = varying_block(curves, omit)
        return Accepted(block, seen, count_absent(curves) if omit else None)

    def present(self, block: Block) -> Bools:
        """Tell which curves give one, in an array of shape (variable, row)."""
        return presence(block)

    def alike(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        """Yield the positions of pairs that the same rows give, and which rows those are."""
        left, right = each(a, b, self.present)
        for group in alike(left, right, j, k):
            yield group, left[j[group[0]]] & right[k[group[0]]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        """Return two blocks whose i-th variables are pair i, on its own `rows` (pair, row)."""
        return a.gathered(j, rows), b.gathered(k, rows)

    def suited(self, accepted: Accepted, study: Study | None) -> "Product":
        """Return the kind of it that these curves call for, which says who takes part."""
        return self

    def fitted(self, block: Block, study: Study | None, context: Block) -> "Product":
        """Return it with what it must know of all variables, which `context` holds."""
        return self

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple["Product", Block]:
        """Do the work that cannot be cut into tiles. Return what is tested in their place."""
        return self, block

    def shrinkage(self, study: Study) -> float:
        """Return the share by which a comparison's `change` is too small."""
        return 0.0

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

    def given(self, data: Block, study: Study, owner: Ints) -> Route["Giver"]:
        """Say how to give each owner's few numbers, if it is of that kind."""
        raise NotImplementedError

    @abstractmethod
    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        """Say how to sum products over subjects; for the paper's null if `mixture`."""

    @abstractmethod
    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        """Say how to give the product of each cell of a comparison."""
