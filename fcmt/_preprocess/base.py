"""What is done to the data before a measure sees them, and who still contributes after that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._base.choices import Response
from .._data.blocks import Block, for_both
from .._data.curves import Curves
from .._data.health.findings import Finding
from .._data.health.profile import Profile
from .._data.study import Study
from .values import alike, count_absent, presence, varying_block

Reason = tuple[str, str]
"""Why some subjects are left out, and the cure."""

TINY_GROUP: Reason = (
    "the design puts them in a group of three or fewer, whose mean uses them up",
    "Merge small groups to keep them.",
)


class Extent(NamedTuple):
    """How much of the grid scans cover."""

    whole: bool = True
    """Whether every curve that is there has all its points."""
    lacking: bool = False
    """Whether any curve is absent."""
    spans: Ints | None = None
    """Each row's first point and the one after its last, if there are gaps."""
    shortest: int = 0
    """The fewest points of a curve that contributes."""
    ragged: bool = False
    """Whether the curves of some row begin or end at different times."""


class Accepted(NamedTuple):
    """What the values allow."""

    block: Block
    """The variables that vary, and the rows that are long enough."""
    seen: Profile | None = None
    """That of those variables in all rows, if looking at the values has given it."""
    absent: Ints | None = None
    """For each variable, the curves that contribute nothing; None if all must."""
    extent: Extent = Extent()


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """The steps for one kind of input: whole curves, scans to pool over, or ready matrices.

    A call goes through `accept`, `chosen` and `fitted` in turn. These defaults are those of whole
    curves from independent subjects, which lose the design's mean curves.
    """

    response: Response | None = None
    """What is removed as locked to time, once that is chosen; None if the question is not asked."""
    lack: Reason = TINY_GROUP
    """Why a subject may contribute nothing."""
    between: bool = True
    """Whether the covariates are removed across subjects, and so use some of them up."""

    @property
    def courses(self) -> Floats | None:
        """Shape (time, course): those that are regressed out of every curve."""
        return None

    @property
    def whole(self) -> bool:
        """Whether every curve that is there has all its points."""
        return True

    @property
    def exchangeable(self) -> bool:
        """Whether rows with the same design are treated alike."""
        return True

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Refuse values that cannot be measured. With `omit`, whole curves may be missing."""
        block, seen = varying_block(curves, omit)
        return Accepted(block, seen, count_absent(curves) if omit else None)

    def chosen(self, accepted: Accepted, study: Study, context: Block) -> "Preprocessing":
        """Return these steps with the `response` that the variables of `context` call for."""
        return self

    def fitted(self, block: Block, study: Study, context: Block) -> "Preprocessing":
        """Return them with what they must know of all variables, which `context` holds."""
        return self

    def at_equal_times(self) -> "Preprocessing":
        """Return these steps for a measure without other lags."""
        return self

    def usable_rows(self, study: Study) -> Positions:
        """Return the rows that still contribute once the covariates are removed."""
        return study.informative_rows()

    def rows_of(self, cells: Study) -> Positions:
        """Likewise for a comparison, in which each cell stands for a subject."""
        return np.arange(len(cells.names))

    def faults(
        self, curves: Curves, block: Block, seen: Profile, study: Study | None, leads: bool
    ) -> Iterator[Finding]:
        """Yield the signs in the data that would mislead after these steps, and not after all."""
        return iter(())

    def present(self, block: Block) -> Bools:
        """Tell which curves contribute, in an array of shape (variable, row)."""
        return presence(block)

    def alike(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        """Yield the positions of pairs to which the same rows contribute, and those rows."""
        left, right = for_both(a, b, self.present)
        for group in alike(left, right, j, k):
            yield group, left[j[group[0]]] & right[k[group[0]]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        """Return two blocks whose i-th variables are pair i, on its own `rows` (pair, row)."""
        return a.gathered(j, rows), b.gathered(k, rows)
