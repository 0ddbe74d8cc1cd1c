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
"""The words of a warning: why some subjects are left out, and the cure."""

TINY_GROUP: Reason = (
    "the design puts them in a group of three or fewer, whose mean uses them up",
    "Merge small groups to keep them.",
)


class Extent(NamedTuple):
    """How much of the grid the scans cover."""

    whole: bool = True
    """Whether every curve that is there has all its points."""
    lacking: bool = False
    """Whether any curve is absent."""
    spans: Ints | None = None
    """Shape (row, 2): each row's first point and the one after its last. None if every row has
    some variable's value at every time."""
    shortest: int = 0
    """The fewest points of a curve that contributes."""
    ragged: bool = False
    """Whether the curves of some row begin or end at different times."""


class Accepted(NamedTuple):
    """The part of the data that can be measured, and what the check of the values has learnt."""

    block: Block
    """The variables that vary, and the rows that are long enough."""
    profile: Profile | None = None
    """The profile of the block's variables over all rows, if the check has made one."""
    absent: Ints | None = None
    """Shape (variable,): how many curves contribute nothing; None if no curve may be absent."""
    extent: Extent = Extent()


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """The steps for one kind of input: whole curves, scans to pool over, or ready matrices.

    A call goes through `accept`, `chosen` and `fitted` in turn, and the last two return a copy that
    knows more. The defaults here suit whole curves from independent subjects, which lose only the
    design's mean curves.
    """

    response: Response | None = None
    """What is removed as locked to time, once that is chosen; None if this input has no choice."""
    lack: Reason = TINY_GROUP
    """Why a subject may contribute nothing."""
    between: bool = True
    """Whether the covariates are removed across subjects, and so use some of them up."""

    @property
    def courses(self) -> Floats | None:
        """The time courses (time, course) that are regressed out of every curve, if any.

        They describe a response locked to time, such as a stimulus evokes. Only `Scans` reports
        any.
        """
        return None

    @property
    def whole(self) -> bool:
        """Whether every curve that is there has all its points. Only `Scans` allows gaps."""
        return True

    @property
    def exchangeable(self) -> bool:
        """Whether rows with equal covariates are treated alike, which `matched` relies on.

        Only then may pairs that lack different subjects, but keep the same design, be tested
        together.
        """
        return True

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Refuse values that cannot be measured. With `omit`, whole curves may be missing.

        Return the variables that vary between subjects, the profile of their variance, and with
        `omit` each variable's count of absent curves. Only subclasses use the `study`.
        """
        block, seen = varying_block(curves, omit)
        return Accepted(block, seen, count_absent(curves) if omit else None)

    def chosen(self, accepted: Accepted, study: Study, context: Block) -> "Preprocessing":
        """Return a copy with its `response` chosen, judging by all variables in `context`.

        A response is a part of the curves that is locked to time, and is to be removed. Only
        `Scans` has that choice, from the `accepted` data and their `study`. Here nothing changes.
        """
        return self

    def fitted(self, block: Block, study: Study, context: Block) -> "Preprocessing":
        """Return a copy with the response fitted, and warn of what would still mislead.

        A response is a part of the curves that is locked to time. `block` has the variables to
        test, and `context` has all variables, which show it best. Only `Scans` fits one, under the
        design `study`. Here nothing changes.
        """
        return self

    def at_equal_times(self) -> "Preprocessing":
        """Return a copy for a measure that has only lag 0.

        That is a correlation at equal times. Only `Scans` depends on lags, so here nothing changes.
        """
        return self

    def usable_rows(self, study: Study) -> Positions:
        """Return the rows that still contribute once the covariates are removed.

        These are positions among the `study`'s rows. Those in a group of three or fewer are left
        out, since its mean uses them up.
        """
        return study.informative_rows()

    def compared_rows(self, cells: Study) -> Positions:
        """Return the rows that contribute to a comparison, from its study with cells for people.

        `cells` is the design in which each cell (a person, or one person's condition) counts as a
        subject. By default all rows contribute; subclasses leave out those that their fits use up.
        """
        return np.arange(len(cells.names))

    def faults(
        self, curves: Curves, block: Block, seen: Profile, study: Study | None, leads: bool
    ) -> Iterator[Finding]:
        """Yield the faults of the data that matter only for this kind of preprocessing.

        By default there are none. `block` has the tested variables of the `curves`, and `seen`
        tells how their variance is shared among subjects and times. `leads` tells whether this is
        the call's first measure of connection, so that a fault need be reported only once.
        """
        return iter(())

    def present(self, block: Block) -> Bools:
        """Tell which curves contribute, in an array of shape (variable, row)."""
        return presence(block)

    def pairs_by_rows(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        """Group the pairs (j, k) of two blocks by the rows that have both curves.

        j and k (pair,) are positions among the variables of a and of b. Yield each group's
        positions among the pairs, and its rows as a mask (row,). Where curves are absent, a group
        can then be tested on one set of subjects.
        """
        left, right = for_both(a, b, self.present)
        for group in alike(left, right, j, k):
            yield group, left[j[group[0]]] & right[k[group[0]]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        """Copy the pairs (j, k) into two blocks, whose q-th variables are pair q on `rows[q]`.

        j and k (pair,) are positions among the variables of a and of b, and `rows` is (pair, row).
        Pairs that lack different subjects can so be tested together, if each column of `rows` has
        the same covariates throughout.
        """
        return a.gathered(j, rows), b.gathered(k, rows)
